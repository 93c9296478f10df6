#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"
#include "permea/mesh/vertex_fans.hpp"

namespace permea::detail {

PERMEA_INLINE VertexFans::VertexFans(AnyMesh mesh, Index first_further)
    : mesh_(std::move(mesh)), first_further_(first_further) {
  // Fans can only meet on the boundary and on walls. Where a piece is cut, they may hang together beyond it.
  enum : char { inside, outside, cut };
  std::vector<char> kinds(mesh_.vertex_count(), inside);
  for (Index face = 0; face < mesh_.face_count(); ++face) {
    if (!mesh_.on_boundary(face) && !mesh_.is_wall(face)) continue;
    const bool is_cut = mesh_.piece() != nullptr && mesh_.piece()->cut[face];
    for (const Index vertex : mesh_.face_vertices(face))
      kinds[vertex] = std::max<char>(kinds[vertex], is_cut ? cut : outside);
  }
  const auto cells_of = group(mesh_.vertex_count(), [&](const auto& add) {
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      for (const Index vertex : mesh_.cell_vertices(cell)) {
        if (kinds[vertex] == outside) add(vertex, cell);
      }
    }
  });
  Split split;
  for (Index vertex = 0; vertex < mesh_.vertex_count(); ++vertex) {
    const auto cells = cells_of[vertex];
    if (cells.size() < 2) continue;
    DisjointSets fans(count(cells));
    for (Index i = 0; i < count(cells); ++i) {
      for (const Index face : mesh_.cell_faces(cells[i])) {
        const auto first = std::ranges::find(cells, mesh_.face_cells(face)[0]);
        if (first != cells.end() && !mesh_.is_wall(face) &&
            std::ranges::count(mesh_.face_vertices(face), vertex) > 0)
          fans.join(i, static_cast<Index>(first - cells.begin()));
      }
    }
    for (Index first = 1; first < count(cells); ++first) {
      if (fans.find(first) != first) continue;
      for (Index cell = split.of_cell.size(); cell < mesh_.cell_count(); ++cell)
        split.of_cell.add_row(mesh_.cell_vertices(cell));
      for (Index face = split.of_face.size(); face < mesh_.face_count(); ++face)
        split.of_face.add_row(mesh_.face_vertices(face));
      const Index fan = first_further + count(split.vertices);
      split.vertices.push_back(vertex);
      for (Index i = first; i < count(cells); ++i) {
        if (fans.find(i) != first) continue;
        std::ranges::replace(split.of_cell[cells[i]], vertex, fan);
        for (const Index face : mesh_.cell_faces(cells[i])) {
          if (mesh_.is_fracture(cells[i]) == mesh_.is_fracture(mesh_.face_cells(face)[0]))
            std::ranges::replace(split.of_face[face], vertex, fan);
        }
      }
    }
  }
  if (!split.vertices.empty()) split_ = std::make_shared<const Split>(std::move(split));
}

}  // namespace permea::detail
