#pragma once

#include <permea/simulation/assembler.hpp>
#include <vector>

#include "testing.hpp"

/// The largest difference between a column of the Jacobian and a central difference, relative to the column's
/// diagonal entry, or for two phases the larger of its node's two. It is NaN if any entry or residual is, or
/// if all nodes are held. `Equations` has the members of Assembler that are used here.
template <class Equations>
double jacobian_error(Equations& equations) {
  using namespace permea;
  equations.assemble();
  const SparseMatrix jacobian = equations.jacobian();
  const Vector residual = equations.residual();
  const auto phases = static_cast<Index>(equations.balances().size());
  double worst = 0;
  bool any_free = false;
  for (const double entry : jacobian.values()) {
    if (!std::isfinite(entry)) return NAN;
  }
  // What the residuals cannot resolve. It hides the slope in a node that is barely linked.
  std::vector<double> round_off(jacobian.size());
  for (Index row = 0; row < jacobian.size(); ++row) {
    round_off[row] = 1e-15 * std::abs(residual[row]);
    for (Index column = 0; column < jacobian.size(); ++column)
      round_off[row] += 1e-15 * std::abs(jacobian(row, column) * equations.unknowns()[column]);
  }
  for (Index column = 0; column < jacobian.size(); ++column) {
    if (residual[column] == 0 && jacobian(column, column) == 1) continue;  // a held node
    any_free = true;
    const double u = equations.unknowns()[column];
    const double change = 1e-6 * (phases == 1 && u != 0 ? u : std::max(std::abs(u), 1.0));
    const auto residual_at = [&](double moved) {
      equations.unknowns()[column] = moved;
      equations.assemble();
      return equations.residual();
    };
    const Vector above = residual_at(u + change);
    const Vector below = residual_at(u - change);
    equations.unknowns()[column] = u;
    const double scale =
        std::max(std::abs(jacobian(column, column)), std::abs(jacobian(column ^ (phases - 1), column)));
    for (Index row = 0; row < jacobian.size(); ++row) {
      const double gap = std::abs((above[row] - below[row]) / (2 * change) - jacobian(row, column));
      const double excess = std::max(gap - round_off[row] / std::abs(change), 0.0);
      if (excess != 0) worst = worse(worst, excess / scale);  // nothing depends on an empty well's pressure
    }
  }
  return any_free ? worst : NAN;
}
