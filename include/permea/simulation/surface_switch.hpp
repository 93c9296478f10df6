#pragma once

#include <cmath>

#include "permea/simulation/assembly.hpp"

namespace permea::detail {

/// Moves a node to about the root of its own residual, which rises with its potential, between two unknowns.
/// Newton's method in the potential is safe once the root is bracketed, however the mobility changes.
inline void solve_between(Assembly<1>& e, Index node, double low, double high) {
  const NodeLaw& law = e.domain.material(node).law;
  for (int iteration = 0; iteration < 60; ++iteration) {
    const double u = e.unknowns[node];
    const Row<1> row = e.row(node);
    if (!(std::abs(row.residual) > 1e-4 * row.traffic)) return;
    (row.residual < 0 ? low : high) = u;
    const Dual<>& potential = e.states[node].potential;
    const double pressure = potential.value - e.domain.gravity_potential[node];
    const double change = -row.residual / row.diagonal[0] * potential.derivative[0];
    double next = std::isfinite(change) ? law.unknown(pressure + change, node) : u;
    if (std::abs(change) <= 1e-14 * std::abs(pressure)) return;
    if (!(next > low && next < high) || (iteration % 3 == 2 && std::isfinite(low)))
      next = std::isinf(low) ? law.limit(u, u - std::abs(u) - 1, node)
             : low > 0       ? std::sqrt(low) * std::sqrt(high)
                             : (low + high) / 2;
    if (!(next > low && next < high)) return;
    e.move(node, next);
  }
}

/// Decides the regime of each of the SurfaceNodes from the present state of its neighbours, and solves the
/// equation of those that are free. Before each iteration, that makes Newton's method a semi-smooth one.
inline void switch_surface(Assembly<1>& e) {
  using Regime = SurfaceNodes::Regime;
  if (!e.forcing.surface.exists) return;
  bool changed = false;
  for (const SurfaceNodes::Node& own : e.forcing.surface.nodes) {
    for (const Index neighbour : e.neighbours(own.node)) e.refresh(neighbour);
  }
  for (SurfaceNodes::Node& own : e.forcing.surface.nodes) {
    if (!e.domain.owns(own.node)) continue;
    const NodeLaw& law = e.domain.material(own.node).law;
    const double start = e.unknowns[own.node];
    const Regime before = std::exchange(own.regime, Regime::free);
    const auto excess_at = [&](double u) {
      e.move(own.node, u);
      return e.row(own.node).residual;
    };
    double high = law.unknown(own.highest, own.node);
    double low = -HUGE_VAL;
    if (excess_at(high) <= 0) {
      own.regime = Regime::flooded;
    } else if (own.demand > 0) {
      const double excess = excess_at(low = law.unknown(own.lowest, own.node));
      own.regime = excess < 0 ? Regime::free : excess <= own.demand ? Regime::drying : Regime::parched;
      if (own.regime == Regime::parched) high = std::exchange(low, -HUGE_VAL);
    }
    if (!own.held()) {
      e.move(own.node, std::clamp(start, low, high));
      solve_between(e, own.node, low, high);
    }
    changed = changed || own.regime != before;
  }
  e.domain.halo.exchange(e.unknowns);
  if (e.forcing.surface.exchange(e.domain) || changed) e.follow_surface();
}

}  // namespace permea::detail
