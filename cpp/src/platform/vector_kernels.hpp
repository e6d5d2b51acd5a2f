// The inner loops that are compiled once per instruction set, and the choice among them.
//
// They work on "planar" blocks, with each channel's samples side by side, so that vectors run along
// time and any number of channels or relations fills them.
#ifndef FDIKIT_SRC_VECTOR_KERNELS_HPP
#define FDIKIT_SRC_VECTOR_KERNELS_HPP

#include <cstddef>

namespace fdikit::host {

// Block lengths are multiples of this, which every tile width divides.
constexpr std::size_t kBlockMultiple = 24;
constexpr std::size_t kRelationsPerTile = 4;

// Sample t of a channel is at values[channel * stride + t], for t from -lags to length - 1.
struct PlanarBlock {
  const double* values;
  std::size_t stride;
  std::size_t channels;
  std::size_t lags;
  std::size_t length;
};

// result = left × right, or += if it `adds`, all row-major. `right` and `result` have rows of
// `width` numbers.
template <typename Real>
struct MatrixProduct {
  const Real* left;
  std::size_t left_stride;
  const Real* right;
  Real* result;
  std::size_t rows;
  std::size_t depth;
  std::size_t width;
  bool adds;
};

constexpr std::size_t kProductRows = 6;
constexpr std::size_t kProductPadding = 8;

// Complex signals side by side, one per lane. Point t holds the lanes' real parts at
// values[2 t lanes], and then their imaginary parts.
struct FourierKernels {
  std::size_t lanes;
  // In place, unscaled, for a power of two points. The spectrum is in bit-reversed order.
  // `twiddles` holds the real and imaginary part of exp(−2πik / points), for each k.
  void (*forward)(double* values, std::size_t points, const double* twiddles);
  void (*inverse)(double* values, std::size_t points, const double* twiddles);
  // Replaces one point of `channels` spectra, `stride` apart, by that of `relations` spectra.
  // `response` holds Re H, Im H − Re H and Im H + Re H, each as [tile][channel][relation in tile];
  // `mirrored` conjugates it. `scratch` holds 3 × channels × lanes numbers.
  void (*respond)(double* point, std::size_t stride, std::size_t channels, std::size_t relations,
                  const double* response, bool mirrored, double* scratch);
};

struct VectorKernels {
  const char* name;
  // Filters with up to kRelationsPerTile relations. `taps` is [channel][lag][relation], and
  // `residuals` is [relation][block.length].
  void (*filter)(const PlanarBlock& block, const double* taps, std::size_t relations,
                 double* residuals);
  // Adds the sum over t of block[i][t] * block[j][t - lag] to products[i][lag][j]. The block must
  // hold zeros past its last real sample.
  void (*correlate)(const PlanarBlock& block, double* products);
  // For small matrices whose width is a multiple of kProductPadding.
  void (*multiply)(const MatrixProduct<double>& product);
  const FourierKernels* fourier;
};

// The kernels that this CPU can run, fastest first, ending with a null pointer.
const VectorKernels* const* available_kernels();

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_VECTOR_KERNELS_HPP
