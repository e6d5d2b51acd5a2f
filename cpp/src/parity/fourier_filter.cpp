#include "parity/fourier_filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "platform/threads.hpp"

namespace fdikit::host {
namespace {

constexpr std::size_t kMostSegments = 2 * kBlockMultiple;
constexpr std::size_t kLine = 8;
constexpr std::size_t kFewestPoints = 16;
constexpr std::size_t kMostPoints = 1 << 14;
constexpr double kMostResponseNumbers = 1 << 25;
// Responses larger than this do not stay in the second-level cache.
constexpr double kCachedNumbers = 1 << 15;
// Rows go to the direct filter if a channel's mean level in them is this many times its least.
constexpr double kWidestLevels = 64;
// Measured costs per number, in multiplications of the direct filter.
constexpr double kStageCost = 2;
constexpr double kMoveCost = 8;
constexpr double kMissCost = 2;
constexpr double kResponseCost = 30;

std::size_t reversed_bits(std::size_t index, std::size_t points) {
  std::size_t reversed = 0;
  for (std::size_t bit = 1; bit < points; bit *= 2) {
    reversed = 2 * reversed + (index / bit) % 2;
  }
  return reversed;
}

}  // namespace

std::optional<FourierPlan> plan_fourier(const FourierKernels& kernels, const Signals& signals,
                                        const FilterBank& bank) {
  const auto pairs = static_cast<double>(signals.channels() * bank.relations);
  const auto ends = static_cast<double>(signals.channels() + bank.relations);
  std::optional<FourierPlan> best;
  for (std::size_t points = kFewestPoints; points <= std::min(signals.rows, kMostPoints);
       points *= 2) {
    const double responses = 1.5 * static_cast<double>(points) * pairs;
    if (points <= bank.lags || responses > kMostResponseNumbers) {
      continue;
    }
    const std::size_t group_rows = 2 * kernels.lanes * (points - bank.lags);
    const std::size_t groups = (signals.rows - bank.lags + group_rows - 1) / group_rows;
    const auto group_numbers = static_cast<double>(2 * kernels.lanes * points);
    const double misses = std::max(std::log2(group_numbers * ends / kCachedNumbers), 0.0);
    const double per_end =
        kStageCost * std::log2(static_cast<double>(points)) + kMoveCost + kMissCost * misses;
    const double cost =
        static_cast<double>(groups) * group_numbers * (1.5 * pairs + ends * per_end) +
        responses * kResponseCost;
    if (!best || cost < best->cost) {
      best = {points, responses > 8 * kCachedNumbers && groups >= 8 ? 2U : 1U, cost};
    }
  }
  return best;
}

FourierFilter::FourierFilter(const FourierKernels& kernels, const Signals& signals,
                             const FilterBank& bank, const FourierPlan& plan)
    : kernels_(kernels),
      signals_(signals),
      bank_(bank),
      points_(plan.points),
      groups_(plan.groups),
      responses_((points_ / 2 + 1) * response_size()) {
  const double turn = -2 * std::acos(-1.0) / static_cast<double>(points_);
  for (std::size_t index = 0; index < points_; ++index) {
    twiddles_.push_back(std::cos(turn * static_cast<double>(index)));
    twiddles_.push_back(std::sin(turn * static_cast<double>(index)));
    places_.push_back(reversed_bits(index, points_));
  }
  run_own_tasks((bank.relations + kRelationsPerTile - 1) / kRelationsPerTile, [&] {
    return [&, scratch = std::make_shared<AlignedArray>(stride())](std::size_t tile) {
      transform_taps(tile * kRelationsPerTile, scratch->data());
    };
  });
}

// An odd number of cache lines per channel spreads the channels over the cache's sets.
std::size_t FourierFilter::stride() const { return points_ * segments() + kLine; }

std::size_t FourierFilter::group_size() const {
  return std::max(signals_.channels(), bank_.relations) * stride();
}

std::size_t FourierFilter::response_size() const {
  return 3 * signals_.channels() * bank_.relations;
}

std::size_t FourierFilter::scratch_size() const {
  return groups_ * group_size() + 3 * signals_.channels() * kernels_.lanes;
}

// Segments that would pass the end of the log are moved back.
std::size_t FourierFilter::segment_start(std::size_t first, std::size_t segment) const {
  return std::min(first + segment * hop() - bank_.lags, signals_.rows - points_);
}

// Two real filters share each lane here too, and the symmetry of their spectra parts them.
void FourierFilter::transform_taps(std::size_t first_relation, double* scratch) const {
  const std::size_t channels = signals_.channels();
  const std::size_t lanes = kernels_.lanes;
  const std::size_t tile = std::min(kRelationsPerTile, bank_.relations - first_relation);
  const std::size_t plane = channels * bank_.relations;
  const double scale = 0.5 / static_cast<double>(points_);
  for (std::size_t done = 0; done < tile * channels; done += segments()) {
    const std::size_t count = std::min(segments(), tile * channels - done);
    std::fill_n(scratch, points_ * segments(), 0.0);
    for (std::size_t index = 0; index < count; ++index) {
      const std::size_t relation = first_relation + (done + index) % tile;
      const double* taps =
          bank_.taps + relation * (bank_.lags + 1) * channels + (done + index) / tile;
      for (std::size_t lag = 0; lag <= bank_.lags; ++lag) {
        scratch[lag * segments() + index] = scale * taps[lag * channels];
      }
    }
    kernels_.forward(scratch, points_, twiddles_.data());
    for (std::size_t frequency = 0; frequency <= points_ / 2; ++frequency) {
      const double* own = scratch + places_[frequency] * segments();
      const double* mirror = scratch + places_[(points_ - frequency) % points_] * segments();
      double* target =
          responses_.data() + frequency * response_size() + first_relation * channels + done;
      for (std::size_t index = 0; index < count; ++index) {
        const double real = own[index] + mirror[index];
        const double imaginary = index < lanes ? own[index + lanes] - mirror[index + lanes]
                                               : mirror[index - lanes] - own[index - lanes];
        target[index] = real;
        target[plane + index] = imaginary - real;
        target[2 * plane + index] = imaginary + real;
      }
    }
  }
}

// A cache line of channels at a time, so that every line that is read is used up.
void FourierFilter::gather(std::size_t first, double* spectra) const {
  const std::size_t count = segments();
  std::array<std::size_t, kMostSegments> offsets{};
  for (std::size_t done = 0; done < signals_.channels();) {
    const Column column = signals_.column(done);
    const std::size_t left =
        (done < signals_.inputs ? signals_.inputs : signals_.channels()) - done;
    const std::size_t width = left < 2 * kLine ? left : kLine;
    for (std::size_t segment = 0; segment < count; ++segment) {
      offsets[segment] = segment_start(first, segment) * column.stride;
    }
    for (std::size_t point = 0; point < points_; ++point) {
      for (std::size_t channel = 0; channel < width; ++channel) {
        const double* source = column.values + point * column.stride + channel;
        double* target = spectra + (done + channel) * stride() + point * count;
        for (std::size_t segment = 0; segment < count; segment += 2) {
          target[segment] = source[offsets[segment]];
          target[segment + 1] = source[offsets[segment + 1]];
        }
      }
    }
    done += width;
  }
}

// Compares the halves of the two segments that share each transform.
bool FourierFilter::is_level(const double* values) const {
  const std::size_t count = segments();
  const std::size_t lanes = kernels_.lanes;
  std::array<std::array<double, kMostSegments>, 2> sums{};
  for (auto& half : sums) {
    for (std::size_t point = 0; point < points_ / 2; point += 4, values += 4 * count) {
      for (std::size_t segment = 0; segment < count; ++segment) {
        half[segment] +=
            (std::fabs(values[segment]) + std::fabs(values[count + segment])) +
            (std::fabs(values[2 * count + segment]) + std::fabs(values[3 * count + segment]));
      }
    }
  }
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const std::array levels{sums[0][lane], sums[1][lane], sums[0][lanes + lane],
                            sums[1][lanes + lane]};
    const double total = (levels[0] + levels[1]) + (levels[2] + levels[3]);
    if (!(total < 1e150 &&
          total <= 4 * kWidestLevels * *std::min_element(levels.begin(), levels.end()))) {
      return false;
    }
  }
  return true;
}

void FourierFilter::scatter(const double* spectra, std::size_t first, std::size_t end,
                            double* residuals) const {
  const std::size_t relations = bank_.relations;
  const std::size_t apart = stride();
  for (std::size_t done = 0; done < relations;) {
    const std::size_t width = relations - done < 2 * kLine ? relations - done : kLine;
    for (std::size_t segment = 0; segment < segments(); ++segment) {
      const std::size_t start = segment_start(first, segment);
      const std::size_t last = std::min(first + (segment + 1) * hop(), end);
      for (std::size_t row = first + segment * hop(); row < last; ++row) {
        const double* source = spectra + done * apart + (row - start) * segments() + segment;
        double* target = residuals + row * relations + done;
        for (std::size_t relation = 0; relation < width; ++relation) {
          target[relation] = source[relation * apart];
        }
      }
    }
    done += width;
  }
}

bool FourierFilter::filter(std::size_t first, std::size_t end, double* scratch,
                           double* residuals) const {
  const std::size_t groups = (end - first + group_rows() - 1) / group_rows();
  for (std::size_t group = 0; group < groups; ++group) {
    double* spectra = scratch + group * group_size();
    gather(first + group * group_rows(), spectra);
    for (std::size_t channel = 0; channel < signals_.channels(); ++channel, spectra += stride()) {
      if (!is_level(spectra)) {
        return false;
      }
      kernels_.forward(spectra, points_, twiddles_.data());
    }
  }
  for (std::size_t frequency = 0; frequency <= points_ / 2; ++frequency) {
    const std::size_t sides = frequency == 0 || 2 * frequency == points_ ? 1 : 2;
    for (std::size_t index = 0; index < sides * groups; ++index) {
      const bool mirrored = index >= groups;
      const std::size_t place = places_[mirrored ? points_ - frequency : frequency];
      kernels_.respond(scratch + index % groups * group_size() + place * segments(), stride(),
                       signals_.channels(), bank_.relations,
                       responses_.data() + frequency * response_size(), mirrored,
                       scratch + groups_ * group_size());
    }
  }
  for (std::size_t group = 0; group < groups; ++group) {
    double* spectra = scratch + group * group_size();
    for (std::size_t relation = 0; relation < bank_.relations; ++relation) {
      kernels_.inverse(spectra + relation * stride(), points_, twiddles_.data());
    }
    scatter(spectra, first + group * group_rows(), end, residuals);
  }
  return true;
}

}  // namespace fdikit::host
