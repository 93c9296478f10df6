#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/mesh/simplex.hpp"
#include "permea/simulation/editing/node_states.hpp"

namespace permea::detail {

/// How a variable varies within a cell that is refined: linearly, by least squares over its neighbours of the
/// same material, as far as that makes no new extreme. For a single fluid this is done with the head or with
/// the pressure, whichever varies less. So ground at rest stays at rest, and ground that drains by gravity
/// stays uniform.
class CellSlopes {
 public:
  /// `weight` is the gradient of the first variable at rest.
  CellSlopes(const NodeStates& states, const Vector& unknowns, const Point& weight)
      : states_(states),
        domain_(states.e.domain),
        unknowns_(unknowns),
        weight_(weight),
        values_(std::size_t{1} * domain_.width * domain_.problem.mesh.cell_count(), NAN) {}

  /// Sets by how much it exceeds its mean at these ways from the cell's centre, but for what it would at
  /// rest.
  void find_offsets(Index cell, int which, std::span<const Point> ways, std::span<double> offsets) {
    constexpr double room_share =
        0.5;  // so that a shift to the right amount, by no more than the offsets, also keeps the bounds
    const Point weight = which == 0 ? weight_ : Point();
    const Fit at_rest = fit(cell, which, weight);
    const Fit uniform = weight == Point() ? at_rest : fit(cell, which, {});
    const bool drains = uniform.high - uniform.low < at_rest.high - at_rest.low;
    const Fit& own = drains ? uniform : at_rest;
    double most = 0;
    for (const Point& way : ways) most = std::max(most, std::abs(own.slope.dot(way)));
    const double room = room_share * std::min(own.high, -own.low);
    for (std::size_t i = 0; i < ways.size(); ++i)
      offsets[i] = ((most > room ? room / most : 1) * own.slope - (drains ? weight : Point())).dot(ways[i]);
  }

 private:
  struct Fit {
    Point slope;
    double low = 0;  // of the differences from the neighbours
    double high = 0;
  };

  double value(Index cell, int which) {
    double& own = values_[std::size_t{1} * domain_.width * cell + which];
    if (std::isnan(own))
      own = domain_.cell_value(
          cell, [&](Index node) { return states_.variable(node, &unknowns_[domain_.width * node], which); });
    return own;
  }

  /// Where that value is.
  [[nodiscard]] Point place(Index cell) const {
    const Index node = domain_.network.cell_nodes[cell];
    return node == no_index ? domain_.problem.mesh.local_centre(cell) : domain_.network.nodes[node].position;
  }

  Fit fit(Index cell, int which, const Point& weight) {
    constexpr double ridge = 1e-10;  // which gives no slope along a direction that has no neighbour
    const AnyMesh& mesh = domain_.problem.mesh;
    Fit found;
    Matrix3 normal = Matrix3::scaled_identity(ridge);
    for (const Index face : mesh.cell_faces(cell)) {
      for (const Index other : mesh.face_cells(face)) {
        const Point way = place(other) - place(cell);
        if (way == Point() || domain_.problem.cell_materials[other] != domain_.problem.cell_materials[cell])
          continue;
        const double rise = value(other, which) - value(cell, which) - weight.dot(way);
        normal = normal + Matrix3::outer(way / way.squared_norm(), way);
        found = {found.slope + rise / way.squared_norm() * way, std::min(found.low, rise),
                 std::max(found.high, rise)};
      }
    }
    found.slope = normal.inverse() * found.slope;
    if (!found.slope.is_finite()) found.slope = {};
    return found;
  }

  const NodeStates& states_;
  const Domain& domain_;
  const Vector& unknowns_;
  Point weight_;
  std::vector<double> values_;  // per cell and variable, once they are known
};

}  // namespace permea::detail
