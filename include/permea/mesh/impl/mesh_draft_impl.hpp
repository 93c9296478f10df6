#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/construction/box_tree.hpp"
#include "permea/mesh/construction/mesh_draft.hpp"

namespace permea::detail {

PERMEA_INLINE void MeshDraft::renumber(const std::vector<Index>& numbers) {
  const auto apply = [&](std::vector<Index>& list) {
    for (Index& point : list) point = numbers[point];
  };
  apply(cells.items);
  for (auto& [cell, faces] : polyhedra) std::ranges::for_each(faces, apply);
  for (auto& [name, faces] : boundaries) apply(faces.items);
}

PERMEA_INLINE MeshDraft draft_of(const AnyMesh& mesh, FunctionRef<bool(Index)> keep) {
  MeshDraft draft{mesh.dimension()};
  for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) draft.points.push_back(mesh.vertex(vertex));
  std::vector<Index> numbers(mesh.cell_count(), no_index);
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!keep(cell)) continue;
    numbers[cell] = draft.cells.size();
    draft.cells.add_row(mesh.cell_vertices(cell));
    if (mesh.cell_shape(cell) == CellShape::polyhedron)
      draft.polyhedra[numbers[cell]] = outward_faces(mesh, cell);
  }
  for (const std::string& name : mesh.region_names()) {
    std::vector<Index>& cells = draft.regions[name];
    for (const Index cell : mesh.region(name)) {
      if (numbers[cell] != no_index) cells.push_back(numbers[cell]);
    }
  }
  for (const std::string& name : mesh.boundary_names()) {
    JaggedArray<Index>& faces = draft.boundaries[name];
    for (const Index face : mesh.boundary(name)) faces.add_row(mesh.face_vertices(face));
  }
  return draft;
}

/// Gives the mesh of a draft its boundaries. `vertices` has the vertex of each of the draft's points.
inline void name_faces(AnyMesh& mesh, const MeshDraft& draft, const std::vector<Index>& vertices,
                       FunctionRef<void(const std::string&, std::span<const Index>)> loose) {
  if (draft.boundaries.empty()) return;
  const auto by_lowest_vertex = group(mesh.vertex_count(), [&](const auto& add) {
    for (Index face = 0; face < mesh.face_count(); ++face)
      add(std::ranges::min(mesh.face_vertices(face)), face);
  });
  Loop wanted;
  const auto find = [&](std::span<const Index> points) {
    wanted.clear();
    for (const Index point : points) wanted.push_back(vertices[point]);
    if (wanted.empty() || std::ranges::min(wanted) == no_index) return no_index;
    for (const Index face : by_lowest_vertex[std::ranges::min(wanted)]) {
      const auto own = mesh.face_vertices(face);
      if (std::is_permutation(wanted.begin(), wanted.end(), own.begin(), own.end())) return face;
    }
    return no_index;
  };
  for (const auto& [name, named] : draft.boundaries) {
    std::vector<Index> faces;
    for (Index i = 0; i < named.size(); ++i) {
      const Index face = find(named[i]);
      if (face == no_index) loose(name, named[i]);
      if (face != no_index) faces.push_back(face);
    }
    if (!faces.empty()) mesh.add_boundary(name, std::move(faces));
  }
}

PERMEA_INLINE AnyMesh mesh_of(const MeshDraft& draft, int world_dimension,
                              FunctionRef<void(const std::string&, std::span<const Index>)> loose) {
  std::vector<Index> vertices(draft.points.size(), no_index);
  for (const Index point : draft.cells.items) vertices[point] = 0;
  for (const auto& [cell, faces] : draft.polyhedra) {
    for (const Loop& face : faces) {
      for (const Index point : face) vertices[point] = 0;
    }
  }
  MeshBuilder builder;
  builder.reserve(draft.points.size(), draft.cells.size(), draft.cells.items.size());
  for (std::size_t point = 0; point < vertices.size(); ++point) {
    if (vertices[point] != no_index)
      vertices[point] = builder.add_vertex(draft.points[point].truncated(world_dimension));
  }
  const auto renumber = [&](Loop& points) {
    for (Index& point : points) point = vertices[point];
  };
  Loop corners;
  auto polyhedron = draft.polyhedra.begin();
  for (Index cell = 0; cell < draft.cells.size(); ++cell) {
    if (polyhedron != draft.polyhedra.end() && polyhedron->first == cell) {
      std::vector<Loop> faces = (polyhedron++)->second;
      std::ranges::for_each(faces, renumber);
      builder.add_polyhedron(faces);
    } else {
      corners.assign(draft.cells[cell].begin(), draft.cells[cell].end());
      renumber(corners);
      builder.add_cell(shape_from_corners(draft.dimension, corners.size()), corners);
    }
  }
  AnyMesh mesh(std::move(builder), draft.dimension, world_dimension);
  for (const auto& [name, cells] : draft.regions) mesh.add_region(name, cells);
  name_faces(mesh, draft, vertices, loose);
  return mesh;
}

PERMEA_INLINE std::vector<Index> coincident_points(const MeshDraft& draft, double round_off) {
  std::vector<double> reach(draft.points.size(), round_off);
  for (Index cell = 0; cell < draft.cells.size(); ++cell) {
    for (const Index corner : draft.cells[cell]) {
      for (const Index other : draft.cells[cell]) {
        const double distance = (draft.points[other] - draft.points[corner]).norm();
        if (other != corner) reach[corner] = std::min(reach[corner], most_round_off_share * distance);
      }
    }
  }
  return first_coincident(draft.points, reach);
}

}  // namespace permea::detail
