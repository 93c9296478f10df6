#pragma once

#include <array>
#include <initializer_list>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/containers/jagged_array.hpp"
#include "permea/mesh/cell_shape.hpp"

namespace permea {
namespace detail {
class MeshConstruction;
}

/// Collects vertices, cells and names, in any orientation, from which a Mesh is then made.
///
///     MeshBuilder builder;
///     for (const Point& x : {Point{0, 0}, Point{1, 0}, Point{0, 1}}) builder.add_vertex(x);
///     builder.name_cell("sand", builder.add_cell(CellShape::triangle, {0, 1, 2}));
///     builder.name_face("base", {0, 1});
///     const Mesh<2> mesh(builder);
class MeshBuilder {
 public:
  /// Optional: makes room for so many vertices, cells, and corners of all cells.
  void reserve(std::size_t vertices, std::size_t cells, std::size_t corners);

  Index add_vertex(const Point& position);

  /// A hanging node is a corner of a polygon.
  Index add_cell(CellShape shape, std::span<const Index> corners);

  Index add_cell(CellShape shape, std::initializer_list<Index> corners);

  /// Each face lists its vertices along its perimeter, in either direction.
  Index add_polyhedron(const std::vector<std::vector<Index>>& faces);

  /// Adds a cell to a region. A cell may carry several names.
  void name_cell(const std::string& region, Index cell);

  /// Adds the face with these vertices, in any order, to a boundary. A face may carry several names.
  void name_face(const std::string& boundary, std::span<const Index> vertices);

  void name_face(const std::string& boundary, std::initializer_list<Index> vertices);

  /// Makes one face of these edges of triangles in 3D, each given by its two vertices, though they need not
  /// match (Vohralik 2004, section 4.7.2). What leaves through one enters through the others, and they have
  /// one head. Such a mesh admits the schemes that need no common vertices: RT0, Crouzeix-Raviart, TPFA,
  /// CombinedFace and CombinedCell.
  void join_edges(const std::vector<std::array<Index, 2>>& edges);

  [[nodiscard]] const std::vector<Point>& vertices() const { return vertices_; }

 private:
  friend class AnyMesh;
  friend class detail::MeshConstruction;

  std::vector<Point> vertices_;
  std::vector<CellShape> shapes_;
  detail::JaggedArray<Index> corners_;
  detail::JaggedArray<Index> polyhedron_faces_;
  std::vector<Index> first_polyhedron_face_{0};  // per cell, and one past the last
  std::map<std::string, std::vector<Index>> regions_;
  std::map<std::string, detail::JaggedArray<Index>> boundaries_;
  std::map<std::pair<Index, Index>, std::array<Index, 2>> joins_;  // from an edge to the first of its group
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/mesh_builder_impl.hpp"
#endif
