#pragma once

#include <cmath>

#include "permea/materials/retention_laws.hpp"

namespace permea {

namespace detail {

PERMEA_SETUP PERMEA_INLINE Mualem::Mualem(double m, double connectivity, double quadratic_above)
    : m_(m), connectivity_(connectivity), start_(quadratic_above) {
  if (start_ == 1) return;
  const Dual<> there = formula(Dual<>::variable(start_));
  value_ = there.value;
  slope_ = there.derivative[0];
  curvature_ = (1 - value_ - slope_ * (1 - start_)) / ((1 - start_) * (1 - start_));
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE void BrooksCorey::validate() const {
  detail::require_positive(entry_pressure, "The Brooks-Corey entry_pressure");
  detail::require_positive(exponent, "The Brooks-Corey exponent");
}

PERMEA_SETUP PERMEA_INLINE void VanGenuchten::validate() const {
  detail::require_positive(alpha, "The van Genuchten alpha");
  detail::require(n > 1 && std::isfinite(n), "The van Genuchten n must be above 1, but is ", n, ".");
  detail::require(connectivity > -2 / m() && std::isfinite(connectivity),
                  "The van Genuchten connectivity must be above -2/m = ", -2 / m(),
                  " for kr to vanish in dry soil, but is ", connectivity, ".");
  detail::require(quadratic_above >= 0.9 && quadratic_above <= 1,
                  "The van Genuchten quadratic_above must lie in [0.9, 1], but is ", quadratic_above, ".");
}

PERMEA_SETUP PERMEA_INLINE void AirEntryVanGenuchten::validate() const {
  constexpr double least_drop =
      1e-12;  // of the effective saturation, that leaves Mualem's integral some digits
  plain().validate();
  detail::require_positive(entry_head, "The suction of the air entry");
  detail::require(at_entry() < 1 - least_drop, "An air entry of ", entry_head,
                  " m is too small to change this curve. Leave it out.");
}

PERMEA_SETUP PERMEA_INLINE void Haverkamp::validate() const {
  detail::require_positive(alpha, "The Haverkamp alpha");
  detail::require(exponent > 1 && std::isfinite(exponent), "The Haverkamp exponent must be above 1, but is ",
                  exponent, ".");
  detail::require_positive(conductivity_alpha, "The Haverkamp conductivity_alpha");
  detail::require_positive(conductivity_exponent, "The Haverkamp conductivity_exponent");
}

#ifdef PERMEA_COMPILED
template RelativePermeability::RelativePermeability(const detail::Mualem&);
template RelativePermeability::RelativePermeability(const BrooksCorey&);
template RelativePermeability::RelativePermeability(const Gardner&);
template RelativePermeability::RelativePermeability(const Haverkamp&);
template Retention::Retention(const BrooksCorey&);
template Retention::Retention(const VanGenuchten&);
template Retention::Retention(const AirEntryVanGenuchten&);
template Retention::Retention(const Gardner&);
template Retention::Retention(const Haverkamp&);
#endif

}  // namespace permea
