#pragma once

#include <cmath>
#include <concepts>
#include <limits>

#include "permea/core/units.hpp"
#include "permea/materials/relative_permeability.hpp"

namespace permea {

class Retention;

/// A retention law gives the effective saturation at a suction, a capillary pressure in Pa. It is only asked
/// from the air entry on, where it must fall strictly from 1 towards 0. No derivative is needed:
///
///     struct Hyperbolic {
///       auto saturation(auto suction) const { return 1 / (1 + suction / 2000); }
///       auto relative_permeability(auto se) const { return se * se * se; }
///     };
///
/// All other members are optional:
/// - `relative_permeability(se)`, or `permeability_law()` returning a PermeabilityLaw; else the soil needs
///   one;
/// - `suction(se)`, the inverse; else it is found by iteration, which is slower;
/// - `air_entry()`, the suction up to which the soil is saturated; else 0;
/// - `steepest_suction()`, where Newton changes its variable; else it is searched for;
/// - `validate()`, which throws InputError on bad parameters;
/// - `static constexpr bool suction_in_metres = true`, if suctions are heads of the wetting fluid;
/// - `static constexpr bool vectorized = true`, if the functions use only arithmetic, exp, expm1, log, log1p,
///   pow, sqrt, min, max and select, and no `if` on their argument. They then run on SIMD registers.
template <class Law>
concept RetentionLaw = !std::same_as<Law, Retention> && requires(const Law& law, const Dual<>& suction) {
  { law.saturation(suction) } -> std::convertible_to<Dual<>>;
} && std::copy_constructible<Law>;

namespace detail {

template <class Law>
concept MeasuresHeads = Law::suction_in_metres;

/// Solves `curve(entry + exp(y)) = se` for y: Newton's method on the logarithms, inside a bracket.
inline Dual<> invert_retention(const SmoothFunction& curve, double entry, const Dual<>& se) {
  double low = -700;
  double high = 700;
  double y = 0;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const Dual<> excess = log(curve(entry + exp(Dual<>::variable(y))) / se.value);
    (excess.value > 0 ? low : high) = y;
    const double step = -excess.value / excess.derivative[0];
    const bool newton = y + step >= low && y + step <= high && (iteration % 8 != 7 || std::abs(step) < 1e-3);
    y = newton ? y + step : (low + high) / 2;
    if ((newton && std::abs(step) < 1e-10) || high - low < 1e-13) break;
  }
  const double suction = entry + std::exp(y);
  return se.chain(suction, 1 / curve(Dual<>::variable(suction)).derivative[0]);
}

}  // namespace detail

/// Holds any RetentionLaw, as the curve of the effective saturation over the water pressure (Pa), which is
/// minus the capillary pressure.
class Retention {
 public:
  Retention() = default;

  template <RetentionLaw Law>
  Retention(const Law& law) : in_metres_(detail::MeasuresHeads<Law>) {
    using detail::SmoothFunction;
    constexpr bool vectorized = detail::Vectorized<Law>;
    if constexpr (requires { law.validate(); }) law.validate();
    if constexpr (requires { law.air_entry(); }) air_entry_ = law.air_entry();
    saturation_ =
        SmoothFunction::wrap<vectorized>([law](const auto& suction) { return law.saturation(suction); });
    if constexpr (requires(Dual<> se) { law.suction(se); }) {
      suction_ = SmoothFunction::wrap<vectorized>([law](const auto& se) { return law.suction(se); });
    } else {
      suction_ = SmoothFunction::wrap<false>([curve = saturation_, entry = air_entry_](const Dual<>& se) {
        return detail::invert_retention(curve, entry, se);
      });
    }
    if constexpr (requires { law.steepest_suction(); }) {
      steepest_ = law.steepest_suction();
    } else {
      steepest_ = check_and_find_steepest();
    }
    if constexpr (PermeabilityLaw<Law>) relative_permeability_ = law;
    if constexpr (requires { law.permeability_law(); }) relative_permeability_ = law.permeability_law();
    *this = for_density(1000);
  }

  /// @private
  explicit operator bool() const { return static_cast<bool>(saturation_); }

  /// The same law for a wetting fluid of this density (kg/m3), which turns heads into pressures.
  [[nodiscard]] Retention for_density(double density) const {
    Retention copy = *this;
    copy.unit_ = in_metres_ ? density * units::gravity : 1;
    return copy;
  }

  /// The effective saturation at a water pressure.
  template <class Scalar>
  [[nodiscard]] Scalar saturation(const Scalar& pressure) const {
    return detail::branch(
        pressure >= saturating_pressure(), [] { return Scalar(1.0); },
        [&] { return saturation_(pressure / -unit_); });
  }

  /// The water pressure at an effective saturation in (0, 1).
  template <class Scalar>
  [[nodiscard]] Scalar pressure(const Scalar& saturation) const {
    return -unit_ * suction_(saturation);
  }

  /// The lowest pressure at which the soil is saturated.
  [[nodiscard]] double saturating_pressure() const { return -unit_ * air_entry_; }

  /// The pressure at which the curve is steepest, and its slope (1/Pa) just below.
  [[nodiscard]] double steepest_pressure() const { return -unit_ * steepest_; }
  [[nodiscard]] double steepest_slope() const {
    return -saturation_(Dual<>::variable(steepest_)).derivative[0] / unit_;
  }

  /// The law's own, if it has one.
  /// @private
  [[nodiscard]] const RelativePermeability& relative_permeability() const { return relative_permeability_; }

 private:
  /// Samples a law over 24 decades of suction.
  [[nodiscard]] double check_and_find_steepest() const {
    double previous = 1;
    double slope = 0;
    double steepest = 0;
    for (int i = -480; i <= 480; ++i) {
      const double suction = air_entry_ + std::pow(10.0, i / 40.0);
      const Dual<> se = saturation_(Dual<>::variable(suction));
      detail::require(se.value >= 0 && se.value <= previous + 1e-12,
                      "A retention law must fall from 1 towards 0, but gives ", se.value, " at a suction of ",
                      suction, ", after ", previous, ".");
      detail::require(i > -480 || se.value > 0.99, "A retention law must give 1 at its air entry, but gives ",
                      se.value, ".");
      previous = se.value;
      if (se.value < 0.999 && -se.derivative[0] > slope) {
        slope = -se.derivative[0];
        steepest = suction;
      }
    }
    detail::require(slope > 0, "A retention law must fall from 1 towards 0, but this one stays at 1.");
    return steepest;
  }

  detail::SmoothFunction saturation_;
  detail::SmoothFunction suction_;
  RelativePermeability relative_permeability_;
  double air_entry_ = 0;
  double steepest_ = 0;
  bool in_metres_ = false;
  double unit_ = 1;  // the law's unit of suction, in Pa
};

}  // namespace permea
