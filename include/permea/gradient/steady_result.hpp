#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/core/parallel.hpp"
#include "permea/gradient/cell_face_values.hpp"
#include "permea/gradient/discretization.hpp"

namespace permea::detail {

/// What a scheme has found for the potential. Positions are relative to the mesh's origin.
struct SteadyResult {
  explicit SteadyResult(const AnyMesh& mesh) : outflows(mesh) {
    assign(values, mesh.cell_count());
    assign(velocities, mesh.cell_count());
  }

  /// The same with the ghost cells' results from their owners.
  SteadyResult exchanged(const Halo& cells) && {
    cells.exchange(values);
    cells.exchange(velocities);
    outflows.exchange();
    return std::move(*this);
  }

  std::vector<double> values;
  std::vector<Point> points;  // where the values are; empty if at the centroids
  std::vector<Point> velocities;
  CellFaceValues outflows;
  /// `reconstruct(cell, degree, visit)`; empty if the scheme has only the values and the velocities.
  std::function<void(Index, int, const PointVisitor&)> reconstruct;
  std::vector<Pair> wells;  // the rate and the potential of each that is linked
  std::vector<VertexFlux> vertex_fluxes;
  std::vector<double> sources;  // per cell, by the scheme's quadrature; or empty
  int degree = 2;               // that products of the reconstruction need
  Index unknowns = 0;
  int linear_iterations = 0;
};

}  // namespace permea::detail
