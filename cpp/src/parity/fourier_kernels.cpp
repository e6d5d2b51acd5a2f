// Fourier transforms of many signals at once, and the products of their spectra with a filter bank.
// Each lane is a signal of its own, so nothing is ever shuffled. See vector_type.hpp for how this
// file is compiled.
#include <cstddef>

#include "platform/vector_type.hpp"

namespace fdikit::host::FDIKIT_SET {
namespace {

constexpr std::size_t kLanes = kShortSide * kWidth;
constexpr std::size_t kPoint = 2 * kLanes;

struct Complex {
  Vector real;
  Vector imaginary;
};

Complex operator+(Complex left, Complex right) {
  return {left.real + right.real, left.imaginary + right.imaginary};
}

Complex operator-(Complex left, Complex right) {
  return {left.real - right.real, left.imaginary - right.imaginary};
}

Complex load_point(const double* source) { return {load(source), load(source + kLanes)}; }

void store_point(Complex value, double* target) {
  store(value.real, target);
  store(value.imaginary, target + kLanes);
}

// Multiplies by the twiddle, or by its conjugate for the inverse.
template <bool kInverse, bool kTwiddled>
Complex turned(Complex value, const double* twiddle) {
  if constexpr (kTwiddled) {
    const double sine = kInverse ? -twiddle[1] : twiddle[1];
    return {twiddle[0] * value.real - sine * value.imaginary,
            twiddle[0] * value.imaginary + sine * value.real};
  }
  return value;
}

// Two radix-2 stages in one, on points `step` numbers apart.
template <bool kInverse, bool kTwiddled>
void butterfly(double* values, std::size_t step, const double* twiddles, std::size_t turn) {
  const auto twist = [&](Complex value, std::size_t times) {
    return turned<kInverse, kTwiddled>(value, twiddles + 2 * times * turn);
  };
  for (double* at = values; at < values + kLanes; at += kWidth) {
    const Complex first = load_point(at);
    const Complex second = load_point(at + step);
    const Complex third = load_point(at + 2 * step);
    const Complex fourth = load_point(at + 3 * step);
    if constexpr (kInverse) {
      const Complex even = twist(second, 2);
      const Complex odd = twist(third, 1);
      const Complex last = twist(fourth, 3);
      const Complex quarter{last.imaginary - odd.imaginary, odd.real - last.real};
      store_point((first + even) + (odd + last), at);
      store_point((first - even) + quarter, at + step);
      store_point((first + even) - (odd + last), at + 2 * step);
      store_point((first - even) - quarter, at + 3 * step);
    } else {
      const Complex quarter{second.imaginary - fourth.imaginary, fourth.real - second.real};
      store_point((first + third) + (second + fourth), at);
      store_point(twist((first + third) - (second + fourth), 2), at + step);
      store_point(twist((first - third) + quarter, 1), at + 2 * step);
      store_point(twist((first - third) - quarter, 3), at + 3 * step);
    }
  }
}

template <bool kInverse>
void radix_four_pass(double* values, std::size_t points, std::size_t span, const double* twiddles) {
  const std::size_t step = span / 4 * kPoint;
  const std::size_t turn = points / span;
  for (double* part = values; part < values + points * kPoint; part += span * kPoint) {
    butterfly<kInverse, false>(part, step, twiddles, 0);
    for (std::size_t index = 1; index < span / 4; ++index) {
      butterfly<kInverse, true>(part + index * kPoint, step, twiddles, index * turn);
    }
  }
}

void radix_two_pass(double* values, std::size_t points) {
  for (double* pair = values; pair < values + points * kPoint; pair += 2 * kPoint) {
    for (double* at = pair; at < pair + kPoint; at += kWidth) {
      const Vector first = load(at);
      const Vector second = load(at + kPoint);
      store(first + second, at);
      store(first - second, at + kPoint);
    }
  }
}

void forward(double* values, std::size_t points, const double* twiddles) {
  std::size_t span = points;
  for (; span >= 4; span /= 4) {
    radix_four_pass<false>(values, points, span, twiddles);
  }
  if (span == 2) {
    radix_two_pass(values, points);
  }
}

void inverse(double* values, std::size_t points, const double* twiddles) {
  std::size_t span = points;
  while (span >= 4) {
    span /= 4;
  }
  if (span == 2) {
    radix_two_pass(values, points);
  }
  for (span *= 4; span <= points; span *= 4) {
    radix_four_pass<true>(values, points, span, twiddles);
  }
}

// target = start + weights × signals, for one tile of relations. A null `start` is zero.
template <std::size_t kRelations>
void weigh(const double* weights, const double* signals, std::size_t channels, const double* start,
           double* target, std::size_t stride) {
  Vector sums[kRelations][kShortSide];
  FDIKIT_UNROLL
  for (std::size_t relation = 0; relation < kRelations; ++relation) {
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kShortSide; ++part) {
      sums[relation][part] =
          start == nullptr ? Vector{} : load(start + relation * stride + part * kWidth);
    }
  }
  for (std::size_t channel = 0; channel < channels; ++channel, weights += kRelations) {
    Vector samples[kShortSide];
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kShortSide; ++part) {
      samples[part] = load(signals + channel * kLanes + part * kWidth);
    }
    FDIKIT_UNROLL
    for (std::size_t relation = 0; relation < kRelations; ++relation) {
      FDIKIT_UNROLL
      for (std::size_t part = 0; part < kShortSide; ++part) {
        sums[relation][part] += weights[relation] * samples[part];
      }
    }
  }
  FDIKIT_UNROLL
  for (std::size_t relation = 0; relation < kRelations; ++relation) {
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kShortSide; ++part) {
      store(sums[relation][part], target + relation * stride + part * kWidth);
    }
  }
}

// Gauss's complex product, in three real ones and not four. Swapping a signal's two parts, before
// and after, conjugates the response.
void respond(double* point, std::size_t stride, std::size_t channels, std::size_t relations,
             const double* response, bool mirrored, double* scratch) {
  double* real = point + (mirrored ? kLanes : 0);
  double* imaginary = point + (mirrored ? 0 : kLanes);
  const std::size_t plane = channels * kLanes;
  for (std::size_t channel = 0; channel < channels; ++channel) {
    for (std::size_t lane = 0; lane < kLanes; lane += kWidth) {
      const Vector first = load(real + channel * stride + lane);
      const Vector second = load(imaginary + channel * stride + lane);
      store(first + second, scratch + channel * kLanes + lane);
      store(first, scratch + plane + channel * kLanes + lane);
      store(-second, scratch + 2 * plane + channel * kLanes + lane);
    }
  }
  using Tile =
      void (*)(const double*, const double*, std::size_t, const double*, double*, std::size_t);
  constexpr Tile kTiles[kLongSide] = {weigh<1>, weigh<2>, weigh<3>, weigh<4>};
  for (std::size_t product = 0; product < 3; ++product) {
    double* target = product == 1 ? imaginary : real;
    for (std::size_t first = 0; first < relations; first += kLongSide) {
      const std::size_t tile = relations - first < kLongSide ? relations - first : kLongSide;
      kTiles[tile - 1](
          response + (product * relations + first) * channels, scratch + product * plane, channels,
          product == 0 ? nullptr : real + first * stride, target + first * stride, stride);
    }
  }
}

}  // namespace

extern const FourierKernels kFourierKernels;
const FourierKernels kFourierKernels = {kLanes, forward, inverse, respond};

}  // namespace fdikit::host::FDIKIT_SET
