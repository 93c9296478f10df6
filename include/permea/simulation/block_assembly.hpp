#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "permea/models/node_law.hpp"
#include "permea/schemes/flux_block.hpp"

namespace permea::detail {

/// The fluxes of a network's blocks, with each corner's mobility inside the local solve.
class BlockAssembly {
 public:
  BlockAssembly(const FluxBlocks& blocks, std::span<const NodeLaw::State> states)
      : blocks_(blocks), states_(states) {}

  /// Solves a block, and returns its fluxes.
  std::span<const double> fluxes(Index block) {
    block_ = block;
    const auto nodes = blocks_.nodes[block];
    const auto ends = blocks_.fluxes[block];
    solver_.factorize(blocks_, block, [&](Index node) { return states_[node].mobility.value; });
    const auto found = solver_.solve([&](Index i) {
      return states_[nodes[ends[i].from]].potential.value - states_[nodes[ends[i].to]].potential.value;
    });
    fluxes_.assign(found.begin(), found.end());
    return fluxes_;
  }

  /// The change of the last block's fluxes for a change of one node's potential and mobility. A higher
  /// mobility acts as a further drop of (resistance * fluxes) change / mobility^2.
  std::span<const double> response(Index local, double potential_change, double mobility_change) {
    drops_.resize(fluxes_.size());
    for (Index i = 0; i < count(drops_); ++i) drops_[i] = solver_.unit_drop(i, local) * potential_change;
    const double mobility = states_[blocks_.nodes[block_][local]].mobility.value;
    for (const FluxBlocks::Corner& corner : blocks_.corners[block_]) {
      if (corner.node != local) continue;
      BlockSolver::for_each_entry(corner, [&](Index i, Index j, double entry) {
        drops_[i] += entry * fluxes_[j] * mobility_change / (mobility * mobility);
      });
    }
    return solver_.solve([&](Index i) { return drops_[i]; });
  }

 private:
  const FluxBlocks& blocks_;
  std::span<const NodeLaw::State> states_;
  Index block_ = 0;
  BlockSolver solver_;
  std::vector<double> fluxes_;
  std::vector<double> drops_;
};

}  // namespace permea::detail
