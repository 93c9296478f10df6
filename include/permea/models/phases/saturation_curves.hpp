#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "permea/materials/rock.hpp"
#include "permea/models/phases/two_phase_problem.hpp"
#include "permea/nonlinear/primary_variables.hpp"

namespace permea::detail {

/// The saturation and the capillary pressure of one rock, as functions of one unknown u. As u rises:
///
/// - up to 0, u is Se, and the residual wetting phase comes, at the capillary pressure of Se = 0;
/// - up to `dry_`, u is Se, and the capillary pressure follows its tangent, so that it is finite at Se = 0;
/// - up to `wet_`, u is the VariableSwitch of Richards' equation, or without capillary pressure Se;
/// - up to `full_`, the residual non-wetting phase goes, at the entry pressure;
/// - beyond, the capillary pressure falls under the entry pressure, or without one the saturation exceeds 1.
class SaturationCurves {
 public:
  struct State {
    Dual<> saturation;
    Dual<> effective;
    Dual<> capillary_pressure;
  };

  SaturationCurves(const SaturationLaws& laws, double wetting_density)
      : retention_(laws.retention.for_density(wetting_density)),
        permeability_(laws.relative_permeability ? laws.relative_permeability
                                                 : laws.retention.relative_permeability()),
        residual_(laws.residual_saturation),
        span_(1 - laws.residual_saturation - laws.residual_nonwetting_saturation) {
    require(residual_ >= 0 && laws.residual_nonwetting_saturation >= 0 && span_ > 0,
            "the residual saturations must not be negative, and sum to less than 1, but are ", residual_,
            " and ", laws.residual_nonwetting_saturation, ".");
    require(permeability_.has_nonwetting(),
            "it needs a relative permeability for both phases, such as Corey's, or a Brooks-Corey or van "
            "Genuchten retention law.");
    if (retention_) {
      variable_.emplace(retention_);
      stiffness_ = 1 / retention_.steepest_slope();
      wet_ = variable_->unknown(retention_.saturating_pressure());
      dry_ = std::max(driest, retention_.saturation(retention_.steepest_pressure() - 1e6 * stiffness_));
      tangent_ = -retention_.pressure(Dual<>::variable(dry_));
    }
    empty_ = -residual_ / span_;
    full_ = wet_ + laws.residual_nonwetting_saturation / span_;
  }

  [[nodiscard]] bool capillary() const { return variable_.has_value(); }

  [[nodiscard]] State at(double unknown) const {
    const Dual<> u = Dual<>::variable(unknown);
    if (unknown >= wet_) {
      const double entry = capillary() ? -retention_.saturating_pressure() : 0;
      if (unknown > full_ && capillary()) return {1.0, 1.0, entry - stiffness_ * (u - full_)};
      // At the corner both keep a slope, so that Newton can bring the other phase in.
      return {1 - span_ * (full_ - u), 1 + (u - wet_), u.chain(entry, unknown == wet_ ? -stiffness_ : 0)};
    }
    if (unknown < 0) return {span_ * (u - empty_), u, tangent_at(min(u - empty_, 0.0))};
    if (unknown < dry_ || !capillary()) return {residual_ + span_ * u, u, tangent_at(u)};
    const auto [pressure, se] = variable_->point(u);
    return {residual_ + span_ * se, se, -pressure};
  }

  [[nodiscard]] std::array<Dual<>, 2> permeabilities(Dual<> se) const {
    if (se < trace || se > 1.0) se = se < trace ? 0.0 : 1.0;
    return {permeability_(se), permeability_.nonwetting(se)};
  }

  [[nodiscard]] Dual<> effective(const Dual<>& saturation) const { return (saturation - residual_) / span_; }

  [[nodiscard]] double unknown_at_saturation(double saturation) const {
    require(saturation >= 0 && saturation <= 1, "the saturation must lie in [0, 1], but is ", saturation,
            ".");
    const double se = (saturation - residual_) / span_;
    if (se >= 1 || saturation == 1) return std::max(wet_, full_ - (1 - saturation) / span_);
    return se <= dry_ || !capillary() ? se : std::min(wet_, variable_->unknown(retention_.pressure(se)));
  }

  /// Without capillarity, any positive capillary pressure leaves only the residual wetting phase.
  [[nodiscard]] double unknown_at_pressure(double capillary_pressure) const {
    if (!capillary()) return capillary_pressure > 0 ? 0 : full_;
    const double under_entry = -retention_.saturating_pressure() - capillary_pressure;
    if (under_entry >= 0) return full_ + under_entry / stiffness_;
    if (capillary_pressure < tangent_.value) return variable_->unknown(-capillary_pressure);
    return std::max(0.0, dry_ + (capillary_pressure - tangent_.value) / tangent_.derivative[0]);
  }

  /// Whether a capillary pressure lies above the entry pressure, and under where the tangent takes over.
  [[nodiscard]] bool on_law(double capillary_pressure) const {
    return capillary_pressure > -retention_.saturating_pressure() && capillary_pressure < tangent_.value;
  }

  [[nodiscard]] bool misplaces(double u, const PhaseData& data) const {
    return capillary() && u <= dry_ && data.kind == PhaseData::Kind::saturation &&
           data.reference == PhaseData::Reference::wetting;
  }

  /// The nearest unknown at which both saturations lie in [0, 1], and the phases touch.
  [[nodiscard]] double confined(double u) const { return std::clamp(u, empty_, full_); }

  /// Where an update from `from` towards `to` should stop.
  [[nodiscard]] double limit(double from, double to) const {
    const double stride = std::max({largest_change, empty_ - from, from - full_});
    to = std::clamp(to, from - stride, from + stride);
    if (std::abs(to) < trace) to = 0;
    if (!capillary()) return to;
    if (from > full_ && to < full_) return full_;
    if (from > 0 && from <= dry_) return std::max(to, 0.0);
    return from > dry_ && from < wet_ ? std::max(to, drying_limit * std::min(from, 1.0)) : to;
  }

  /// Of Se in one update. Newton then cannot circle about the inflection of the fractional flow.
  static constexpr double largest_change = 0.2;

 private:
  static constexpr double trace = 1e-30;  // an Se under this is none; ahead of a front it would underflow
  static constexpr double driest = 1e-4;  // the least Se at which a retention law is asked

  [[nodiscard]] Dual<> tangent_at(const Dual<>& se) const {
    return tangent_.value + (se - dry_) * tangent_.derivative[0];
  }

  Retention retention_;
  RelativePermeability permeability_;
  std::optional<VariableSwitch<Retention>> variable_;
  double residual_;
  double span_;
  double stiffness_ = 0;  // Pa per unit of u, in the wet range
  Dual<> tangent_ = 0.0;
  double empty_ = 0;
  double dry_ = 0;
  double wet_ = 1;
  double full_ = 1;
};

}  // namespace permea::detail
