#pragma once

#include <array>

#include "permea/core/containers/jagged_array.hpp"
#include "permea/core/matrix3.hpp"

namespace permea::detail {

/// Fluxes that are found together. In each block they solve, for every flux i,
///
///     the sum over the corners of (resistance * fluxes)_i / the corner's mobility = the drop in potential
///     along i.
///
/// Nodes and fluxes are counted within their block.
struct FluxBlocks {
  struct Flux {
    Index from;
    Index to;
    Index face;  ///< of the mesh
  };
  struct Corner {
    Index node;                   ///< whose mobility it takes
    std::array<Index, 3> fluxes;  ///< those that pass through it, or no_index
    Matrix3 resistance;
  };

  JaggedArray<Index> nodes;
  JaggedArray<Flux> fluxes;
  JaggedArray<Corner> corners;
  bool symmetric = true;  ///< whether every resistance is

  [[nodiscard]] Index size() const { return nodes.size(); }
};

}  // namespace permea::detail
