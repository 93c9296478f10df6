#pragma once

#include <array>
#include <string_view>

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
#include "permea/materials/fluid.hpp"
#include "permea/materials/retention.hpp"
#include "permea/materials/retention_laws.hpp"

namespace permea {

/// A porous material that holds water against gravity. Its saturation is
/// residual_saturation + (1 - residual_saturation) Se, and its water content is porosity times that.
struct Soil {
  Field porosity{};                ///< in [0, 1]; a number, or a function of a cell's centre
  Varying<Tensor> permeability{};  ///< m2; likewise. See Fluid::permeability for a conductivity
  Retention retention{};
  double residual_saturation = 0;                ///< in [0, 1)
  RelativePermeability relative_permeability{};  ///< by default the retention law's own
  Field specific_storage{};  ///< 1/m: the water that a volume of saturated soil takes per metre of head
};

/// The mean van Genuchten parameters of a USDA texture class.
struct SoilTexture {
  std::string_view name;
  double residual_water_content;
  double porosity;
  double alpha;  ///< 1/m
  double n;
  double conductivity;  ///< m/day, for water
};

/// Carsel and Parrish (1988), Water Resources Research 24, 755-769.
inline constexpr std::array<SoilTexture, 12> soil_textures{{
    {"sand", 0.045, 0.43, 14.5, 2.68, 7.128},
    {"loamy sand", 0.057, 0.41, 12.5, 2.28, 3.502},  // some copies of the table give alpha = 12.4
    {"sandy loam", 0.065, 0.41, 7.5, 1.89, 1.061},
    {"loam", 0.078, 0.43, 3.6, 1.56, 0.2496},
    {"silt", 0.034, 0.46, 1.6, 1.37, 0.06},
    {"silt loam", 0.067, 0.45, 2.0, 1.41, 0.108},
    {"sandy clay loam", 0.1, 0.39, 5.9, 1.48, 0.3144},
    {"clay loam", 0.095, 0.41, 1.9, 1.31, 0.0624},
    {"silty clay loam", 0.089, 0.43, 1.0, 1.23, 0.0168},
    {"sandy clay", 0.1, 0.38, 2.7, 1.23, 0.0288},
    {"silty clay", 0.07, 0.36, 0.5, 1.09, 0.0048},
    {"clay", 0.068, 0.38, 0.8, 1.09, 0.048},
}};

/// The texture of this name, in any letter case, with spaces, hyphens or underscores between its words.
const SoilTexture& soil_texture(std::string_view name);

/// The soil of a USDA texture class, such as "silt loam". In Richards' equation it has Mualem's own
/// relative permeability, and in two-phase flow the parabola of VanGenuchten.
Soil soil_catalogue(std::string_view name);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/materials/impl/soil_impl.hpp"
#endif
