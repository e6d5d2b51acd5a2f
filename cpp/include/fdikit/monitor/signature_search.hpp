// Tests exactly which components could be behind an excess of energy, where the splitter cannot:
// one component while others are missing, and two that have failed together.
//
// It keeps a block of residuals, and replays it through unknowns.hpp for one candidate after
// another, with the candidate's values counted as missing. The true cause then leaves a healthy
// residual, whatever its fault. A few samples are replayed in each step, so a step's work stays
// bounded.
#ifndef FDIKIT_SIGNATURE_SEARCH_HPP
#define FDIKIT_SIGNATURE_SEARCH_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/decision/isolation.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/numeric/vectors.hpp"
#include "fdikit/parity/unknowns.hpp"

namespace fdikit {

struct ComponentPair {
  int first;  // kNoComponent if there is no pair
  int second;
};

template <typename Real>
class SignatureSearch {
 public:
  // The share of the excess that a rival must leave besides its model error, to be ruled out. A
  // pair may leave no more, since among so many pairs some wrong one comes close by chance.
  static constexpr Real kExactShare = Real(0.005);

  // The configuration has one column. It is switched off if it has no sources.
  static constexpr std::size_t memory_size(const UnknownsConfig<Real>& config) {
    return Unknowns<Real>::memory_size(config) + kRows * config.sources +
           (config.sources > 0 ? length(config) * (config.residuals + 1) : 0);
  }

  static constexpr std::size_t operations(const UnknownsConfig<Real>& config) {
    return kReplaysPerStep * (Unknowns<Real>::operations(config) + 20 * config.sources) +
           config.sources * (config.lags + 20) + 2 * length(config);
  }

  void attach(const UnknownsConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    rows_ = place(unknowns_, config, memory);
    clear();
  }

  FDIKIT_SELDOM void clear() {
    state_ = {};
    state_.pair = {kNoComponent, kNoComponent};
    fill(rows_, kRows * config_.sources, Real(0));
  }

  // `named` is the component whose event is open.
  void step(const Evidence<Real>& evidence, const IsolationConfig<Real>& isolation, bool alarm,
            int named) {
    const Real healthy = isolation.healthy_total;
    const bool wanted = evidence.is_partial() || (alarm && named == kNoComponent);
    if (config_.sources == 0 || !wanted || evidence.unexplained() == nullptr) {
      if (state_.recorded > 0) {
        clear();
      }
      return;
    }
    follow(evidence, healthy);
    if (state_.phase == Phase::kRecording) {
      record(evidence, healthy, named);
    }
    for (std::size_t replay = 0; replay < kReplaysPerStep && state_.phase != Phase::kRecording;
         ++replay) {
      if (state_.position > 0 || choose_candidate(evidence.config(), isolation.mismatches)) {
        replay_sample(evidence.config());
      }
    }
  }

  // Whether the energy is up, and a first verdict on single components is on its way.
  [[nodiscard]] bool is_pending() const {
    const bool due = state_.raised > 0 && state_.raised < kSamplesAfter &&
                     state_.recorded + kSamplesAfter >= length(config_);
    return !state_.found && (due || state_.phase == Phase::kSingles);
  }

  // Whether another component explains the block clearly better.
  [[nodiscard]] bool rules_out(std::size_t component) const {
    return state_.found && state_.named == kNoComponent && row(kMissed)[component] >= 1;
  }

  // Per component: the share of the excess that it leaves, or 1 if that rules it out. Null unless
  // some component explains a fault that the local fits do not follow.
  [[nodiscard]] const Real* missed() const {
    return state_.found && state_.shapeless ? row(kMissed) : nullptr;
  }

  // The only two components that together explain what no one does.
  [[nodiscard]] ComponentPair pair() const { return state_.pair; }

  template <typename Visit>
  void each_state(Visit& visit) {
    unknowns_.each_state(visit);
    visit(state_);
  }

 private:
  enum class Phase : std::uint8_t { kRecording, kSingles, kPairs };

  // Each has one entry per source. The block follows them.
  enum Row : std::uint8_t {
    kExplained,  // the recent excess energy that a signature or a local fit explains
    kShares,     // the same over all of the excess, when the block was closed
    kLacking,    // in the block
    kFlags,      // those, and the candidate
    kLeft,       // the block's excess that each single candidate leaves
    kMissed,
    kRows,
  };

  struct State {
    Phase phase;
    std::size_t recorded;  // samples in the block
    std::size_t oldest;    // their place in it
    std::size_t raised;    // samples for which the energy has been up
    std::size_t position;  // of the replay
    std::size_t first;     // the candidate
    std::size_t second;
    int named;
    Real excess;  // per sample, lately
    Real healthy;
    Real discount;
    Real block_excess;
    Real left;       // by the candidate, so far
    Real least;      // that any candidate has left
    Real runner_up;  // among pairs
    ComponentPair best;
    ComponentPair pair;
    bool found;
    bool shapeless;
  };

  // More replays in each step bring the verdict sooner, and add to the worst step's work.
  static constexpr std::size_t kReplaysPerStep = 4;
  // A block holds a window's worth to start the filter, then these samples before and after the
  // energy rose. A longer block separates closer rivals, and takes longer to record and to replay.
  static constexpr std::size_t kSamplesBefore = 16;
  static constexpr std::size_t kSamplesAfter = 32;
  static constexpr Real kJudgedSamples = kSamplesBefore + kSamplesAfter;
  // The energy is up while its fading mean over this many samples is past chance, and past the
  // share by which a healthy energy moves from one day to the next.
  static constexpr Real kRecentSamples = 16;
  static constexpr Real kUsualRise = NoiseLevel<Real>::kUsualLevel - 1;
  // A candidate is judged by the same margins as a signature is.
  static constexpr Real kDeviations = Isolation<Real>::kDeviations;
  static constexpr Real kModelShare = Isolation<Real>::kModelShare;
  static constexpr Real kLargestMissedShare = Isolation<Real>::kLargestMissedShare;
  // The local fits follow a fault if they explain this share of it. Otherwise it has no shape that
  // they know, such as added noise, and the search's result takes their place.
  static constexpr Real kFollowedShare = Real(0.8);
  // A pair is tried only if each explains the first share by itself, and their shares add up to the
  // second. Two faults seldom cancel, and trying every pair would take too long.
  static constexpr Real kLeastOwnShare = Real(0.02);
  static constexpr Real kLeastJointShare = Real(0.7);
  // Pairs are searched only if the excess is this many times chance, since any two components
  // explain most of a weak one.
  static constexpr Real kLeastPairExcess = 6;
  // To save work, a replay stops once it has left this many times what the true cause may.
  static constexpr Real kHopelessRatio = 2;
  static constexpr Real kFailed = Real(1e30);  // what such a candidate is taken to leave

  static constexpr std::size_t length(const UnknownsConfig<Real>& config) {
    return config.lags + kSamplesBefore + kSamplesAfter;
  }

  [[nodiscard]] Real* row(Row which) const { return rows_ + which * config_.sources; }

  // A residual, and then the excess energy that the monitor saw in it.
  [[nodiscard]] Real* block(std::size_t sample) const {
    return row(kRows) + (state_.oldest + sample) % length(config_) * (config_.residuals + 1);
  }

  // How far a healthy sum of this many squares may stray from its mean.
  [[nodiscard]] Real chance(Real squares) const {
    const Real level = state_.healthy / static_cast<Real>(config_.residuals);
    return kDeviations * level * std::sqrt(2 * squares);
  }

  [[nodiscard]] Real block_chance() const {
    return chance(kJudgedSamples * static_cast<Real>(config_.residuals));
  }

  void follow(const Evidence<Real>& evidence, Real healthy) {
    state_.healthy = healthy;
    state_.excess += (evidence.energy() - healthy - state_.excess) / kRecentSamples;
    for (std::size_t channel = 0; channel < evidence.config().products.components; ++channel) {
      const Real explained = evidence.fitted_energy(channel) - 1;
      row(kExplained)[channel] += (explained - row(kExplained)[channel]) / kRecentSamples;
    }
    const Real usual =
        kUsualRise * healthy + chance(static_cast<Real>(config_.residuals) / (2 * kRecentSamples));
    state_.raised = state_.excess > usual ? smaller(state_.raised + 1, kSamplesAfter) : 0;
    state_.found = state_.found && state_.raised > 0;
  }

  void record(const Evidence<Real>& evidence, Real healthy, int named) {
    Real* newest = block(0);
    copy(evidence.whole_residual(), config_.residuals, newest);
    newest[config_.residuals] = evidence.energy() - healthy;
    state_.oldest = (state_.oldest + 1) % length(config_);
    state_.recorded =
        evidence.missing().is_steady() ? smaller(state_.recorded + 1, length(config_)) : 1;
    if (state_.recorded == length(config_) && state_.raised == kSamplesAfter) {
      close_block(evidence, named);
    }
  }

  FDIKIT_SELDOM void close_block(const Evidence<Real>& evidence, int named) {
    state_.block_excess = 0;
    for (std::size_t sample = config_.lags; sample < length(config_); ++sample) {
      state_.block_excess += block(sample)[config_.residuals];
    }
    if (state_.block_excess < block_chance()) {
      return;
    }
    copy(evidence.missing().lacking(), config_.sources, row(kLacking));
    Real best = 0;
    for (std::size_t source = 0; source < config_.sources; ++source) {
      row(kShares)[source] = row(kExplained)[source] / state_.excess;
      best = larger(best, row(kShares)[source]);
    }
    state_.shapeless = (named == kNoComponent ? best : row(kShares)[named]) < kFollowedShare;
    state_.discount = 1 / evidence.inflation();
    state_.named = named;
    state_.recorded = 1;
    if (evidence.is_partial()) {
      begin(Phase::kSingles);
    } else if (best < 1 - kModelShare) {
      begin(Phase::kPairs);
    }
  }

  void begin(Phase phase) {
    const bool weak = state_.block_excess < kLeastPairExcess * block_chance();
    state_.phase = phase == Phase::kPairs && weak ? Phase::kRecording : phase;
    state_.position = state_.first = state_.second = 0;
    state_.least = state_.runner_up = kFailed;
    fill(row(kLeft), config_.sources, kFailed);
  }

  // Moves on to the next candidate, and starts the filter for it. Returns false, for this turn, if
  // there is none within a bounded look.
  FDIKIT_SELDOM bool choose_candidate(const EvidenceConfig<Real>& config, const Real* mismatches) {
    const std::size_t channels = config.products.components;
    for (std::size_t look = 0; look < channels && state_.first < channels; ++look) {
      if (is_worth_trying()) {
        Real* flags = row(kFlags);
        copy(row(kLacking), config_.sources, flags);
        flags[state_.first] = flags[state_.second] = 1;
        flag_terms(config.terms, flags);
        if (has_capacity(config_, flags)) {
          unknowns_.start(flags);
          state_.left = 0;
          return true;
        }
        state_.phase = Phase::kRecording;  // with a rival that cannot be tested, nothing follows
        return false;
      }
      next_candidate(channels);
    }
    if (state_.first == channels) {
      conclude(mismatches, channels);
    }
    return false;
  }

  // The candidates are the pairs (first, second). For a single one, the two are the same.
  void next_candidate(std::size_t channels) {
    if (state_.phase == Phase::kSingles || ++state_.second == channels) {
      state_.second = ++state_.first;
    }
    state_.position = 0;
  }

  [[nodiscard]] bool is_worth_trying() const {
    const std::size_t first = state_.first;
    if (row(kLacking)[first] > 0 || row(kLacking)[state_.second] > 0) {
      return false;
    }
    if (state_.phase == Phase::kSingles) {
      return state_.named == kNoComponent ? !rules_out(first)
                                          : state_.named == static_cast<int>(first);
    }
    const Real one = row(kShares)[first];
    const Real other = row(kShares)[state_.second];
    return first != state_.second && smaller(one, other) >= kLeastOwnShare &&
           one + other >= kLeastJointShare;
  }

  void replay_sample(const EvidenceConfig<Real>& config) {
    if (state_.position > 0) {
      unknowns_.advance();
      unknowns_.add(row(kFlags));
    }
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      unknowns_.columns(index)[0] = block(state_.position)[index];
    }
    unknowns_.eliminate(config.taps, config.terms.taps, config.terms.count);
    if (state_.position++ >= config_.lags) {
      state_.left += state_.discount * unknowns_.left_over() - state_.healthy;
    }
    const Real allowed = block_chance() + kModelShare * state_.block_excess;
    const bool hopeless = state_.left > kHopelessRatio * allowed;
    if (hopeless || state_.position == length(config_)) {
      state_.left = hopeless ? kFailed : larger(state_.left, Real(0));
      score_candidate();
      next_candidate(config.products.components);
    }
  }

  void score_candidate() {
    row(kLeft)[state_.first] = state_.left;
    state_.runner_up = smaller(state_.runner_up, larger(state_.least, state_.left));
    if (state_.left < state_.least) {
      state_.least = state_.left;
      state_.best = {static_cast<int>(state_.first), static_cast<int>(state_.second)};
    }
  }

  [[nodiscard]] bool best_explains(Real share) const {
    return state_.least <= smaller(block_chance() + share * state_.block_excess,
                                   kLargestMissedShare * state_.block_excess);
  }

  // Two candidates each explain a chi-square of their own in a healthy residual.
  [[nodiscard]] bool is_beaten(Real left, Real share) const {
    return left > state_.least + chance(2 * kJudgedSamples) + share * state_.block_excess;
  }

  void conclude(const Real* mismatches, std::size_t channels) {
    if (state_.phase == Phase::kPairs) {
      const bool alone = best_explains(kExactShare) && is_beaten(state_.runner_up, kExactShare);
      state_.pair = alone ? state_.best : ComponentPair{kNoComponent, kNoComponent};
      state_.phase = Phase::kRecording;
      return;
    }
    state_.found = best_explains(kModelShare);
    for (std::size_t channel = 0; channel < channels; ++channel) {
      const Real left = row(kLeft)[channel];
      row(kMissed)[channel] = is_beaten(left, kExactShare + mismatches[channel])
                                  ? Real(1)
                                  : smaller(left / state_.block_excess, kFollowedShare);
    }
    state_.phase = Phase::kRecording;
    if (!state_.found && state_.named == kNoComponent) {
      begin(Phase::kPairs);
    }
  }

  UnknownsConfig<Real> config_;
  Unknowns<Real> unknowns_;
  Real* rows_;
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_SIGNATURE_SEARCH_HPP
