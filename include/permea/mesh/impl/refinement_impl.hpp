#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "permea/mesh/refinement.hpp"

namespace permea::detail {

/// One level of uniform refinement. A face is cut by a rule that depends on the face alone, so the result
/// conforms whatever shapes meet.
class Refinement {
 public:
  explicit Refinement(const AnyMesh& mesh) : mesh_(mesh), face_middles_(mesh.face_count(), no_index) {
    for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) builder_.add_vertex(mesh.vertex(vertex));
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      split_cell(cell);
      first_child_.push_back(cell_count_);
    }
    for (const auto& name : mesh.region_names()) {
      for (const Index cell : mesh.region(name)) {
        for (Index child = first_child_[cell]; child < first_child_[cell + 1]; ++child)
          builder_.name_cell(name, child);
      }
    }
    for (const auto& name : mesh.boundary_names()) {
      for (const Index face : mesh.boundary(name)) {
        for (const Loop& part : split_face(face)) builder_.name_face(name, part);
      }
    }
  }

  AnyMesh take() {
    return derived_mesh(mesh_, std::move(builder_),
                        [&](Index cell) { return first_child_[cell + 1] - first_child_[cell]; });
  }

 private:
  using Loop = std::vector<Index>;

  Index add_mean(std::span<const Index> corners) {
    return builder_.add_vertex(corner_mean(builder_.vertices(), corners));
  }

  static std::int64_t edge_key(Index a, Index b) {
    return (std::int64_t{std::min(a, b)} << 32) + std::max(a, b);
  }

  Index middle(Index a, Index b) {
    const auto [entry, fresh] = edge_middles_.try_emplace(edge_key(a, b));
    if (fresh) entry->second = add_mean(std::array{a, b});
    return entry->second;
  }

  Index face_middle(Index face) {
    if (face_middles_[face] == no_index) face_middles_[face] = add_mean(mesh_.face_vertices(face));
    return face_middles_[face];
  }

  /// A segment in 2 parts, a triangle in 4, any other polygon in a quadrilateral per corner about `centre()`.
  template <class Centre>
  std::vector<Loop> split(std::span<const Index> v, const Centre& centre) {
    if (v.size() == 1) return {{v[0]}};
    if (v.size() == 2) return {{v[0], middle(v[0], v[1])}, {middle(v[0], v[1]), v[1]}};
    if (v.size() == 3) {
      const Loop m{middle(v[0], v[1]), middle(v[1], v[2]), middle(v[2], v[0])};
      return {{v[0], m[0], m[2]}, {m[0], v[1], m[1]}, {m[2], m[1], v[2]}, m};
    }
    const Index inner = centre();
    std::vector<Loop> parts;
    for (std::size_t i = 0; i < v.size(); ++i) {
      parts.push_back(
          {v[i], middle(v[i], v[(i + 1) % v.size()]), inner, middle(v[i], v[(i + v.size() - 1) % v.size()])});
    }
    return parts;
  }

  std::vector<Loop> split_face(Index face) {
    return split(mesh_.face_vertices(face), [&] { return face_middle(face); });
  }

  void add(CellShape shape, const Loop& corners) { cell_count_ = builder_.add_cell(shape, corners) + 1; }

  void split_cell(Index cell) {
    const auto v = mesh_.cell_vertices(cell);
    const auto centroid = [&] { return builder_.add_vertex(mesh_.cell_centre(cell)); };
    switch (mesh_.cell_shape(cell)) {
      case CellShape::tetrahedron:
        return split_tetrahedron(v);
      case CellShape::hexahedron:
      case CellShape::prism:
        return split_column(cell);
      case CellShape::pyramid:
        return split_pyramid(v, face_middle(mesh_.cell_faces(cell)[0]));
      case CellShape::polyhedron:
        return split_polyhedron(cell, centroid());
      default:
        // The mean of a quadrilateral's corners is its bilinear centre, but may lie outside a dart.
        const auto centre = [&] { return v.size() == 4 && convex(v) ? add_mean(v) : centroid(); };
        for (const Loop& part : split(v, centre))
          add(v.size() == 2 ? CellShape::segment : CellShape::polygon, part);
    }
  }

  [[nodiscard]] bool convex(std::span<const Index> v) const {
    const auto& x = mesh_.local_vertices();
    const Point area = polygon_geometry(x, v).area;
    for (std::size_t i = 0; i < 4; ++i) {
      if ((x[v[(i + 1) % 4]] - x[v[i]]).cross(x[v[(i + 3) % 4]] - x[v[i]]).dot(area) < 0) return false;
    }
    return true;
  }

  /// Four corner tetrahedra, and the inner octahedron cut along its shortest diagonal to keep their quality.
  void split_tetrahedron(std::span<const Index> v) {
    const auto m = [&](int i, int j) { return i == j ? v[i] : middle(v[i], v[j]); };
    for (int i = 0; i < 4; ++i) add(CellShape::tetrahedron, {m(i, 0), m(i, 1), m(i, 2), m(i, 3)});
    using Order = std::array<int, 4>;
    const auto diagonal = [&](const Order& o) {
      const auto& x = mesh_.local_vertices();
      return (x[v[o[0]]] + x[v[o[1]]] - x[v[o[2]]] - x[v[o[3]]]).squared_norm();
    };
    const Order o = std::min({Order{0, 1, 2, 3}, Order{0, 2, 3, 1}, Order{0, 3, 1, 2}},
                             [&](const Order& a, const Order& b) { return diagonal(a) < diagonal(b); });
    const Loop ring{m(o[0], o[2]), m(o[0], o[3]), m(o[1], o[3]), m(o[1], o[2])};
    for (int i = 0; i < 4; ++i)
      add(CellShape::tetrahedron, {m(o[0], o[1]), m(o[2], o[3]), ring[i], ring[(i + 1) % 4]});
  }

  /// A prism or a hexahedron: the base, the top and the section halfway between them are cut alike.
  void split_column(Index cell) {
    const auto v = mesh_.cell_vertices(cell);
    const auto faces = mesh_.cell_faces(cell);
    const std::size_t n = v.size() / 2;
    const std::array<Index, 4> sides = n == 3 ? std::array{faces[2], faces[3], faces[4], no_index}
                                              : std::array{faces[2], faces[1], faces[3], faces[0]};
    Loop section;
    for (std::size_t i = 0; i < n; ++i) section.push_back(middle(v[i], v[i + n]));
    for (std::size_t i = 0; i < n; ++i) {
      edge_middles_[edge_key(section[i], section[(i + 1) % n])] = face_middle(sides[i]);
    }
    const std::array layers{split(v.first(n), [&] { return face_middle(faces[4]); }),
                            split(section, [&] { return add_mean(v); }),
                            split(v.last(n), [&] { return face_middle(faces[5]); })};
    for (int layer = 0; layer < 2; ++layer) {
      for (int part = 0; part < 4; ++part) {
        Loop corners = layers[layer][part];
        for (const Index corner : layers[layer + 1][part]) corners.push_back(corner);
        add(mesh_.cell_shape(cell), corners);
      }
    }
  }

  /// Six pyramids and four tetrahedra.
  void split_pyramid(std::span<const Index> v, Index base) {
    const Loop s{middle(v[0], v[4]), middle(v[1], v[4]), middle(v[2], v[4]), middle(v[3], v[4])};
    for (int i = 0; i < 4; ++i) {
      const Index edge = middle(v[i], v[(i + 1) % 4]);
      add(CellShape::pyramid, {v[i], edge, base, middle(v[i], v[(i + 3) % 4]), s[i]});
      add(CellShape::tetrahedron, {edge, base, s[i], s[(i + 1) % 4]});
    }
    add(CellShape::pyramid, {s[0], s[1], s[2], s[3], v[4]});
    add(CellShape::pyramid, {s[0], s[3], s[2], s[1], base});
  }

  /// The cone from the centroid over each part of each face.
  void split_polyhedron(Index cell, Index apex) {
    for (const Index face : mesh_.cell_faces(cell)) {
      for (Loop part : split_face(face)) {
        part.push_back(apex);
        add(part.size() == 4 ? CellShape::tetrahedron : CellShape::pyramid, part);
      }
    }
  }

  const AnyMesh& mesh_;
  MeshBuilder builder_;
  Index cell_count_ = 0;
  std::vector<Index> first_child_{0};
  std::unordered_map<std::int64_t, Index> edge_middles_;
  std::vector<Index> face_middles_;
};

PERMEA_INLINE AnyMesh refined_mesh(const AnyMesh& mesh, int levels) {
  require(levels >= 0, "The number of refinements cannot be ", levels, ".");
  require(std::ldexp(8.0 * mesh.cell_count(), mesh.dimension() * std::min(levels, 32)) <
              std::numeric_limits<Index>::max(),
          "Refining ", mesh.cell_count(), " cells ", levels, " times gives too many for 32-bit indices.");
  if (levels > 0) require_plain(mesh, "Refinement");
  require(levels == 0 || !mesh.has_joined_edges(), "A mesh with joined edges cannot be refined.");
  AnyMesh result = mesh;
  for (int level = 0; level < levels; ++level) result = Refinement(result).take();
  return result;
}

}  // namespace permea::detail
