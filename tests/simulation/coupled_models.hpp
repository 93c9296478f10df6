#pragma once

#include <array>

#include "../../examples/papers/every_scheme.hpp"
#include "schemes/transport_schemes.hpp"

// What the tests of coupled models share.
namespace coupled {

using namespace permea;
using solutes::bend;
using thesis::quiet;

constexpr double gravity = 9.81;
constexpr double viscosity = 1e-3;

/// A mesh of the box on which the scheme is consistent: for all but TPFA, a distorted one.
inline AnyMesh mesh_for(const NamedScheme& scheme, Index cells, const Point& size = {1, 1},
                        const Point& corner = {}) {
  const bool bent = scheme.name != "tpfa";
  const Box box{.cells = {cells, cells}, .map = [=](const Point& x) {
                  const Point y = bent ? bend(x) : x;
                  return corner + Point(size.x() * y.x(), size.y() * y.y());
                }};
  return bent && scheme.name != "vag" ? simplex_mesh(box) : box_mesh(box);
}

/// The furthest that a cell is from a field, at the cell's centre.
inline double largest_error(const Simulation& simulation, const std::string& name, const Field& exact) {
  const std::vector<double> found = simulation.field(name);
  double most = 0;
  for (Index cell = 0; cell < simulation.mesh().cell_count(); ++cell)
    most = worse(most, std::abs(found[cell] - exact(simulation.mesh().cell_centre(cell), simulation.time())));
  return most;
}

inline void check_balances(const Simulation& simulation) {
  for (const Balance& balance : simulation.balances()) {
    CAPTURE(balance.quantity);
    CHECK(balance.error() < 1e-7);
  }
}

/// The largest difference between an entry of the Jacobian and a central difference, relative to the largest
/// entry of the same column and kind of equation. `changes` has one for each kind of unknown.
inline double block_jacobian_error(Assembler& equations, const std::vector<double>& changes) {
  equations.assemble();
  const SparseMatrix jacobian = equations.jacobian();
  const Vector residual = equations.residual();
  const auto width = static_cast<Index>(changes.size());
  double worst = NAN;
  for (Index column = 0; column < jacobian.size(); ++column) {
    if (residual[column] == 0 && jacobian(column, column) == 1) continue;  // it is held
    const double u = equations.unknowns()[column];
    const double change = changes[column % width];
    const auto residual_at = [&](double moved) {
      equations.unknowns()[column] = moved;
      equations.assemble();
      return equations.residual();
    };
    const Vector above = residual_at(u + change);
    const Vector slopes = (above - residual_at(u - change)) / (2 * change);
    equations.unknowns()[column] = u;
    for (Index equation = 0; equation < width; ++equation) {
      double size = 0;
      double error = 0;
      for (Index row = equation; row < jacobian.size(); row += width) {
        size = std::max({size, std::abs(jacobian(row, column)), std::abs(slopes[row])});
        error = worse(error, std::abs(slopes[row] - jacobian(row, column)));
      }
      if (!std::isfinite(error)) return NAN;
      if (size > 0) worst = std::fmax(worst, error / size);
    }
  }
  return worst;
}

}  // namespace coupled
