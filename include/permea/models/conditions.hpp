#pragma once

#include <cstdint>
#include <optional>
#include <variant>

#include "permea/core/field.hpp"

// Initial and boundary conditions. Each holds a number, or a function of the position and perhaps the time.
namespace permea {

/// Pa, relative to the atmosphere.
struct Pressure {
  Field value;
};

/// m: the pressure over the fluid's density and 9.81 m/s2.
struct PressureHead {
  Field value;
};

/// m: the pressure head, plus the last coordinate if there is gravity.
struct Head {
  Field value;
};

/// m: the fluid is at rest, and its pressure is zero at this height.
struct WaterTable {
  Field value;
};

/// The share of the pores that the wetting fluid fills.
struct Saturation {
  Field value;
};

/// The volume of water in a volume of soil.
struct WaterContent {
  Field value;
};

/// The conserved quantity per area and second, positive inward: m/s for a volume of water.
struct Inflow {
  Field value;
};

/// A leaky boundary, for one phase: the inflow per area is coefficient (pressure - the pressure inside). That
/// is a volume, at the fluid's reference density.
struct Robin {
  Field coefficient;  ///< m/(Pa s), not negative
  Field pressure;     ///< Pa
};

/// A river, a drain or a leaky cover: the inflow is leakance (head - the head inside), as a volume. That is
/// per area on a boundary, and for a source per unit of the cells' measure. Neither head counts as lower than
/// the `bed`, so with the bed at the head it is a drain. Of two phases the wetting one has the head, and
/// enters.
struct Leakage {
  Field leakance;              ///< 1/s, not negative
  Field head;                  ///< m
  std::optional<Field> bed{};  ///< m
};

/// A solute crosses the boundary with the water, and not by dispersion.
struct Outflow {};

/// The area that a rate on a slope refers to. A rain gauge measures per horizontal area.
enum class RateArea : std::uint8_t { surface, horizontal };

/// The weather on a soil's surface. Rates are in m/s, and act by their difference.
struct Atmosphere {
  Field rain = 0;                 ///< what the soil does not take ponds, and then runs off
  Field evaporation = 0;          ///< the potential one; negative is dew
  double minimum_head = -100;     ///< m: the pressure head under which the surface does not dry
  double maximum_ponding = 0;     ///< m
  std::optional<RateArea> per{};  ///< by default the surface, which on a slope gets a warning
};

/// Water leaves where the soil is saturated, at the pressure of the air, and none enters.
struct Seepage {};

/// Gravity alone drives the water out, as above a deep water table.
struct FreeDrainage {};

/// The share of their potential uptake that roots take, over the pressure head in m (Feddes et al. 1978). It
/// is 0 above the first head and under the last, 1 between the middle two, and linear between. The defaults
/// are for pasture.
struct Feddes {
  double too_wet = -0.1;
  double wettest_optimal = -0.25;
  double driest_optimal = -4;
  double wilting = -80;
};

/// The same share by van Genuchten (1987): 1 / (1 + (pressure head / half_head)^exponent).
struct SShapedStress {
  double half_head;     ///< m, negative
  double exponent = 3;  ///< at least 1
};

struct Roots {
  Field transpiration;  ///< m/s: the potential one, per area of the ground above them
  Field density = 1;    ///< relative. It may change in time, as the roots grow
  Feddes stress{};
  std::optional<SShapedStress> s_shaped{};  ///< in place of `stress`
  /// In (0, 1]. Roots in moist soil make up for the others, for as long as the mean of their shares is above
  /// this (Jarvis 1989; Simunek and Hopmans 2009). At 1 they do not.
  double critical_stress = 1;
};

/// Pa, in two-phase flow, where the other forms of the pressure are the wetting phase's.
struct NonwettingPressure {
  Field value;
};

/// Pa, for Formulation::global_pressure.
struct GlobalPressure {
  Field value;
};

/// Pa: the non-wetting pressure less the wetting one. Each rock takes the saturation that goes with it.
struct CapillaryPressure {
  Field value;
};

/// An inflow, a source or an injection for each of two phases, whatever the saturation.
struct PhaseRates {
  Field wetting = 0;
  Field nonwetting = 0;
};

using PhasePressure =
    std::variant<Pressure, PressureHead, Head, WaterTable, NonwettingPressure, GlobalPressure>;
using Composition = std::variant<Saturation, CapillaryPressure>;
using BoundaryCondition = std::variant<Pressure, PressureHead, Head, WaterTable, Inflow, Robin>;
using InitialCondition = std::variant<Pressure, PressureHead, Head, WaterTable, Saturation>;

}  // namespace permea
