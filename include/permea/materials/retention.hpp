#pragma once

#include <concepts>
#include <limits>
#include <optional>

#include "permea/core/types.hpp"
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
/// - `at(cell)`, the law of one cell, if its parameters vary. See also Retention::per_cell;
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
concept MeasuresHeads =
    !std::is_member_pointer_v<decltype(&Law::suction_in_metres)> && Law::suction_in_metres;

template <class Law>
constexpr void check_retention_members() {
  check_permeability_members<Law>();
  static_assert(
      requires(const Law law, Dual<> se) { law.suction(se); } || !requires(Law law) { law.suction(0.5); },
      "suction(se) must be const, and take any scalar, as with `auto se`.");
  static_assert(
      requires(const Law law) { law.air_entry(); } || !requires(Law law) { law.air_entry(); },
      "air_entry() must be const.");
  static_assert(
      requires(const Law law) { law.steepest_suction(); } || !requires(Law law) { law.steepest_suction(); },
      "steepest_suction() must be const.");
  static_assert(
      requires(const Law law) { law.permeability_law(); } || !requires(Law law) { law.permeability_law(); },
      "permeability_law() must be const.");
  static_assert(
      !requires { requires std::is_member_pointer_v<decltype(&Law::suction_in_metres)>; },
      "suction_in_metres must be a static constexpr bool.");
}

/// The parameters of Mualem's relative permeability on van Genuchten's curve. Near saturation the effective
/// saturation has too few digits to give it, so it is taken from the suction.
struct MualemParameters {
  double alpha;  // per unit of the suction
  double n;
  double connectivity;
  double smoothed_above;  // the effective saturation from which a parabola takes its place
};

/// Solves `curve(entry + exp(y)) = se` for y: Newton's method on the logarithms, inside a bracket.
Dual<> invert_retention(const SmoothFunction& curve, double entry, const Dual<>& se);

}  // namespace detail

/// Holds any RetentionLaw, as the curve of the effective saturation over the water pressure (Pa), which is
/// minus the capillary pressure.
class Retention {
 public:
  Retention() = default;

  template <RetentionLaw Law>
  Retention(const Law& law);

  /// It only names the member that is at fault.
  /// @private
  template <detail::MeantAsLaw<Retention> Law>
    requires(!RetentionLaw<Law>)
  Retention(const Law& /*law*/) {
    static_assert(RetentionLaw<Law>, "A RetentionLaw needs saturation(auto suction) const.");
  }

  /// A law for each cell, such as van Genuchten's with a random field of alpha. Each cell keeps its own copy,
  /// and is evaluated without SIMD.
  static Retention per_cell(std::function<Retention(Index)> of_cell);

  /// @private
  [[nodiscard]] bool varies() const { return of_cell_ != nullptr; }
  /// @private
  [[nodiscard]] Retention in_cell(Index cell) const;

  /// @private
  explicit operator bool() const { return static_cast<bool>(saturation_); }

  /// The same law for a wetting fluid of this density (kg/m3), which turns heads into pressures.
  [[nodiscard]] Retention for_density(double density) const;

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

  /// For suctions in Pa, if the law is van Genuchten's.
  /// @private
  [[nodiscard]] std::optional<detail::MualemParameters> mualem() const;
  /// The same, with Mualem's own formula in Richards' equation.
  /// @private
  [[nodiscard]] Retention unsmoothed() const;

 private:
  /// Samples a law over 24 decades of suction.
  [[nodiscard]] double check_and_find_steepest() const;
  /// Throws InputError unless the law's suction() undoes its saturation().
  void check_inverse() const;

  detail::SmoothFunction saturation_;
  detail::SmoothFunction suction_;
  RelativePermeability relative_permeability_;
  std::shared_ptr<const std::function<Retention(Index)>> of_cell_;
  std::optional<detail::MualemParameters> mualem_;
  double air_entry_ = 0;
  double steepest_ = 0;
  bool in_metres_ = false;
  double unit_ = 1;  // the law's unit of suction, in Pa
};

template <RetentionLaw Law>
Retention::Retention(const Law& law) : in_metres_(detail::MeasuresHeads<Law>) {
  using detail::SmoothFunction;
  constexpr bool vectorized = detail::Vectorized<Law>;
  detail::check_retention_members<Law>();
  if constexpr (detail::VariesByCell<Law>)
    of_cell_ =
        std::make_shared<const std::function<Retention(Index)>>([law](Index cell) { return law.at(cell); });
  if constexpr (requires { law.validate(); }) law.validate();
  if constexpr (requires { law.air_entry(); }) air_entry_ = law.air_entry();
  saturation_ =
      SmoothFunction::wrap<vectorized>([law](const auto& suction) { return law.saturation(suction); });
  if constexpr (requires(Dual<> se) { law.suction(se); }) {
    suction_ = SmoothFunction::wrap<vectorized>([law](const auto& se) { return law.suction(se); });
    check_inverse();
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
  if constexpr (requires { law.mualem_parameters(); }) mualem_ = law.mualem_parameters();
  *this = for_density(1000);
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/materials/impl/retention_impl.hpp"
#endif
