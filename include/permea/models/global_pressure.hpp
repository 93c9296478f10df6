#pragma once

#include <utility>
#include <vector>

#include "permea/materials/tables.hpp"
#include "permea/models/phase_pressure.hpp"

// The global-pressure form of incompressible two-phase flow (Eymard, Gallouet, Guichard, Herbin and Masson
// 2013, "TP or not TP", equations 4 to 8), for the wetting saturation u and the global pressure p:
//
//     porosity du/dt + div(f1(u) v - K grad psi(u)) = source,   div v = source,   v = -M(u) K grad p.
namespace permea {

/// The functions of that form for any laws. k1 and k2 are the phases' relative permeabilities over their
/// viscosities. The integrals are tabulated to about seven digits, and linear in between, so psi never falls.
/// Outside [0, 1], which a gradient scheme may leave, psi goes on with its mean slope and the rest is
/// constant.
class GlobalPressureFunctions {
 public:
  GlobalPressureFunctions(const SaturationLaws& laws, const Fluid& wetting, const Fluid& nonwetting)
      : curves_(laws, wetting.density), viscosities_{wetting.viscosity, nonwetting.viscosity} {
    wetting.validate();
    nonwetting.validate();
    tabulate(laws.residual_saturation, 1 - laws.residual_nonwetting_saturation);
  }

  /// k1 and k2, in 1/(Pa s).
  [[nodiscard]] std::array<Dual<>, 2> mobilities(const Dual<>& u) const {
    const auto [wetting, nonwetting] = curves_.permeabilities(curves_.effective(u));
    return {wetting / viscosities_[0], nonwetting / viscosities_[1]};
  }

  /// M = k1 + k2
  [[nodiscard]] Dual<> total_mobility(const Dual<>& u) const { return mobilities(u)[0] + mobilities(u)[1]; }

  /// f1 = k1 / M
  [[nodiscard]] Dual<> fractional_flow(const Dual<>& u) const { return mobilities(u)[0] / total_mobility(u); }

  /// Minus the integral of k1 k2 / M d(capillary pressure), from 0 to u, in 1/s.
  [[nodiscard]] Dual<> psi(const Dual<>& u) const { return detail::interpolate(saturations_, psi_, u); }

  /// The global pressure less the wetting one: the integral of k2 / M d(capillary pressure), from 1 to u, in
  /// Pa.
  [[nodiscard]] Dual<> pressure_shift(const Dual<>& u) const {
    return detail::interpolate(saturations_, shifts_, u);
  }

 private:
  /// Rows crowd towards both ends of the mobile range, where the capillary pressure may be singular.
  void tabulate(double low, double high) {
    constexpr int intervals = 8192;
    const auto capillary = [&](double u) {
      return curves_.at(curves_.unknown_at_saturation(u)).capillary_pressure.value;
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

  detail::SaturationCurves curves_;
  std::array<double, 2> viscosities_;
  std::vector<double> saturations_;
  std::vector<double> psi_;
  std::vector<double> shifts_;
};

namespace detail {

/// The two phases' equations, whose sum is that of the pressure. Each has a term k grad p, which is f v, and
/// a term in psi with the mobility 1.
class GlobalPressureLaw final : public PhaseLaw {
 public:
  GlobalPressureLaw(const SaturationLaws& laws, const std::array<Fluid, 2>& fluids)
      : curves_(laws, fluids[0].density), functions_(laws, fluids[0], fluids[1]) {}

  [[nodiscard]] int terms() const override { return 4; }

  void evaluate(std::span<const Index> nodes, const Vector& u,
                std::span<NodeState<Scalar>> states) const override {
    for (const Index node : nodes) {
      const auto [pressure, mobility] = contact({u[2 * node], u[2 * node + 1]});
      const Scalar saturation = Scalar::variable(u[2 * node]);
      const Scalar psi = of_first(functions_.psi(Dual<>::variable(u[2 * node])));
      states[4 * node] = {saturation, pressure[0], mobility[0]};
      states[4 * node + 1] = {1 - saturation, pressure[1], mobility[1]};
      states[4 * node + 2] = {0.0, psi, 1.0};
      states[4 * node + 3] = {0.0, -psi, 1.0};
    }
  }

  [[nodiscard]] Contact contact(const PhaseValues& u) const override {
    const auto [k1, k2] = functions_.mobilities(Dual<>::variable(u[0]));
    const Scalar pressure = Scalar::variable(u[1], 1);
    return {{pressure, pressure}, {of_first(k1), of_first(k2)}};
  }

  [[nodiscard]] double fractional_flow(double saturation) const override {
    return contact(unknowns(0, saturation, {})).wetting_share().value;
  }

  [[nodiscard]] Problem::Sample sample(const PhaseValues& u) const override {
    return {{u[0], u[1] - functions_.pressure_shift(u[0]).value, 0}, {}, 0, u[1], capillary_pressure(u[0])};
  }

  [[nodiscard]] PhaseValues unknowns(double pressure, double second, const PhaseData& data) const override {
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
  [[nodiscard]] PhaseValues limit(const PhaseValues& from, PhaseValues to,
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

}  // namespace detail
}  // namespace permea
