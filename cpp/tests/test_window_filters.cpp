#include <cstddef>
#include <limits>
#include <vector>

#include "check.hpp"
#include "fdikit/parity/moments.hpp"
#include "fdikit/signal/fir.hpp"
#include "fdikit/signal/front_end.hpp"
#include "fdikit/signal/window.hpp"

namespace {

template <typename Real>
void streaming_filter_is_a_convolution(std::size_t channels, std::size_t lags, double tolerance) {
  constexpr std::size_t kRows = 40;
  constexpr std::size_t kRelations = 3;
  const std::size_t size = channels * (lags + 1);
  const auto samples = check::noise(kRows * channels, 1);
  const auto taps = check::noise(kRelations * size, 2);
  const std::vector<Real> real_samples(samples.begin(), samples.end());
  const std::vector<Real> real_taps(taps.begin(), taps.end());
  std::vector<Real> memory(fdikit::SampleWindow<Real>::memory_size(channels, lags));
  fdikit::SampleWindow<Real> window{};
  window.attach(memory.data(), channels, lags);
  for (std::size_t row = 0; row < kRows; ++row) {
    window.push(&real_samples[row * channels]);
    EXPECT(window.full() == (row >= lags));
    if (!window.full()) {
      continue;
    }
    Real residuals[kRelations];
    fdikit::fir_step(real_taps.data(), kRelations, window.values(), size, residuals);
    for (std::size_t relation = 0; relation < kRelations; ++relation) {
      double expected = 0;
      for (std::size_t tap = 0; tap < size; ++tap) {
        expected += taps[relation * size + tap] *
                    samples[(row - tap / channels) * channels + tap % channels];
      }
      EXPECT(check::near(static_cast<double>(residuals[relation]), expected, tolerance));
    }
  }
  window.clear();
  EXPECT(!window.full());
}

void packed_moments_hold_the_lower_triangle() {
  const double first[] = {1, 2, 3};
  const double second[] = {1, 0, -1};
  std::vector<double> packed(fdikit::packed_size(3));
  fdikit::add_outer_product(first, 3, packed.data());
  fdikit::add_outer_product(second, 3, packed.data());
  EXPECT((packed == std::vector<double>{2, 2, 4, 2, 6, 10}));
}

// An infinite reading would be clipped, and then pass for a gross fault.
void a_value_that_is_not_finite_is_missing() {
  constexpr double kOffsets[] = {1, 1};
  constexpr double kGains[] = {2, 2};
  double memory[2] = {};
  fdikit::FrontEnd<double> front_end{};
  front_end.attach({1, 1, kOffsets, kGains, {2, 0, nullptr, 0}, 1}, memory);
  const double good = 4;
  EXPECT(front_end.step(&good, &good) == fdikit::Supply::kReady && front_end.sample()[1] == 6);
  using Limits = std::numeric_limits<double>;
  for (const double bad : {Limits::infinity(), -Limits::infinity(), Limits::quiet_NaN()}) {
    EXPECT(front_end.step(&bad, &good) == fdikit::Supply::kMissing);
    EXPECT(front_end.step(&good, &bad) == fdikit::Supply::kMissing);
  }
}

}  // namespace

void check::run_tests() {
  for (const std::size_t lags : {0U, 1U, 7U}) {
    streaming_filter_is_a_convolution<double>(3, lags, 1e-14);
    streaming_filter_is_a_convolution<float>(5, lags, 1e-5);
  }
  packed_moments_hold_the_lower_triangle();
  a_value_that_is_not_finite_is_missing();
}
