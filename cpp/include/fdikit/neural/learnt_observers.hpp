// The evidence of a neural monitor that chose its own observers.
//
// Predictors give residuals, and their limits raise the alarm. During one, each block of samples is
// reduced to features, a network scores each fault on them, and a tally of the scores lists the
// suspects.
#ifndef FDIKIT_LEARNT_OBSERVERS_HPP
#define FDIKIT_LEARNT_OBSERVERS_HPP

#include <cstddef>

#include "fdikit/neural/fault_tally.hpp"
#include "fdikit/neural/lvq.hpp"
#include "fdikit/neural/network.hpp"
#include "fdikit/neural/predictor_bank.hpp"

namespace fdikit {

template <typename Real>
struct LearntConfig {
  PredictorBankConfig<Real> bank;
  std::size_t faults;
  NetworkConfig<Real> scorer;  // from a block's features to each fault's score; off without faults
  Real margin;                 // see fault_tally.hpp

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channels, std::size_t fault_count) {
    visit.part("bank", bank, channels);
    visit.optional_part("scorer", scorer);
    visit.number("margin", margin);
    if (visit.failed()) {
      return;
    }
    visit.size("faults", faults, scorer.layers > 0 ? fault_count : 0);
    visit.require(bank.count > 0, "needs a predictor");
    visit.require(scorer.layers == 0 || (scorer.widths[0] == feature_count(*this) &&
                                         scorer.widths[scorer.layers] == faults && faults > 0),
                  "has a scorer that does not fit its predictors and faults");
  }
};

// The bank's, and then the length of the stretch that they sum up.
template <typename Real>
constexpr std::size_t feature_count(const LearntConfig<Real>& config) {
  return config.bank.count > 0 ? PredictorBank<Real>::features(config.bank) + 1 : 0;
}

template <typename Real>
class LearntObservers {
 public:
  static constexpr std::size_t memory_size(const LearntConfig<Real>& config) {
    return PredictorBank<Real>::memory_size(config.bank) + feature_count(config) +
           (config.faults > 0 ? FaultTally<Real>::memory_size(config.faults) +
                                    Network<Real>::memory_size(config.scorer)
                              : 0);
  }

  static constexpr std::size_t operations(const LearntConfig<Real>& config) {
    return PredictorBank<Real>::operations(config.bank) +
           (config.faults > 0 ? FaultTally<Real>::operations(config.faults) +
                                    Network<Real>::operations(config.scorer)
                              : 0);
  }

  void attach(const LearntConfig<Real>& config, Real* memory) {
    faults_ = config.faults;
    features_ = place(bank_, config.bank, memory);
    memory = features_ + feature_count(config);
    tally_.attach(faults_, config.margin,
                  faults_ > 0 ? place(scorer_, config.scorer, memory) : memory);
    filled_ = 0;
    calm_ = 0;
    announcing_ = 0;
    finding_ = false;
  }

  [[nodiscard]] PredictorBank<Real>& bank() { return bank_; }
  [[nodiscard]] const PredictorBank<Real>& bank() const { return bank_; }
  [[nodiscard]] const FaultTally<Real>& tally() const { return tally_; }
  [[nodiscard]] const Real* features() const { return features_; }

  // Whether the tally has something to say: of an alarm with no name, or against its name.
  [[nodiscard]] bool has_finding() const { return finding_; }

  // Whether the alarm must be held up, however brief its cause, so that it can be given a name.
  [[nodiscard]] bool is_judging() const { return faults_ > 0 && (filled_ > 0 || announcing_ > 0); }

  void drop_block() { filled_ = 0; }

  // For a sample without an alarm.
  void rest(std::size_t block) {
    filled_ = 0;
    announcing_ = 0;
    finding_ = false;
    calm_ = calm_ < block ? calm_ + 1 : 0;
    if (calm_ == 0 && faults_ > 0) {
      tally_.fade();
    }
  }

  // For a sample of an alarm. Returns whether it ends a block.
  //
  // A block starts only where a residual is past its limit, since a quiet one says nothing of the
  // fault. A few blocks in a row are summed up together: the longer the stretch, the more the
  // commands vary in it, and the better a slow trend shows.
  bool extend_block(bool past_limit, std::size_t block, const FrontEndConfig<Real>& scaling) {
    announcing_ -= announcing_ > 0 ? 1 : 0;
    if (filled_ == 0 && !past_limit) {
      return false;
    }
    bank_.add_to_block(++filled_, scaling);
    const std::size_t blocks = filled_ / block;
    if (filled_ != blocks * block) {
      return false;
    }
    *bank_.write_features(filled_, features_) = static_cast<Real>(blocks) / 2;
    filled_ = past_limit && blocks < kMostJoinedBlocks ? filled_ : 0;
    return true;
  }

  // After a block has ended. `examples` tells whether it is like any of them. `name` is the
  // alarm's, or negative if it has none.
  void judge(const LvqConfig<Real>& examples, int name, std::size_t block) {
    if (faults_ == 0) {
      return;
    }
    copy(features_, examples.features, scorer_.inputs());
    const Real* scores = classify(examples, features_) != kUnknownClass ? scorer_.step() : nullptr;
    tally_.add(scores);
    announcing_ = kSamplesToAnnounce;
    finding_ = name < 0 || tally_.overturns(static_cast<std::size_t>(name), scores, block);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    bank_.each_state(visit);
    tally_.each_state(visit);
    visit(filled_, calm_, announcing_, finding_);
  }

 private:
  // The decision stage needs a finding to last for a few samples.
  static constexpr std::size_t kSamplesToAnnounce = 20;

  PredictorBank<Real> bank_{};
  Network<Real> scorer_{};
  FaultTally<Real> tally_{};
  Real* features_ = nullptr;
  std::size_t faults_ = 0;
  std::size_t filled_ = 0;
  std::size_t calm_ = 0;
  std::size_t announcing_ = 0;
  bool finding_ = false;
};

}  // namespace fdikit

#endif  // FDIKIT_LEARNT_OBSERVERS_HPP
