#pragma once

#include <numeric>
#include <vector>

#include "permea/gradient/diffusion_problem.hpp"

namespace permea {

PERMEA_INLINE DiffusionProblem DiffusionProblem::dirichlet(const AnyMesh& mesh, const Varying<Tensor>& tensor,
                                                           const Field& source, const Field& boundary_value) {
  DiffusionProblem problem{mesh,
                           [tensor](Index cell, const Point& x) { return tensor.in_cell(cell, x); },
                           {},
                           {{.name = "boundary", .value = boundary_value}},
                           {{"source", std::vector<Index>(mesh.cell_count()), source}}};
  std::iota(problem.sources[0].cells.begin(), problem.sources[0].cells.end(), 0);
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (mesh.on_outside(face)) problem.boundaries[0].faces.push_back(face);
  }
  return problem;
}

}  // namespace permea
