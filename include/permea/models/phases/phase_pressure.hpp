#pragma once

#include <utility>

#include "permea/materials/fluid.hpp"
#include "permea/models/phases/saturation_curves.hpp"
#include "permea/models/phases/two_phase_problem.hpp"

namespace permea::detail {

/// A function of one variable, as one of what that variable depends on.
inline PhaseLaw::Scalar through(const PhaseLaw::Scalar& variable, const Dual<>& function) {
  return variable.chain(function.value, function.derivative[0]);
}

/// Each phase is driven by its own pressure. The unknowns are that of SaturationCurves and the non-wetting
/// pressure, which unlike the wetting one stays moderate when its phase vanishes.
class PhasePressureLaw final : public PhaseLaw {
 public:
  PhasePressureLaw(SaturationCurves curves, const std::array<Fluid, 2>& fluids, double rock_compressibility,
                   bool gravity)
      : curves_(std::move(curves)),
        fluids_(fluids),
        rock_compressibility_(rock_compressibility),
        gravity_(gravity) {}

  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1}};
  static constexpr bool reacts = false;

  /// Amounts are volumes at the reference pressure. Under gravity a compressible phase has Hubbert's
  /// potential, as in CompressiblePhysics.
  [[nodiscard]] Terms<Scalar, 2, 2> terms(const Duals<2>& u) const {
    const Phases phases = phases_at(u);
    const Scalar pores = swelling(rock_compressibility_, phases.pressure[1] - fluids_[0].reference_pressure);
    Terms<Scalar, 2, 2> all;
    for (int phase = 0; phase < 2; ++phase) {
      const Fluid& fluid = fluids_[phase];
      const Scalar& pressure = phases.pressure[phase];
      all.storage[phase] =
          pores * phases.density[phase] * (phase == 0 ? phases.saturation : 1 - phases.saturation);
      FluxTerm<Scalar>& flux = all.fluxes[phase] = {pressure, phases.mobility[phase], fluid.density};
      if (!gravity_ || fluid.compressibility == 0) continue;
      const Scalar felt = felt_pressure(phase, pressure);
      flux.potential =
          fluid.reference_pressure -
          expm1(-fluid.compressibility * (felt - fluid.reference_pressure)) / fluid.compressibility;
      if (pressure < felt) flux.potential += (pressure - felt) / phases.density[phase];
      flux.mobility *= phases.density[phase];
    }
    return all;
  }

  [[nodiscard]] Duals<2> variables(const PhaseValues& u) const override {
    const Phases phases = phases_at(seeded<2>(u.data()));
    return {phases.pressure[0], phases.saturation};
  }

  [[nodiscard]] Contact contact(const PhaseValues& u) const override {
    const Phases phases = phases_at(seeded<2>(u.data()));
    return {phases.pressure, phases.mobility};
  }

  [[nodiscard]] double fractional_flow(double saturation) const override {
    return wetting_share(curves_.at(curves_.unknown_at_saturation(saturation)).effective);
  }

  [[nodiscard]] Problem::Sample sample(const PhaseValues& u) const override {
    const auto [saturation, se, capillary] = curves_.at(u[0]);
    return {{saturation.value, u[1] - capillary.value, 0}, {}, 0, u[1], capillary.value};
  }

  [[nodiscard]] PhaseValues unknowns_for(double pressure, double second,
                                         const PhaseData& data) const override {
    require(data.reference != PhaseData::Reference::global,
            "a global pressure needs the global-pressure formulation.");
    const bool wetting = data.reference == PhaseData::Reference::wetting;
    if (data.kind == PhaseData::Kind::saturation) {
      const double u = curves_.unknown_at_saturation(second);
      return {u, pressure + (wetting ? curves_.at(u).capillary_pressure.value : 0)};
    }
    // Where the rock cannot have this capillary pressure, the phase that is mobile keeps its pressure.
    const double u = curves_.unknown_at_pressure(second);
    const double nonwetting = pressure + (wetting ? second : 0);
    return {u, nonwetting + std::max(0.0, curves_.at(u).capillary_pressure.value - second)};
  }

  [[nodiscard]] PhaseValues limited(const PhaseValues& from, PhaseValues to,
                                    const Surroundings& around) const override {
    const double change = to[0] - from[0];
    const auto stopped = [&](double u) {
      u = curves_.limit(from[0], u);
      return around.upstream ? curves_.confined(u) : u;
    };
    to[0] = stopped(to[0]);
    if (curves_.capillary() && change != 0) {
      const SaturationCurves::State before = curves_.at(from[0]);
      const double rise = change * before.capillary_pressure.derivative[0];
      const double expected = before.capillary_pressure.value + rise;
      if (around.tight && rise != 0 && std::abs(rise) < 0.2 * std::abs(before.capillary_pressure.value) &&
          curves_.on_law(expected))
        to[0] = stopped(curves_.unknown_at_pressure(expected));
      // The pressure of the more mobile phase is to follow the linear model.
      to[1] += wetting_share(before.effective) * (curves_.at(to[0]).capillary_pressure.value - expected);
    }
    const double softest =
        std::max({fluids_[0].compressibility, fluids_[1].compressibility, rock_compressibility_});
    if (softest > 0) to[1] = std::clamp(to[1], from[1] - 1 / softest, from[1] + 1 / softest);
    return to;
  }

  [[nodiscard]] bool misplaces(const PhaseValues& u, const PhaseData& data) const override {
    return curves_.misplaces(u[0], data);
  }

  [[nodiscard]] PhaseValues confined(const PhaseValues& u) const override {
    const double inside = curves_.confined(u[0]);
    return {inside,
            u[1] + (curves_.at(inside).capillary_pressure - curves_.at(u[0]).capillary_pressure).value};
  }

 private:
  struct Phases {
    Scalar saturation;
    std::array<Scalar, 2> pressure;
    std::array<Scalar, 2> density;  // over the reference density
    std::array<Scalar, 2> mobility;
  };

  static Scalar swelling(double compressibility, const Scalar& excess) {
    return compressibility == 0 ? Scalar(1.0) : exp(compressibility * excess);
  }

  /// The suction of a dry rock would thin the wetting phase without end. Its density stops at 1/e of the
  /// reference.
  [[nodiscard]] Scalar felt_pressure(int phase, const Scalar& pressure) const {
    const Fluid& fluid = fluids_[phase];
    const bool thin = phase == 0 && fluid.compressibility * (pressure.value - fluid.reference_pressure) < -1;
    return thin ? Scalar(fluid.reference_pressure - 1 / fluid.compressibility) : pressure;
  }

  [[nodiscard]] double wetting_share(const Dual<>& se) const {
    const auto [wetting, nonwetting] = curves_.permeabilities(se);
    return Contact{{}, {wetting.value / fluids_[0].viscosity, nonwetting.value / fluids_[1].viscosity}}
        .wetting_share()
        .value;
  }

  [[nodiscard]] Phases phases_at(const Duals<2>& u) const {
    const auto [saturation, se, capillary] = curves_.at(u[0].value);
    const auto permeabilities = curves_.permeabilities(se);
    const Scalar& pressure = u[1];
    Phases phases{through(u[0], saturation), {pressure - through(u[0], capillary), pressure}, {}, {}};
    for (int phase = 0; phase < 2; ++phase) {
      const Fluid& fluid = fluids_[phase];
      phases.density[phase] = swelling(
          fluid.compressibility, felt_pressure(phase, phases.pressure[phase]) - fluid.reference_pressure);
      phases.mobility[phase] = phases.density[phase] * through(u[0], permeabilities[phase] / fluid.viscosity);
    }
    return phases;
  }

  SaturationCurves curves_;
  std::array<Fluid, 2> fluids_;
  double rock_compressibility_;
  bool gravity_;
};

}  // namespace permea::detail
