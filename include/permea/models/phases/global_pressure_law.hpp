#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "permea/models/global_pressure.hpp"
#include "permea/models/phases/phase_pressure.hpp"

namespace permea::detail {

/// The two phases' equations, whose sum is that of the pressure. Each has a term k grad p, which is f v, and
/// a term in psi with the mobility 1.
class GlobalPressureLaw final : public PhaseLaw {
 public:
  GlobalPressureLaw(const SaturationLaws& laws, const std::array<Fluid, 2>& fluids)
      : curves_(laws, fluids[0].density), functions_(laws, fluids[0], fluids[1]) {}

  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0, .mean = Mean::fractional},
                                     FluxKind{.equation = 1, .mean = Mean::fractional},
                                     FluxKind{.equation = 0}, FluxKind{.equation = 1}};
  static constexpr bool reacts = false;

  [[nodiscard]] Terms<Scalar, 2, 4> terms(const Duals<2>& u) const {
    const auto& [saturation, pressure] = u;
    const auto [k1, k2] = functions_.mobilities(Dual<>::variable(saturation.value));
    const Scalar psi = through(saturation, functions_.psi(Dual<>::variable(saturation.value)));
    return {.storage = {saturation, 1 - saturation},
            .fluxes = {{{pressure, through(saturation, k1)},
                        {pressure, through(saturation, k2)},
                        {psi, 1.0},
                        {-psi, 1.0}}}};
  }

  [[nodiscard]] Duals<2> variables(const PhaseValues& u) const override {
    const auto [saturation, pressure] = seeded<2>(u.data());
    return {pressure - through(saturation, functions_.pressure_shift(Dual<>::variable(u[0]))), saturation};
  }

  [[nodiscard]] Contact contact(const PhaseValues& u) const override {
    const auto [saturation, pressure] = seeded<2>(u.data());
    const auto [k1, k2] = functions_.mobilities(Dual<>::variable(u[0]));
    return {{pressure, pressure}, {through(saturation, k1), through(saturation, k2)}};
  }

  [[nodiscard]] double fractional_flow(double saturation) const override {
    return contact(unknowns_for(0, saturation, {})).wetting_share().value;
  }

  [[nodiscard]] Problem::Sample sample(const PhaseValues& u) const override {
    return {{u[0], u[1] - functions_.pressure_shift(u[0]).value, 0}, {}, 0, u[1], capillary_pressure(u[0])};
  }

  [[nodiscard]] PhaseValues unknowns_for(double pressure, double second,
                                         const PhaseData& data) const override {
    const bool given = data.kind == PhaseData::Kind::saturation;
    const double parameter =
        given ? curves_.unknown_at_saturation(second) : curves_.unknown_at_pressure(second);
    const double u = given ? second : curves_.at(parameter).saturation.value;
    if (data.reference == PhaseData::Reference::global) return {u, pressure};
    if (data.reference == PhaseData::Reference::nonwetting) pressure -= capillary_pressure(u);
    return {u, pressure + functions_.pressure_shift(u).value};
  }

  [[nodiscard]] bool misplaces(const PhaseValues& u, const PhaseData& data) const override {
    return curves_.misplaces(curves_.effective(u[0]).value, data);
  }

  /// psi is flat at both ends. A node's equation is about linear in softness u + psi(u), so that is what
  /// follows the linear model (Brenner and Cances 2017).
  [[nodiscard]] PhaseValues limited(const PhaseValues& from, PhaseValues to,
                                    const Surroundings& around) const override {
    const double stride =
        SaturationCurves::largest_change / curves_.effective(Dual<>::variable(0)).derivative[0];
    const double change = to[0] - from[0];
    to[0] = from[0] + std::clamp(change, -stride, stride);
    if (!curves_.capillary() || std::isinf(around.softness)) return to;
    const Dual<> start = functions_.psi(Dual<>::variable(from[0]));
    const double goal = (around.softness + start.derivative[0]) * change;
    double near = from[0];
    double far = from[0] + std::copysign(stride, change);
    for (int iteration = 0; iteration < 60; ++iteration) {
      const Dual<> u = Dual<>::variable(to[0]);
      const Dual<> excess = around.softness * (u - from[0]) + (functions_.psi(u) - start.value) - goal;
      if (std::abs(excess.value) <= 1e-3 * std::abs(goal) + 1e-15 * std::abs(start.value)) break;
      (excess.value * change < 0 ? near : far) = to[0];
      if (near == far) break;
      const double next = to[0] - excess.value / excess.derivative[0];
      to[0] = (next - near) * (far - next) > 0 ? next : (near + far) / 2;
    }
    return to;
  }

 private:
  [[nodiscard]] double capillary_pressure(double u) const {
    return curves_.at(curves_.unknown_at_saturation(std::clamp(u, 0.0, 1.0))).capillary_pressure.value;
  }

  SaturationCurves curves_;
  GlobalPressureFunctions functions_;
};

}  // namespace permea::detail
