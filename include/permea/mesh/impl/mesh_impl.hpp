#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/construction/mesh_construction.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE AnyMesh::AnyMesh(MeshBuilder builder, int dimension, int world_dimension,
                                            std::shared_ptr<detail::Piece> piece) {
  detail::MeshConstruction construction(builder, dimension, world_dimension, piece.get());
  std::map<std::string, std::vector<Index>> boundaries;
  for (const auto& [name, faces] : builder.boundaries_) {
    for (Index i = 0; i < faces.size(); ++i) {
      boundaries[name].push_back(construction.named_face(name, faces[i]));
    }
  }
  arrays_ = std::make_shared<const detail::MeshArrays>(construction.take());
  if (piece) piece->connect(*this);
  piece_ = std::move(piece);
  for (auto& [name, cells] : builder.regions_) add_region(name, std::move(cells));
  for (auto& [name, faces] : boundaries) add_boundary(name, std::move(faces));
}

PERMEA_SETUP PERMEA_INLINE AnyMesh::AnyMesh(const AnyMesh& names, detail::MeshArrays arrays,
                                            std::shared_ptr<detail::Piece> piece)
    : arrays_(std::make_shared<const detail::MeshArrays>(std::move(arrays))),
      grid_(names.grid_),
      regions_(names.regions_),
      boundaries_(names.boundaries_) {
  if (piece) piece->connect(*this);
  piece_ = std::move(piece);
}

/// A wall lies half the aperture from the cell's centre. The other faces are as wide as the aperture.
PERMEA_INLINE FaceGeometry AnyMesh::fracture_side(Index face, Index cell) const {
  const auto faces = cell_faces(cell);
  const FaceGeometry wall = face_geometry(is_wall(face) ? face : faces.back());
  if (is_wall(face)) return {wall.centre - aperture(cell) / 2 * wall.normal, -wall.normal, wall.measure};
  const auto corners = cell_vertices(cell);
  const std::size_t i = std::ranges::find(faces, face) - faces.begin();
  const Point& from = arrays_->vertices[corners[i]];
  const Point& to = arrays_->vertices[corners[(i + 1) % corners.size()]];
  if (dimension() == 2) return {from, (from - to).normalized(), aperture(cell)};
  const Point area = wall.normal.cross(to - from);
  return {(from + to) / 2, area.normalized(), aperture(cell) * area.norm()};
}

PERMEA_INLINE double AnyMesh::measure() const {
  if (piece_) return piece_->measure;
  return std::accumulate(arrays_->cell_measures.begin(), arrays_->cell_measures.end(), 0.0);
}

PERMEA_SETUP PERMEA_INLINE std::span<const Index> AnyMesh::region(const std::string& name) const {
  return find(regions_, name, "region");
}

PERMEA_SETUP PERMEA_INLINE std::span<const Index> AnyMesh::boundary(const std::string& name) const {
  return find(boundaries_, name, "boundary");
}

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> AnyMesh::region_names() const { return names(regions_); }

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> AnyMesh::boundary_names() const {
  return names(boundaries_);
}

PERMEA_INLINE void AnyMesh::add_region(const std::string& name, std::vector<Index> cells) {
  add(regions_, name, std::move(cells), cell_count(), "cell");
}

PERMEA_INLINE void AnyMesh::add_region(const std::string& name, const Where& where) {
  std::vector<Index> cells;
  for (Index cell = 0; cell < cell_count(); ++cell) {
    if (where(cell_centre(cell))) cells.push_back(cell);
  }
  add_region(name, std::move(cells));
}

PERMEA_INLINE void AnyMesh::add_boundary(const std::string& name, std::vector<Index> faces) {
  add(boundaries_, name, std::move(faces), face_count(), "face");
}

PERMEA_INLINE void AnyMesh::add_boundary(const std::string& name, const Where& where) {
  std::vector<Index> faces;
  for (Index face = 0; face < face_count(); ++face) {
    if (on_outside(face) && where(face_centre(face))) faces.push_back(face);
  }
  add_boundary(name, std::move(faces));
}

PERMEA_SETUP PERMEA_INLINE std::string AnyMesh::describe_cell(Index cell) const {
  return detail::text("cell ", global_cell(cell), " at ",
                      detail::coordinates(cell_centre(cell), world_dimension()));
}

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> AnyMesh::names(const NamedSets& sets) {
  std::vector<std::string> list;
  for (const auto& entry : sets) list.push_back(entry.first);
  return list;
}

PERMEA_SETUP PERMEA_INLINE std::span<const Index> AnyMesh::find(const NamedSets& sets,
                                                                const std::string& name,
                                                                std::string_view kind) {
  if (const auto found = sets.find(name); found != sets.end()) return *found->second;
  throw InputError(detail::text("The mesh has no ", kind, " named ", detail::quote(name), ". ",
                                detail::alternatives(name, names(sets))));
}

PERMEA_INLINE void AnyMesh::add(NamedSets& sets, const std::string& name, std::vector<Index> members,
                                Index limit, std::string_view kind) {
  for (const Index member : members) {
    detail::require(0 <= member && member < limit, '"', name, "\" names ", kind, " ", member,
                    ", but there are ", limit, ", counted from 0.");
  }
  auto& set = sets[name];
  if (set) members.insert(members.end(), set->begin(), set->end());
  if (!std::is_sorted(members.begin(), members.end())) std::sort(members.begin(), members.end());
  members.erase(std::unique(members.begin(), members.end()), members.end());
  set = std::make_shared<const std::vector<Index>>(std::move(members));
}

namespace detail {

PERMEA_INLINE MeshBuilder collected(int dimension, const std::vector<Point>& vertices,
                                    const std::vector<std::vector<Index>>& cells) {
  MeshBuilder builder;
  for (const Point& vertex : vertices) builder.add_vertex(vertex);
  for (const auto& corners : cells) builder.add_cell(shape_from_corners(dimension, corners.size()), corners);
  return builder;
}

PERMEA_INLINE std::vector<std::vector<Index>> outward_faces(const AnyMesh& mesh, Index cell) {
  std::vector<std::vector<Index>> faces;
  for (const Index face : mesh.cell_faces(cell)) {
    auto& loop = faces.emplace_back(mesh.face_vertices(face).begin(), mesh.face_vertices(face).end());
    if (mesh.face_cells(face)[0] != cell) std::reverse(loop.begin(), loop.end());
  }
  return faces;
}

PERMEA_INLINE JaggedArray<Index> cells_by_vertex(const AnyMesh& mesh) {
  return group(mesh.vertex_count(), [&](const auto& add) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      for (const Index vertex : mesh.cell_vertices(cell)) add(vertex, cell);
    }
  });
}

}  // namespace detail

PERMEA_INLINE AnyMesh::AnyMesh(const AnyMesh& other) = default;
PERMEA_INLINE AnyMesh::AnyMesh(AnyMesh&& other) noexcept = default;
PERMEA_INLINE AnyMesh& AnyMesh::operator=(const AnyMesh& other) = default;
PERMEA_INLINE AnyMesh& AnyMesh::operator=(AnyMesh&& other) noexcept = default;
PERMEA_INLINE AnyMesh::~AnyMesh() = default;

}  // namespace permea
