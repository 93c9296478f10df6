#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "permea/assembly/fluxes/absent_phase.hpp"
#include "permea/assembly/fluxes/integral_flux.hpp"
#include "permea/assembly/fluxes/stencil_rows.hpp"

namespace permea::detail {

/// The stencils of a network with Weighting::integral. Their matrices act on the integral fluxes of their
/// edges, in place of the drops. Without gravity that is the scheme itself for Kirchhoff's potential, so the
/// cross terms of a tensor keep their full size at a front.
///
/// Such a flux may draw on a node that is dry, so AbsentPhase applies. The limit of the monotone scheme needs
/// no help.
class IntegralStencils final : public FluxKernel<1> {
 public:
  PERMEA_SETUP explicit IntegralStencils(const Domain& domain)
      : stencils_(domain.network.stencils),
        rows_(stencils_, *domain.graph),
        entries_(entries_of_edges(domain)),
        fluxes_(domain, [wanted = both_ways(*domain.graph, entries_)](Index k) { return wanted[k]; }) {}

  [[nodiscard]] bool joins_rows() const override { return true; }

  bool prepare(Equations<1>& e) override {
    fluxes_.update(e);
    return false;
  }

  [[gnu::flatten]] void add_to_row(const Equations<1>& e, OpenRow<1>& row) const override {
    const Index* entry = rows_.entries[row.node].data();
    for (const StencilRows::Membership own : rows_.memberships[row.node]) {
      const auto nodes = stencils_.nodes[own.stencil];
      const StencilOutflow& part = outflow(e, own, nullptr);
      row.residual += part.outflow;
      row.traffic += part.gross;
      row.sensitivity += part.cancelled;
      for (std::size_t i = 0; i < nodes.size(); ++i) {
        const StencilMember& member = part.members[i];
        const Drive<1>& drive = e.drives[nodes[i]];
        row.add_entry(*entry++, {member.by_potential * drive.potential.derivative[0] +
                                 member.by_mobility * drive.mobility.derivative[0]});
        row.conductance += std::abs(member.by_potential) / 2;
      }
    }
  }

  void for_each_flux(const Equations<1>& e, int /*equation*/, FluxVisitor visit) const override {
    for (Index stencil = 0; stencil < stencils_.size(); ++stencil) {
      const auto nodes = stencils_.nodes[stencil];
      for (const Edge& edge : stencils_.carriers(stencil))
        visit(nodes[edge.from], nodes[edge.to], outflow(e, {stencil, edge.from}, &edge).outflow, nodes);
    }
  }

 private:
  using Edge = FluxStencils::Edge;

  // See AbsentPhase. With less, a plume in dry bedding loses some of its drift; with more, Newton is slower.
  static constexpr double contrast = 50;

  static std::vector<Index> entries_of_edges(const Domain& domain) {
    const FluxStencils& stencils = domain.network.stencils;
    std::vector<Index> entries;
    for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
      for (const Edge& edge : stencils.edges[stencil])
        entries.push_back(
            position(*domain.graph, stencils.nodes[stencil][edge.from], stencils.nodes[stencil][edge.to]));
    }
    return entries;
  }

  /// Marks some entries of a graph, and their transposes.
  static std::vector<bool> both_ways(const SparsityPattern& graph, const std::vector<Index>& entries) {
    std::vector<bool> marks(graph.columns.size());
    for (const Index k : entries) marks[k] = true;
    for (Index row = 0; row < count(graph.diagonal); ++row) {
      for (Index k = graph.start[row]; k < graph.diagonal[row]; ++k) {
        if (marks[k]) marks[position(graph, graph.columns[k], row)] = true;
      }
    }
    return marks;
  }

  /// The result lasts until the thread's next call.
  const StencilOutflow& outflow(const Equations<1>& e, StencilRows::Membership own, const Edge* only) const {
    thread_local StencilOutflow kept;
    thread_local std::vector<SoilLinks::Outflow> along;
    thread_local AbsentPhase absent;
    StencilOutflow& part = kept;
    const auto nodes = stencils_.nodes[own.stencil];
    part.start(stencils_, own.stencil, own.local, only);
    for (std::size_t i = 0; i < nodes.size(); ++i) part.members[i] = {e.drives[nodes[i]].mobility.value};
    along.resize(part.edges.size());
    for (std::size_t k = 0; k < along.size(); ++k) {
      along[k] =
          fluxes_.outflow(e, nodes[part.edges[k].from], entries_[stencils_.edges.start[own.stencil] + k]);
      part.drops[k] = along[k].rate;
    }
    if (stencils_.limits.empty()) {
      absent.add_fluxes(part, contrast, true, [&] { part.plain(); });
    } else {
      part.limit(stencils_.limits[own.stencil], e.guards.slack);
      part.plain();
    }
    if (e.guards.damping > 0) part.damp(stencils_, own.stencil, e.guards.damping);
    for (std::size_t k = 0; k < along.size(); ++k) {
      part.members[part.edges[k].from].by_potential += part.by_drop[k] * along[k].by_own;
      part.members[part.edges[k].to].by_potential += part.by_drop[k] * along[k].by_other;
    }
    return part;
  }

  const FluxStencils& stencils_;  // of the domain, which outlives all copies
  StencilRows rows_;
  std::vector<Index> entries_;  // per edge, in the graph
  KeptSoilFluxes fluxes_;
};

}  // namespace permea::detail
