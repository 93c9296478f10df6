#pragma once

#include <permea/mesh/mesh.hpp>
#include <vector>

/// The unit square in 16 triangles, like the initial meshes of Vohralik (2004), which are known only from
/// figures. There are 8 vertices round the boundary from the origin, 4 in a ring inside, and one in the
/// middle.
inline permea::Mesh<2> sixteen_triangles(const std::vector<permea::Point>& vertices) {
  // clang-format off
  return {vertices, {{0, 1, 8}, {1, 9, 8}, {1, 2, 9}, {2, 3, 9}, {3, 10, 9}, {3, 4, 10}, {4, 5, 10}, {5, 11, 10},
                     {5, 6, 11}, {6, 7, 11}, {7, 8, 11}, {7, 0, 8}, {8, 9, 12}, {9, 10, 12}, {10, 11, 12}, {11, 8, 12}}};
  // clang-format on
}
