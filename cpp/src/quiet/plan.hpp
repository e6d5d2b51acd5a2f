// What the batch kernel for quiet rows is given: a monitor's constants and state, rearranged.
//
// A row is quiet if no value is missing, wild, clipped or out of range, and no test fires. In such
// rows a monitor is only filters, so a block of them can go through one stage after another, with
// neighbouring channels side by side in a vector. Such a vector is a "group".
//
// A table holds [group][row][lane]. The spare lanes of the last group repeat its last channel, so
// that they change no least or largest value.
#ifndef FDIKIT_SRC_QUIET_PLAN_HPP
#define FDIKIT_SRC_QUIET_PLAN_HPP

#include <cstddef>

namespace fdikit::host::quiet {

// A block's rows are a multiple of this, and at most the next.
constexpr std::size_t kRowMultiple = 8;
constexpr std::size_t kBlockRows = 256;
// Filters are worked out three at a time, so their tables are padded with zeros to a multiple.
constexpr std::size_t kFiltersTogether = 3;
// Up to here a splitter's remainders fit in registers. Beyond, its state-space form is quicker.
constexpr std::size_t kFewResiduals = 6;
constexpr std::size_t kRecentResiduals = 8;  // kMatchedSamples
constexpr std::size_t kWindows = 3;          // the fast, the slow and the prelude
constexpr std::size_t kWindowRows = 11;

// The rows of the channels' constants. A part that is switched off has values that change nothing.
namespace constant {
constexpr std::size_t kPresent = 0;  // 0 in a spare lane
constexpr std::size_t kIsSensor = 1;
constexpr std::size_t kLargestStep = 2;  // these three and the ranges are as in PlainReadings
constexpr std::size_t kAdded = 3;
constexpr std::size_t kCommandRange = 4;  // each range has a lowest row and a highest
constexpr std::size_t kReadingRange = kCommandRange + 2;
constexpr std::size_t kTameRange = kReadingRange + 2;  // outside it a reading may be a glitch
constexpr std::size_t kUsualRange = kTameRange + 2;
constexpr std::size_t kOperatingRange = kUsualRange + 2;
constexpr std::size_t kExtremeRange = kOperatingRange + 2;
constexpr std::size_t kOffset = kExtremeRange + 2;
constexpr std::size_t kGain = kOffset + 1;
constexpr std::size_t kStepWeight = kGain + 1;
constexpr std::size_t kNoiseWeight = kStepWeight + 1;
constexpr std::size_t kSlopeEnergy = kNoiseWeight + 1;
constexpr std::size_t kOwnEnergy = kSlopeEnergy + 1;
constexpr std::size_t kLevelScale = kOwnEnergy + 1;
constexpr std::size_t kStepScale = kLevelScale + 1;
constexpr std::size_t kPulseScale = kStepScale + 1;
constexpr std::size_t kJumpThreshold = kPulseScale + 1;
constexpr std::size_t kHealthyUnexplained = kJumpThreshold + 1;
constexpr std::size_t kOwnNoise = kHealthyUnexplained + 1;
constexpr std::size_t kFastThresholds = kOwnNoise + 1;  // a row per shape, as the next two
constexpr std::size_t kSlowThresholds = kFastThresholds + 4;
constexpr std::size_t kHealthySizes = kSlowThresholds + 4;
constexpr std::size_t kTrimLimits = kHealthySizes + 4;  // a row per time scale
// A detector has three rows: its reference, its clip level, and 1 over its threshold.
constexpr std::size_t kSignatureDetector = kTrimLimits + 2;
constexpr std::size_t kStillnessDetector = kSignatureDetector + 3;
constexpr std::size_t kRows = kStillnessDetector + 3;
}  // namespace constant

// The rows of the channels' state, by the stage that changes them. Each part keeps its own order.
namespace carried {
constexpr std::size_t kRaw = 0;
constexpr std::size_t kStride = 1;
constexpr std::size_t kFlatness = 2;
constexpr std::size_t kTrim = kFlatness + 3;
constexpr std::size_t kEnvelope = kTrim + 4;
constexpr std::size_t kLevels = kEnvelope + 4;
constexpr std::size_t kShapeWindows = kLevels + 2;
constexpr std::size_t kShapeAges = kShapeWindows + kWindows * kWindowRows;
constexpr std::size_t kSignatureDetector = kShapeAges + 2;  // its sum and its age, as the next
constexpr std::size_t kStillnessDetector = kSignatureDetector + 2;
constexpr std::size_t kExcess = kStillnessDetector + 2;
constexpr std::size_t kRows = kExcess + 1;

// The residuals' table has the noise level's moments, then two sums for each window.
constexpr std::size_t kResidualSums = 4;
constexpr std::size_t kResidualRows = kResidualSums + 2 * kWindows;
}  // namespace carried

struct Plan {
  std::size_t inputs;
  std::size_t channels;
  std::size_t residuals;
  std::size_t stages;  // of the splitter
  std::size_t length;  // of the window
  std::size_t novelty_length;
  bool has_glitches;
  bool has_flatness;
  bool has_trim;
  bool has_envelope;
  bool has_novelty;
  double least_activity;
  double familiar;
  double healthy_total;
  double nonlinearity;
  double model_error;
  double total_detector[3];
  const double* biases;  // per residual
  // Tables, with their rows.
  const double* constants;
  const double* taps;          // [residual][lag]
  const double* novelty_taps;  // [input][lag]
  const double* trim_taps;     // [channel]
  const double* effects;       // [residual][the present reading's tap, the effect of a bias]
  const double* matches;       // [the first eight lags, then the innovations][residual]
  // With few residuals, [stage][1 + residual]: the reflections. Otherwise the stored numbers
  // become D r + F s, and this holds D as [stage][residual] and then F as [stage][stage].
  const double* splitter;
};

struct SampleNumbers {
  double activity;
  double power;
  double leverage;
  double extra_noise;
  std::size_t in_range;
  std::size_t averaged;
};

struct EnergyNumbers {
  std::size_t settled;
  double noise_samples;
  double total_sum;
  double total_age;
  double isolation_samples;
  double total_excess;
  double counts[kWindows][2];
  double totals[kWindows][3];
};

// All that a quiet row changes.
struct State {
  double* channels;   // a table
  double* residuals;  // a table whose groups are of residuals
  double* stored;     // a table of the splitter's numbers, with a last row of zeros
  double* samples;    // a table of the window, oldest first
  double* recent;     // [residual][row], oldest first
  SampleNumbers* sample_numbers;
  EnergyNumbers* energy_numbers;
};

// Threads take blocks in turn, and each step that changes the state is passed in the blocks' order.
class Turns {
 public:
  // Waits for the block before. False if that was not quiet.
  virtual bool enter(std::size_t step) = 0;
  virtual void leave(std::size_t step) = 0;

 protected:
  ~Turns() = default;
};

struct Block {
  const double* u;
  const double* y;
  std::size_t rows;
  State before;
  State after;
  double* scratch;
  double* energy;  // per row, as the next two
  double* level;
  double* total_sum;
  // May be null. [row][signature sums, stillness sums, shape levels][group][lane]
  double* statistics;
};

struct Kernel {
  std::size_t width;  // of a group
  std::size_t (*scratch_size)(const Plan& plan);
  std::size_t (*step_count)(const Plan& plan);
  // False if some row is not quiet. What it has written then means nothing.
  bool (*run)(const Plan& plan, const Block& block, Turns& turns);
};

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_PLAN_HPP
