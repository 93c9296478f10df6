#pragma once

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
#include "permea/materials/retention.hpp"

namespace permea {

/// A porous material, whatever fills it.
struct Rock {
  Field porosity{};                ///< in [0, 1]
  Varying<Tensor> permeability{};  ///< m2
  /// 1/Pa. The porosity is that at the fluid's reference pressure, and grows as exp(compressibility (p -
  /// reference_pressure)).
  double compressibility = 0;
};

/// How two fluids share a rock. The wetting saturation is residual_saturation + Se (1 - both residual ones).
/// Outside that range a phase is immobile, and the other keeps the relative permeability of the range's end.
struct SaturationLaws {
  Retention retention{};                         ///< without one there is no capillary pressure
  RelativePermeability relative_permeability{};  ///< of both phases; by default the retention law's own
  double residual_saturation = 0;                ///< of the wetting phase
  double residual_nonwetting_saturation = 0;
};

}  // namespace permea
