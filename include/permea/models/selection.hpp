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

std::string not_empty(std::string_view name);

/// Values for the cells of the whole mesh would silently be taken for those of a piece.
template <class Value>
void require_fit(const AnyMesh& mesh, const Varying<Value>& field) {
  require(mesh.piece() == nullptr || field.value_count() == 0 || field.value_count() == mesh.cell_count(),
          "There are values for ", field.value_count(), " cells, but this rank has ", mesh.cell_count(),
          ". Use scatter(), or the mesh's global_cell().");
}

std::vector<Index> selected(const AnyMesh& mesh, const Cells& selection);

std::vector<Index> selected(const AnyMesh& mesh, const Faces& selection);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/selection_impl.hpp"
#endif
