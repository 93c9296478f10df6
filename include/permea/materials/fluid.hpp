#pragma once

#include <cmath>

#include "permea/core/error.hpp"
#include "permea/core/units.hpp"

namespace permea {

/// Water by default.
struct Fluid {
  double density = 1000;    ///< kg/m3
  double viscosity = 1e-3;  ///< Pa s

  /// 1/Pa. The density is that at the reference pressure, and grows as exp(compressibility (p -
  /// reference_pressure)).
  double compressibility = 0;
  double reference_pressure = 0;  ///< Pa

  void validate() const {
    detail::require(
        compressibility >= 0 && std::isfinite(compressibility + reference_pressure),
        "The fluid's compressibility must be finite and not negative, and its reference pressure finite.");
    detail::require_positive(density, "The fluid's density");
    detail::require_positive(viscosity, "The fluid's viscosity");
  }

  /// The pressure (Pa) of one metre of head.
  [[nodiscard]] double specific_weight() const { return density * units::gravity; }

  /// The pressure of the fluid at rest where an incompressible one, from the same surface at 0 Pa, would have
  /// this.
  /// @private
  [[nodiscard]] double at_rest(double incompressible) const {
    if (compressibility == 0) return incompressible;
    return -std::log1p(-compressibility * std::exp(-compressibility * reference_pressure) * incompressible) /
           compressibility;
  }

  /// The permeability (m2) that gives this fluid a hydraulic conductivity (m/s).
  [[nodiscard]] double permeability(double conductivity) const {
    return conductivity * viscosity / specific_weight();
  }
};

}  // namespace permea
