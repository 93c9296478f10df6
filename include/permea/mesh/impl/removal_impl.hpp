#pragma once

#include <memory>
#include <string>
#include <vector>

#include "permea/mesh/construction/mesh_draft.hpp"
#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/mesh/removal.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea {

PERMEA_INLINE AnyMesh without_cells(const AnyMesh& mesh, std::span<const Index> cells) {
  detail::require_whole(mesh, "Taking cells out");
  detail::require(!mesh.has_joined_edges(), "Cells cannot be taken out of a mesh with joined edges.");
  std::vector<bool> removed(mesh.cell_count());
  for (const Index cell : cells) {
    detail::require(0 <= cell && cell < mesh.cell_count(), "Cell ", cell,
                    " is to be taken out, but there are ", mesh.cell_count(), ", counted from 0.");
    removed[cell] = true;
  }
  const detail::MeshDraft draft = detail::draft_of(mesh, [&](Index cell) { return !removed[cell]; });
  detail::require(draft.cells.size() > 0, "No cell of the mesh is left.");
  AnyMesh rest = detail::mesh_of(draft, mesh.world_dimension(),
                                 [](const std::string& /*name*/, std::span<const Index> /*gone*/) {});
  detail::keep_names(rest, {}, mesh.boundary_names());
  if (mesh.grid() == nullptr) return rest;
  std::vector<Index> kept;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!removed[cell]) kept.push_back(cell);
  }
  rest.set_grid(std::make_shared<const detail::GridLayout>(mesh.grid()->part(kept)));
  return rest;
}

}  // namespace permea
