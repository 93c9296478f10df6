#pragma once

#include "permea/core/error.hpp"
#include "permea/core/units.hpp"

namespace permea {

/// Water by default.
struct Fluid {
  double density = 1000;    ///< kg/m3
  double viscosity = 1e-3;  ///< Pa s

  void validate() const {
    detail::require_positive(density, "The fluid's density");
    detail::require_positive(viscosity, "The fluid's viscosity");
  }

  /// The pressure (Pa) of one metre of head.
  [[nodiscard]] double specific_weight() const { return density * units::gravity; }

  /// The permeability (m2) that gives this fluid a hydraulic conductivity (m/s).
  [[nodiscard]] double permeability(double conductivity) const {
    return conductivity * viscosity / specific_weight();
  }
};

}  // namespace permea
