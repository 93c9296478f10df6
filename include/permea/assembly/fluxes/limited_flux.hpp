#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/schemes/limited_links.hpp"

namespace permea::detail {

/// See Domain::Extensions. Mobilities can only be compared within one material.
PERMEA_SETUP inline void add_limited_links(Domain& domain, std::vector<SparseMatrix>& stiffness) {
  const SparseMatrix alike(domain.size(), [&](const auto& add) {
    for_each_entry(stiffness[0], [&](Index row, Index column, double /*value*/) {
      if (std::max(row, column) < domain.first_attached &&
          domain.material_number(row) == domain.material_number(column))
        add(row, column);
    });
  });
  domain.limited_links = std::make_shared<const LimitedLinks>(
      alike.pattern(), [&](Index node) { return domain.network.nodes[node].position; });
  stiffness.emplace_back(domain.size(),
                         [&](const auto& add) { domain.limited_links->for_each_coupling(add); });
  share_pattern(stiffness, 0);
  stiffness.pop_back();
}

/// What Weighting::limited adds to the upstream fluxes of a network's links: each mobility gains half of its
/// limited difference.
template <int N>
class LimitedFlux final : public FluxKernel<N> {
 public:
  [[nodiscard]] bool joins_rows() const override { return true; }

  void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    const SparsityPattern& links = e.domain.limited_links->links();
    for (int f = 0; f < e.domain.flux_count; ++f) {
      if (e.domain.problem.fluxes[f].equation != row.equation) continue;
      for (Index k = links.start[row.node]; k < links.start[row.node + 1]; ++k)
        add_link(e, f, links.columns[k], row);
    }
  }

  void for_each_flux(const Equations<N>& e, int equation, FluxVisitor visit) const override {
    const SparsityPattern& links = e.domain.limited_links->links();
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      for (Index k = links.diagonal[node] + 1; k < links.start[node + 1]; ++k) {
        OpenRow<N> row = e.open_row(node, equation, nullptr);
        for (int f = 0; f < e.domain.flux_count; ++f) {
          if (e.domain.problem.fluxes[f].equation == equation) add_link(e, f, links.columns[k], row);
        }
        visit(node, links.columns[k], row.residual, {});
      }
    }
  }

 private:
  /// The link to a held node reaches only to the boundary, where the value is known.
  static void add_link(const Equations<N>& e, int flux, Index other, OpenRow<N>& row) {
    if (other == row.node || e.all_held(other) || e.all_held(row.node)) return;
    const Index entry = position(*e.graph, row.node, other);
    const double half = e.domain.links[0].transmissibilities[entry] / 2;
    const auto& own = e.drive(row.node, flux).potential;
    const auto& there = e.drive(other, flux).potential;
    const double drop = own.value - there.value;
    const double gain =
        half * e.domain.limited_links->difference(
                   drop > 0 ? row.node : other, drop > 0 ? other : row.node,
                   [&](Index node) { return e.drive(node, flux).mobility.value; },
                   [&](Index node, double slope) {
                     row.add_entry(position(*e.graph, row.node, node),
                                   scaled(e.drive(node, flux).mobility.derivative, half * drop * slope));
                   });
    row.add(own.chain(gain * drop, gain));
    row.add_entry(entry, scaled(there.derivative, -gain));
    row.conductance += std::abs(gain);
  }
};

}  // namespace permea::detail
