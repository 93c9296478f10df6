#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/assembly/fluxes/absent_phase.hpp"
#include "permea/assembly/fluxes/excess_suction.hpp"
#include "permea/assembly/fluxes/smooth_stencil.hpp"
#include "permea/assembly/fluxes/stencil_rows.hpp"

namespace permea::detail {

/// The fluxes through the FluxStencils of one tensor.
///
/// Centred, each matrix has its owner's mobility. Upstream, each flux has that of the node which it leaves,
/// and so keeps every amount from going negative. Beside a node that lacks the phase, AbsentPhase applies,
/// and in soil ExcessSuction.
template <int N>
class StencilFlux final : public FluxKernel<N> {
 public:
  StencilFlux(const Domain& domain, int tensor)
      : tensor_(tensor), stencils_(domain.network_of(tensor).stencils), rows_(stencils_, *domain.graph) {}

  [[nodiscard]] bool joins_rows() const override { return true; }

  [[gnu::flatten]] void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    for (int f = 0; f < e.domain.flux_count; ++f) {
      const Domain::Flux& flux = e.domain.problem.fluxes[f];
      if (flux.equation != row.equation || !flux.simple() || flux.tensor != tensor_) continue;
      const Index* entry = rows_.entries[row.node].data();
      SmoothStencil<N> smooth(e, stencils_, f);
      for (const Membership own : rows_.memberships[row.node]) {
        const auto nodes = stencils_.nodes[own.stencil];
        if (smooth.add_to_row(own.stencil, own.local, entry, row)) {
          entry += nodes.size();
          continue;
        }
        const StencilOutflow& part = outflow<false>(e, f, own, nullptr);
        row.residual += part.outflow;
        row.traffic += part.gross;
        row.sensitivity += part.cancelled;
        for (std::size_t i = 0; i < nodes.size(); ++i) {
          row.add_entry(*entry++, slopes_of(part.members[i], e.drive(nodes[i], f)));
          row.conductance += std::abs(part.members[i].by_potential) / 2;
        }
      }
    }
  }

  /// A dispersive flux is visited at a mobility of 1.
  [[gnu::flatten]] void for_each_edge(const Equations<N>& e, Index node, int f,
                                      EdgeVisitor<N> visit) const override {
    const Domain::Flux& flux = e.domain.problem.fluxes[f];
    if (e.domain.tensor_of(flux) != tensor_) return;
    thread_local std::vector<typename EdgeFlux<N>::Slope> all;
    const Index* entries = rows_.entries[node].data();
    for (const Membership own : rows_.memberships[node]) {
      const auto nodes = stencils_.nodes[own.stencil];
      all.resize(nodes.size());
      for (const Edge& edge : stencils_.carriers(own.stencil)) {
        if (edge.from != own.local && edge.to != own.local) continue;
        const StencilOutflow& part = outflow<true>(e, f, own, &edge);
        EdgeFlux<N> result{entries[edge.from == own.local ? edge.to : edge.from], part.outflow, 0, all, {}};
        for (std::size_t i = 0; i < nodes.size(); ++i) {
          StencilMember member = part.members[i];
          if (flux.dispersed_by >= 0) member.by_mobility = 0;
          all[i] = {entries[i], slopes_of(member, e.drive(nodes[i], f))};
          for (int j = 0; j < N && flux.buoyant; ++j)
            all[i].by[j] += member.by_density * e.densities[e.domain.flux_count * nodes[i] + f].derivative[j];
          result.conductance += std::abs(member.by_potential) / 2;
          result.conormal += member.by_potential * (e.domain.network.nodes[node].position -
                                                    e.domain.network.nodes[nodes[i]].position);
        }
        if (!stencils_.limits.empty())
          result.conormal = part.sign(edge) * linear_conormal(e.domain, own.stencil);
        visit(result);
      }
      entries += nodes.size();
    }
  }

  void for_each_flux(const Equations<N>& e, int equation, FluxVisitor visit) const override {
    for (int f = 0; f < e.domain.flux_count; ++f) {
      const Domain::Flux& flux = e.domain.problem.fluxes[f];
      if (flux.equation != equation || !flux.simple() || flux.tensor != tensor_) continue;
      for (Index stencil = 0; stencil < stencils_.size(); ++stencil) {
        const auto nodes = stencils_.nodes[stencil];
        for (const Edge& edge : stencils_.carriers(stencil))
          visit(nodes[edge.from], nodes[edge.to], outflow<true>(e, f, {stencil, edge.from}, &edge).outflow,
                nodes);
      }
    }
  }

 private:
  using Edge = FluxStencils::Edge;
  using Membership = StencilRows::Membership;

  /// The result lasts until the thread's next call. Only `by_edge` may a flux be buoyant or dispersive.
  template <bool by_edge>
  const StencilOutflow& outflow(const Equations<N>& e, int f, Membership own, const Edge* only) const {
    thread_local StencilOutflow kept;
    StencilOutflow& part = kept;
    const Domain::Flux& flux = e.domain.problem.fluxes[f];
    const auto nodes = stencils_.nodes[own.stencil];
    const auto place = [&](Index local) { return e.domain.flux_count * nodes[local] + f; };
    const auto height = [&](const Edge& edge) {
      return e.domain.gravity_potential[place(edge.from)] - e.domain.gravity_potential[place(edge.to)];
    };
    part.start(stencils_, own.stencil, own.local, only);
    for (Index i = 0; i < count(nodes); ++i) part.members[i] = {e.drives[place(i)].mobility.value};
    for (Index i = 0; i < count(nodes) && !e.dead_ends.empty(); ++i)
      part.members[i].dead_end = e.dead_ends[N * nodes[i] + flux.equation] != 0;
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      const Edge& edge = part.edges[k];
      part.drops[k] = e.drives[place(edge.from)].potential.value - e.drives[place(edge.to)].potential.value;
      if (by_edge && flux.buoyant)
        part.drops[k] +=
            (e.densities[place(edge.from)].value + e.densities[place(edge.to)].value) / 2 * height(edge);
    }
    if (!stencils_.limits.empty()) part.limit(stencils_.limits[own.stencil], e.guards.slack);
    weigh(part, e, flux, own.stencil);
    if (e.guards.damping > 0 && flux.dispersed_by < 0 && stencils_.owners[own.stencil].empty())
      part.damp(stencils_, own.stencil, e.guards.damping * part.members[own.local].mobility);
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      const Edge& edge = part.edges[k];
      part.members[edge.from].by_potential += part.by_drop[k];
      part.members[edge.to].by_potential -= part.by_drop[k];
      if (!by_edge || !flux.buoyant) continue;
      for (const Index end : {edge.from, edge.to})
        part.members[end].by_density += part.by_drop[k] * height(edge) / 2;
    }
    return part;
  }

  /// That of a limited flux, without its limit.
  [[nodiscard]] Point linear_conormal(const Domain& domain, Index stencil) const {
    const auto place = [&](Index local) {
      return domain.network.nodes[stencils_.nodes[stencil][local]].position;
    };
    Point sum;
    for (Index k = 0; k < stencils_.limits[stencil].rooms[0]; ++k)
      sum += stencils_.matrices[stencil][k] *
             (place(stencils_.edges[stencil][k].to) - place(stencils_.edges[stencil][k].from));
    return sum;
  }

  void weigh(StencilOutflow& part, const Equations<N>& e, const Domain::Flux& flux, Index stencil) const {
    const bool limited = !stencils_.limits.empty();
    if (!stencils_.owners[stencil].empty()) {
      if (flux.dispersed_by >= 0) std::ranges::fill(part.members, StencilMember{1});
      return part.centred(stencils_.owners[stencil]);
    }
    if (flux.dispersed_by >= 0) return part.plain();
    if (!flux.upstream()) return part.series();
    // A limit keeps a pool at rest by itself.
    if (limited || !flux.may_be_absent || part.edges.size() == 1) return part.upstream();
    const auto upstream = [&] {
      thread_local AbsentPhase absent;
      absent.add_fluxes(part, AbsentPhase::upstream_contrast, false, [&] { part.upstream(); });
    };
    if (N > 1 || !e.domain.soil()) return upstream();
    const auto describe = [&](Index local) {
      const Index node = stencils_.nodes[stencil][local];
      const double potential = e.drives[node].potential.value;
      return ExcessSuction::Node{potential, potential - e.domain.gravity_potential[node],
                                 e.domain.pore_volume[node] > 0};
    };
    thread_local ExcessSuction excess;
    excess.add_fluxes(part, describe, upstream);
  }

  int tensor_;
  const FluxStencils& stencils_;  // of the domain, which outlives all copies
  StencilRows rows_;
};

}  // namespace permea::detail
