#include "check.hpp"

#include <cmath>
#include <cstdio>
#include <random>

namespace check {
namespace {

int checks = 0;
int failures = 0;

}  // namespace

void expect(bool holds, const char* text, const char* file, int line) {
  ++checks;
  if (!holds && ++failures <= 20) {
    std::printf("%s:%d: failed: %s\n", file, line, text);
  }
}

bool near(double actual, double expected, double tolerance) {
  return std::fabs(actual - expected) <= tolerance * (1 + std::fabs(expected));
}

std::vector<double> noise(std::size_t count, unsigned seed) {
  std::mt19937 generator(seed);
  std::vector<double> values(count);
  for (double& value : values) {
    value = static_cast<double>(generator()) / 2147483648.0 - 1;
  }
  return values;
}

}  // namespace check

int main() {
  check::run_tests();
  std::printf("%d checks, of which %d failed\n", check::checks, check::failures);
  return check::failures == 0 && check::checks > 0 ? 0 : 1;
}
