// Adds up a classifier's scores from block to block, and says which faults are still suspects.
//
// One block may fit several faults, as at a steady operating point. A fault is named once it has a
// clear lead, and never from blocks that are unlike all the examples.
#ifndef FDIKIT_FAULT_TALLY_HPP
#define FDIKIT_FAULT_TALLY_HPP

#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// So many blocks in a row may be summed up together, and then share their errors.
constexpr std::size_t kMostJoinedBlocks = 4;

template <typename Real>
class FaultTally {
 public:
  static constexpr std::size_t memory_size(std::size_t faults) { return faults; }
  static constexpr std::size_t operations(std::size_t faults) {
    return faults * (2 * faults + 20) + 20;
  }

  // `margin` is the lead, as a log of odds, that names a fault.
  void attach(std::size_t faults, Real margin, Real* memory) {
    faults_ = faults;
    margin_ = margin;
    totals_ = memory;
    fill(totals_, faults, Real(0));
    familiarity_ = 0;
    challenge_ = 0;
    favourite_ = faults;
    challenger_ = 0;
  }

  // `scores` are logs of each fault's chance, up to a constant. Null for an unfamiliar block.
  void add(const Real* scores) {
    fade();
    familiarity_ += scores != nullptr ? 1 : -1;
    favourite_ = scores != nullptr ? highest(scores) : faults_;
    for (std::size_t fault = 0; scores != nullptr && fault < faults_; ++fault) {
      totals_[fault] += larger(scores[fault] - scores[favourite_], -kLoudestBlock * margin_);
    }
  }

  // After `add`, if a fault has been named. Returns whether another is now the only suspect.
  //
  // The blocks of one alarm err alike, so slight leads must not add up to a new name. It takes
  // several clear ones: where a fault ends or another begins, a few blocks may look like anything.
  bool overturns(std::size_t named, const Real* scores, std::size_t block) {
    const auto needed =
        static_cast<Real>(kMostJoinedBlocks + larger<std::size_t>(kSamplesToClear / block, 1));
    challenge_ = without_dust(challenge_ * (1 - 1 / (6 * needed)));
    if (scores == nullptr || scores[favourite_] - scores[named] < kClearLead * margin_) {
      return false;
    }
    challenge_ = favourite_ == challenger_ ? challenge_ + 1 : 1;
    challenger_ = favourite_;
    if (challenge_ < needed - Real(0.5)) {
      return false;
    }
    fill(totals_, faults_, -2 * margin_);
    totals_[challenger_] = 0;
    challenge_ = 0;
    return familiarity_ > 0;
  }

  // Also for a block's time without an alarm, so that a fault that comes and goes builds a case.
  void fade() {
    const Real lead = totals_[highest(totals_)];
    for (std::size_t fault = 0; fault < faults_; ++fault) {
      totals_[fault] = without_dust(kKept * (totals_[fault] - lead));
    }
    familiarity_ = without_dust(kKept * familiarity_);
  }

  [[nodiscard]] bool is_suspect(std::size_t fault) const {
    return favourite_ < faults_ && familiarity_ > 0 &&
           (fault == favourite_ || totals_[fault] > totals_[highest(totals_)] - margin_);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(familiarity_, challenge_, favourite_, challenger_);
  }

 private:
  // The forgetting factor per block, which is a memory of about five blocks.
  static constexpr auto kKept = static_cast<Real>(0.8);
  // In margins: the most that one block can count against a fault. It is enough to name from one
  // block, and little enough for later blocks to undo.
  static constexpr auto kLoudestBlock = static_cast<Real>(1.2);
  // In margins: the lead over the named fault with which a block counts as a challenge.
  static constexpr auto kClearLead = static_cast<Real>(0.55);
  static constexpr std::size_t kSamplesToClear = 200;  // for the limits, once a fault has ended

  // Ends a decay at zero, before it reaches the slow subnormal numbers.
  static Real without_dust(Real value) {
    return value * value < static_cast<Real>(1e-6) ? Real(0) : value;
  }

  [[nodiscard]] std::size_t highest(const Real* values) const {
    std::size_t best = 0;
    for (std::size_t fault = 1; fault < faults_; ++fault) {
      best = values[fault] > values[best] ? fault : best;
    }
    return best;
  }

  Real* totals_;
  std::size_t faults_;
  Real margin_;
  Real familiarity_;       // recent familiar blocks, less the unfamiliar ones
  Real challenge_;         // recent blocks in which the challenger clearly beat the name
  std::size_t favourite_;  // of the last block, or the count of faults if that was unfamiliar
  std::size_t challenger_;
};

}  // namespace fdikit

#endif  // FDIKIT_FAULT_TALLY_HPP
