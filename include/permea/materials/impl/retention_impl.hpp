#pragma once

#include <algorithm>
#include <cmath>

#include "permea/materials/retention.hpp"

namespace permea {

namespace detail {

PERMEA_INLINE Dual<> invert_retention(const SmoothFunction& curve, double entry, const Dual<>& se) {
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

PERMEA_SETUP PERMEA_INLINE Retention Retention::per_cell(std::function<Retention(Index)> of_cell) {
  Retention first = of_cell(0);
  first.of_cell_ = std::make_shared<const std::function<Retention(Index)>>(std::move(of_cell));
  return first;
}

PERMEA_INLINE Retention Retention::in_cell(Index cell) const {
  if (!varies()) return *this;
  Retention own = (*of_cell_)(cell);
  own.of_cell_ = nullptr;
  return own;
}

PERMEA_INLINE Retention Retention::for_density(double density) const {
  Retention copy = *this;
  copy.unit_ = in_metres_ ? density * units::gravity : 1;
  return copy;
}

PERMEA_INLINE std::optional<detail::MualemParameters> Retention::mualem() const {
  std::optional<detail::MualemParameters> scaled = mualem_;
  if (scaled) scaled->alpha /= unit_;
  return scaled;
}

PERMEA_SETUP PERMEA_INLINE Retention Retention::unsmoothed() const {
  Retention copy = *this;
  if (copy.mualem_) copy.mualem_->smoothed_above = 1;
  return copy;
}

PERMEA_SETUP PERMEA_INLINE void Retention::check_inverse() const {
  constexpr double margin = 1e-3;  // from the ends of the curve, and for an inverse that is only fitted
  for (int i = -48; i <= 48; ++i) {
    const double suction = air_entry_ + std::pow(10.0, i / 4.0);
    const double se = saturation_(Dual<>(suction)).value;
    if (!(se > margin && se < 1 - margin)) continue;
    const double found = suction_(Dual<>(se)).value;
    detail::require(std::abs(saturation_(Dual<>(std::max(found, air_entry_))).value - se) <= margin,
                    "The suction() of a retention law must be the inverse of its saturation(). That gives ",
                    se, " at a suction of ", suction, ", but suction() takes this back to ", found, ".");
  }
}

PERMEA_INLINE double Retention::check_and_find_steepest() const {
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

}  // namespace permea
