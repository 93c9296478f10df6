#pragma once

#include <utility>

#include "permea/schemes/construction/tpfa_construction.hpp"
#include "permea/schemes/tpfa.hpp"

namespace permea {

PERMEA_INLINE Tpfa::Tpfa(AnyMesh mesh, const TpfaOptions& options)
    : mesh_(std::move(mesh)), options_(options) {
  detail::require(options.weighting != Weighting::centred,
                  "Centred weighting is for a GradientNetwork, not for Tpfa.");
  detail::require(!options.eclipse || mesh_.grid() != nullptr,
                  "Eclipse's transmissibilities need a corner-point grid, as it was read.");
  if (options.interface_cells != 0)
    detail::require_positive(options.interface_cells, "The thickness of the interface_cells");
}

PERMEA_INLINE FluxNetwork Tpfa::network(const Medium& medium) const {
  return detail::TpfaConstruction(mesh_, medium, options_).take();
}

}  // namespace permea
