#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "permea/materials/tables.hpp"
#include "permea/models/global_pressure.hpp"
#include "permea/models/phases/phase_pressure.hpp"
#include "permea/models/phases/saturation_curves.hpp"

namespace permea {

PERMEA_INLINE GlobalPressureFunctions::GlobalPressureFunctions(const SaturationLaws& laws,
                                                               const Fluid& wetting, const Fluid& nonwetting)
    : curves_(std::make_shared<const detail::SaturationCurves>(laws, wetting.density)),
      viscosities_{wetting.viscosity, nonwetting.viscosity} {
  wetting.validate();
  nonwetting.validate();
  tabulate(laws.residual_saturation, 1 - laws.residual_nonwetting_saturation);
}

PERMEA_INLINE std::array<Dual<>, 2> GlobalPressureFunctions::mobilities(const Dual<>& u) const {
  const auto [wetting, nonwetting] = curves_->permeabilities(curves_->effective(u));
  return {wetting / viscosities_[0], nonwetting / viscosities_[1]};
}

PERMEA_INLINE void GlobalPressureFunctions::tabulate(double low, double high) {
  constexpr int intervals = 8192;
  const auto capillary = [&](double u) {
    return curves_->at(curves_->unknown_at_saturation(u)).capillary_pressure.value;
  };
  saturations_ = {-1, 0};
  psi_ = shifts_ = {0, 0};
  for (int i = 0; i <= intervals + 1; ++i) {
    const double x = static_cast<double>(i) / intervals;
    const double from = saturations_.back();
    const double to = i > intervals ? 1 : std::lerp(low, high, x * x / (x * x + (1 - x) * (1 - x)));
    if (to <= from) continue;
    const auto [k1, k2] = mobilities((from + to) / 2);
    detail::require(k1 + k2 > 0.0, "neither phase is mobile at a saturation of ", from, ".");
    const double shift = (k2 / (k1 + k2)).value * (capillary(to) - capillary(from));
    saturations_.push_back(to);
    psi_.push_back(psi_.back() - k1.value * shift);
    shifts_.push_back(shifts_.back() + shift);
  }
  saturations_.push_back(2);
  psi_.front() = -psi_.back();
  psi_.push_back(2 * psi_.back());
  shifts_.push_back(shifts_.back());
  for (double& shift : shifts_) shift -= shifts_.back();
}

PERMEA_INLINE Dual<> GlobalPressureFunctions::total_mobility(const Dual<>& u) const {
  return mobilities(u)[0] + mobilities(u)[1];
}

PERMEA_INLINE Dual<> GlobalPressureFunctions::fractional_flow(const Dual<>& u) const {
  return mobilities(u)[0] / total_mobility(u);
}

PERMEA_INLINE Dual<> GlobalPressureFunctions::psi(const Dual<>& u) const {
  return detail::interpolate(saturations_, psi_, u);
}

PERMEA_INLINE Dual<> GlobalPressureFunctions::pressure_shift(const Dual<>& u) const {
  return detail::interpolate(saturations_, shifts_, u);
}

}  // namespace permea
