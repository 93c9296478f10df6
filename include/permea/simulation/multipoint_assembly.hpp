#pragma once

#include <array>
#include <span>
#include <vector>

#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// The part of an Assembly of N phases that a network's stencils and blocks need. The scheme brings it, so a
/// program with two-point fluxes alone does not compile it. `states` has a node's `terms` one after the
/// other.
template <int N>
class MultipointAssembly {
 public:
  using States = std::span<const NodeState<Dual<double, N>>>;

  /// What a stencil adds to one entry of the graph.
  struct Entry {
    Index place;
    std::array<double, N> derivatives;
  };

  MultipointAssembly() = default;
  MultipointAssembly(const MultipointAssembly&) = default;
  MultipointAssembly& operator=(const MultipointAssembly&) = delete;
  virtual ~MultipointAssembly() = default;

  /// Readies a network for a mobility that is taken upstream.
  virtual void take_upstream(FluxNetwork& network) const = 0;
  virtual void lay_out(const Domain& domain, const SparseMatrix& pattern, int terms) = 0;
  /// At the start of a step. See StencilAssembly::fix_weights.
  virtual void fix_weights(const Equations& e, States states) = 0;
  /// Adds one term to a node's row, and returns the entries off its diagonal. They last until the thread's
  /// next call.
  virtual std::span<const Entry> add_stencils(Row<N>& row, const FluxStencils& stencils, Index node, int term,
                                              States states) const = 0;
  /// Adds the blocks to the assembled rows, and sets each node's `outflow` through them.
  virtual void add_blocks(Equations& e, States states, Vector& outflow) const = 0;
  [[nodiscard]] virtual std::vector<VertexFlux> vertex_fluxes(const FluxBlocks& blocks,
                                                              States states) const = 0;
  virtual void for_each_flux(const FluxNetwork& network, States states, FluxVisitor visit) const = 0;
};

}  // namespace permea::detail
