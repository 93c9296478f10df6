#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <string>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/core/error.hpp"
#include "permea/mesh/mesh_builder.hpp"

namespace permea {

PERMEA_INLINE void MeshBuilder::reserve(std::size_t vertices, std::size_t cells, std::size_t corners) {
  detail::reserve(vertices_, vertices);
  shapes_.reserve(cells);
  corners_.reserve(cells, corners);
  first_polyhedron_face_.reserve(cells + 1);
}

PERMEA_INLINE Index MeshBuilder::add_vertex(const Point& position) {
  vertices_.push_back(position);
  return detail::count(vertices_) - 1;
}

PERMEA_INLINE Index MeshBuilder::add_cell(CellShape shape, std::span<const Index> corners) {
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

PERMEA_INLINE Index MeshBuilder::add_cell(CellShape shape, std::initializer_list<Index> corners) {
  return add_cell(shape, std::span(corners));
}

PERMEA_INLINE Index MeshBuilder::add_polyhedron(const std::vector<std::vector<Index>>& faces) {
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

PERMEA_INLINE void MeshBuilder::name_face(const std::string& boundary, std::span<const Index> vertices) {
  boundaries_[boundary].add_row(vertices);
}

PERMEA_INLINE void MeshBuilder::name_face(const std::string& boundary,
                                          std::initializer_list<Index> vertices) {
  name_face(boundary, std::span(vertices));
}

PERMEA_INLINE void MeshBuilder::join_edges(const std::vector<std::array<Index, 2>>& edges) {
  for (const auto& [a, b] : edges) {
    detail::require(joins_.emplace(std::minmax(a, b), edges[0]).second, "The edge from vertex ", a, " to ", b,
                    " is joined twice.");
  }
}

PERMEA_INLINE void MeshBuilder::name_cell(const std::string& region, Index cell) {
  regions_[region].push_back(cell);
}

}  // namespace permea
