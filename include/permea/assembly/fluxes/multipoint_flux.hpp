#pragma once

#include "permea/assembly/fluxes/block_flux.hpp"
#include "permea/assembly/fluxes/integral_stencils.hpp"
#include "permea/assembly/fluxes/stencil_flux.hpp"
#include "permea/schemes/upstream_network.hpp"

// What a multipoint scheme brings to the assembler. A program with two-point fluxes alone does not compile
// it.
namespace permea::detail {

/// See Domain::Extensions.
inline void to_stencils(FluxNetwork& network) {
  invert_blocks(network);
  separate_negative_links(network);
}

template <int N>
void add_multipoint_kernels(Equations<N>& e) {
  if constexpr (N == 1) {
    if (e.domain.network.blocks.size() > 0) e.template add_kernel<BlockFlux>(e.domain);
    if (e.domain.integral() && e.domain.network.stencils.size() > 0)
      return e.template add_kernel<IntegralStencils>(e.domain);
  }
  for (int tensor = 0; tensor < count(e.domain.links); ++tensor) {
    if (e.domain.network_of(tensor).stencils.size() > 0)
      e.template add_kernel<StencilFlux<N>>(e.domain, tensor);
  }
}

}  // namespace permea::detail
