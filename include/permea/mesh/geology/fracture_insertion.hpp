#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/mesh/whole_mesh.hpp"

namespace permea::detail {

/// Adds a flat cell to a mesh's arrays for each of some inner faces. The face stays as its wall towards the
/// first of its two cells, and a new one is the other wall. Around it the cell has a *rim*: a face for each
/// edge, or in 2D for each end, which it shares with the fractures that it meets there.
class FractureInsertion {
 public:
  /// The faces ascend.
  FractureInsertion(const AnyMesh& rock, std::span<const Index> faces, std::vector<double> apertures)
      : rock_(rock), arrays_(rock.arrays()) {
    arrays_.fractured = true;
    arrays_.apertures = std::move(apertures);
    arrays_.search = std::make_shared<CellSearch>();
    arrays_.tips.assign(rock.face_count(), false);
    find_outer_edges(faces);
    for (const Index face : faces) add_cell(face);
    arrays_.face_cells = group(arrays_.face_vertices.size(), [&](const auto& add) {
      for (Index cell = 0; cell < count(arrays_.shapes); ++cell) {
        for (const Index face : arrays_.cell_faces[cell]) add(face, cell);
      }
    });
    for (const auto& [edge, rim] : inner_rims_) arrays_.tips[rim] = arrays_.face_cells[rim].size() == 1;
  }

  MeshArrays take() { return std::move(arrays_); }

  /// Pairs of a rim on the mesh's boundary, and a face of the rock's boundary beside it.
  std::vector<std::pair<Index, Index>> outer_rims;
  /// Where several fractures of this rank end in one place of the boundary. Each has a rim of its own there.
  std::vector<Point> outer_meetings;

 private:
  using Edge = std::pair<Index, Index>;  // in 2D, one vertex twice

  struct OuterEdge {
    std::vector<Index> faces;
    int rims = 0;
  };

  template <class Visit>
  void for_each_edge(Index face, const Visit& visit) const {
    const auto corners = rock_.face_vertices(face);
    for (std::size_t i = 0; i < corners.size(); ++i)
      visit(Edge(std::minmax(corners[i], corners[(i + rock_.dimension() - 2) % corners.size()])));
  }

  void find_outer_edges(std::span<const Index> faces) {
    std::vector<bool> touched(rock_.vertex_count());
    for (const Index face : faces) {
      for (const Index vertex : rock_.face_vertices(face)) touched[vertex] = true;
    }
    for (Index face = 0; face < rock_.face_count(); ++face) {
      if (!rock_.on_outside(face)) continue;
      for_each_edge(face, [&](const Edge& edge) {
        if (touched[edge.first] && touched[edge.second]) outer_edges_[edge].faces.push_back(face);
      });
    }
  }

  Index add_face(std::span<const Index> vertices) {
    arrays_.face_vertices.add_row(vertices);
    arrays_.tips.push_back(false);
    return arrays_.face_vertices.size() - 1;
  }

  Index rim_at(const Edge& edge, bool owned) {
    const std::array ends{edge.first, edge.second};
    const auto vertices = std::span(ends).first(rock_.dimension() - 1);
    const auto outer = outer_edges_.find(edge);
    if (outer == outer_edges_.end()) {
      const auto [rim, is_new] = inner_rims_.emplace(edge, arrays_.face_vertices.size());
      return is_new ? add_face(vertices) : rim->second;
    }
    if (outer->second.rims++ == 1 && owned)
      outer_meetings.push_back((rock_.vertex(ends[0]) + rock_.vertex(ends[1])) / 2);
    const Index rim = add_face(vertices);
    for (const Index face : outer->second.faces) outer_rims.emplace_back(rim, face);
    return rim;
  }

  void add_cell(Index face) {
    const auto corners = rock_.face_vertices(face);
    const FaceGeometry geometry = rock_.face_geometry(face);
    const std::array shapes{CellShape::segment, CellShape::triangle, CellShape::quadrilateral,
                            CellShape::polygon};
    arrays_.cell_measures.push_back(geometry.measure *
                                    arrays_.apertures[count(arrays_.shapes) - arrays_.rock_cells]);
    arrays_.shapes.push_back(shapes[std::min(corners.size() - 2, shapes.size() - 1)]);
    arrays_.cell_vertices.add_row(corners);
    arrays_.cell_centres.push_back(geometry.centre);
    for_each_edge(face, [&](const Edge& edge) {
      arrays_.cell_faces.items.push_back(rim_at(edge, rock_.owns(rock_.face_cells(face)[0])));
    });
    const Index other_wall = add_face(std::vector(corners.rbegin(), corners.rend()));
    std::ranges::replace(arrays_.cell_faces[rock_.face_cells(face)[1]], face, other_wall);
    arrays_.cell_faces.add_row(std::array{face, other_wall});
  }

  const AnyMesh& rock_;
  MeshArrays arrays_;
  std::map<Edge, OuterEdge> outer_edges_;
  std::map<Edge, Index> inner_rims_;
};

}  // namespace permea::detail
