#pragma once

#include <numeric>
#include <string>
#include <vector>

#include "permea/models/selection.hpp"

namespace permea::detail {

PERMEA_INLINE std::string not_empty(std::string_view name) {
  require(!name.empty(), "The name of a region or a boundary cannot be empty.");
  return std::string(name);
}

PERMEA_INLINE std::vector<Index> selected(const AnyMesh& mesh, const Cells& selection) {
  std::vector<Index> cells(selection.region.empty() ? mesh.cell_count() : 0);
  std::iota(cells.begin(), cells.end(), 0);
  if (!selection.region.empty())
    cells.assign(mesh.region(selection.region).begin(), mesh.region(selection.region).end());
  if (selection.where)
    std::erase_if(cells, [&](Index cell) { return !selection.where(mesh.cell_centre(cell)); });
  require(mesh.team().any(!cells.empty()), quote(selection.name),
          " selects no cell. A cell is selected by its centre.");
  return cells;
}

PERMEA_INLINE std::vector<Index> selected(const AnyMesh& mesh, const Faces& selection) {
  std::vector<Index> faces;
  if (selection.on.empty()) {
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (mesh.on_outside(face)) faces.push_back(face);
    }
  } else {
    faces.assign(mesh.boundary(selection.on).begin(), mesh.boundary(selection.on).end());
  }
  if (selection.where)
    std::erase_if(faces, [&](Index face) { return !selection.where(mesh.face_centre(face)); });
  require(mesh.team().any(!faces.empty()), quote(selection.name),
          " selects no face of the boundary. A face is selected by its centre.");
  for (const Index face : faces) {
    if (mesh.on_outside(face)) continue;
    throw InputError(text(quote(selection.on), " cannot take a boundary condition: its face at ",
                          coordinates(mesh.face_centre(face), mesh.world_dimension()),
                          " lies inside the mesh."));
  }
  return faces;
}

}  // namespace permea::detail
