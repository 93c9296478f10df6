#pragma once

#include "permea/assembly/fluxes/multipoint_flux.hpp"
#include "permea/simulation/discrete_flow.hpp"

namespace permea::detail {

template <int N>
Multipoint<N> multipoint() {
  return {to_stencils, add_multipoint_kernels<N>};
}

#ifdef PERMEA_COMPILED
template Multipoint<1> multipoint<1>();
template Multipoint<2> multipoint<2>();
#endif

}  // namespace permea::detail
