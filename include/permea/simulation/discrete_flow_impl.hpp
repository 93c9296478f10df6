#pragma once

#include "permea/simulation/discrete_flow.hpp"
#include "permea/simulation/stencils_and_blocks.hpp"

namespace permea::detail {

template <int N>
Polymorphic<MultipointAssembly<N>> multipoint_assembly() {
  return Polymorphic<MultipointAssembly<N>>::template make<StencilsAndBlocks<N>>();
}

#ifdef PERMEA_COMPILED
template Polymorphic<MultipointAssembly<1>> multipoint_assembly<1>();
template Polymorphic<MultipointAssembly<2>> multipoint_assembly<2>();
#endif

}  // namespace permea::detail
