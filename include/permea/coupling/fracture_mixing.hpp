#pragma once

#include <string>
#include <vector>

#include "permea/core/matrix3.hpp"
#include "permea/models/transport.hpp"

namespace permea::detail {

inline bool has_diffusion(const SoluteMaterial& material) {
  return !material.diffusion.is_constant() || material.diffusion({}).matrix().trace() != 0;
}

/// Across a fracture that is given no diffusion the solute is taken for mixed, so that it diffuses into the
/// rock. This adds that to the `tensor` of its cell, from those of the rock's.
inline Matrix3 mixed_across(const AnyMesh& mesh, Index cell, const Matrix3& tensor,
                            const std::vector<Matrix3>& tensors) {
  constexpr double ease = 1e3;  // over that of the rock
  const auto walls = mesh.cell_faces(cell).last(2);
  const Point normal = mesh.face_geometry(walls[0]).normal;
  const Matrix3 beside = tensors[mesh.face_cells(walls[0])[0]] + tensors[mesh.face_cells(walls[1])[0]];
  return tensor + ease * normal.dot(beside * normal) * Matrix3::outer(normal, normal);
}

/// Empty unless the two-point fluxes along the fractures of a solid mesh may be inconsistent.
PERMEA_SETUP inline std::string fracture_dispersion_warning(const TransportProblem& given) {
  const AnyMesh& mesh = given.problem.mesh;
  if (!mesh.has_fractures() || mesh.dimension() < 3) return {};
  bool doubtful = false;
  for (Index cell = mesh.arrays().rock_cells; cell < mesh.cell_count(); ++cell) {
    const double along = given.property(cell, &SoluteMaterial::longitudinal_dispersivity, "dispersivity");
    const bool spreads = along > 0 || has_diffusion(given.material(cell));
    doubtful = doubtful ||
               along != given.property(cell, &SoluteMaterial::transverse_dispersivity, "dispersivity") ||
               (spreads && mesh.cell_shape(cell) != CellShape::quadrilateral);
  }
  if (!mesh.team().any(doubtful)) return {};
  return "Along the fractures the solute's dispersion takes two-point fluxes, which are only consistent on "
         "rectangles, and if it is isotropic.";
}

}  // namespace permea::detail
