#pragma once

#include "permea/gradient/cell_face_values.hpp"
#include "permea/simulation/face_fluxes.hpp"

namespace permea {

PERMEA_INLINE double FaceFluxes::outflow(Index cell, Index face) const {
  return flows_->outflows(checked(cell), face);
}

PERMEA_INLINE double FaceFluxes::gain(Index cell) const { return flows_->gains[checked(cell)]; }

PERMEA_INLINE double FaceFluxes::source(Index cell) const { return flows_->sources[checked(cell)]; }

PERMEA_INLINE Index FaceFluxes::checked(Index cell) const {
  detail::require(0 <= cell && cell < detail::count(flows_->gains), "There is no cell ", cell, ".");
  return cell;
}

}  // namespace permea
