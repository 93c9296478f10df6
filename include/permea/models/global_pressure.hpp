#pragma once

#include <array>
#include <memory>
#include <vector>

#include "permea/materials/fluid.hpp"
#include "permea/materials/rock.hpp"

// The global-pressure form of incompressible two-phase flow (Eymard, Gallouet, Guichard, Herbin and Masson
// 2013, "TP or not TP", equations 4 to 8), for the wetting saturation u and the global pressure p:
//
//     porosity du/dt + div(f1(u) v - K grad psi(u)) = source,   div v = source,   v = -M(u) K grad p.
namespace permea {
namespace detail {
class SaturationCurves;
}

/// The functions of that form for any laws. k1 and k2 are the phases' relative permeabilities over their
/// viscosities. The integrals are tabulated to about seven digits, and linear in between, so psi never falls.
/// Outside [0, 1], which a gradient scheme may leave, psi goes on with its mean slope and the rest is
/// constant.
class GlobalPressureFunctions {
 public:
  GlobalPressureFunctions(const SaturationLaws& laws, const Fluid& wetting, const Fluid& nonwetting);

  /// k1 and k2, in 1/(Pa s).
  [[nodiscard]] std::array<Dual<>, 2> mobilities(const Dual<>& u) const;

  /// M = k1 + k2
  [[nodiscard]] Dual<> total_mobility(const Dual<>& u) const;

  /// f1 = k1 / M
  [[nodiscard]] Dual<> fractional_flow(const Dual<>& u) const;

  /// Minus the integral of k1 k2 / M d(capillary pressure), from 0 to u, in 1/s.
  [[nodiscard]] Dual<> psi(const Dual<>& u) const;

  /// The global pressure less the wetting one: the integral of k2 / M d(capillary pressure), from 1 to u, in
  /// Pa.
  [[nodiscard]] Dual<> pressure_shift(const Dual<>& u) const;

 private:
  /// Rows crowd towards both ends of the mobile range, where the capillary pressure may be singular.
  void tabulate(double low, double high);

  std::shared_ptr<const detail::SaturationCurves> curves_;
  std::array<double, 2> viscosities_;
  std::vector<double> saturations_;
  std::vector<double> psi_;
  std::vector<double> shifts_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/global_pressure_impl.hpp"
#endif
