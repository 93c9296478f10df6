#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <span>
#include <vector>

#include "permea/mesh/point_location.hpp"

namespace permea {

namespace detail {

PERMEA_INLINE double distance_to_segment(const Point& x, const Point& a, const Point& b) {
  const Point along = b - a;
  return (x - a - std::clamp((x - a).dot(along) / along.squared_norm(), 0.0, 1.0) * along).norm();
}

inline double distance_to_triangle(const Point& x, const Point& a, const Point& b, const Point& c) {
  const Point normal = (b - a).cross(c - a);
  const auto left_of = [&](const Point& from, const Point& to) {
    return (to - from).cross(x - from).dot(normal) > 0;
  };
  if (left_of(a, b) && left_of(b, c) && left_of(c, a)) return std::abs((x - a).dot(normal.normalized()));
  return std::min({distance_to_segment(x, a, b), distance_to_segment(x, b, c), distance_to_segment(x, c, a)});
}

PERMEA_INLINE double distance_to_polygon(const Point& x, const std::vector<Point>& vertices,
                                         std::span<const Index> corners) {
  const auto [area, centre] = polygon_geometry(vertices, corners);
  const Point normal = area.normalized();
  const double height = (x - centre).dot(normal);
  const Point foot = x - height * normal;
  double distance = std::numeric_limits<double>::infinity();
  double angle = 0;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const Point& a = vertices[corners[i]];
    const Point& b = vertices[corners[(i + 1) % corners.size()]];
    distance = std::min(distance, distance_to_segment(x, a, b));
    angle += std::atan2((a - foot).cross(b - foot).dot(normal), (a - foot).dot(b - foot));
  }
  return angle > std::numbers::pi ? std::abs(height) : distance;
}

PERMEA_INLINE double distance_to_cell(const AnyMesh& mesh, Index cell, const Point& x) {
  const auto& vertices = mesh.local_vertices();
  const auto corners = mesh.cell_vertices(cell);
  if (mesh.dimension() == 1) return distance_to_segment(x, vertices[corners[0]], vertices[corners[1]]);
  if (mesh.dimension() == 2) return distance_to_polygon(x, vertices, corners);
  double distance = std::numeric_limits<double>::infinity();
  double angle = 0;
  for (const auto& face : outward_faces(mesh, cell)) {
    for_each_triangle(vertices, face, [&](const Point& a, const Point& b, const Point& c) {
      distance = std::min(distance, distance_to_triangle(x, a, b, c));
      const Point u = (a - x).normalized();  // half the solid angle, by Van Oosterom and Strackee (1983)
      const Point v = (b - x).normalized();
      const Point w = (c - x).normalized();
      angle += std::atan2(u.dot(v.cross(w)), 1 + u.dot(v) + v.dot(w) + w.dot(u));
    });
  }
  return angle > std::numbers::pi ? 0 : distance;
}

PERMEA_INLINE Index find_cell(const AnyMesh& mesh, const Point& point) {
  const Point x = point - mesh.origin();
  const double round_off = 8 * std::numeric_limits<double>::epsilon() * point.norm();
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    Bounds bounds;
    for (const Index vertex : mesh.cell_vertices(cell)) bounds.include(mesh.local_vertices()[vertex]);
    const double slack =
        round_off + (mesh.dimension() < mesh.world_dimension() ? 1e-6 : 1e-12) * bounds.extent().norm();
    if (!bounds.contains(x, slack)) continue;
    if (distance_to_cell(mesh, cell, x) <= slack) return cell;
  }
  return no_index;
}

}  // namespace detail

PERMEA_INLINE Index locate(const AnyMesh& mesh, const Point& point) {
  const Index cell = detail::find_cell(mesh, point);
  const std::int64_t first =
      mesh.team().min(cell == no_index ? mesh.global_cell_count() : mesh.global_cell(cell));
  detail::require(first < mesh.global_cell_count(), "The point ",
                  detail::coordinates(point, mesh.world_dimension()), " lies outside the mesh.");
  return cell != no_index && mesh.global_cell(cell) == first ? cell : no_index;
}

}  // namespace permea
