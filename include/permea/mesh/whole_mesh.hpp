#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/mesh.hpp"

// What concerns the whole of a mesh that may be distributed.
namespace permea::detail {

/// Gives a mesh these names even if it has none of their members, as a piece may not.
inline void keep_names(AnyMesh& mesh, const std::vector<std::string>& regions,
                       const std::vector<std::string>& boundaries) {
  if (mesh.piece() == nullptr) return;
  for (const std::string& name : regions) mesh.add_region(name, std::vector<Index>());
  for (const std::string& name : boundaries) mesh.add_boundary(name, std::vector<Index>());
}

/// A mesh in which each cell of another has become the next `children(cell)` ones.
inline AnyMesh derived_mesh(const AnyMesh& parent, MeshBuilder builder,
                            const std::function<Index(Index)>& children) {
  AnyMesh mesh(std::move(builder), parent.dimension(), parent.world_dimension(),
               parent.piece() == nullptr ? nullptr : parent.piece()->divided(children));
  keep_names(mesh, parent.region_names(), parent.boundary_names());
  return mesh;
}

/// See Piece::halo.
inline Halo halo_of(const AnyMesh& mesh, Index size, const std::function<Place(Index)>& place,
                    const std::vector<int>& shared_owners = {}) {
  return mesh.piece() == nullptr ? Halo() : mesh.piece()->halo(mesh, size, place, shared_owners);
}

inline void require_whole(const AnyMesh& mesh, std::string_view what) {
  require(mesh.piece() == nullptr, what, " cannot take a distributed mesh.");
}

/// The sum of `term(cell)` over the whole mesh.
template <class Term>
double sum_over_cells(const AnyMesh& mesh, const Term& term) {
  double sum = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) sum += mesh.owns(cell) ? term(cell) : 0;
  return mesh.team().sum(sum);
}

/// `value(cell)` from the owner of a cell that locate() has returned.
template <class Value>
double from_owner(const AnyMesh& mesh, Index cell, const Value& value) {
  return mesh.team().sum(cell != no_index && mesh.owns(cell) ? value(cell) : 0);
}

/// The first of some ascending cells in the whole mesh, on its owner; else no_index.
inline Index first_of(const AnyMesh& mesh, std::span<const Index> cells) {
  const auto own = std::ranges::find_if(cells, [&](Index cell) { return mesh.owns(cell); });
  const bool first =
      mesh.team().has_least(own == cells.end() ? mesh.global_cell_count() : mesh.global_cell(*own));
  return first && own != cells.end() ? *own : no_index;
}

/// Of the whole mesh, relative to its origin.
inline Bounds local_bounds(const AnyMesh& mesh) {
  if (mesh.piece() != nullptr) return mesh.piece()->bounds;
  Bounds bounds;
  for (const Point& x : mesh.local_vertices()) bounds.include(x);
  return bounds;
}

}  // namespace permea::detail
