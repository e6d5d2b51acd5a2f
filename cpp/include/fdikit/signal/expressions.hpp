// Evaluates terms of known physics, such as elevator * pitot**2, on one sample's channels.
//
// Each term is a postfix program: a step takes its arguments off a stack and leaves its result.
// monitor/data/_expressions.py writes the programs, and each_parameter checks them once, so that
// evaluate need not. Functions other than sqrt come from libm, whose last bit varies by platform.
#ifndef FDIKIT_EXPRESSIONS_HPP
#define FDIKIT_EXPRESSIONS_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

constexpr std::size_t kExpressionStack = 32;

// The numbers are saved with monitors, so add at the end only. _expression_parser.py has them too.
enum class Opcode : std::uint8_t {
  kChannel,
  kConstant,
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kPower,
  kAtan2,
  kHypot,
  kMin,
  kMax,
  kNegate,
  kSquare,
  kAbs,
  kSign,
  kSqrt,
  kExp,
  kLog,
  kLog10,
  kSin,
  kCos,
  kTan,
  kAsin,
  kAcos,
  kAtan,
  kSinh,
  kCosh,
  kTanh,
};

constexpr std::size_t kOpcodes = static_cast<std::size_t>(Opcode::kTanh) + 1;

constexpr std::size_t argument_count(Opcode code) {
  if (code <= Opcode::kConstant) {
    return 0;
  }
  return code <= Opcode::kMax ? 2 : 1;
}

template <typename Real>
struct ExpressionConfig {
  std::size_t count;  // of terms; none switches it off
  std::size_t steps;  // of all terms together
  std::size_t constant_count;
  const std::size_t* ends;      // [term]: the step after its last
  const std::size_t* codes;     // [step]: an Opcode
  const std::size_t* operands;  // [step]: which channel or constant, if it reads one
  const Real* constants;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("count", count, visit.extent("ends", 0));
    visit.size("steps", steps, visit.extent("codes", 0));
    visit.size("constant_count", constant_count, visit.extent("constants", 0));
    visit.indices("ends", ends, count, steps + 1);
    visit.indices("codes", codes, steps, kOpcodes);
    visit.indices("operands", operands, steps, larger(channel_count, constant_count));
    visit.array("constants", constants, {constant_count});
    for (std::size_t term = 0; term < count && !visit.failed(); ++term) {
      visit.require(is_sound(term, channel_count), "has a term whose program is damaged");
    }
    if (!visit.failed()) {
      visit.require(start(count) == steps, "has steps that belong to no term");
    }
  }

  [[nodiscard]] constexpr std::size_t start(std::size_t term) const {
    return term == 0 ? 0 : ends[term - 1];
  }

  [[nodiscard]] constexpr Opcode code(std::size_t step) const {
    return static_cast<Opcode>(codes[step]);
  }

  // Whether the term reads only what exists, keeps within the stack, and leaves one value.
  [[nodiscard]] constexpr bool is_sound(std::size_t term, std::size_t channel_count) const {
    std::size_t depth = 0;
    for (std::size_t step = start(term); step < ends[term]; ++step) {
      const std::size_t taken = argument_count(code(step));
      const std::size_t limit = code(step) == Opcode::kChannel ? channel_count : constant_count;
      if (taken > depth || (taken == 0 && (operands[step] >= limit || depth == kExpressionStack))) {
        return false;
      }
      depth = depth - taken + 1;
    }
    return depth == 1;
  }
};

// For evaluating every term once. As elsewhere, a call of libm counts as one.
template <typename Real>
constexpr std::size_t operations(const ExpressionConfig<Real>& config) {
  std::size_t total = 0;
  for (std::size_t step = 0; step < config.steps; ++step) {
    total += smaller<std::size_t>(argument_count(config.code(step)), 1);
  }
  return total;
}

template <typename Real>
Real apply_binary(Opcode code, Real left, Real right) {
  switch (code) {
    case Opcode::kAdd:
      return left + right;
    case Opcode::kSubtract:
      return left - right;
    case Opcode::kMultiply:
      return left * right;
    case Opcode::kDivide:
      return left / right;
    case Opcode::kPower:
      return std::pow(left, right);
    case Opcode::kAtan2:
      return std::atan2(left, right);
    case Opcode::kHypot:
      return std::hypot(left, right);
    case Opcode::kMin:
      return smaller(left, right);
    case Opcode::kMax:
      return larger(left, right);
    default:
      return std::numeric_limits<Real>::quiet_NaN();
  }
}

template <typename Real>
Real apply_unary(Opcode code, Real value) {
  switch (code) {
    case Opcode::kNegate:
      return -value;
    case Opcode::kSquare:
      return value * value;
    case Opcode::kAbs:
      return std::abs(value);
    case Opcode::kSign:
      return is_positive(value) - is_positive(-value);
    case Opcode::kSqrt:
      return std::sqrt(value);
    case Opcode::kExp:
      return std::exp(value);
    case Opcode::kLog:
      return std::log(value);
    case Opcode::kLog10:
      return std::log10(value);
    case Opcode::kSin:
      return std::sin(value);
    case Opcode::kCos:
      return std::cos(value);
    case Opcode::kTan:
      return std::tan(value);
    case Opcode::kAsin:
      return std::asin(value);
    case Opcode::kAcos:
      return std::acos(value);
    case Opcode::kAtan:
      return std::atan(value);
    case Opcode::kSinh:
      return std::sinh(value);
    case Opcode::kCosh:
      return std::cosh(value);
    case Opcode::kTanh:
      return std::tanh(value);
    default:
      return std::numeric_limits<Real>::quiet_NaN();
  }
}

// Returns a finite number, or NaN for missing data: a channel that it reads is not finite, a step
// is undefined, or the result is infinite. A step on the way may overflow, as in 1 / (1 + exp(x)).
template <typename Real>
Real evaluate(const ExpressionConfig<Real>& config, std::size_t term, const Real* channels) {
  constexpr Real kMissing = std::numeric_limits<Real>::quiet_NaN();
  Real stack[kExpressionStack] = {};
  std::size_t depth = 0;
  for (std::size_t step = config.start(term); step < config.ends[term]; ++step) {
    const Opcode code = config.code(step);
    const std::size_t taken = argument_count(code);
    depth -= taken;
    Real& result = stack[depth];
    if (taken == 0) {
      result = (code == Opcode::kChannel ? channels : config.constants)[config.operands[step]];
    } else {
      result =
          taken == 1 ? apply_unary(code, result) : apply_binary(code, result, stack[depth + 1]);
    }
    // Stop at once, since min, max, sign, hypot and pow can each swallow a NaN.
    if (taken == 0 ? !std::isfinite(result) : std::isnan(result)) {
      return kMissing;
    }
    ++depth;
  }
  return std::isfinite(stack[0]) ? stack[0] : kMissing;
}

}  // namespace fdikit

#endif  // FDIKIT_EXPRESSIONS_HPP
