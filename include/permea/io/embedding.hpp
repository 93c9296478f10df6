#pragma once

#include <vector>

#include "permea/mesh/whole_mesh.hpp"

namespace permea::detail {

/// Mesh files give three coordinates in every dimension. This returns how many the mesh needs, at least
/// `fewest`, and sets the others to zero: they must be the same for all vertices, up to round-off.
inline int drop_constant_coordinates(std::vector<Point>& vertices, int fewest) {
  Bounds bounds;
  for (const Point& x : vertices) bounds.include(x);
  int needed = 3;
  while (needed > fewest && bounds.extent()[needed - 1] <= 1e-12 * bounds.extent().norm()) --needed;
  for (Point& x : vertices) x = x.truncated(needed);
  return needed;
}

/// Calls the boundary faces on the sides of a box "xmin" to "zmax". The box is relative to the mesh's origin.
inline void name_box_sides(AnyMesh& mesh, const Bounds& bounds, double tolerance) {
  for (int side = 0; side < 2 * mesh.world_dimension(); ++side) {
    const int axis = side / 2;
    const double level = (side % 2 == 0 ? bounds.lower : bounds.upper)[axis];
    const auto on_side = [&](Index vertex) {
      return std::abs(mesh.local_vertices()[vertex][axis] - level) <
             std::min(tolerance, 1e-2 * bounds.extent()[axis]);
    };
    std::vector<Index> faces;
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const auto vertices = mesh.face_vertices(face);
      if (mesh.on_outside(face) && std::all_of(vertices.begin(), vertices.end(), on_side))
        faces.push_back(face);
    }
    if (!faces.empty()) mesh.add_boundary(text("xyz"[axis], side % 2 == 0 ? "min" : "max"), std::move(faces));
  }
}

/// For formats without names.
inline void name_box_sides(AnyMesh& mesh) {
  const Bounds bounds = local_bounds(mesh);
  name_box_sides(mesh, bounds, 1e-9 * bounds.extent().norm());
}

}  // namespace permea::detail
