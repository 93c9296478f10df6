#pragma once

#include <array>
#include <span>

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/types.hpp"
#include "permea/mesh/cell_shape.hpp"

namespace permea::detail {

/// A cell of the first mesh, or one of its descendants.
struct Element {
  CellShape shape;
  std::array<Index, 8> corners{};  // the first two of a simplex are the edge at which it will be bisected
  int level = 0;

  /// Of a tetrahedron: for the two faces that lack that edge, the corner that is not on their own marked
  /// edge.
  std::array<Index, 2> apexes{};
  bool flagged = false;

  [[nodiscard]] std::span<const Index> vertices() const {
    return std::span(corners).first(reference_cell(shape).corner_count);
  }
};

using ElementVisitor = FunctionRef<void(const Element&)>;

}  // namespace permea::detail
