#pragma once

#include <array>
#include <cmath>
#include <span>

#include "permea/simulation/equations.hpp"

// What flows from the rock into a well, for a well index of 1 and a mobility that may vanish. Derivatives are
// in the unknowns of the rock's node, and then in those of the well.
namespace permea::detail {

template <int N>
struct PerforationFlux {
  std::array<Dual<double, 2 * N>, N> rates;  // per phase
  double mobility;
};

/// A function of one node's unknowns, as a function of both nodes' unknowns.
template <int N>
Dual<double, 2 * N> widened(const Dual<double, N>& x, int first) {
  Dual<double, 2 * N> wide = x.value;
  for (int j = 0; j < N; ++j) wide.derivative[first + j] = x.derivative[j];
  return wide;
}

/// What a well injects has the mobility of the perforated rock, at the well's pressure at that depth. In an
/// aquifer the mean of that and the cell's gives Dupuit's formula, whichever way the water goes.
inline PerforationFlux<1> perforation_flux(const Equations& equations, std::span<const NodeLaw::State> states,
                                           Index rock, Index well) {
  const Dual<>& bore = states[well].potential;
  const Dual<double, 2> drop = widened(states[rock].potential, 0) - widened(bore, 1);
  Dual<double, 2> mobility = widened(states[rock].mobility, 0);
  const bool aquifer = equations.domain.problem.aquifer();
  if (drop < 0.0 || aquifer) {
    const NodeLaw& law = equations.domain.material(rock).law;
    const NodeLaw::State local =
        law.state(law.unknown(bore.value - equations.domain.gravity_potential[rock], rock), rock);
    const auto at_well = widened(
        bore.chain(local.mobility.value, local.mobility.derivative[0] / local.potential.derivative[0]), 1);
    mobility = aquifer ? (mobility + at_well) / 2 : at_well;
  }
  return {{mobility * drop}, mobility.value};
}

/// The unknowns of a well are the wetting share of the mixture in it, and its pressure. Both phases together
/// flow with the rock's mobilities, whichever way they go, and have the shares of where they come from.
inline PerforationFlux<2> perforation_flux(const Equations& equations,
                                           std::span<const NodeState<PhaseLaw::Scalar>> /*states*/,
                                           Index rock, Index well) {
  using Wide = Dual<double, 4>;
  const Vector& u = equations.unknowns;
  const PhaseLaw::Contact contact = equations.domain.phase_law(rock).contact({u[2 * rock], u[2 * rock + 1]});
  const Wide mixture = Wide::variable(u[2 * well], 2);
  const Wide at_datum =
      equations.held[well] != 0 ? Wide(u[2 * well + 1]) : Wide::variable(u[2 * well + 1], 3);
  const double column = equations.well_columns[equations.perforation(rock, well)];
  Wide total = 0.0;
  for (int phase = 0; phase < 2; ++phase)
    total += widened(contact.mobility[phase], 0) * (widened(contact.pressure[phase], 0) - at_datum - column);
  const Wide share = total > 0.0 ? widened(contact.wetting_share(), 0) : mixture;
  return {{share * total, (1 - share) * total}, contact.mobility[0].value + contact.mobility[1].value};
}

}  // namespace permea::detail
