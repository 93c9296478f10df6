#pragma once

#include <array>
#include <cmath>
#include <concepts>
#include <type_traits>
#include <utility>

namespace permea {
namespace detail {

/// Beyond this, exp(x) - 1 and log(1 + x) lose no more than two bits. The C library has them several times as
/// fast as expm1 and log1p.
inline constexpr double cancellation_limit = 0.25;

template <class Real>
std::pair<Real, Real> expm1_and_exp(const Real& x) {
  using std::exp;
  using std::expm1;
  if constexpr (std::floating_point<Real>) {
    if (std::abs(x) < cancellation_limit) {
      const Real rest = expm1(x);
      return {rest, rest + 1};
    }
    const Real power = exp(x);
    return {power - 1, power};
  }
  return {expm1(x), exp(x)};
}

template <class Real>
Real quick_log1p(const Real& x) {
  using std::log1p;
  if constexpr (std::floating_point<Real>) {
    if (std::abs(x) >= cancellation_limit) return std::log(1 + x);
  }
  return log1p(x);
}

}  // namespace detail

/// A value with its derivatives in `N` variables (forward automatic differentiation).
///
///     const auto x = Dual<>::variable(2.0);
///     const auto y = x * exp(-x);      // y.value, y.derivative[0]
///
/// Call the mathematical functions unqualified, so that the same code serves doubles and duals.
template <class Real = double, int N = 1>
struct Dual {
  /// What a comparison gives.
  /// @private
  using Condition = decltype(std::declval<Real>() < std::declval<Real>());

  Real value;
  std::array<Real, N> derivative;

  Dual() = default;

  /// A constant.
  template <std::convertible_to<Real> Constant>
  Dual(const Constant& constant) : value(constant) {
    derivative.fill(Real(0));
  }

  /// The independent variable number `which`.
  static Dual variable(const Real& at, int which = 0) {
    Dual x(at);
    x.derivative[which] = Real(1);
    return x;
  }

  /// The chain rule: f(*this), given f and f' at this value.
  [[nodiscard]] Dual chain(const Real& f, const Real& slope) const {
    return build(f, [&](int i) { return slope * derivative[i]; });
  }

  friend Dual operator-(const Dual& a) {
    return build(-a.value, [&](int i) { return -a.derivative[i]; });
  }
  friend Dual operator+(const Dual& a, const Dual& b) {
    return build(a.value + b.value, [&](int i) { return a.derivative[i] + b.derivative[i]; });
  }
  friend Dual operator-(const Dual& a, const Dual& b) {
    return build(a.value - b.value, [&](int i) { return a.derivative[i] - b.derivative[i]; });
  }
  friend Dual operator*(const Dual& a, const Dual& b) {
    return build(a.value * b.value,
                 [&](int i) { return a.derivative[i] * b.value + a.value * b.derivative[i]; });
  }
  friend Dual operator/(const Dual& a, const Dual& b) {
    const Real inverse = 1 / b.value;
    const Real ratio = a.value * inverse;
    return build(ratio, [&](int i) { return (a.derivative[i] - ratio * b.derivative[i]) * inverse; });
  }

  friend Dual operator+(const Dual& a, double b) {
    return build(a.value + b, [&](int i) { return a.derivative[i]; });
  }
  friend Dual operator+(double a, const Dual& b) { return b + a; }
  friend Dual operator-(const Dual& a, double b) { return a + -b; }
  friend Dual operator-(double a, const Dual& b) { return -b + a; }
  friend Dual operator*(const Dual& a, double b) { return a.chain(a.value * b, b); }
  friend Dual operator*(double a, const Dual& b) { return b * a; }
  friend Dual operator/(const Dual& a, double b) { return a * (1 / b); }
  friend Dual operator/(double a, const Dual& b) {
    const Real inverse = 1 / b.value;
    return b.chain(a * inverse, -a * inverse * inverse);
  }

  Dual& operator+=(const Dual& other) { return *this = *this + other; }
  Dual& operator-=(const Dual& other) { return *this = *this - other; }
  Dual& operator*=(const Dual& other) { return *this = *this * other; }
  Dual& operator/=(const Dual& other) { return *this = *this / other; }

  friend auto operator<(const Dual& a, const Dual& b) { return a.value < b.value; }
  friend auto operator<=(const Dual& a, const Dual& b) { return a.value <= b.value; }
  friend auto operator>(const Dual& a, const Dual& b) { return a.value > b.value; }
  friend auto operator>=(const Dual& a, const Dual& b) { return a.value >= b.value; }
  friend auto operator==(const Dual& a, const Dual& b) { return a.value == b.value; }

  friend Dual exp(const Dual& x) {
    using std::exp;
    const Real e = exp(x.value);
    return x.chain(e, e);
  }
  friend Dual expm1(const Dual& x) {
    using detail::expm1_and_exp;
    const auto [result, slope] = expm1_and_exp(x.value);
    return x.chain(result, slope);
  }
  friend Dual log(const Dual& x) {
    using std::log;
    return x.chain(log(x.value), 1 / x.value);
  }
  friend Dual log1p(const Dual& x) {
    using detail::quick_log1p;
    return x.chain(quick_log1p(x.value), 1 / (1 + x.value));
  }
  friend Dual sqrt(const Dual& x) {
    using std::sqrt;
    const Real root = sqrt(x.value);
    return x.chain(root, 0.5 / root);
  }
  friend Dual pow(const Dual& x, double exponent) {
    using std::pow;
    const Real power = pow(x.value, exponent);
    const Real at_zero = exponent == 1 ? 1 : 0;  // also stands for the infinite slope of a root
    return x.chain(power, pick(x.value * x.value > 0.0, exponent * power / x.value, at_zero));
  }
  friend Dual pow(const Dual& x, const Dual& exponent) { return exp(exponent * log(x)); }
  friend Dual abs(const Dual& x) { return select(x.value < 0.0, -x, x); }
  friend Dual min(const Dual& a, const Dual& b) { return select(b < a, b, a); }
  friend Dual max(const Dual& a, const Dual& b) { return select(a < b, b, a); }
  friend Dual sin(const Dual& x) { return x.chain(std::sin(x.value), std::cos(x.value)); }
  friend Dual cos(const Dual& x) { return x.chain(std::cos(x.value), -std::sin(x.value)); }
  friend Dual atan(const Dual& x) { return x.chain(std::atan(x.value), 1 / (1 + x.value * x.value)); }
  friend Dual tanh(const Dual& x) {
    const Real c = std::cosh(x.value);
    return x.chain(std::tanh(x.value), 1 / (c * c));
  }
  friend Dual erf(const Dual& x) { return x.chain(std::erf(x.value), erf_slope(x.value)); }
  friend Dual erfc(const Dual& x) { return x.chain(std::erfc(x.value), -erf_slope(x.value)); }

  /// `condition ? yes : no`, in a form that vectorized code can use too.
  friend Dual select(const Condition& condition, const Dual& yes, const Dual& no) {
    return build(pick(condition, yes.value, no.value),
                 [&](int i) { return pick(condition, yes.derivative[i], no.derivative[i]); });
  }

 private:
  template <class Derivative>
  static Dual build(const Real& f, const Derivative& derivative_number) {
    Dual result;
    result.value = f;
    for (int i = 0; i < N; ++i) result.derivative[i] = derivative_number(i);
    return result;
  }

  static Real pick(const Condition& condition, const Real& yes, const Real& no) {
    if constexpr (std::is_same_v<Condition, bool>) {
      return condition ? yes : no;
    } else {
      return select(condition, yes, no);
    }
  }

  static Real erf_slope(const Real& x) { return 1.1283791670955126 * std::exp(-x * x); }  // 2 / sqrt(pi)
};

namespace detail {

/// `condition ? yes() : no()`. In a batch, a branch is only evaluated if some lane takes it.
template <class Condition, class Yes, class No>
auto branch(const Condition& condition, const Yes& yes, const No& no) -> decltype(yes()) {
  if constexpr (std::is_same_v<Condition, bool>) {
    return condition ? yes() : no();
  } else {
    const bool some = any(condition);
    const auto first = some ? yes() : decltype(yes())(0.0);
    return any(!condition) ? select(condition, first, no()) : first;
  }
}

}  // namespace detail
}  // namespace permea
