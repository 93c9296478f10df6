#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/core/dual.hpp"
#include "permea/core/error.hpp"
#include "permea/materials/retention.hpp"

namespace permea {
namespace detail {

/// The broken line through points with ascending `x`. Its end segments go on beyond the ends.
inline Dual<> interpolate(const std::vector<double>& x, const std::vector<double>& y, const Dual<>& at) {
  const auto i = std::upper_bound(x.begin() + 1, x.end() - 1, at.value) - x.begin();
  const double slope = (y[i] - y[i - 1]) / (x[i] - x[i - 1]);
  const auto nearest =
      at.value - x[i - 1] <= x[i] - at.value ? i - 1 : i;  // so that the rows are met exactly
  return y[nearest] + (at - x[nearest]) * slope;
}

}  // namespace detail

/// A measured retention curve, linear between its rows. Past the driest row, unless that is at 0, it goes
/// on as the exponential with the same value and slope. It has no relative permeability: give the soil one.
class RetentionTable {
 public:
  /// Capillary pressures (Pa), of either sign, and effective saturations, which fall strictly from 1. Where
  /// the pressure is flat it gets a slope of 1e-8 times the largest one, so that it still tells the
  /// saturation.
  RetentionTable(std::vector<double> capillary_pressure, std::vector<double> effective_saturation);

  [[nodiscard]] double air_entry() const { return pressure_[0]; }
  [[nodiscard]] double steepest_suction() const { return steepest_suction_; }

  [[nodiscard]] Dual<> saturation(const Dual<>& pc) const;

  [[nodiscard]] Dual<> suction(const Dual<>& se) const;

 private:
  std::vector<double> pressure_;
  std::vector<double> saturation_;
  std::vector<double> rising_saturation_;
  std::vector<double> falling_pressure_;
  double steepest_suction_ = 0;
  double tail_length_ = 0;  // Pa
  /// With a flat part, Newton's unknown must be the saturation up to the air entry. This is its slope from
  /// there on.
  double entry_slope_ = 0;
};

/// A measured relative permeability, linear in the effective saturation between its rows.
class PermeabilityTable {
 public:
  /// The saturations run from 0 to 1. The relative permeabilities start at 0 and do not fall.
  PermeabilityTable(std::vector<double> effective_saturation, std::vector<double> relative_permeability);

  /// For two phases. Those of the non-wetting one do not rise, and end at 0.
  PermeabilityTable(std::vector<double> effective_saturation, std::vector<double> wetting,
                    std::vector<double> nonwetting);

  [[nodiscard]] Dual<> relative_permeability(const Dual<>& se) const;
  /// @private
  [[nodiscard]] bool has_nonwetting() const { return !nonwetting_.empty(); }
  [[nodiscard]] Dual<> nonwetting_permeability(const Dual<>& se) const;

 private:
  std::vector<double> saturation_;
  std::vector<double> permeability_;
  std::vector<double> nonwetting_;
};

#ifdef PERMEA_COMPILED
/// @cond
extern template RelativePermeability::RelativePermeability(const PermeabilityTable&);
extern template Retention::Retention(const RetentionTable&);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/materials/impl/tables_impl.hpp"
#endif
