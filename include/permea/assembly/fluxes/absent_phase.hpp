#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/assembly/fluxes/stencil_outflow.hpp"
#include "permea/assembly/row.hpp"
#include "permea/linear/dense_lu.hpp"

namespace permea::detail {

/// Where a phase is absent its potential is only a bound: the phase enters at that value, and nothing comes
/// out below it. A stencil that took it at its word would stir a pool that is at rest beside it.
///
/// So within a stencil, a node that has nothing to give has its potential lowered until it is no source. With
/// the stencil's stiffness S and the potentials p, the lowerings y >= 0 solve
///
///     (S (p - y))_j <= S_jj r_j / (1 - r_j) y_j,    with equality where y_j > 0,
///
/// at the weak nodes: those whose r = contrast * mobility / the stencil's mean is under 1. That minimizes the
/// stencil's energy, so it has one solution, which is continuous in the state and never makes the stencil
/// conduct better.
///
/// A weak node that stores nothing could then be left with no say in any equation. So its edges gain a share
/// of their two-point fluxes.
class AbsentPhase {
 public:
  static constexpr double upstream_contrast = 10;  // for fluxes with upstream mobilities

  /// Adds what `weigh()` does at the lowered potentials, and the ties. Those have upstream mobilities, unless
  /// the drops are `weighted` already.
  template <class Weigh>
  void add_fluxes(StencilOutflow& part, double contrast, bool weighted, const Weigh& weigh) {
    find_weak_nodes(part, contrast);
    if (weak_.empty()) return weigh();
    given_ = part.drops;
    lower(part);
    weigh();
    note_cancellation(part, weighted ? 1 : mean_);
    pull_back(part);
    add_ties(part, weighted);
    double by_mean = 0;
    for (const Weak& one : weak_) {
      part.members[one.node].by_mobility += by_ratios_[one.node] * contrast / mean_;
      by_mean -= by_ratios_[one.node] * ratios_[one.node] / mean_;
    }
    part.add_by_mean_mobility(by_mean);
  }

 private:
  static constexpr double round_off = 1e-13;  // of a lowering

  struct Weak {
    Index node;
    double lowering = 0;
    bool active = false;
  };

  void find_weak_nodes(const StencilOutflow& part, double contrast) {
    weak_.clear();
    const auto [least, most] = std::ranges::minmax(part.members, {}, &StencilMember::mobility);
    if (!(contrast * least.mobility < most.mobility)) return;
    mean_ = part.mean_mobility();
    ratios_.assign(part.members.size(), 1);
    by_ratios_.assign(part.members.size(), 0);
    for (Index i = 0; i < count(part.members); ++i) {
      const double mobility = std::max(part.members[i].mobility, 0.0);
      if (!(contrast * mobility < mean_)) continue;
      ratios_[i] = contrast * mobility / mean_;
      weak_.push_back({i});
    }
  }

  void lower(StencilOutflow& part) {
    active_.clear();
    outflows_.assign(part.members.size(), 0);
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      const double flux = part.drive(k);
      outflows_[part.edges[k].from] += flux;
      outflows_[part.edges[k].to] -= flux;
    }
    if (std::ranges::none_of(weak_, [&](const Weak& one) { return outflows_[one.node] > 0; })) return;
    set_stiffness(part.edges, part.matrix.data());
    find_lowerings();
    values_.assign(part.members.size(), 0);
    for (const Index i : active_) values_[weak_[i].node] = weak_[i].lowering;
    for (std::size_t k = 0; k < part.edges.size(); ++k)
      part.drops[k] -= values_[part.edges[k].from] - values_[part.edges[k].to];
  }

  /// What is left of the strongest flux may show in any other.
  void note_cancellation(StencilOutflow& part, double mobility) {
    for (const Index i : active_) {
      const auto [node, lowering, active] = weak_[i];
      part.cancelled += mobility * stiffness(node, node) * lowering * (round_off / round_off_share);
    }
  }

  /// Turns the derivatives in the lowered drops into those in the given ones, and in the ratios.
  void pull_back(StencilOutflow& part) {
    if (active_.empty()) return;
    std::ranges::fill(values_, 0);
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      values_[part.edges[k].from] += part.by_drop[k];
      values_[part.edges[k].to] -= part.by_drop[k];
    }
    solve(true, values_);
    std::ranges::fill(values_, 0);
    for (Index k = 0; k < count(active_); ++k) {
      const auto [node, lowering, active] = weak_[active_[k]];
      values_[node] = solution_[k];
      by_ratios_[node] += solution_[k] * lowering * stiffness(node, node) / std::pow(1 - ratios_[node], 2);
    }
    for (std::size_t k = 0; k < part.edges.size(); ++k)
      part.add_rate(0, k, values_[part.edges[k].to] - values_[part.edges[k].from]);
  }

  void add_ties(StencilOutflow& part, bool weighted) {
    constexpr double share = 0.05;  // of the two-point flux, at a node without any mobility
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      const FluxStencils::Edge& edge = part.edges[k];
      const Index weaker = ratios_[edge.from] < ratios_[edge.to] ? edge.from : edge.to;
      const double lack = 1 - ratios_[weaker];
      const double conductance = part.sign(edge) * share * edge.two_point * lack;
      if (conductance == 0) continue;
      StencilMember& donor = part.members[given_[k] > 0 ? edge.from : edge.to];
      const double mobility = weighted ? 1 : donor.mobility;
      const double rate = conductance * lack * mobility * given_[k];
      part.outflow += rate;
      part.gross += std::abs(rate);
      part.by_drop[k] += conductance * lack * mobility;
      if (!weighted) donor.by_mobility += conductance * lack * given_[k];
      by_ratios_[weaker] -= 2 * conductance * mobility * given_[k];
    }
  }

  double& stiffness(Index row, Index column) { return stiffness_[row * outflows_.size() + column]; }

  void set_stiffness(std::span<const FluxStencils::Edge> edges, const double* matrix) {
    stiffness_.assign(outflows_.size() * outflows_.size(), 0);
    for (const FluxStencils::Edge& flux : edges) {
      for (const FluxStencils::Edge& drop : edges) {
        stiffness(flux.from, drop.from) += *matrix;
        stiffness(flux.from, drop.to) -= *matrix;
        stiffness(flux.to, drop.from) -= *matrix;
        stiffness(flux.to, drop.to) += *matrix++;
      }
    }
  }

  /// Principal pivoting: at first on all nodes that break their condition, and then on the first of them,
  /// which cannot cycle (Murty 1974, Opsearch 11, 123).
  void find_lowerings() {
    constexpr int block_rounds = 4;
    constexpr int most_rounds = 200;
    for (int round = 0; round < most_rounds; ++round) {
      bool changed = false;
      for (Weak& one : weak_) {
        double outflow = outflows_[one.node];
        double size = std::abs(outflow);
        for (const Index i : active_) {
          outflow -= stiffness(one.node, weak_[i].node) * weak_[i].lowering;
          size += std::abs(stiffness(one.node, weak_[i].node) * weak_[i].lowering);
        }
        if (one.active ? one.lowering >= 0 : outflow <= round_off * size) continue;
        one.active = !one.active;
        changed = true;
        if (round >= block_rounds) break;
      }
      if (!changed) return;
      active_.clear();
      for (Index i = 0; i < count(weak_); ++i) {
        if (weak_[i].active) active_.push_back(i);
      }
      solve(false, outflows_);
      for (Index k = 0; k < count(active_); ++k) weak_[active_[k]].lowering = solution_[k];
    }
  }

  /// The equations of the active nodes, or their transpose.
  void solve(bool transposed, const std::vector<double>& right) {
    std::vector<double> entries = factors_.release();
    entries.clear();
    solution_.clear();
    for (const Index i : active_) {
      const Index row = weak_[i].node;
      const double scale = (1 - ratios_[row]) / stiffness(row, row);
      solution_.push_back(scale * right[row]);
      for (const Index j : active_) {
        const Index column = weak_[j].node;
        entries.push_back(i == j ? 1
                                 : scale * (transposed ? stiffness(column, row) : stiffness(row, column)));
      }
    }
    factors_.factorize(count(active_), std::move(entries));
    factors_.solve(solution_.data());
  }

  double mean_ = 0;  // mobility
  std::vector<Weak> weak_;
  std::vector<double> ratios_;  // per node; 1 unless it is weak
  std::vector<double> by_ratios_;
  std::vector<double> given_;     // the drops
  std::vector<Index> active_;     // those of them that are lowered
  std::vector<double> outflows_;  // per node, at a mobility of 1
  std::vector<double> values_;    // per node
  std::vector<double> stiffness_;
  std::vector<double> solution_;
  DenseLu factors_;
};

}  // namespace permea::detail
