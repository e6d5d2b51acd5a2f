// Lets a binding treat every kind of monitor alike.
#ifndef FDIKIT_BINDINGS_MONITOR_KINDS_HPP
#define FDIKIT_BINDINGS_MONITOR_KINDS_HPP

#include "fdikit/modal/modal_monitor.hpp"
#include "fdikit/monitor/monitor.hpp"
#include "fdikit/neural/observer_monitor.hpp"

namespace fdikit::bindings {

template <typename Real>
const FrontEndConfig<Real>& front_end_of(const MonitorConfig<Real>& config) {
  return config.evidence.front_end;
}

template <typename Real>
const FrontEndConfig<Real>& front_end_of(const ModalMonitorConfig<Real>& config) {
  return config.evidence.front_end;
}

template <typename Real>
const FrontEndConfig<Real>& front_end_of(const ObserverMonitorConfig<Real>& config) {
  return config.front_end;
}

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_MONITOR_KINDS_HPP
