#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/assembly/fluxes/stencil_outflow.hpp"

namespace permea::detail {

/// The fluxes through the FluxStencils of one tensor.
///
/// Centred, each matrix has its owner's mobility. Upstream, each flux has that of the node which it leaves,
/// and so keeps every amount from going negative. But the potential of a node where a phase is all but
/// immobile says nothing of its flow, and dry soil's suction would swamp the fluxes between wet nodes. So
/// where a stencil's mobilities differ more than Fade::contrast-fold, its fluxes fade into the two-point
/// ones. A smooth solution sees the scheme itself, a sharp front a monotone one, and layered phases stay at
/// rest.
///
/// That weight is fixed at the start of a step: if it followed the unknowns, the equations could have several
/// solutions however short the step. Only a sudden contrast in suction fades a stencil within one.
template <int N>
class StencilFlux final : public FluxKernel<N> {
 public:
  StencilFlux(const Domain& domain, int tensor)
      : tensor_(tensor), stencils_(domain.network_of(tensor).stencils) {
    memberships_ = group<Membership>(domain.size(), [&](const auto& add) {
      for (Index stencil = 0; stencil < stencils_.size(); ++stencil) {
        for (Index local = 0; local < count(stencils_.nodes[stencil]); ++local)
          add(stencils_.nodes[stencil][local], {stencil, local});
      }
    });
    for (Index node = 0; node < domain.size(); ++node) {
      for (const Membership& own : memberships_[node]) {
        for (const Index other : stencils_.nodes[own.stencil])
          entries_.items.push_back(position(*domain.graph, node, other));
      }
      entries_.close_row();
    }
  }

  [[nodiscard]] bool joins_rows() const override { return true; }

  void update_lagged(Equations<N>& e) const override {
    if (e.domain.centred()) return;
    e.evaluate();
    for (int f = 0; f < e.domain.flux_count; ++f) {
      const Domain::Flux& flux = e.domain.problem.fluxes[f];
      if (!flux.has_tensor() || flux.tensor != tensor_ || !flux.upstream()) continue;
      e.lagged.fading[f].weights.resize(stencils_.size());
      e.lagged.fading[f].two_point.resize(stencils_.edges.items.size());
      parallel_for(stencils_.size(), [&](Index stencil) { fix_fading(e, f, stencil); });
    }
  }

  [[gnu::flatten]] void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    for (int f = 0; f < e.domain.flux_count; ++f) {
      const Domain::Flux& flux = e.domain.problem.fluxes[f];
      if (flux.equation != row.equation || !flux.simple() || flux.tensor != tensor_) continue;
      const Index* entry = entries_[row.node].data();
      for (const Membership own : memberships_[row.node]) {
        const auto nodes = stencils_.nodes[own.stencil];
        const auto part = outflow<false>(e, f, own, nullptr);
        row.residual += part.outflow;
        row.traffic += part.gross;
        for (std::size_t i = 0; i < nodes.size(); ++i) {
          row.add_entry(*entry++, slopes(part.members[i], e.drive(nodes[i], f)));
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
    const Index* entries = entries_[node].data();
    for (const Membership own : memberships_[node]) {
      const auto nodes = stencils_.nodes[own.stencil];
      all.resize(nodes.size());
      for (const Edge& edge : stencils_.edges[own.stencil]) {
        if (edge.from != own.local && edge.to != own.local) continue;
        const auto part = outflow<true>(e, f, own, &edge);
        EdgeFlux<N> result{entries[edge.from == own.local ? edge.to : edge.from], part.outflow, 0, all, {}};
        for (std::size_t i = 0; i < nodes.size(); ++i) {
          StencilMember& member = part.members[i];
          if (flux.dispersed_by >= 0) member.by_mobility = 0;
          all[i] = {entries[i], slopes(member, e.drive(nodes[i], f))};
          for (int j = 0; j < N && flux.buoyant; ++j)
            all[i].by[j] += member.by_density * e.densities[e.domain.flux_count * nodes[i] + f].derivative[j];
          result.conductance += std::abs(member.by_potential) / 2;
          result.conormal += member.by_potential * (e.domain.network.nodes[node].position -
                                                    e.domain.network.nodes[nodes[i]].position);
        }
        visit(result);
      }
      entries += nodes.size();
    }
  }

  void for_each_flux(const Equations<N>& e, FluxVisitor visit) const override {
    for (int f = 0; f < e.domain.flux_count; ++f) {
      if (e.domain.problem.fluxes[f].equation != 0) continue;
      for (Index stencil = 0; stencil < stencils_.size(); ++stencil) {
        const auto nodes = stencils_.nodes[stencil];
        for (const Edge& edge : stencils_.edges[stencil])
          visit(nodes[edge.from], nodes[edge.to], outflow<true>(e, f, {stencil, edge.from}, &edge).outflow);
      }
    }
  }

 private:
  using Edge = FluxStencils::Edge;

  /// A node's place in a stencil.
  struct Membership {
    Index stencil;
    Index local;
  };

  static std::array<double, N> slopes(const StencilMember& member, const Drive<N>& drive) {
    std::array<double, N> all{};
    for (int j = 0; j < N; ++j)
      all[j] = member.by_potential * drive.potential.derivative[j] +
               member.by_mobility * drive.mobility.derivative[j];
    return all;
  }

  /// The result lasts until the thread's next call.
  template <bool buoyant>
  std::span<StencilMember> members_of(const Equations<N>& e, int f, Index stencil) const {
    thread_local std::vector<StencilMember> members;
    const Domain::Flux& flux = e.domain.problem.fluxes[f];
    const auto nodes = stencils_.nodes[stencil];
    if (members.size() < nodes.size()) members.resize(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Index place = e.domain.flux_count * nodes[i] + f;
      members[i] = {e.drives[place].potential.value,
                    buoyant && flux.dispersed_by >= 0 ? 1 : e.drives[place].mobility.value};
      if (!buoyant || !flux.buoyant) continue;
      members[i].density = e.densities[place].value;
      members[i].height = e.domain.gravity_potential[place];
    }
    return {members.data(), nodes.size()};
  }

  template <bool by_edge>
  StencilOutflow<by_edge> outflow(const Equations<N>& e, int f, Membership own, const Edge* only) const {
    StencilOutflow<by_edge> part{members_of<by_edge>(e, f, own.stencil), stencils_.edges[own.stencil],
                                 own.local, only};
    const Domain::Flux& flux = e.domain.problem.fluxes[f];
    const double* const matrix = stencils_.matrices[own.stencil].data();
    if (const auto owners = stencils_.owners[own.stencil]; !owners.empty()) {
      part.centred(matrix, owners);
    } else if (!flux.upstream()) {
      part.series(matrix);
    } else {
      const double weight = e.lagged.fading[f].weights[own.stencil];
      const double* const two_point = &e.lagged.fading[f].two_point[stencils_.edges.start[own.stencil]];
      if (flux.suction && weight > 0) {
        part.guarded(matrix, two_point, weight);
      } else {
        part.upstream(matrix, two_point, weight);
      }
    }
    return part;
  }

  /// Sets how far a flux fades, and into what. On a flat cell no fixed transmissibility suits both a vertical
  /// and a lateral front. So each is the one that gives the scheme's own flux, as far as that lies between
  /// the geometric one and the sum of the flux's coefficients.
  void fix_fading(Equations<N>& e, int f, Index stencil) const {
    constexpr double even = 0.99;  // the least ratio of two mobilities that count as the same
    const StencilOutflow<true> part{members_of<true>(e, f, stencil), stencils_.edges[stencil], 0, nullptr};
    const auto [low, high] = std::ranges::minmax(part.members, {}, &StencilMember::mobility);
    const auto [least, most] =
        e.domain.problem.fluxes[f].fades ? std::pair(low.mobility, high.mobility) : std::pair(1.0, 1.0);
    const TwoPointFallback::Level level = e.lagged.fallback.level();
    const bool falls_back = level == TwoPointFallback::everywhere ||
                            (level == TwoPointFallback::where_uneven && least < even * most);
    e.lagged.fading[f].weights[stencil] =
        falls_back ? 0 : Fade::weight_at(Fade::ratio_of(least, most, Fade::contrast));
    const double* coefficient = stencils_.matrices[stencil].data();
    double* result = &e.lagged.fading[f].two_point[stencils_.edges.start[stencil]];
    for (const Edge& edge : part.edges) {
      Pair sums;
      for (const Edge& other : part.edges) {
        sums += {*coefficient * part.drop(other), std::abs(*coefficient)};
        ++coefficient;
      }
      const double drop = part.drop(edge);
      *result++ = std::max(edge.two_point, drop == 0 ? 0 : std::min(sums.first / drop, sums.second));
    }
  }

  int tensor_;
  const FluxStencils& stencils_;         // of the domain, which outlives all copies
  JaggedArray<Membership> memberships_;  // per node
  JaggedArray<Index> entries_;  // per node: for each of those, the entries of the stencil's nodes in its row
};

}  // namespace permea::detail
