// A watch is one copy of a monitor's tests: the evidence, the decision and the diagnosis. It
// follows one event at a time.
//
// It runs under the hypothesis that some components have failed. Those are set aside: their values
// count as missing, and the rest are judged as if they did not exist. monitor.hpp keeps a bank of
// watches, so that each fault has one that does not see the others.
#ifndef FDIKIT_WATCH_HPP
#define FDIKIT_WATCH_HPP

#include <cstddef>

#include "fdikit/decision/decision.hpp"
#include "fdikit/monitor/diagnosis.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/monitor/noisy_witness.hpp"
#include "fdikit/monitor/signature_search.hpp"
#include "fdikit/monitor/slow_sensors.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/seldom.hpp"

namespace fdikit {

template <typename Real>
struct MonitorConfig {
  EvidenceConfig<Real> evidence;
  DecisionConfig<Real> decision;
  DiagnosisConfig<Real> diagnosis;
  SlowSensorsConfig<Real> slow;
  UnknownsConfig<Real> search;
  std::size_t spare_watches;  // besides the first: one for each further fault that it can follow

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    const std::size_t inputs = visit.extent("inputs", 0);
    const std::size_t outputs = visit.extent("outputs", 0);
    visit.part("evidence", evidence, inputs, outputs);
    visit.part("decision", decision, Evidence<Real>::value_count(evidence), inputs + outputs,
               inputs, evidence.postfilter.channels);
    visit.optional_part("diagnosis", diagnosis, inputs + outputs);
    visit.require(decision.shape_tests.components == evidence.products.components &&
                      diagnosis.components == evidence.products.components,
                  "needs all of the parts for fault shapes, or none");
    visit.optional_part("slow", slow, inputs + outputs, evidence.lags);
    visit.require(slow.channels <= evidence.intake.channels, "has slow sensors but no intake");
    visit.optional_part("search", search, inputs + outputs + evidence.terms.count,
                        evidence.postfilter.channels, evidence.lags, std::size_t{1});
    visit.count("spare_watches", spare_watches);
    visit.require(spare_watches < kMostWatches, "has too many watches");
    visit.require(evidence.intake.channels > 0 || spare_watches + search.sources == 0,
                  "follows second faults, but has no intake");
  }
};

// What the other watches know.
template <typename Real>
struct Advice {
  bool beside_fault;  // another watch answers for a component, and this one has named none
  NameChange name_change;
  const Real* ruled_out;  // per component: 1 if it is not the cause of an alarm. May be null.
};

template <typename Real>
class Watch {
 public:
  static constexpr std::size_t memory_size(const MonitorConfig<Real>& config) {
    return padded(Evidence<Real>::memory_size(config.evidence) +
                  Decision<Real>::memory_size(config.decision) +
                  Diagnoser<Real>::memory_size(config.evidence) +
                  SlowSensors<Real>::memory_size(config.slow) +
                  SignatureSearch<Real>::memory_size(config.search) +
                  config.evidence.products.components);
  }

  // An upper bound on one step's arithmetic.
  static constexpr std::size_t operations(const MonitorConfig<Real>& config) {
    return Evidence<Real>::operations(config.evidence) +
           Decision<Real>::operations(config.decision) +
           Diagnoser<Real>::operations(config.evidence) +
           SlowSensors<Real>::operations(config.slow) +
           SignatureSearch<Real>::operations(config.search) +
           4 * config.evidence.products.components;
  }

  FDIKIT_SELDOM void attach(const MonitorConfig<Real>& config, Real* memory) {
    memory_ = memory;
    size_ = memory_size(config);
    memory = place(evidence_, config.evidence, memory);
    ruled_out_ = place(search_, config.search, memory);
    memory = ruled_out_ + config.evidence.products.components;
    memory = place(slow_, config.slow, memory);
    diagnoser_.attach(config.diagnosis, config.evidence, place(decision_, config.decision, memory));
    gross_energy_ = kGrossReferences * config.decision.detectors.references[0];
    noise_energies_ = config.diagnosis.noise_energies;
    event_ = {kNoComponent, 0, {}};
    no_data_ = true;
  }

  // Goes on from where another watch of the same monitor is, but with no event.
  FDIKIT_SELDOM void branch_from(Watch& other) {
    copy(other.memory_, size_, memory_);
    // Each piece of state lies as far into this watch as into the other.
    const auto copy_piece = [&](const auto& piece) {
      const auto* bytes = reinterpret_cast<const unsigned char*>(&piece);
      const std::ptrdiff_t offset = bytes - reinterpret_cast<const unsigned char*>(&other);
      copy(bytes, sizeof piece, reinterpret_cast<unsigned char*>(this) + offset);
    };
    auto copy_pieces = [&](const auto&... pieces) { (copy_piece(pieces), ...); };
    other.each_state(copy_pieces);
    end_event();
  }

  // Ends any event, and forgets the evidence for it.
  FDIKIT_SELDOM void end_event() {
    decision_.restart();
    search_.clear();
    diagnoser_.clear();
    evidence_.note_alarm(false);
    event_ = {kNoComponent, 0, {}};
  }

  // Needs an intake.
  FDIKIT_SELDOM void set_aside(std::size_t component, bool aside) {
    if (aside == evidence_.is_aside(component)) {
      return;
    }
    evidence_.set_aside(component, aside);
    slow_.disregard(component);
    search_.clear();
    if (aside) {
      decision_.disregard(component);
      diagnoser_.start_again();
    }
  }

  Status step(const Real* inputs, const Real* outputs, const Advice<Real>& advice) {
    const Supply supply = evidence_.step(inputs, outputs, search_.missed());
    if (supply == Supply::kMissing) {
      slow_.clear();
      search_.clear();
    }
    Status status = supply == Supply::kReady ? decide(advice) : decision_.skip();
    if (supply != Supply::kBetween) {
      // A gross fault still shows under unfamiliar commands, but silence is then no sign of health.
      no_data_ = status.no_data || (evidence_.is_extrapolating() && !status.supported);
    }
    status.no_data = no_data_;
    status.checked = supply == Supply::kReady && !no_data_;
    status.glitch = evidence_.glitch();
    status.repeated = evidence_.repeated();
    status.undefined = evidence_.undefined();
    status.outside = evidence_.envelope().is_outside();
    status.furthest = evidence_.envelope().furthest();
    status.age = static_cast<std::size_t>(static_cast<Real>(status.age) *
                                          evidence_.config().rows_per_sample());
    return status;
  }

  // Says that rows were lost before the next one, so that no window spans the gap.
  void mark_gap() {
    evidence_.mark_gap();
    slow_.clear();
    no_data_ = true;
  }

  [[nodiscard]] const Evidence<Real>& evidence() const { return evidence_; }
  [[nodiscard]] const Decision<Real>& decision() const { return decision_; }

  // Two components that together explain an alarm, each of which could be named.
  [[nodiscard]] ComponentPair pair() const {
    const ComponentPair found = search_.pair();
    const auto answers = [&](int one) {
      const auto component = static_cast<std::size_t>(one);
      return decision_.detectors().level(1 + component) >= 1 &&
             decision_.naming().shapes().is_vouched_for(component);
    };
    const bool both = found.first != kNoComponent && answers(found.first) && answers(found.second);
    return both ? found : ComponentPair{kNoComponent, kNoComponent};
  }

  // If the named sensor is merely noisy, flags the components that its mean rules out: see
  // noisy_witness.hpp. Otherwise returns false.
  FDIKIT_SELDOM bool rule_out_by_noisy_sensor(Real* ruled_out) const {
    const Diagnosis<Real> found = diagnoser_.diagnosis();
    if (found.kind != FaultKind::kNoise || no_data_) {
      return false;
    }
    const auto noisy = static_cast<std::size_t>(event_.component);
    const Real deviation = found.size * evidence_.config().front_end.gains[noisy];
    rule_out_by_mean(evidence_, noisy, deviation * deviation * noise_energies_[noisy], ruled_out);
    return true;
  }

  // For a channel that has no value or is set aside. A slow sensor's has no age.
  [[nodiscard]] Rebuilt<Real> rebuilt(std::size_t channel, std::size_t age) const {
    if (no_data_ || !evidence_.lacks(channel)) {
      return Rebuilt<Real>::unknown();
    }
    return slow_.has(channel) ? slow_.rebuilt(channel) : evidence_.rebuilt(channel, age);
  }

  // How the named component has failed, as far as is known yet.
  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    const auto component = static_cast<std::size_t>(event_.component);
    if (event_.component != kNoComponent && slow_.has(component)) {
      return event_.slow;
    }
    Diagnosis<Real> found = diagnoser_.diagnosis();
    found.earlier *= evidence_.config().rows_per_sample();
    return found;
  }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    evidence_.each_state(visit);
    decision_.each_state(visit);
    slow_.each_state(visit);
    search_.each_state(visit);
    diagnoser_.each_state(visit);
    visit(event_, no_data_);
  }

 private:
  friend class HandOver;

  struct Diagnosed {
    int component;
    std::size_t elapsed;   // samples since the estimated onset
    Diagnosis<Real> slow;  // if the component is a slow sensor
  };

  // An energy is gross at this many times its CUSUM's reference. A healthy one all but never is.
  static constexpr Real kGrossReferences = 4;
  // The strength that a name needs beside another fault, within the healthy range and outside it.
  // Much less would blame healthy components for the first fault's side effects, and much more
  // would leave second faults unnamed.
  static constexpr Real kStrengthBesideFault = 6;
  static constexpr Real kStrengthOutOfRange = 20;

  [[nodiscard]] const IsolationConfig<Real>& isolation() const {
    return decision_.naming().signatures().config();
  }

  Status decide(const Advice<Real>& advice) {
    if (evidence_.config().products.components == 0) {
      return decision_.step(
          {evidence_.values(), evidence_.energy(), evidence_.unexplained(), nullptr});
    }
    const ShapeEvidence<Real> shapes = shape_evidence();
    const SlowFinding<Real> slow =
        slow_.any() ? slow_.step(evidence_, decision_.age()) : SlowFinding<Real>{};
    if (cannot_show_recovery()) {
      decision_.keep_open();
    }
    list_ruled_out(advice);
    const bool partial = evidence_.is_partial();
    StepEvidence<Real> present{evidence_.values(), evidence_.energy(), evidence_.unexplained(),
                               &shapes};
    present.slow = slow_.any() ? &slow : nullptr;
    present.ruled_out = ruled_out_;
    present.whole = !partial;
    present.name_change = advice.name_change;
    present.least_age = partial ? evidence_.config().lags : 0;
    present.awaits_search = partial && search_.is_pending();
    present.least_strength = least_strength(advice);
    present.levels = evidence_.levels();
    const Status status = decision_.step(present);
    search_.step(evidence_, isolation(), status.alarm, status.component);
    if (slow_.any() && decision_.residual_fires()) {
      slow_.forget(evidence_);
    }
    evidence_.note_alarm(status.alarm);
    diagnose(status);
    return status;
  }

  [[nodiscard]] ShapeEvidence<Real> shape_evidence() const {
    const Envelope<Real>& envelope = evidence_.envelope();
    return {evidence_.products().products(),
            evidence_.products().jumps(),
            evidence_.products().jump_sizes(),
            evidence_.noise().disturbance(),
            evidence_.noise().overwhelmed(),
            evidence_.trim().shifts(),
            evidence_.overdrive(),
            evidence_.flat(),
            evidence_.excused(),
            envelope.is_cautious() ? envelope.least_excess() : nullptr,
            evidence_.fitted(),
            evidence_.lone(),
            evidence_.is_partial(),
            envelope.has_shifted(evidence_.config().front_end.inputs)};
  }

  void list_ruled_out(const Advice<Real>& advice) {
    const std::size_t components = evidence_.config().products.components;
    for (std::size_t component = 0; component < components; ++component) {
      const bool out = evidence_.is_aside(component) || search_.rules_out(component) ||
                       (advice.ruled_out != nullptr && advice.ruled_out[component] > 0);
      ruled_out_[component] = out ? Real(1) : Real(0);
    }
  }

  // A fault takes a plant to where the relations are less true, such as a wheel through zero speed.
  // That can look just like a slight fault in another component.
  [[nodiscard]] Real least_strength(const Advice<Real>& advice) const {
    if (!advice.beside_fault) {
      return 0;
    }
    return evidence_.envelope().is_outside() ? kStrengthOutOfRange : kStrengthBesideFault;
  }

  // The named component has no value. Or the plant is so far out that the tests excuse a residual
  // which is still gross, as happens after a fault has taken it there.
  [[nodiscard]] bool cannot_show_recovery() const {
    const bool silent = event_.component != kNoComponent &&
                        evidence_.lacks(static_cast<std::size_t>(event_.component));
    return silent || (evidence_.envelope().is_far_outside() &&
                      evidence_.energy() * evidence_.inflation() > gross_energy_);
  }

  void diagnose(const Status& status) {
    const EvidenceConfig<Real>& config = evidence_.config();
    event_.elapsed = status.new_event ? status.age : smaller(event_.elapsed + 1, kLongestCount);
    const auto component = static_cast<std::size_t>(status.component);
    if (status.component != event_.component) {
      event_.component = status.component;
      event_.slow = {};
      diagnoser_.clear();
      if (status.component != kNoComponent) {
        start_diagnosis(component);
      }
    }
    if (status.component != kNoComponent && slow_.has(component)) {
      diagnose_slow(component);
      return;
    }
    // The window must hold only faulty samples.
    const std::size_t settling = Diagnoser<Real>::settling(config);
    if (status.component != kNoComponent && status.supported && event_.elapsed >= settling) {
      diagnoser_.add(config, evidence_,
                     isolation().healthy_total - isolation().healthy_unexplained[component],
                     decision_.is_still(component), static_cast<Real>(event_.elapsed));
    }
  }

  // What was found stands once the fault has cleared, and a frozen reading closes the case.
  void diagnose_slow(std::size_t component) {
    Diagnosis<Real> found = slow_.diagnosis(component);
    found.size /=
        found.kind == FaultKind::kBias ? evidence_.config().front_end.gains[component] : Real(1);
    const bool frozen =
        event_.slow.kind == FaultKind::kZero || event_.slow.kind == FaultKind::kStuck;
    event_.slow = found.kind == FaultKind::kUnknown || frozen ? event_.slow : found;
  }

  FDIKIT_SELDOM void start_diagnosis(std::size_t component) {
    const Naming<Real>& naming = decision_.naming();
    const bool plain = naming.signatures().explains(component) &&
                       decision_.detectors().level(1 + component) >= Detectors<Real>::kReleaseLevel;
    diagnoser_.start(component, naming.by_shape() && !plain);
    if (naming.shapes().has_jumped(decision_.shapes().config(), component)) {
      diagnoser_.assume_step(evidence_.config(), naming.shapes().jump_size(component));
    }
  }

  Evidence<Real> evidence_;
  SlowSensors<Real> slow_;
  Decision<Real> decision_;
  Diagnoser<Real> diagnoser_;
  SignatureSearch<Real> search_;
  Real* memory_;
  Real* ruled_out_;
  std::size_t size_;
  const Real* noise_energies_;
  Real gross_energy_;
  Diagnosed event_;
  bool no_data_;
};

}  // namespace fdikit

#endif  // FDIKIT_WATCH_HPP
