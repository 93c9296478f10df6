#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "permea/models/selection.hpp"

namespace permea::detail {

/// The inner faces of the fractures that lie in the side of a network which is called "xmin" to "zmax". A
/// pressure on that side holds all of them, and not only their rim.
PERMEA_SETUP inline std::vector<Index> faces_inside_side(const AnyMesh& mesh, const Faces& selection) {
  const std::string& name = selection.on;
  const bool is_side = name.size() == 4 && name[0] >= 'x' && name[0] <= 'z' &&
                       (name.ends_with("min") || name.ends_with("max"));
  if (!is_side || mesh.dimension() + 1 != mesh.world_dimension()) return {};
  const int axis = name[0] - 'x';
  const auto& x = mesh.local_vertices();
  Bounds side;
  for (const Index face : mesh.boundary(name)) {
    for (const Index vertex : mesh.face_vertices(face)) side.include(x[vertex][axis]);
  }
  side = whole_bounds(mesh.team(), side);
  // Over the size of the mesh: as near as a fracture must come to touch a side.
  constexpr double nearness = 3e-6;
  constexpr double most_tilt = 1e-2;
  const Point size = local_bounds(mesh).extent();
  const double tolerance = nearness * size.norm();
  if (side.extent().x() > most_tilt * size[axis] || size[axis] <= tolerance) return {};
  std::vector<Index> faces;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    Bounds own;
    for (const Index vertex : mesh.cell_vertices(cell)) own.include(x[vertex][axis]);
    if (own.lower.x() < side.lower.x() - tolerance || own.upper.x() > side.upper.x() + tolerance ||
        own.extent().x() > most_tilt * mesh.cell_diameter(cell))
      continue;
    for (const Index face : mesh.cell_faces(cell)) {
      if (!mesh.on_outside(face) && (!selection.where || selection.where(mesh.face_centre(face))))
        faces.push_back(face);
    }
  }
  std::sort(faces.begin(), faces.end());
  faces.erase(std::unique(faces.begin(), faces.end()), faces.end());
  return faces;
}

}  // namespace permea::detail
