#pragma once

#include <algorithm>
#include <cmath>

#include "permea/materials/retention.hpp"
#include "permea/nonlinear/primary_variables.hpp"

namespace permea::detail {

/// Mualem's relative permeability near saturation. With x = alpha h and w = x^(n - 1), it is
///
///     kr = Se^connectivity (1 - w Se)^2.
///
/// For n < 2 its slope in the pressure is infinite at saturation: at n = 1.01, it is still under 0.25 where
/// x = 1e-30. So over the last part of the curve Newton's unknown is affine in w, and not in the pressure.
/// Under x = 1e-12, which a head of a metre cannot tell from 0, w follows its chord.
class WetEnd {
 public:
  /// By default it applies nowhere.
  WetEnd() = default;

  /// It applies above a pressure.
  WetEnd(const MualemParameters& law, double above)
      : above_(above),
        alpha_(law.alpha),
        power_(law.n - 1),
        connectivity_(law.connectivity),
        chord_(std::pow(least_suction, power_ - 1)) {}

  /// For an unknown that is affine in the pressure wherever this applies: its value at 0 Pa, and its slope.
  void stretch(double saturating, double per_pascal) {
    constexpr double reach = 0.01;  // of x. Beyond it, kr changes little from one cell to the next
    if (power_ >= 1) return;
    const double x = std::min(reach, -0.9 * alpha_ * above_);
    saturating_ = saturating;
    per_pascal_ = per_pascal;
    start_ = saturating - x / alpha_ * per_pascal;
    end_ = start_ + (saturating - start_) / power_;  // so that the slope is continuous at the start
    per_unknown_ = std::pow(x, power_) / (end_ - start_);
  }

  /// As `variable.point`, for the stretched unknown.
  template <class Scalar>
  [[nodiscard]] CurvePoint<Scalar> point(const auto& variable, const Scalar& u) const {
    const auto stretched = u > start_;
    const Scalar pressure = branch(
        stretched, [&] { return pressure_at(u); }, [] { return Scalar(0.0); });
    const CurvePoint<Scalar> inner =
        variable.point(select(stretched, saturating_ + per_pascal_ * pressure, u));
    return {select(stretched, pressure, inner.pressure), inner.saturation};
  }

  [[nodiscard]] double unknown(const auto& variable, double pressure) const {
    const double inner = variable.unknown(pressure);
    if (inner <= start_) return inner;
    return pressure >= 0 ? end_ + per_pascal_ * pressure : end_ - w_at(Dual<>(pressure)).value / per_unknown_;
  }

  /// Where the pressure hardly moves, an update may be of any size. It stops just past either end.
  [[nodiscard]] double limit(const auto& variable, double from, double to) const {
    constexpr double margin = 1e-6;
    if (from <= start_) return variable.limit(from, to);
    return from >= end_ ? std::max(to, end_ - margin) : std::clamp(to, start_ - margin, end_ + margin);
  }

  [[nodiscard]] double above() const { return above_; }

  template <class Scalar>
  [[nodiscard]] Scalar permeability(const Scalar& pressure, const Scalar& se) const {
    const auto unsaturated = [&] {
      const Scalar bracket = 1 - w_at(pressure) * se;
      return pow(se, connectivity_) * bracket * bracket;
    };
    return branch(pressure < 0.0, unsaturated, [] { return Scalar(1.0); });
  }

 private:
  static constexpr double least_suction = 1e-12;  // of x

  template <class Scalar>
  [[nodiscard]] Scalar w_at(const Scalar& pressure) const {
    const Scalar x = -alpha_ * pressure;
    return select(x > least_suction, pow(x, power_), chord_ * x);
  }

  template <class Scalar>
  [[nodiscard]] Scalar pressure_at(const Scalar& u) const {
    const auto unsaturated = [&] {
      const Scalar w = per_unknown_ * (end_ - u);
      return select(w > chord_ * least_suction, pow(w, 1 / power_), w / chord_) / -alpha_;
    };
    return branch(u < end_, unsaturated, [&] { return (u - end_) / per_pascal_; });
  }

  double above_ = HUGE_VAL;
  double alpha_ = 1;  // 1/Pa
  double power_ = 1;
  double connectivity_ = 0;
  double chord_ = 1;
  double saturating_ = 0;
  double per_pascal_ = 1;
  double start_ = HUGE_VAL;  // the unknowns between which it is stretched
  double end_ = HUGE_VAL;
  double per_unknown_ = 1;  // of w
};

}  // namespace permea::detail
