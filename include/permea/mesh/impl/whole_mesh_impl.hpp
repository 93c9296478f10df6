#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea::detail {

PERMEA_INLINE void keep_names(AnyMesh& mesh, const std::vector<std::string>& regions,
                              const std::vector<std::string>& boundaries) {
  if (mesh.piece() == nullptr) return;
  for (const std::string& name : regions) mesh.add_region(name, std::vector<Index>());
  for (const std::string& name : boundaries) mesh.add_boundary(name, std::vector<Index>());
}

PERMEA_INLINE AnyMesh derived_mesh(const AnyMesh& parent, MeshBuilder builder,
                                   FunctionRef<Index(Index)> children) {
  AnyMesh mesh(std::move(builder), parent.dimension(), parent.world_dimension(),
               parent.piece() == nullptr ? nullptr : parent.piece()->divided(children));
  keep_names(mesh, parent.region_names(), parent.boundary_names());
  return mesh;
}

PERMEA_INLINE Halo halo_of(const AnyMesh& mesh, Index size, FunctionRef<Place(Index)> place,
                           const std::vector<int>& shared_owners) {
  return mesh.piece() == nullptr ? Halo() : mesh.piece()->halo(mesh, size, place, shared_owners);
}

inline void require_no_fractures(const AnyMesh& mesh, std::string_view what) {
  require(!mesh.has_fractures(), what, " cannot take a mesh with fractures in its rock.");
}

PERMEA_INLINE void require_whole(const AnyMesh& mesh, std::string_view what) {
  require(mesh.piece() == nullptr, what, " cannot take a distributed mesh.");
  require_no_fractures(mesh, what);
}

PERMEA_INLINE void require_plain(const AnyMesh& mesh, std::string_view what) {
  require_no_fractures(mesh, what);
  require(mesh.grid() == nullptr || !mesh.grid()->multiplies(), what,
          " cannot take the multipliers of this grid's transmissibilities.");
}

PERMEA_INLINE Index first_of(const AnyMesh& mesh, std::span<const Index> cells) {
  const auto own = std::ranges::find_if(cells, [&](Index cell) { return mesh.owns(cell); });
  const bool first =
      mesh.team().has_least(own == cells.end() ? mesh.global_cell_count() : mesh.global_cell(*own));
  return first && own != cells.end() ? *own : no_index;
}

PERMEA_INLINE Bounds local_bounds(const AnyMesh& mesh) {
  if (mesh.piece() != nullptr) return mesh.piece()->bounds;
  Bounds bounds;
  for (const Point& x : mesh.local_vertices()) bounds.include(x);
  return bounds;
}

}  // namespace permea::detail
