#pragma once

#include <cmath>
#include <limits>
#include <span>
#include <vector>

#include "permea/schemes/block_solver.hpp"
#include "permea/simulation/equations.hpp"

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

/// Adds the blocks to the assembled rows, and sets each node's `outflow` through them.
inline void add_blocks(Equations& e, std::span<const NodeLaw::State> states, Vector& outflow) {
  const FluxBlocks& blocks = e.domain.network.blocks;
  BlockAssembly local(blocks, states);
  assign(outflow, outflow.size());
  std::vector<double> column;
  for (Index block = 0; block < blocks.size(); ++block) {
    const auto nodes = blocks.nodes[block];
    const auto ends = blocks.fluxes[block];
    const auto fluxes = local.fluxes(block);
    for (Index i = 0; i < count(ends); ++i) {
      for (const auto& [node, flux] :
           {std::pair{nodes[ends[i].from], fluxes[i]}, {nodes[ends[i].to], -fluxes[i]}}) {
        outflow[node] += flux;
        e.residual[node] += e.held[node] != 0 ? 0 : flux;
        e.traffic[node] += std::abs(flux);
      }
    }
    for (Index j = 0; j < count(nodes); ++j) {
      const NodeLaw::State& state = states[nodes[j]];
      if (e.held[nodes[j]] != 0) continue;
      const auto changes = local.response(j, state.potential.derivative[0], state.mobility.derivative[0]);
      column.assign(nodes.size(), 0);
      for (Index i = 0; i < count(ends); ++i) {
        column[ends[i].from] += changes[i];
        column[ends[i].to] -= changes[i];
      }
      const double level = std::abs(e.unknowns[nodes[j]]) + std::abs(state.potential.value) +
                           std::abs(e.domain.gravity_potential[nodes[j]]);
      for (Index i = 0; i < count(nodes); ++i) {
        if (e.held[nodes[i]] == 0 && column[i] != 0) e.jacobian.add(nodes[i], nodes[j], column[i]);
        e.round_off[nodes[i]] += 8 * std::numeric_limits<double>::epsilon() * std::abs(column[i]) * level;
      }
    }
  }
}

inline std::vector<VertexFlux> block_fluxes(const FluxBlocks& blocks,
                                            std::span<const NodeLaw::State> states) {
  BlockAssembly local(blocks, states);
  std::vector<VertexFlux> all;
  for (Index block = 0; block < blocks.size(); ++block) {
    const auto fluxes = local.fluxes(block);
    for (Index i = 0; i < count(fluxes); ++i) all.push_back({blocks.fluxes[block][i].face, block, fluxes[i]});
  }
  return all;
}

}  // namespace permea::detail
