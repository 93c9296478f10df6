#pragma once

#include <algorithm>
#include <initializer_list>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "permea/core/error.hpp"
#include "permea/core/jagged_array.hpp"
#include "permea/core/memory.hpp"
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
  void reserve(std::size_t vertices, std::size_t cells, std::size_t corners) {
    detail::reserve(vertices_, vertices);
    shapes_.reserve(cells);
    corners_.reserve(cells, corners);
    first_polyhedron_face_.reserve(cells + 1);
  }

  Index add_vertex(const Point& position) {
    vertices_.push_back(position);
    return detail::count(vertices_) - 1;
  }

  /// A hanging node is a corner of a polygon.
  Index add_cell(CellShape shape, std::span<const Index> corners) {
    const auto& reference = detail::reference_cell(shape);
    const Index cell = detail::count(shapes_);
    detail::require(shape != CellShape::polyhedron, "Cell ", cell, ": give a polyhedron by its faces.");
    detail::require(
        reference.corner_count == 0 ? corners.size() >= 3 : std::ssize(corners) == reference.corner_count,
        "Cell ", cell, ": a ", reference.name, " cannot have ", corners.size(), " corners.");
    if (shape == CellShape::polygon && corners.size() == 3) shape = CellShape::triangle;
    if (shape == CellShape::polygon && corners.size() == 4) shape = CellShape::quadrilateral;
    shapes_.push_back(shape);
    corners_.add_row(corners);
    first_polyhedron_face_.push_back(polyhedron_faces_.size());
    return cell;
  }

  Index add_cell(CellShape shape, std::initializer_list<Index> corners) {
    return add_cell(shape, std::span(corners));
  }

  /// Each face lists its vertices along its perimeter, in either direction.
  Index add_polyhedron(const std::vector<std::vector<Index>>& faces) {
    const Index cell = detail::count(shapes_);
    detail::require(faces.size() >= 4, "Cell ", cell, ": a polyhedron cannot have ", faces.size(), " faces.");
    std::vector<Index> corners;
    for (const auto& face : faces) {
      detail::require(face.size() >= 3, "Cell ", cell, ": a face cannot have ", face.size(), " vertices.");
      corners.insert(corners.end(), face.begin(), face.end());
    }
    for (const auto& face : faces) polyhedron_faces_.add_row(face);
    std::sort(corners.begin(), corners.end());
    corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
    shapes_.push_back(CellShape::polyhedron);
    corners_.add_row(corners);
    first_polyhedron_face_.push_back(polyhedron_faces_.size());
    return cell;
  }

  /// Adds a cell to a region. A cell may carry several names.
  void name_cell(const std::string& region, Index cell) { regions_[region].push_back(cell); }

  /// Adds the face with these vertices, in any order, to a boundary. A face may carry several names.
  void name_face(const std::string& boundary, std::span<const Index> vertices) {
    boundaries_[boundary].add_row(vertices);
  }

  void name_face(const std::string& boundary, std::initializer_list<Index> vertices) {
    name_face(boundary, std::span(vertices));
  }

  /// Makes one face of these edges of triangles in 3D, each given by its two vertices, though they need not
  /// match (Vohralik 2004, section 4.7.2). What leaves through one enters through the others, and they have
  /// one head. Such a mesh admits the schemes that need no common vertices: RT0, Crouzeix-Raviart, TPFA,
  /// CombinedFace and CombinedCell.
  void join_edges(const std::vector<std::array<Index, 2>>& edges) {
    for (const auto& [a, b] : edges) {
      detail::require(joins_.emplace(std::minmax(a, b), edges[0]).second, "The edge from vertex ", a, " to ",
                      b, " is joined twice.");
    }
  }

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
