// A small test harness, so that the core's tests need nothing but a compiler.
#ifndef FDIKIT_TESTS_CHECK_HPP
#define FDIKIT_TESTS_CHECK_HPP

#include <cstddef>
#include <vector>

namespace check {

void expect(bool holds, const char* text, const char* file, int line);
bool near(double actual, double expected, double tolerance = 1e-12);

// Values in [-1, 1) that are the same on every platform.
std::vector<double> noise(std::size_t count, unsigned seed);

// Each test program defines this.
void run_tests();

}  // namespace check

#define EXPECT(condition) check::expect((condition), #condition, __FILE__, __LINE__)

#endif  // FDIKIT_TESTS_CHECK_HPP
