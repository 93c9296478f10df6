#pragma once

#include <span>
#include <vector>

#include "permea/schemes/upstream_network.hpp"
#include "permea/simulation/block_assembly.hpp"
#include "permea/simulation/multipoint_assembly.hpp"
#include "permea/simulation/stencil_assembly.hpp"

namespace permea::detail {

/// The MultipointAssembly of every scheme. Only one phase has blocks: under two, they all become stencils.
template <int N>
class StencilsAndBlocks final : public MultipointAssembly<N> {
 public:
  using typename MultipointAssembly<N>::Entry;
  using typename MultipointAssembly<N>::States;

  void take_upstream(FluxNetwork& network) const override {
    invert_blocks(network);
    separate_negative_links(network);
  }

  void lay_out(const Domain& domain, const SparseMatrix& pattern, int terms) override {
    terms_ = terms;
    stencils_ = StencilAssembly(domain.network.stencils, pattern, N == 1 || domain.second.suction ? 1 : 0);
  }

  void fix_weights(const Equations& e, States states) override {
    for (int term = 0; term < terms(); ++term) {
      const auto state = term_of(states, term);
      stencils_.fix_weights(
          e.domain.network.stencils, term,
          [&](Index node) { return e.domain.second.one_potential ? 1 : state(node).mobility.value; },
          [&](Index node) { return state(node).potential.value; }, e.caution.level());
    }
  }

  [[gnu::flatten]] std::span<const Entry> add_stencils(Row<N>& row, const FluxStencils& stencils, Index node,
                                                       int term, States states) const override {
    thread_local std::vector<Entry> entries;
    if (entries.size() < stencils_.entry_count(node)) entries.resize(stencils_.entry_count(node));
    Entry* next = entries.data();
    stencils_.add_to(row, stencils, node, term, term_of(states, term),
                     [&](Index place, const std::array<double, N>& derivatives) {
                       *next++ = {place, derivatives};
                     });
    return {entries.data(), next};
  }

  void add_blocks([[maybe_unused]] Equations& e, [[maybe_unused]] States states,
                  [[maybe_unused]] Vector& outflow) const override {
    if constexpr (N == 1) detail::add_blocks(e, states, outflow);
  }

  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes([[maybe_unused]] const FluxBlocks& blocks,
                                                      [[maybe_unused]] States states) const override {
    if constexpr (N == 1) return block_fluxes(blocks, states);
    return {};
  }

  void for_each_flux(const FluxNetwork& network, States states, FluxVisitor visit) const override {
    for (int term = 0; term < terms(); term += N)
      stencils_.for_each_flux(network.stencils, term, term_of(states, term), visit);
    const FluxBlocks& blocks = network.blocks;
    const std::vector<VertexFlux> all = vertex_fluxes(blocks, states);
    for (std::size_t i = 0; i < all.size(); ++i) {
      const auto nodes = blocks.nodes[all[i].vertex];
      visit(nodes[blocks.fluxes.items[i].from], nodes[blocks.fluxes.items[i].to], all[i].flux);
    }
  }

 private:
  [[nodiscard]] int terms() const { return N == 1 ? 1 : terms_; }

  /// One term's state, as a function of the node.
  [[nodiscard]] auto term_of(States states, int term) const {
    return [this, first = states.data() + term](Index node) -> const auto& {
      return first[std::ptrdiff_t{terms()} * node];
    };
  }

  int terms_ = 1;
  StencilAssembly stencils_;
};

}  // namespace permea::detail
