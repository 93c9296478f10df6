#pragma once

#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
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

/// Checks how many values are given per cell. A mesh may have more cells than that, for the values of a
/// region among its first ones. But a piece may not: values for the whole mesh would silently be taken for
/// its own.
void require_fit(const AnyMesh& mesh, Index value_count);

template <class Value>
void require_fit(const AnyMesh& mesh, const Varying<Value>& field) {
  require_fit(mesh, field.value_count());
}

/// Checks a property of the ground, which is read once, in the cells that pass `applies`: it must fit the
/// mesh, and must not change in time. A function that takes a time and ignores it is accepted.
void require_property(const AnyMesh& mesh, FunctionRef<bool(Index)> applies, const Field& field,
                      const char* name);
void require_property(const AnyMesh& mesh, FunctionRef<bool(Index)> applies, const Varying<Tensor>& field,
                      const char* name);

std::vector<Index> selected(const AnyMesh& mesh, const Cells& selection);

std::vector<Index> selected(const AnyMesh& mesh, const Faces& selection);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/selection_impl.hpp"
#endif
