// Counts the arithmetic of each step of a monitor. It reads rows of doubles, and writes the bound
// that the core states and then each row's count.
//
// The core runs on 128-bit numbers, for which each operation is a call. The linker sends those
// calls through the counters here. A root, a logarithm or an exponential counts as one operation.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <type_traits>
#include <vector>

#include "fdikit/monitor/monitor.hpp"

using Real = long double;
using Config = fdikit::MonitorConfig<Real>;

#include "config.inc"

// The compiler takes arithmetic to touch no memory.
volatile std::uint64_t operations = 0;

#define COUNT_OPERATION(name)                 \
  Real __real_##name(Real left, Real right);  \
  Real __wrap_##name(Real left, Real right) { \
    operations = operations + 1;              \
    return __real_##name(left, right);        \
  }

// The C library's long double may be of another size, so these go by double.
#define COUNT_FUNCTION(name, cost)                \
  Real __wrap_##name##l(Real value) {             \
    operations = operations + (cost);             \
    return std::name(static_cast<double>(value)); \
  }

extern "C" {
COUNT_OPERATION(__addtf3)
COUNT_OPERATION(__subtf3)
COUNT_OPERATION(__multf3)
COUNT_OPERATION(__divtf3)
COUNT_FUNCTION(sqrt, 1)
COUNT_FUNCTION(log, 1)
COUNT_FUNCTION(exp, 1)
COUNT_FUNCTION(floor, 0)
COUNT_FUNCTION(ceil, 0)
}

int main() {
  const Config config = make_config();
  const std::size_t inputs = config.evidence.front_end.inputs;
  std::vector<Real> memory(fdikit::Monitor<Real>::memory_size(config));
  std::vector<double> row(inputs + config.evidence.front_end.outputs);
  fdikit::Monitor<Real> monitor{};
  monitor.attach(config, memory.data());
  std::printf("%zu\n", fdikit::Monitor<Real>::operations(config));
  while (std::fread(row.data(), sizeof(double), row.size(), stdin) == row.size()) {
    const std::vector<Real> sample(row.begin(), row.end());
    operations = 0;
    monitor.step(sample.data(), sample.data() + inputs);
    std::printf("%llu\n", static_cast<unsigned long long>(operations));
  }
}
