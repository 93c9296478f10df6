#pragma once

#include <array>
#include <functional>
#include <vector>

#include "permea/mesh/whole_mesh.hpp"

namespace permea {

/// A structured mesh of a box. Cells are numbered with x fastest; the sides are named "xmin" to "zmax".
struct Box {
  Point lower{};
  Point upper{1, 1, 1};
  std::vector<Index> cells{};  ///< per axis
  /// Per axis, the width of the last cell over that of the first, in geometric progression. Empty: uniform.
  std::vector<double> grading{};
  /// Per axis, the ascending coordinates of the grid lines, instead of the four members above.
  std::vector<std::vector<double>> lines{};
  /// Moves every vertex. The sides keep their names.
  std::function<Point(const Point&)> map{};
};

namespace detail {

std::vector<double> grid_lines(const Box& box, int axis);

/// The number of cells along each axis, 1 along the unused ones.
std::array<Index, 3> box_size(const Box& box, int dimension, bool simplices, int ranks = 1);

AnyMesh structured_mesh(const Box& box, int dimension, bool simplices,
                        std::shared_ptr<Piece> piece = nullptr);

AnyMesh mapped_mesh(const AnyMesh& mesh, const std::function<Point(const Point&)>& map);

inline int axis_count(const Box& box) { return box.lines.empty() ? count(box.cells) : count(box.lines); }

}  // namespace detail

/// Segments, rectangles or bricks: `box_mesh<2>({.lower = {0, -3}, .upper = {5, 0}, .cells = {50, 30}})`.
template <int Dim>
Mesh<Dim> box_mesh(const Box& box) {
  return Mesh<Dim>(detail::structured_mesh(box, Dim, false));
}

/// The same box with each rectangle cut into 2 triangles, and each brick into 6 tetrahedra.
template <int Dim>
Mesh<Dim> simplex_mesh(const Box& box) {
  return Mesh<Dim>(detail::structured_mesh(box, Dim, true));
}

/// These take the dimension from the box.
AnyMesh box_mesh(const Box& box);
AnyMesh simplex_mesh(const Box& box);

/// A mesh with every vertex moved by `map`, and the same cells and names.
template <std::derived_from<AnyMesh> MeshType>
MeshType mapped(const MeshType& mesh, const std::function<Point(const Point&)>& map) {
  return MeshType(detail::mapped_mesh(mesh, map));
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/generators_impl.hpp"
#endif
