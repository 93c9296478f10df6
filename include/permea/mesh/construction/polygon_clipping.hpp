#pragma once

#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/mesh/construction/outline.hpp"

// Intersections and differences of convex polygons in one plane (Sutherland and Hodgman 1974). A corner
// within `tolerance` of a line lies on it, and a part that is narrower than that does not count.
namespace permea::detail {

using Polygon = std::vector<Point>;

inline bool has_width(const Polygon& polygon, double tolerance) {
  if (polygon.size() < 3) return false;
  Bounds box;
  for (const Point& x : polygon) box.include(x);
  return outline_geometry(polygon).area.norm() > tolerance * box.extent().norm();
}

/// The parts of a polygon on the side of a line to which the unit vector `inward` points, and on the other.
inline std::array<Polygon, 2> cut(const Polygon& polygon, const Point& on_line, const Point& inward,
                                  double tolerance) {
  const auto depth = [&](const Point& x) {
    const double distance = (x - on_line).dot(inward);
    return std::abs(distance) <= tolerance ? 0 : distance;
  };
  std::array<Polygon, 2> parts;
  for (std::size_t i = 0; i < polygon.size(); ++i) {
    const Point& from = polygon[i];
    const Point& to = polygon[(i + 1) % polygon.size()];
    if (depth(from) >= 0) parts[0].push_back(from);
    if (depth(from) <= 0) parts[1].push_back(from);
    if (depth(from) * depth(to) >= 0) continue;
    for (Polygon& part : parts) part.push_back(from + depth(from) / (depth(from) - depth(to)) * (to - from));
  }
  return parts;
}

struct ClippedPolygon {
  Polygon inside;  // empty if the two do not overlap
  std::vector<Polygon> outside;
};

inline ClippedPolygon clipped_by(const Polygon& polygon, const Polygon& window, double tolerance) {
  const Point normal = outline_geometry(window).area.normalized();
  ClippedPolygon result{polygon, {}};
  for (std::size_t i = 0; i < window.size(); ++i) {
    const Point edge = window[(i + 1) % window.size()] - window[i];
    auto [inside, outside] = cut(result.inside, window[i], normal.cross(edge).normalized(), tolerance);
    if (!has_width(inside, tolerance)) return {{}, {polygon}};
    if (has_width(outside, tolerance)) result.outside.push_back(std::move(outside));
    result.inside = std::move(inside);
  }
  return result;
}

}  // namespace permea::detail
