#pragma once

#include <algorithm>
#include <vector>

#include "permea/gradient/solver/flux_recovery.hpp"
#include "permea/gradient/unknown_layout.hpp"

namespace permea::detail {

/// What a gradient scheme knows of its fluxes.
struct UnknownFluxes {
  /// What a cell, the second argument, gives to an unknown. If several faces share that, what passes those of
  /// them that have a given inflow is left out.
  FunctionRef<double(Index, Index)> given;
  FunctionRef<bool(Index)> held;  // of a face
  const std::vector<Point>& velocities;
  FunctionRef<double(Index, const Point&)> conductivity;  // of a cell, along a normal
};

/// The mean of an unknown's trace on a face. The vertices of a simplex have equal ones.
inline double trace_share(const AnyDiscretization& discretization, const UnknownLayout& layout, Index unknown,
                          Index face, Basis& basis) {
  const AnyMesh& mesh = discretization.mesh();
  const auto own = layout.of_face[face];
  if (own.size() <= 3 && own.size() == mesh.face_vertices(face).size()) return 1.0 / count(own);
  discretization.evaluate_face(face, 2, basis);
  double sum = 0;
  for (Index q = 0; q < basis.point_count(); ++q)
    sum += basis.weight(q) *
           basis.shape(q, static_cast<Index>(std::ranges::find(own, unknown) - own.begin())).value;
  return sum / mesh.face_measure(face);
}

/// What a cell gives to an unknown of one face is its flux through that face. What it gives to an unknown
/// that faces share is dealt out among them. Both are added to the outflows.
inline void deal_out_fluxes(const AnyDiscretization& discretization, const UnknownLayout& layout,
                            const UnknownFluxes& fluxes, CellFaceValues& outflows) {
  const AnyMesh& mesh = discretization.mesh();
  Equilibration patch;
  Basis basis;
  for (Index unknown = 0; unknown < discretization.unknown_count(); ++unknown) {
    const auto faces = layout.faces_of[unknown];
    if (faces.empty() || discretization.constant(unknown) == 0) continue;
    if (faces.size() == 1) {
      for (const Index cell : mesh.face_cells(faces[0]))
        outflows(cell, faces[0]) += fluxes.given(unknown, cell);
      continue;
    }
    patch.clear();
    for (const Index cell : layout.cells_of[unknown]) patch.add_cell(cell, fluxes.given(unknown, cell));
    for (const Index face : faces) {
      if (mesh.on_boundary(face) && !fluxes.held(face)) continue;
      const double share = trace_share(discretization, layout, unknown, face, basis);
      for (const Index cell : mesh.face_cells(face)) {
        const FaceGeometry side = mesh.face_geometry(face, cell);
        const double conductance =
            fluxes.conductivity(cell, side.normal) / (side.centre - mesh.local_centre(cell)).norm();
        patch.add_side(cell, face, share * side.measure * fluxes.velocities[cell].dot(side.normal),
                       1.0 / count(layout.of_face[face]) * side.measure * conductance);
      }
      patch.close_face(fluxes.held(face));
    }
    patch.solve(outflows);
  }
}

}  // namespace permea::detail
