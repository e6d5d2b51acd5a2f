// A number that counts what is done to it. Each of + − × ÷, a root or an exponential is one
// operation. Comparisons and changes of sign are free.
#ifndef FDIKIT_SRC_COUNTED_HPP
#define FDIKIT_SRC_COUNTED_HPP

#include <cmath>
#include <cstdint>

namespace fdikit::host {

class Counted {
 public:
  static inline thread_local std::uint64_t operations = 0;

  Counted(double value = 0) : value_(value) {}  // implicit, as for any constant in a formula

  friend Counted operator+(Counted left, Counted right) {
    return count(left.value_ + right.value_);
  }
  friend Counted operator-(Counted left, Counted right) {
    return count(left.value_ - right.value_);
  }
  friend Counted operator*(Counted left, Counted right) {
    return count(left.value_ * right.value_);
  }
  friend Counted operator/(Counted left, Counted right) {
    return count(left.value_ / right.value_);
  }
  Counted& operator+=(Counted other) { return *this = *this + other; }
  Counted& operator-=(Counted other) { return *this = *this - other; }
  Counted& operator*=(Counted other) { return *this = *this * other; }
  Counted operator-() const { return -value_; }

  friend bool operator<(Counted left, Counted right) { return left.value_ < right.value_; }
  friend bool operator<=(Counted left, Counted right) { return left.value_ <= right.value_; }
  friend bool operator>(Counted left, Counted right) { return left.value_ > right.value_; }
  friend bool operator!=(Counted left, Counted right) { return left.value_ != right.value_; }

  friend Counted abs(Counted number) { return std::abs(number.value_); }
  friend Counted sqrt(Counted number) { return count(std::sqrt(number.value_)); }
  friend Counted exp(Counted number) { return count(std::exp(number.value_)); }
  friend Counted expm1(Counted number) { return count(std::expm1(number.value_)); }
  friend Counted erfc(Counted number) { return count(std::erfc(number.value_)); }

 private:
  static Counted count(double result) {
    ++operations;
    return result;
  }

  double value_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_COUNTED_HPP
