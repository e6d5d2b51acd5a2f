// A predictor's errors and their exact derivatives, for least squares.
#ifndef FDIKIT_SRC_PREDICTOR_TRAINING_HPP
#define FDIKIT_SRC_PREDICTOR_TRAINING_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/neural/predictor.hpp"

namespace fdikit::host {

// Stretches of scaled samples, one after another.
struct Stretches {
  const double* samples;  // [row][channel]
  const bool* starts;     // per row
  const bool* wanted;     // per row: whether it gets a row of the results
  std::size_t rows;
  std::size_t channels;
};

enum class Derivatives : std::uint8_t { kNone, kLinear, kAll };

// By the weights, the bias and, for kAll, the hidden weights.
std::size_t derivative_count(const PredictorConfig<double>& config, Derivatives which);

// Each row of `table` gets the prediction's derivatives, and then the reading less the prediction.
void differentiate(const PredictorConfig<double>& config, const Stretches& data, Derivatives which,
                   double* table);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_PREDICTOR_TRAINING_HPP
