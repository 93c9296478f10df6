#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/mesh/well_path.hpp"

namespace permea {

PERMEA_INLINE detail::WellCell detail::well_cell(const AnyMesh& mesh, Index cell, const Tensor& permeability,
                                                 const Point& direction) {
  const std::array<Point, 2> axes = detail::across(direction.normalized());
  const Point& first = axes[0];
  const Point& second = axes[1];
  const detail::Matrix3 tensor = detail::checked_tensor(mesh, cell, permeability);
  const double k11 = first.dot(tensor * first);
  const double k12 = first.dot(tensor * second);
  const double k22 = second.dot(tensor * second);
  const double mean = std::sqrt(k11 * k22 - k12 * k12);
  double spread = 0;  // k1 k2 (d1^2 / k1 + d2^2 / k2)
  detail::for_each_cell_point(mesh, cell, 2, [&](const Point& x, double weight) {
    const double s = first.dot(x - mesh.local_centre(cell));
    const double t = second.dot(x - mesh.local_centre(cell));
    spread += 12 * weight / mesh.cell_measure(cell) * (k22 * s * s - 2 * k12 * s * t + k11 * t * t);
  });
  return {mean, 0.28 * std::sqrt(spread / (k11 + k22 + 2 * mean))};
}

PERMEA_INLINE double well_index(const AnyMesh& mesh, Index cell, const Tensor& permeability,
                                const Point& direction, double length, double radius, double skin) {
  return detail::peaceman_index(mesh, cell, detail::well_cell(mesh, cell, permeability, direction), length,
                                radius, skin);
}

PERMEA_INLINE double detail::peaceman_index(const AnyMesh& mesh, Index cell, const WellCell& around,
                                            double length, double radius, double skin) {
  const auto [mean, equivalent_radius] = around;
  const double resistance = std::log(equivalent_radius / radius) + skin;
  if (!(resistance > 0)) {
    throw InputError(detail::text("the radius, ", radius, " m, is too large for ", mesh.describe_cell(cell),
                                  ": Peaceman's formula needs it under ", equivalent_radius * std::exp(skin),
                                  " m with a skin of ", skin,
                                  ". Use larger cells there, or mesh the well as a boundary."));
  }
  return 2 * std::numbers::pi * mean * length / resistance;
}

namespace detail {

PERMEA_INLINE Index perforation_count(const AnyMesh& mesh, const std::vector<Perforation>& perforations) {
  return mesh.team().sum(static_cast<Index>(
      std::ranges::count_if(perforations, [&](const Perforation& one) { return mesh.owns(one.cell); })));
}

/// For a cell whose faces are warped: from the first to the last of their triangles that the line passes.
inline void clip_by_triangles(const AnyMesh& mesh, const Point& start, const Point& direction,
                              Crossing& part) {
  Bounds hits;
  for (const Index face : mesh.cell_faces(part.cell)) {
    for_each_triangle(mesh.local_vertices(), mesh.face_vertices(face),
                      [&](const Point& a, const Point& b, const Point& c) {
                        const auto turn = [&](const Point& p, const Point& q) {
                          return (p - start).cross(q - start).dot(direction);
                        };
                        const auto [least, most] = std::minmax({turn(a, b), turn(b, c), turn(c, a)});
                        const Point normal = (b - a).cross(c - a);
                        if (least > 0 || most < 0)
                          hits.include(normal.dot(a - start) / normal.dot(direction));
                      });
  }
  part = {part.cell, std::max(part.start, hits.lower.x()), std::min(part.end, hits.upper.x())};
}

inline void clip_by_planes(const AnyMesh& mesh, const Point& start, const Point& direction, Crossing& part) {
  for (const Index face : mesh.cell_faces(part.cell)) {
    const FaceGeometry plane = mesh.face_geometry(face, part.cell);
    part.clip((plane.centre - start).dot(plane.normal), direction.dot(plane.normal));
  }
}

PERMEA_INLINE std::vector<Crossing> crossings(const AnyMesh& mesh, const Point& from, const Point& direction,
                                              double low, double high) {
  const Bounds all = local_bounds(mesh);
  Point start = from - mesh.origin();
  for (int axis = 0; axis < 3; ++axis)
    start[axis] += std::copysign(1e-9 * std::sqrt(2.0 + axis) * all.extent()[axis],
                                 all.lower[axis] + all.extent()[axis] / 2 - start[axis]);
  start -= (start - (from - mesh.origin())).dot(direction) * direction;
  std::vector<Crossing> found;
  for (Index cell = 0; cell < mesh.cell_count() && !mesh.is_fracture(cell); ++cell) {
    const Point& centre = mesh.local_centre(cell);
    double reach = 0;
    for (const Index vertex : mesh.cell_vertices(cell))
      reach = std::max(reach, (mesh.local_vertices()[vertex] - centre).squared_norm());
    if ((centre - start).cross(direction).squared_norm() > reach) continue;
    Crossing part{cell, low, high};
    (mesh.grid() != nullptr ? clip_by_triangles : clip_by_planes)(mesh, start, direction, part);
    if (part.end - part.start > 1e-6 * std::sqrt(reach)) found.push_back(part);
  }
  std::sort(found.begin(), found.end(),
            [](const Crossing& a, const Crossing& b) { return a.start < b.start; });
  return found;
}

}  // namespace detail

}  // namespace permea
