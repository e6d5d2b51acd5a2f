// What a detector of channel_detectors.hpp is given in each step, and where it writes.
#ifndef FDIKIT_CHANNEL_STEP_HPP
#define FDIKIT_CHANNEL_STEP_HPP

namespace fdikit {

template <typename Real>
struct ChannelStep {
  const Real* sample;  // the scaled inputs, then the outputs, with placeholders if missing
  // White with unit variance when healthy, and from before the postfilter. Null while there is
  // none.
  const Real* residual;
  Real inflation;   // novel commands may have raised a healthy residual's energy this many times
  Real* stillness;  // per output: the value for its CUSUM of stillness
  Real* levels;     // per channel, from 0: a detector may raise one, and an alarm starts at 1
};

}  // namespace fdikit

#endif  // FDIKIT_CHANNEL_STEP_HPP
