#pragma once

#include <vector>

#include "permea/gradient/cell_face_values.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// Puts the flux of each FluxNetwork::Detour back through its own face. That changes no cell's balance.
inline void undo_detours(const FluxNetwork& network, const AnyMesh& mesh, CellFaceValues& outflows) {
  std::vector<double> rates;
  rates.reserve(network.detours.size());
  for (const FluxNetwork::Detour& detour : network.detours)
    rates.push_back(detour.share * outflows(mesh.face_cells(detour.face)[0], detour.face));
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const auto& [face, share, coarse_cell, sides] = network.detours[i];
    for (const int end : {0, 1}) {
      const Index cell = mesh.face_cells(face)[end];
      const double rate = end == 0 ? rates[i] : -rates[i];
      outflows(cell, face) += rate;
      outflows(cell, sides[end]) -= rate;
      outflows(coarse_cell, sides[end]) += rate;
    }
  }
}

}  // namespace permea::detail
