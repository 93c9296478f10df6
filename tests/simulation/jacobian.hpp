#pragma once

#include <permea/simulation/assembler.hpp>

#include "testing.hpp"

/// The largest difference between a column of the Jacobian and a central difference, relative to the column's
/// diagonal entry, or for two phases the larger of its node's two.
inline double jacobian_error(permea::Assembler& assembler) {
  using namespace permea;
  assembler.assemble();
  const SparseMatrix jacobian = assembler.jacobian();
  const auto phases = static_cast<Index>(assembler.balances().size());
  double worst = 0;
  for (Index column = 0; column < assembler.size(); ++column) {
    if (assembler.residual()[column] == 0 && jacobian(column, column) == 1) continue;  // a held node
    const double u = assembler.unknowns()[column];
    const double change = 1e-6 * (phases == 1 ? u : std::max(std::abs(u), 1.0));
    const auto residual_at = [&](double moved) {
      assembler.unknowns()[column] = moved;
      assembler.assemble();
      return assembler.residual();
    };
    const Vector above = residual_at(u + change);
    const Vector below = residual_at(u - change);
    assembler.unknowns()[column] = u;
    const double scale =
        std::max(std::abs(jacobian(column, column)), std::abs(jacobian(column ^ (phases - 1), column)));
    for (Index row = 0; row < assembler.size(); ++row)
      worst =
          std::max(worst, std::abs((above[row] - below[row]) / (2 * change) - jacobian(row, column)) / scale);
  }
  return worst;
}
