#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <utility>

#include "permea/core/dual.hpp"
#include "permea/core/error.hpp"

// Newton's unknown u at a node is a parameter along the curve of saturation over pressure (Brenner and Cances
// 2017). Every choice gives the same solution; they differ in how surely and how fast Newton finds it.
namespace permea {

/// A curve s(p) that rises from 0, and stays at 1 from saturating_pressure() on. Retention is one.
template <class Curve>
concept SaturationCurve = requires(const Curve& curve, const Dual<>& x) {
  { curve.saturation(x) } -> std::same_as<Dual<>>;
  { curve.pressure(x) } -> std::same_as<Dual<>>;
  { curve.saturating_pressure() } -> std::convertible_to<double>;
  { curve.steepest_pressure() } -> std::convertible_to<double>;
  { curve.steepest_slope() } -> std::convertible_to<double>;
};

template <class Scalar>
struct CurvePoint {
  Scalar pressure;
  Scalar saturation;
};

/// A primary variable is made from a curve, and has
/// - `point(u)`, scalar-generic, with a pressure that rises strictly with u;
/// - `unknown(pressure)`, its inverse;
/// - `limit(from, to)`: where an update from `from` towards `to` should stop.
///
/// It may declare itself `vectorized`, as a RetentionLaw may.
template <class Variable, class Curve>
concept PrimaryVariable = std::constructible_from<Variable, Curve> &&
                          requires(const Variable& variable, const Dual<>& u, double x) {
                            { variable.point(u) } -> std::same_as<CurvePoint<Dual<>>>;
                            { variable.unknown(x) } -> std::convertible_to<double>;
                            { variable.limit(x, x) } -> std::convertible_to<double>;
                          };

namespace detail {

/// One update may leave a node with no less than this share of its saturation.
inline constexpr double drying_limit = 0.1;

/// Stops an update just past `kink`, so that the next Jacobian sees the other side.
inline double stop_past(double kink, double margin, double from, double to) {
  if (from <= kink && to > kink) return std::min(to, kink + margin);
  if (from > kink && to < kink) return std::max(to, kink - margin);
  return to;
}

}  // namespace detail

/// The default (Bassetto et al. 2021, section 5.1): u is the effective saturation up to the curve's steepest
/// point, and affine in the pressure from there on, with a continuous slope.
///
/// Where the saturation is under 1e-100, as it soon is for an exponential law, u is affine in the pressure
/// too. That changes no law, and gives every pressure an unknown that does not underflow.
template <class Curve>
class VariableSwitch {
 public:
  static_assert(SaturationCurve<Curve>);
  static constexpr bool vectorized = true;

  explicit VariableSwitch(Curve curve)
      : curve_(std::move(curve)),
        wet_{curve_.saturation(curve_.steepest_pressure()), curve_.steepest_pressure(),
             1 / curve_.steepest_slope()} {
    const Dual<> driest = curve_.pressure(Dual<>::variable(1e-100));
    if (std::isfinite(driest.derivative[0])) dry_ = {1e-100, driest.value, driest.derivative[0]};
  }

  template <class Scalar>
  [[nodiscard]] CurvePoint<Scalar> point(const Scalar& u) const {
    const auto unless_wet = [&] {
      return detail::branch(
          u < dry_.unknown, [&] { return dry_.pressure_at(u); }, [&] { return curve_.pressure(u); });
    };
    const Scalar pressure = detail::branch(
        u > wet_.unknown, [&] { return wet_.pressure_at(u); }, unless_wet);
    const auto outside = max(u - wet_.unknown, dry_.unknown - u) > 0.0;
    return {pressure, detail::branch(
                          outside, [&] { return curve_.saturation(pressure); }, [&] { return u; })};
  }

  [[nodiscard]] double unknown(double pressure) const {
    if (pressure > wet_.pressure) return wet_.unknown_at(pressure);
    return pressure < dry_.pressure ? dry_.unknown_at(pressure) : curve_.saturation(pressure);
  }

  [[nodiscard]] double limit(double from, double to) const {
    // The relative permeability has a kink at saturation, about which Newton would circle.
    if (from > saturating_unknown_) to = std::max(to, saturating_unknown_ - margin);
    to = detail::stop_past(wet_.unknown, margin, from, to);
    if (from < dry_.unknown) return std::max(to, from - std::abs(from) - dry_.unknown);
    return std::max(to, detail::drying_limit * std::min(from, wet_.unknown));
  }

 private:
  static constexpr double margin = 1e-6;

  struct Tangent {
    double unknown;
    double pressure;
    double slope;

    template <class Scalar>
    [[nodiscard]] Scalar pressure_at(const Scalar& u) const {
      return pressure + (u - unknown) * slope;
    }
    [[nodiscard]] double unknown_at(double p) const { return unknown + (p - pressure) / slope; }
  };

  Curve curve_;
  Tangent wet_;
  double saturating_unknown_ = wet_.unknown_at(curve_.saturating_pressure());
  Tangent dry_{0, -std::numeric_limits<double>::infinity(), 1};
};

/// u is the pressure, as in most codes. Newton then needs many more iterations in dry soil.
template <class Curve>
class PressureOnly {
 public:
  static_assert(SaturationCurve<Curve>);
  static constexpr bool vectorized = true;

  explicit PressureOnly(Curve curve) : curve_(std::move(curve)), margin_(1e-6 / curve_.steepest_slope()) {}

  template <class Scalar>
  [[nodiscard]] CurvePoint<Scalar> point(const Scalar& u) const {
    return {u, curve_.saturation(u)};
  }
  [[nodiscard]] static double unknown(double pressure) { return pressure; }
  [[nodiscard]] double limit(double from, double to) const {
    return detail::stop_past(curve_.steepest_pressure(), margin_, from, to);
  }

 private:
  Curve curve_;
  double margin_;
};

/// u is the effective saturation. It cannot describe saturated soil: a run that gets there fails.
template <class Curve>
class SaturationOnly {
 public:
  static_assert(SaturationCurve<Curve>);
  static constexpr bool vectorized = true;

  explicit SaturationOnly(Curve curve) : curve_(std::move(curve)) {}

  template <class Scalar>
  [[nodiscard]] CurvePoint<Scalar> point(const Scalar& u) const {
    return {curve_.pressure(u), u};
  }
  [[nodiscard]] double unknown(double pressure) const {
    const double saturation = curve_.saturation(pressure);
    detail::require(saturation > 0 && saturation < 1,
                    "The saturation cannot be the only unknown at a pressure of ", pressure,
                    " Pa, where it is ", saturation, ". Use the variable switch.");
    return saturation;
  }
  [[nodiscard]] static double limit(double from, double to) {
    return std::clamp(to, detail::drying_limit * from,
                      std::max(from, std::min(1 - 1e-12, 1 - detail::drying_limit * (1 - from))));
  }

 private:
  Curve curve_;
};

}  // namespace permea
