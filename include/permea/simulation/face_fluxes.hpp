#pragma once

#include <memory>
#include <utility>

#include "permea/mesh/mesh.hpp"

namespace permea {

namespace detail {
struct CellFlows;
}  // namespace detail

/// Where a conserved quantity goes, in the unit of its Balance: per second, or in all. With every scheme,
/// what leaves a cell through an inner face enters its neighbour, and in each cell
///
///     gain = source - the sum of its outflows.
///
/// Copies are cheap.
class FaceFluxes {
 public:
  /// @private
  explicit FaceFluxes(std::shared_ptr<const detail::CellFlows> flows) : flows_(std::move(flows)) {}

  /// Through one of a cell's faces.
  [[nodiscard]] double outflow(Index cell, Index face) const;
  /// Of what the cell stores.
  [[nodiscard]] double gain(Index cell) const;
  /// What sources, wells and reactions bring to the cell.
  [[nodiscard]] double source(Index cell) const;

 private:
  [[nodiscard]] Index checked(Index cell) const;

  std::shared_ptr<const detail::CellFlows> flows_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/face_fluxes_impl.hpp"
#endif
