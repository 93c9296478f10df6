#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/inequality_bounds.hpp"

namespace permea {

PERMEA_INLINE InequalityBounds inequality_bounds(const AnyMesh& mesh) {
  detail::require_whole(mesh, "The bounds of the inequalities");
  const int d = mesh.dimension();
  detail::require(
      d >= 2 && d == mesh.world_dimension() &&
          detail::first_cell_without(mesh, detail::simplicial_cells) == no_index,
      "The bounds on the Friedrichs and Poincare constants are for triangles in 2D and tetrahedra in 3D.");
  double h = 0;
  double kappa = HUGE_VAL;  // assumption A
  double theta = 0;         // (2.5)
  double smallest = HUGE_VAL;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const double diameter = mesh.cell_diameter(cell);
    double surface = 0;
    for (const Index face : mesh.cell_faces(cell)) surface += mesh.face_measure(face);
    h = std::max(h, diameter);
    kappa = std::min(kappa, mesh.cell_measure(cell) / std::pow(diameter, d));
    theta = std::max(theta, diameter * surface / (2 * d * mesh.cell_measure(cell)));
    smallest = std::min(smallest, mesh.cell_measure(cell));
  }
  std::vector<Index> outline;
  std::vector<FaceGeometry> sides;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (!mesh.on_boundary(face)) continue;
    outline.insert(outline.end(), mesh.face_vertices(face).begin(), mesh.face_vertices(face).end());
    sides.push_back(mesh.face_geometry(face));
  }
  std::sort(outline.begin(), outline.end());
  outline.erase(std::unique(outline.begin(), outline.end()), outline.end());
  const double diameter = detail::diameter(mesh.local_vertices(), outline);
  detail::Bounds box;
  bool convex = true;
  for (const Index vertex : outline) {
    const Point& x = mesh.local_vertices()[vertex];
    box.include(x);
    for (const FaceGeometry& side : sides)
      convex = convex && (x - side.centre).dot(side.normal) < 1e-8 * diameter;
  }
  const double width = std::min({box.extent().x(), box.extent().y(), d == 3 ? box.extent().z() : HUGE_VAL});

  const double small_c = d == 2 ? 6 : 9;                                                            // (2.22)
  const double large_c = (d == 2 ? 8 : 6.75) * small_c;                                             // (2.26)
  const double crossings = std::pow(2, d) * (d - 1) * (1 + 2 * theta) * std::pow(h, d) / smallest;  // (2.12)
  InequalityBounds bounds{2 * large_c * crossings / kappa * width * width, {}, {}};
  if (d == 2) {
    bounds.friedrichs = std::min(bounds.friedrichs, large_c / (kappa * kappa) * mesh.measure());
    bounds.crouzeix_raviart_friedrichs =
        std::min(mesh.measure() / (4 * kappa * kappa), crossings / (2 * kappa) * width * width);
  }
  bounds.friedrichs += 2 * small_c * h * h;
  const double ball = std::numbers::pi * std::pow(diameter, d) * (d == 2 ? 1 : 4.0 / 3);
  if (convex)
    bounds.poincare =
        4 * large_c * ball / mesh.measure() * crossings / kappa * diameter * diameter + 8 * small_c * h * h;
  return bounds;
}

}  // namespace permea
