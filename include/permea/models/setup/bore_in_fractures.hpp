#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/mesh/simplex.hpp"
#include "permea/mesh/well_path.hpp"

namespace permea::detail {

/// Where a line in 3D passes through fractures, as crossings() of no length.
inline std::vector<Crossing> piercings(const AnyMesh& mesh, const Point& from, const Point& direction,
                                       double first, double last) {
  std::vector<Crossing> found;
  const Point start = from - mesh.origin();
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (mesh.cell_dimension(cell) != 2) continue;
    const Point normal = polygon_geometry(mesh.local_vertices(), mesh.cell_vertices(cell)).area;
    const double along = normal.dot(mesh.local_centre(cell) - start) / normal.dot(direction);
    const double slack = 1e-9 * mesh.cell_diameter(cell);
    const auto known = [&](const Crossing& other) { return std::abs(other.start - along) < 1e3 * slack; };
    if (std::isfinite(along) && along >= first - slack && along <= last + slack &&
        distance_to_cell(mesh, cell, start + along * direction) <= slack &&
        std::none_of(found.begin(), found.end(), known))
      found.push_back({cell, along, along});
  }
  std::ranges::sort(found, {}, &Crossing::start);
  return found;
}

/// Opens a bore that has its parts in the rock to the fractures that it meets between the two ends of those.
/// One that it passes through has Peaceman's index. One that it runs along conducts from the cell's centre to
/// the bore.
PERMEA_SETUP inline void open_to_fractures(const AnyMesh& mesh, Bore& bore,
                                           std::vector<Perforation>& perforations,
                                           FunctionRef<Tensor(Index)> permeability) {
  constexpr double least_distance =
      1.0 / 8;                    // of the cell's width, which gives its mean pressure beside a line source
  constexpr double slack = 1e-6;  // of its diameter
  Bounds range;
  for (const Crossing& part : bore.parts) {
    range.include(part.start);
    range.include(part.end);
  }
  range = whole_bounds(mesh.team(), range);
  const auto normal = [&](Index cell) { return mesh.face_geometry(mesh.cell_faces(cell).back()).normal; };
  const auto runs_along = [&](Index cell) {
    return std::abs(normal(cell).dot(bore.direction)) * mesh.cell_diameter(cell) < bore.radius;
  };
  for (const Crossing& part :
       piercings(mesh, mesh.origin() + bore.start, bore.direction, range.lower.x(), range.upper.x())) {
    if (!mesh.is_fracture(part.cell) || runs_along(part.cell)) continue;
    bore.parts.push_back(part);
    perforations.push_back({part.cell, well_index(mesh, part.cell, permeability(part.cell), normal(part.cell),
                                                  mesh.aperture(part.cell), bore.radius, bore.skin)});
  }
  for (Index cell = mesh.arrays().rock_cells; cell < mesh.cell_count(); ++cell) {
    if (!runs_along(cell)) continue;
    Crossing part{cell, range.lower.x(), range.upper.x()};
    const double hair = slack * mesh.cell_diameter(cell);
    for (const Index face : mesh.cell_faces(cell)) {
      const FaceGeometry plane = mesh.face_geometry(face, cell);
      part.clip((plane.centre - bore.start).dot(plane.normal) + (mesh.is_wall(face) ? bore.radius : hair),
                bore.direction.dot(plane.normal));
    }
    const double length = mesh.dimension() == 2 && part.end == 0 ? 1 : part.end - part.start;
    if (!(length > (mesh.dimension() == 2 ? 0 : 100 * hair))) continue;
    const Point away = normal(cell).cross(bore.direction).normalized();
    const double width = mesh.cell_measure(cell) / (mesh.aperture(cell) * length);
    const double distance = std::max(std::abs(away.dot(mesh.local_centre(cell) - bore.start)),
                                     least_distance * std::min(width, mesh.cell_diameter(cell)));
    bore.parts.push_back(part);
    perforations.push_back({cell, away.dot(checked_tensor(mesh, cell, permeability(cell)) * away) *
                                      mesh.aperture(cell) * length / distance});
  }
}

}  // namespace permea::detail
