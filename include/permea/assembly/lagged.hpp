#pragma once

#include <vector>

#include "permea/assembly/two_point_fallback.hpp"

namespace permea::detail {

/// All that the equations of a step take from the state at its start, besides the storage and the laws'
/// history. Equations::update_lagged() sets it, and nothing changes it while Newton iterates.
struct Lagged {
  /// Of one flux on a multipoint scheme. See StencilFlux.
  struct Fading {
    std::vector<double> weights;    // per stencil, of the scheme's own fluxes
    std::vector<double> two_point;  // per edge, the transmissibility that takes the rest
  };

  std::vector<Fading> fading;  // per flux
  /// Per link of an attached node that carries a mixture: the rise of its pressure from the node to the link.
  std::vector<double> columns;
  TwoPointFallback fallback;
};

}  // namespace permea::detail
