#pragma once

#include <array>
#include <utility>

#include "permea/core/matrix3.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

inline bool is_multilinear(const AnyMesh& mesh, Index cell) {
  return mesh.cell_shape(cell) == (mesh.dimension() == 2 ? CellShape::quadrilateral : CellShape::hexahedron);
}

/// Where a corner of a quadrilateral or a hexahedron lies in the unit cube.
inline Point unit_corner(int corner) {
  return {corner % 4 == 1 || corner % 4 == 2 ? 1.0 : 0.0, corner % 4 >= 2 ? 1.0 : 0.0,
          corner >= 4 ? 1.0 : 0.0};
}

/// At a point of the unit cube, the trilinear function that is 1 at a corner, and its gradient.
inline std::pair<double, Point> corner_shape(int corner, const Point& xi) {
  const Point sign = 2 * unit_corner(corner) - Point(1, 1, 1);
  const Point factor(sign.x() > 0 ? xi.x() : 1 - xi.x(), sign.y() > 0 ? xi.y() : 1 - xi.y(),
                     sign.z() > 0 ? xi.z() : 1 - xi.z());
  return {factor.x() * factor.y() * factor.z(),
          {sign.x() * factor.y() * factor.z(), sign.y() * factor.z() * factor.x(),
           sign.z() * factor.x() * factor.y()}};
}

/// The bilinear or trilinear map from the unit square or cube onto a cell, at one point.
struct MultilinearMap {
  MultilinearMap(const AnyMesh& mesh, Index cell, const Point& xi) {
    const auto corners = mesh.cell_vertices(cell);
    const Point& first = mesh.local_vertices()[corners[0]];
    for (int i = 1; i < count(corners); ++i) {
      const auto [value, gradient] = corner_shape(i, xi);
      const Point offset = mesh.local_vertices()[corners[i]] - first;
      position += value * offset;
      for (int axis = 0; axis < mesh.dimension(); ++axis) tangents[axis] += gradient[axis] * offset;
    }
    position += first;
    if (mesh.dimension() == 2)
      tangents[2] = mesh.world_dimension() == 2
                        ? Point(0, 0, 1)
                        : polygon_geometry(mesh.local_vertices(), corners).area.normalized();
  }

  Point position;    // relative to the mesh's origin
  Matrix3 tangents;  // row i is the derivative along axis i; in 2D the last is the unit normal
};

}  // namespace permea::detail
