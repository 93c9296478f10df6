#pragma once

#include <utility>

#include "permea/materials/fluid.hpp"
#include "permea/models/saturation_curves.hpp"
#include "permea/models/two_phase_problem.hpp"

namespace permea::detail {

/// A function of a node's first unknown, as one of both.
inline PhaseLaw::Scalar of_first(const Dual<>& x) {
  return PhaseLaw::Scalar::variable(0).chain(x.value, x.derivative[0]);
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

  [[nodiscard]] int terms() const override { return 2; }

  /// Amounts are volumes at the reference pressure. Under gravity a compressible phase has Hubbert's
  /// potential, as in CompressiblePhysics.
  void evaluate(std::span<const Index> nodes, const Vector& u,
                std::span<NodeState<Scalar>> states) const override {
    for (const Index node : nodes) {
      const Phases phases = at({u[2 * node], u[2 * node + 1]});
      const Scalar pores =
          swelling(rock_compressibility_, phases.pressure[1] - fluids_[0].reference_pressure);
      for (int phase = 0; phase < 2; ++phase) {
        const Fluid& fluid = fluids_[phase];
        NodeState<Scalar>& state = states[2 * node + phase];
        state = {pores * phases.density[phase] * (phase == 0 ? phases.saturation : 1 - phases.saturation),
                 phases.pressure[phase], phases.mobility[phase]};
        if (!gravity_ || fluid.compressibility == 0) continue;
        const Scalar& pressure = phases.pressure[phase];
        const Scalar felt = felt_pressure(phase, pressure);
        state.potential =
            fluid.reference_pressure -
            expm1(-fluid.compressibility * (felt - fluid.reference_pressure)) / fluid.compressibility;
        if (pressure < felt) state.potential += (pressure - felt) / phases.density[phase];
        state.mobility *= phases.density[phase];
      }
    }
  }

  [[nodiscard]] Contact contact(const PhaseValues& u) const override {
    const Phases phases = at(u);
    return {phases.pressure, phases.mobility};
  }

  [[nodiscard]] double fractional_flow(double saturation) const override {
    return wetting_share(curves_.at(curves_.unknown_at_saturation(saturation)).effective);
  }

  [[nodiscard]] Problem::Sample sample(const PhaseValues& u) const override {
    const auto [saturation, se, capillary] = curves_.at(u[0]);
    return {{saturation.value, u[1] - capillary.value, 0}, {}, 0, u[1], capillary.value};
  }

  [[nodiscard]] PhaseValues unknowns(double pressure, double second, const PhaseData& data) const override {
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

  [[nodiscard]] PhaseValues limit(const PhaseValues& from, PhaseValues to,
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
      if (around.tight && rise != 0 && std::abs(rise) < 0.2 * before.capillary_pressure.value &&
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

  [[nodiscard]] Phases at(const PhaseValues& u) const {
    const auto [saturation, se, capillary] = curves_.at(u[0]);
    const auto permeabilities = curves_.permeabilities(se);
    const Scalar pressure = Scalar::variable(u[1], 1);
    Phases phases{of_first(saturation), {pressure - of_first(capillary), pressure}, {}, {}};
    for (int phase = 0; phase < 2; ++phase) {
      const Fluid& fluid = fluids_[phase];
      phases.density[phase] = swelling(
          fluid.compressibility, felt_pressure(phase, phases.pressure[phase]) - fluid.reference_pressure);
      phases.mobility[phase] = phases.density[phase] * of_first(permeabilities[phase] / fluid.viscosity);
    }
    return phases;
  }

  SaturationCurves curves_;
  std::array<Fluid, 2> fluids_;
  double rock_compressibility_;
  bool gravity_;
};

}  // namespace permea::detail
