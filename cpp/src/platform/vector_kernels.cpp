// The direct kernels. See vector_type.hpp for how this file is compiled.
#include "platform/vector_kernels.hpp"

#include <cstddef>

#include "platform/vector_type.hpp"

#define FDIKIT_QUOTE(text) #text
#define FDIKIT_NAME(set) FDIKIT_QUOTE(set)

namespace fdikit::host::FDIKIT_SET {
namespace {

static_assert(kBlockMultiple % (kShortSide * kWidth) == 0);

double add_lanes(Vector vector) {
  double lanes[kWidth];
  store(vector, lanes);
  double total = 0;
  for (const double lane : lanes) {
    total += lane;
  }
  return total;
}

template <std::size_t kRelations>
void filter_tile(const PlanarBlock& block, std::size_t start, const double* taps,
                 double* residuals) {
  Vector sums[kRelations][kShortSide] = {};
  for (std::size_t channel = 0; channel < block.channels; ++channel) {
    const double* newest = block.values + channel * block.stride + start;
    for (std::size_t lag = 0; lag <= block.lags; ++lag, taps += kRelations) {
      Vector samples[kShortSide];
      FDIKIT_UNROLL
      for (std::size_t part = 0; part < kShortSide; ++part) {
        samples[part] = in_register(load(newest - lag + part * kWidth));
      }
      FDIKIT_UNROLL
      for (std::size_t relation = 0; relation < kRelations; ++relation) {
        FDIKIT_UNROLL
        for (std::size_t part = 0; part < kShortSide; ++part) {
          sums[relation][part] += taps[relation] * samples[part];
        }
      }
    }
  }
  FDIKIT_UNROLL
  for (std::size_t relation = 0; relation < kRelations; ++relation) {
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kShortSide; ++part) {
      store(sums[relation][part], residuals + relation * block.length + start + part * kWidth);
    }
  }
}

void filter(const PlanarBlock& block, const double* taps, std::size_t relations,
            double* residuals) {
  using Tile = void (*)(const PlanarBlock&, std::size_t, const double*, double*);
  constexpr Tile kTiles[kLongSide] = {filter_tile<1>, filter_tile<2>, filter_tile<3>,
                                      filter_tile<4>};
  for (std::size_t start = 0; start < block.length; start += kShortSide * kWidth) {
    kTiles[relations - 1](block, start, taps, residuals);
  }
}

// Dot products of `kRows` current channels with the four lagged ones from `column` on. Columns
// count [lag][channel]; those past the last repeat it, and are not stored.
template <std::size_t kRows>
void correlate_tile(const PlanarBlock& block, const double* current, std::size_t column,
                    double* products) {
  const std::size_t columns = (block.lags + 1) * block.channels;
  const double* lagged[kLongSide];
  for (std::size_t side = 0; side < kLongSide; ++side) {
    const std::size_t index = column + side < columns ? column + side : columns - 1;
    lagged[side] = block.values + (index % block.channels) * block.stride - index / block.channels;
  }
  Vector sums[kRows][kLongSide] = {};
  for (std::size_t sample = 0; sample < block.length; sample += kWidth) {
    Vector rows[kRows];
    FDIKIT_UNROLL
    for (std::size_t row = 0; row < kRows; ++row) {
      rows[row] = load(current + row * block.stride + sample);
    }
    FDIKIT_UNROLL
    for (std::size_t side = 0; side < kLongSide; ++side) {
      const Vector past = in_register(load(lagged[side] + sample));
      FDIKIT_UNROLL
      for (std::size_t row = 0; row < kRows; ++row) {
        sums[row][side] += rows[row] * past;
      }
    }
  }
  FDIKIT_UNROLL
  for (std::size_t row = 0; row < kRows; ++row) {
    FDIKIT_UNROLL
    for (std::size_t side = 0; side < kLongSide; ++side) {
      if (column + side < columns) {
        products[row * columns + column + side] += add_lanes(sums[row][side]);
      }
    }
  }
}

void correlate(const PlanarBlock& block, double* products) {
  using Tile = void (*)(const PlanarBlock&, const double*, std::size_t, double*);
  constexpr Tile kTiles[kShortSide] = {correlate_tile<1>, correlate_tile<2>, correlate_tile<3>};
  const std::size_t columns = (block.lags + 1) * block.channels;
  for (std::size_t row = 0; row < block.channels; row += kShortSide) {
    const std::size_t rows = block.channels - row < kShortSide ? block.channels - row : kShortSide;
    for (std::size_t column = 0; column < columns; column += kLongSide) {
      kTiles[rows - 1](block, block.values + row * block.stride, column, products + row * columns);
    }
  }
}

constexpr std::size_t kProductParts = kWidth < kProductPadding ? 2 : 1;

template <std::size_t kRows>
void product_tile(const MatrixProduct<double>& product, std::size_t first_row, std::size_t column) {
  const std::size_t width = product.width;
  const double* left = product.left + first_row * product.left_stride;
  double* result = product.result + first_row * width + column;
  Vector sums[kRows][kProductParts];
  FDIKIT_UNROLL
  for (std::size_t row = 0; row < kRows; ++row) {
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kProductParts; ++part) {
      sums[row][part] = product.adds ? load(result + row * width + part * kWidth) : Vector{};
    }
  }
  for (std::size_t inner = 0; inner < product.depth; ++inner) {
    Vector right[kProductParts];
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kProductParts; ++part) {
      right[part] = in_register(load(product.right + inner * width + column + part * kWidth));
    }
    FDIKIT_UNROLL
    for (std::size_t row = 0; row < kRows; ++row) {
      const double weight = left[row * product.left_stride + inner];
      FDIKIT_UNROLL
      for (std::size_t part = 0; part < kProductParts; ++part) {
        sums[row][part] += weight * right[part];
      }
    }
  }
  FDIKIT_UNROLL
  for (std::size_t row = 0; row < kRows; ++row) {
    FDIKIT_UNROLL
    for (std::size_t part = 0; part < kProductParts; ++part) {
      store(sums[row][part], result + row * width + part * kWidth);
    }
  }
}

template <std::size_t kRows>
void product_rows(const MatrixProduct<double>& product, std::size_t first_row) {
  for (std::size_t column = 0; column < product.width; column += kProductParts * kWidth) {
    product_tile<kRows>(product, first_row, column);
  }
}

void multiply(const MatrixProduct<double>& product) {
  using Tile = void (*)(const MatrixProduct<double>&, std::size_t);
  constexpr Tile kTiles[kProductRows] = {product_rows<1>, product_rows<2>, product_rows<3>,
                                         product_rows<4>, product_rows<5>, product_rows<6>};
  for (std::size_t row = 0; row < product.rows; row += kProductRows) {
    kTiles[(product.rows - row < kProductRows ? product.rows - row : kProductRows) - 1](product,
                                                                                        row);
  }
}

}  // namespace

extern const FourierKernels kFourierKernels;
extern const VectorKernels kKernels;
const VectorKernels kKernels = {FDIKIT_NAME(FDIKIT_SET), filter, correlate, multiply,
                                &kFourierKernels};

}  // namespace fdikit::host::FDIKIT_SET
