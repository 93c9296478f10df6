#pragma once

#include <array>

#include "permea/core/matrix3.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

inline bool is_multilinear(const AnyMesh& mesh, Index cell) {
  return mesh.cell_shape(cell) == CellShape::quadrilateral || mesh.cell_shape(cell) == CellShape::hexahedron;
}

/// Where a corner of a quadrilateral or a hexahedron lies in the unit cube.
inline Point unit_corner(int corner) {
  return {corner % 4 == 1 || corner % 4 == 2 ? 1.0 : 0.0, corner % 4 >= 2 ? 1.0 : 0.0,
          corner >= 4 ? 1.0 : 0.0};
}

/// The bilinear or trilinear map from the unit square or cube onto a cell, at one point.
struct MultilinearMap {
  MultilinearMap(const AnyMesh& mesh, Index cell, const Point& xi) {
    const auto corners = mesh.cell_vertices(cell);
    const Point& first = mesh.local_vertices()[corners[0]];
    for (int i = 1; i < count(corners); ++i) {
      const Point sign = 2 * unit_corner(i) - Point(1, 1, 1);
      const Point factor(sign.x() > 0 ? xi.x() : 1 - xi.x(), sign.y() > 0 ? xi.y() : 1 - xi.y(),
                         sign.z() > 0 ? xi.z() : 1 - xi.z());
      const Point offset = mesh.local_vertices()[corners[i]] - first;
      position += factor.x() * factor.y() * factor.z() * offset;
      for (int axis = 0; axis < mesh.dimension(); ++axis)
        tangents[axis] += sign[axis] * factor[(axis + 1) % 3] * factor[(axis + 2) % 3] * offset;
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
