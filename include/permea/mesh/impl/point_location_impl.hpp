#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include "permea/mesh/construction/box_tree.hpp"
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
  if (mesh.cell_dimension(cell) < 3) {
    const double to_middle = mesh.cell_dimension(cell) == 1
                                 ? distance_to_segment(x, vertices[corners[0]], vertices[corners[1]])
                                 : distance_to_polygon(x, vertices, corners);
    return std::max(to_middle - mesh.aperture(cell) / 2, 0.0);
  }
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

/// Within this distance a point counts as in a cell. One that lies in a higher dimension gets more.
inline double location_slack(const AnyMesh& mesh, const Bounds& box) {
  return (mesh.dimension() < mesh.world_dimension() ? 1e-6 : 1e-12) * box.extent().norm();
}

PERMEA_INLINE Bounds cell_box(const AnyMesh& mesh, Index cell) {
  Bounds box;
  for (const Index vertex : mesh.cell_vertices(cell)) box.include(mesh.local_vertices()[vertex]);
  return widened(box, location_slack(mesh, box) + mesh.aperture(cell) / 2);
}

PERMEA_INLINE const BoxTree& cell_tree(const AnyMesh& mesh) {
  CellSearch& search = mesh.search();
  const BoxTree* known = search.tree;
  if (known != nullptr) return *known;
  std::vector<Bounds> boxes(mesh.cell_count());
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) boxes[cell] = cell_box(mesh, cell);
  auto built = std::make_shared<const BoxTree>(std::move(boxes));
  if (search.tree.compare_exchange_strong(known, built.get())) search.owner = std::move(built);
  return *search.tree;
}

/// The order in which cells claim a point.
inline std::int64_t claim_of(const AnyMesh& mesh, Index cell) {
  return mesh.global_cell(cell) - (mesh.is_fracture(cell) ? mesh.global_cell_count() : 0);
}

PERMEA_INLINE Index find_cell(const AnyMesh& mesh, const Point& point, bool fractures) {
  constexpr int scans_per_tree = 16;  // about as many cost as much as building it
  if (!point.is_finite()) return no_index;
  const Point x = point - mesh.origin();
  const double round_off = 8 * std::numeric_limits<double>::epsilon() * point.norm();
  Index first = no_index;
  const auto test = [&](Index cell) {
    if ((first != no_index && claim_of(mesh, first) < claim_of(mesh, cell)) ||
        (mesh.is_fracture(cell) && !fractures))
      return;
    const Bounds box = cell_box(mesh, cell);
    if (box.contains(x, round_off) &&
        distance_to_cell(mesh, cell, x) <= round_off + location_slack(mesh, box))
      first = cell;
  };
  if (mesh.search().tree == nullptr && mesh.search().scans++ < scans_per_tree) {
    for (Index cell = 0; cell < mesh.cell_count() && (first == no_index || mesh.has_fractures()); ++cell)
      test(cell);
  } else {
    cell_tree(mesh).for_each_meeting(widened({x, x}, round_off), test);
  }
  return first;
}

PERMEA_INLINE Profile profile_of(FunctionRef<double(const Point&)> value, const Point& from, const Point& to,
                                 Index points) {
  require(points >= 2, "A profile needs at least 2 points, not ", points, ".");
  Profile line;
  for (Index i = 0; i < points; ++i) {
    const double share = static_cast<double>(i) / (points - 1);
    line.distances.push_back(share * (to - from).norm());
    line.points.push_back(i + 1 == points ? to : from + share * (to - from));
    line.values.push_back(value(line.points.back()));
  }
  return line;
}

PERMEA_INLINE Index locate_cell(const AnyMesh& mesh, const Point& point, bool fractures) {
  const Index cell = find_cell(mesh, point, fractures);
  const std::int64_t first =
      mesh.team().min(cell == no_index ? mesh.global_cell_count() : claim_of(mesh, cell));
  require(first < mesh.global_cell_count(), "The point ", coordinates(point, mesh.world_dimension()),
          " lies outside the mesh.");
  return cell != no_index && claim_of(mesh, cell) == first ? cell : no_index;
}

}  // namespace detail

PERMEA_INLINE Index locate(const AnyMesh& mesh, const Point& point) {
  return detail::locate_cell(mesh, point, true);
}

}  // namespace permea
