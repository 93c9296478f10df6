#pragma once

#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea {

/// The cells that are in `region` and pass `where`. Either may be left out.
struct Cells {
  std::string name{};  ///< for messages and balances
  std::string region{};
  Where where{};
};

/// The faces of the mesh's boundary that are `on` a named boundary and pass `where`. Either may be left out.
struct Faces {
  std::string name{};  ///< for messages and balances
  std::string on{};
  Where where{};
};

namespace detail {

/// As a parameter it takes no braces, which leaves `{.name = "rain", .on = "top"}` to Cells and Faces.
template <class T>
concept Name = std::convertible_to<T, std::string_view>;

inline std::string not_empty(std::string_view name) {
  require(!name.empty(), "The name of a region or a boundary cannot be empty.");
  return std::string(name);
}

/// Values for the cells of the whole mesh would silently be taken for those of a piece.
template <class Value>
void require_fit(const AnyMesh& mesh, const Varying<Value>& field) {
  require(mesh.piece() == nullptr || field.value_count() == 0 || field.value_count() == mesh.cell_count(),
          "There are values for ", field.value_count(), " cells, but this rank has ", mesh.cell_count(),
          ". Use scatter(), or the mesh's global_cell().");
}

inline std::vector<Index> selected(const AnyMesh& mesh, const Cells& selection) {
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

inline std::vector<Index> selected(const AnyMesh& mesh, const Faces& selection) {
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

}  // namespace detail
}  // namespace permea
