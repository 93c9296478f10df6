#pragma once

#include "permea/core/matrix3.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// Where fractures cross, they have the harmonic mean of their permeabilities (Flemisch et al. 2018,
/// section 4.3), so one that blocks also cuts one that conducts. This is the resistance, times the area, that
/// a cell meets there beyond its own. A fracture that only ends on another adds none.
template <class TensorOf>
double crossing_resistance(const AnyMesh& mesh, Index face, Index cell, const TensorOf& tensor_of) {
  constexpr double round_off = 1e-6;
  const auto cells = mesh.face_cells(face);
  if (cells.size() < 4 || !mesh.is_fracture(cell)) return 0;
  const auto resistivity = [&](Index one) {
    const Point normal = mesh.face_geometry(face, one).normal;
    return 1 / normal.dot(tensor_of(one) * normal);
  };
  const double own = resistivity(cell);
  double sum = 0;
  for (const Index other : cells) sum += mesh.aperture(other) / 2 * (resistivity(other) - own) / count(cells);
  return sum > round_off * own * mesh.aperture(cell) ? sum : 0;
}

}  // namespace permea::detail
