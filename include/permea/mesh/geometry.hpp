#pragma once

#include <array>
#include <span>
#include <vector>

#include "permea/core/types.hpp"

// Measures and centroids from corner coordinates. A polygon is the fan of triangles about the mean of its
// corners. That also defines a face that is not planar, and gives a trilinear hexahedron its exact volume.
namespace permea::detail {

/// Two unit vectors across this one.
inline std::array<Point, 2> across(const Point& normal) {
  const Point first = normal.cross(Point::unit(std::abs(normal.x()) < 0.6 ? 0 : 1)).normalized();
  return {first, normal.cross(first)};
}

inline Point corner_mean(const std::vector<Point>& vertices, std::span<const Index> corners) {
  Point offset;
  for (const Index corner : corners) offset += vertices[corner] - vertices[corners[0]];
  return vertices[corners[0]] + offset / static_cast<double>(corners.size());
}

/// Calls `visit(a, b, c)` for each triangle of a polygon, in the polygon's orientation.
template <class Visit>
void for_each_triangle(const std::vector<Point>& vertices, std::span<const Index> corners,
                       const Visit& visit) {
  if (corners.size() == 3) return visit(vertices[corners[0]], vertices[corners[1]], vertices[corners[2]]);
  const Point middle = corner_mean(vertices, corners);
  Index previous = corners.back();
  for (const Index corner : corners) {
    visit(middle, vertices[previous], vertices[corner]);
    previous = corner;
  }
}

struct PolygonGeometry {
  Point area;  // the integral of the unit normal
  Point centroid;
};

/// That of a triangle, or of four corners that make a parallelogram exactly, needs no fan. Returns false for
/// any other.
inline bool find_simple_geometry(const std::vector<Point>& vertices, std::span<const Index> corners,
                                 PolygonGeometry& geometry) {
  if (corners.size() > 4) return false;
  const Point& first = vertices[corners[0]];
  const Point along = vertices[corners[1]] - first;
  const Point beside = vertices[corners.back()] - first;
  if (corners.size() == 3) {
    geometry = {0.5 * along.cross(beside), first + (along + beside) / 3};
    return true;
  }
  geometry = {along.cross(beside), first + 0.5 * (along + beside)};
  return corners.size() == 4 && vertices[corners[2]] - vertices[corners[3]] == along;
}

[[gnu::flatten]] inline Point polygon_area(const std::vector<Point>& vertices,
                                           std::span<const Index> corners) {
  if (PolygonGeometry simple; find_simple_geometry(vertices, corners, simple)) return simple.area;
  Point area;
  for_each_triangle(vertices, corners, [&](const Point& a, const Point& b, const Point& c) {
    area += (b - a).cross(c - a) / 2;
  });
  return area;
}

[[gnu::flatten]] inline PolygonGeometry polygon_geometry(const std::vector<Point>& vertices,
                                                         std::span<const Index> corners) {
  if (PolygonGeometry simple; find_simple_geometry(vertices, corners, simple)) return simple;
  const Point area = polygon_area(vertices, corners);
  const Point middle = corner_mean(vertices, corners);
  if (area.squared_norm() == 0) return {area, middle};
  Point moment;
  for_each_triangle(vertices, corners, [&](const Point& a, const Point& b, const Point& c) {
    moment += (b - a).cross(c - a).dot(area) / 6 * ((b - a) + (c - a));
  });
  return {area, middle + moment / area.squared_norm()};
}

/// Sums the cones from an apex over the faces of a solid. The volume is negative if they face inward.
class SolidGeometry {
 public:
  explicit SolidGeometry(const Point& apex) : apex_(apex) {}

  [[gnu::flatten]] void add_face(const std::vector<Point>& vertices, std::span<const Index> corners) {
    if (PolygonGeometry flat; find_simple_geometry(vertices, corners, flat)) {
      const double cone = flat.area.dot(flat.centroid - apex_) / 3;
      volume_ += cone;
      moment_ += 0.75 * cone * (flat.centroid - apex_);
      return;
    }
    for_each_triangle(vertices, corners, [&](const Point& a, const Point& b, const Point& c) {
      const double cone = (b - a).cross(c - a).dot(a - apex_) / 6;
      volume_ += cone;
      moment_ += cone / 4 * ((a - apex_) + (b - apex_) + (c - apex_));
    });
  }

  [[nodiscard]] double volume() const { return volume_; }
  [[nodiscard]] Point centroid() const { return apex_ + moment_ / volume_; }

 private:
  Point apex_;
  Point moment_;
  double volume_ = 0;
};

/// The largest distance between two corners.
inline double diameter(const std::vector<Point>& vertices, std::span<const Index> corners) {
  double largest = 0;
  for (std::size_t i = 1; i < corners.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      largest = std::max(largest, (vertices[corners[i]] - vertices[corners[j]]).squared_norm());
    }
  }
  return std::sqrt(largest);
}

}  // namespace permea::detail
