#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/schemes/block_solver.hpp"

namespace permea::detail {

/// The fluxes of a network's blocks, with each corner's mobility inside the local solve.
class BlockFluxes {
 public:
  BlockFluxes(const FluxBlocks& blocks, std::span<const Drive<1>> drives)
      : blocks_(blocks), drives_(drives) {}

  /// Solves a block, and returns its fluxes.
  std::span<const double> fluxes(Index block) {
    block_ = block;
    const auto nodes = blocks_.nodes[block];
    const auto ends = blocks_.fluxes[block];
    solver_.factorize(blocks_, block, [&](Index node) { return drives_[node].mobility.value; });
    const auto found = solver_.solve([&](Index i) {
      return drives_[nodes[ends[i].from]].potential.value - drives_[nodes[ends[i].to]].potential.value;
    });
    fluxes_.assign(found.begin(), found.end());
    return fluxes_;
  }

  /// The change of the last block's fluxes for a change of one node's potential and mobility. A higher
  /// mobility acts as a further drop of (resistance * fluxes) change / mobility^2.
  std::span<const double> response(Index local, double potential_change, double mobility_change) {
    drops_.resize(fluxes_.size());
    for (Index i = 0; i < count(drops_); ++i) drops_[i] = solver_.unit_drop(i, local) * potential_change;
    const double mobility = drives_[blocks_.nodes[block_][local]].mobility.value;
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
  std::span<const Drive<1>> drives_;
  Index block_ = 0;
  BlockSolver solver_;
  std::vector<double> fluxes_;
  std::vector<double> drops_;
};

/// Adds the blocks to the assembled rows, and sets each node's `outflow` through them.
inline void add_blocks(Equations<1>& e, Vector& outflow) {
  const FluxBlocks& blocks = e.domain.network.blocks;
  BlockFluxes local(blocks, e.drives);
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
      const Drive<1>& state = e.drives[nodes[j]];
      if (e.held[nodes[j]] != 0 && !e.has_held_columns()) continue;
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
        e.round_off[nodes[i]] += round_off_share * std::abs(column[i]) * level;
      }
    }
  }
}

/// The kernel of a network that has kept its blocks, which only a single flux in series does.
class BlockFlux final : public FluxKernel<1> {
 public:
  explicit BlockFlux(const Domain& domain) : outflow_(filled(domain.size(), 0)) {}

  void finish(Equations<1>& e) override { add_blocks(e, outflow_); }
  [[nodiscard]] double further_uptake(const Equations<1>& /*e*/, Index node) const override {
    return outflow_[node];
  }
  [[nodiscard]] bool needs_all_nodes() const override { return true; }

  void add_vertex_fluxes(const Equations<1>& e, std::vector<VertexFlux>& all) const override {
    const FluxBlocks& blocks = e.domain.network.blocks;
    BlockFluxes local(blocks, e.drives);
    for (Index block = 0; block < blocks.size(); ++block) {
      const auto fluxes = local.fluxes(block);
      for (Index i = 0; i < count(fluxes); ++i)
        all.push_back({blocks.fluxes[block][i].face, block, fluxes[i]});
    }
  }

  void for_each_flux(const Equations<1>& e, int /*equation*/, FluxVisitor visit) const override {
    const FluxBlocks& blocks = e.domain.network.blocks;
    std::vector<VertexFlux> all;
    add_vertex_fluxes(e, all);
    for (std::size_t i = 0; i < all.size(); ++i) {
      const auto nodes = blocks.nodes[all[i].vertex];
      visit(nodes[blocks.fluxes.items[i].from], nodes[blocks.fluxes.items[i].to], all[i].flux, {});
    }
  }

 private:
  Vector outflow_;  // per node
};

}  // namespace permea::detail
