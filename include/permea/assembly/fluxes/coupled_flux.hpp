#pragma once

#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/assembly/fluxes/dispersion.hpp"

namespace permea::detail {

/// The fluxes that are buoyant or dispersive, those that follow another, and all others in the equation of
/// one that does. A follower takes its leader's discrete flux edge by edge, so a uniform concentration stays
/// uniform on every scheme.
///
/// Between two nodes a follower has the local Peclet weighting of Vohralik (2004), equation 1.11. Its
/// upstream mobility moves towards the mean of both for as long as that takes no more than the equation's
/// other fluxes bring. So it is of second order where diffusion allows, and keeps the bounds of upstream
/// weighting.
///
/// A node on an open boundary may store nothing. Then upstream weighting alone would give it no solution if
/// the leader leaves there and the follower does not, and any if both enter with the node's own value. So its
/// edges are upstream, and have a diffusion of at least the leader's rate.
template <int N>
class CoupledFlux final : public FluxKernel<N> {
  using Slope = typename EdgeFlux<N>::Slope;

 public:
  /// After the kernels of the scheme have been added.
  explicit CoupledFlux(const Equations<N>& e) : gates_(e.size()) {
    for (int f = 0; f < e.domain.flux_count; ++f) {
      if (e.domain.problem.fluxes[f].dispersed_by >= 0) dispersions_.emplace_back(e, f);
      if (e.domain.problem.fluxes[f].follows >= 0) find_gates(e, e.domain.problem.fluxes[f]);
    }
  }

  [[nodiscard]] bool joins_rows() const override { return true; }
  [[nodiscard]] bool needs_all_nodes() const override { return !dispersions_.empty(); }

  bool prepare(Equations<N>& e) override {
    for (Dispersion<N>& dispersion : dispersions_) dispersion.prepare(e);
    return false;
  }

  [[gnu::flatten]] void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    add_edges(e, row, [](Index /*entry*/, std::span<const Slope> /*slopes*/) {});
  }

  PERMEA_SETUP void for_each_flux(const Equations<N>& e, int equation, FluxVisitor visit) const override {
    std::vector<Index> stencil;
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      OpenRow<N> row = e.open_row(node, equation, nullptr);
      add_edges(e, row, [&](Index entry, std::span<const Slope> slopes) {
        const double rate = std::exchange(row.residual, 0);
        stencil.clear();
        for (const Slope& slope : slopes.size() > 2 ? slopes : slopes.first(0))
          stencil.push_back(e.graph->columns[slope.entry]);
        if (e.graph->columns[entry] > node) visit(node, e.graph->columns[entry], rate, stencil);
      });
    }
  }

 private:
  /// Calls `added(entry, slopes)` after each edge.
  template <class Added>
  void add_edges(const Equations<N>& e, OpenRow<N>& row, const Added& added) const {
    thread_local Scratch scratch;
    Scratch& own = scratch;
    const auto& fluxes = e.domain.problem.fluxes;
    const auto follows = [&](const FluxKind& flux) {
      return flux.equation == row.equation && flux.follows >= 0;
    };
    if (std::ranges::none_of(fluxes, follows)) {
      return for_each_driven(e, row, [&](const EdgeFlux<N>& edge) {
        add(row, edge.rate, edge.slopes, 1);
        added(edge.entry, edge.slopes);
      });
    }
    own.pairs.assign(e.neighbours(row.node).size(), {});
    own.edges.clear();
    own.slopes.clear();
    for_each_driven(e, row, [&](const EdgeFlux<N>& edge) {
      own.pairs[edge.entry - row.first].driven += edge.rate;
      own.keep(edge, no_index);
    });
    for (int f = 0; f < e.domain.flux_count; ++f) {
      if (follows(fluxes[f])) gather_following(e, row, f, own);
    }
    for (const KeptEdge& edge : own.edges) {
      const NodePair& pair = own.pairs[edge.entry - row.first];
      const std::span slopes(own.slopes.data() + edge.first_slope, own.slopes.data() + edge.end_slope);
      const bool gate = gates_[N * row.node + row.equation] != 0 ||
                        gates_[N * e.graph->columns[edge.entry] + row.equation] != 0;
      const Weights weights = gate ? pair.at_gate() : pair.inside();
      if (edge.follower != no_index) {
        add_following(e, row, edge, slopes, weights.upstream);
      } else if (weights.diffuses) {
        add(row, edge.rate, slopes, 1);
      }
      added(edge.entry, slopes);
    }
  }

  struct Weights {
    double upstream;  // of the upstream mobility; the other has the rest
    bool diffuses;    // whether the fluxes that follow none are taken
  };

  /// What passes from a node to one neighbour.
  struct NodePair {
    double driven = 0;  // by the fluxes that follow none
    double excess = 0;  // by which the upstream followers exceed the centred ones

    /// Where the mean would take away from the others, it is taken if they can bear that; else they are left
    /// out.
    [[nodiscard]] Weights inside() const {
      if (!opposed()) return {1, true};
      return std::abs(excess) <= std::abs(driven) ? Weights{0.5, true} : Weights{1, false};
    }

    /// A weight of 2 adds twice the excess: the leader's rate times the difference of the mobilities.
    [[nodiscard]] Weights at_gate() const {
      if (!opposed()) return {2, true};
      return 2 * std::abs(excess) <= std::abs(driven) ? Weights{1, true} : Weights{2, false};
    }

    [[nodiscard]] bool opposed() const {
      return (driven >= 0) == (excess >= 0) && driven != 0 && excess != 0;
    }
  };

  struct KeptEdge {
    Index entry;
    int follower;  // if it is the edge of its leader
    double rate;
    Index first_slope;
    Index end_slope;
  };

  struct Scratch {
    std::vector<NodePair> pairs;  // per entry of the row
    std::vector<KeptEdge> edges;
    std::vector<Slope> slopes;

    void keep(const EdgeFlux<N>& edge, int follower) {
      edges.push_back({edge.entry, follower, edge.rate, count(slopes), count(slopes) + count(edge.slopes)});
      for (const Slope& slope : edge.slopes) slopes.push_back(slope);
    }
  };

  PERMEA_SETUP void find_gates(const Equations<N>& e, const FluxKind& follower) {
    const int leader = e.domain.problem.fluxes[follower.follows].equation;
    for (const Condition& condition : e.conditions.all()) {
      for (const ConditionTerm& term : condition.terms) {
        const Index i = N * term.node + follower.equation;
        if (condition.given->roles[leader] != Role::closed && term.face != no_index &&
            e.domain.pore_volume[term.node] == 0 && e.held[i] == 0)
          gates_[i] = 1;
      }
    }
  }

  static void add(OpenRow<N>& row, double rate, std::span<const Slope> slopes, double factor) {
    row.residual += factor * rate;
    row.traffic += std::abs(factor * rate);
    for (const auto& [entry, by] : slopes) row.add_entry(entry, scaled(by, factor));
  }

  /// The size of the terms whose differences make a flux's drops, for its round-off.
  static double level(const Equations<N>& e, Index node, int f) {
    const Index here = e.domain.flux_count * node + f;
    return std::abs(e.drives[here].potential.value) +
           std::abs(e.domain.gravity_potential[here] *
                    (e.domain.problem.fluxes[f].buoyant ? e.densities[here].value : 1));
  }

  /// Visits the edges of this kernel's fluxes in a row that follow none.
  template <class Visit>
  void for_each_driven(const Equations<N>& e, OpenRow<N>& row, const Visit& visit) const {
    for (int f = 0, dispersion = 0; f < e.domain.flux_count; ++f) {
      const Domain::Flux& flux = e.domain.problem.fluxes[f];
      if (flux.dispersed_by >= 0) ++dispersion;
      if (flux.equation != row.equation || flux.follows >= 0 || flux.simple()) continue;
      const auto weigh = [&, size = level(e, row.node, f)](const EdgeFlux<N>& edge) {
        row.sensitivity += edge.conductance * size;
        visit(edge);
      };
      if (flux.dispersed_by >= 0) {
        dispersions_[dispersion - 1].for_each_edge(e, row.node, weigh);
      } else {
        detail::for_each_edge(e, row.node, f, weigh);
      }
    }
  }

  /// Whether a follower's leader has a dead end there; see DiscreteEquations.
  static bool is_dead(const Equations<N>& e, Index node, Index entry, int follower) {
    if (e.dead_ends.empty()) return false;
    const int leader = e.domain.problem.fluxes[e.domain.problem.fluxes[follower].follows].equation;
    return e.dead_ends[N * node + leader] != 0 || e.dead_ends[N * e.graph->columns[entry] + leader] != 0;
  }

  static void gather_following(const Equations<N>& e, OpenRow<N>& row, int f, Scratch& scratch) {
    const int leader = e.domain.problem.fluxes[f].follows;
    const double size = level(e, row.node, leader);
    const double near = e.drive(row.node, f).mobility.value;
    detail::for_each_edge(e, row.node, leader, [&](const EdgeFlux<N>& edge) {
      const double far = e.drive(e.graph->columns[edge.entry], f).mobility.value;
      if (!is_dead(e, row.node, edge.entry, f))
        scratch.pairs[edge.entry - row.first].excess += std::abs(edge.rate) * (near - far) / 2;
      row.sensitivity += std::abs(edge.rate >= 0 ? near : far) * edge.conductance * size;
      scratch.keep(edge, f);
    });
  }

  static void add_following(const Equations<N>& e, OpenRow<N>& row, const KeptEdge& edge,
                            std::span<const Slope> slopes, double upstream) {
    const Dual<double, N>& near = e.drive(row.node, edge.follower).mobility;
    const Dual<double, N>& far = e.drive(e.graph->columns[edge.entry], edge.follower).mobility;
    const double share = is_dead(e, row.node, edge.entry, edge.follower) ? 0.5
                         : edge.rate >= 0                                ? upstream
                                          : 1 - upstream;  // of the near mobility
    add(row, edge.rate, slopes, share * near.value + (1 - share) * far.value);
    row.add_entry(e.graph->diagonal[row.node], scaled(near.derivative, share * edge.rate));
    row.add_entry(edge.entry, scaled(far.derivative, (1 - share) * edge.rate));
  }

  std::vector<char> gates_;  // per equation: whether it is free, on an open boundary, and stores nothing
  std::vector<Dispersion<N>> dispersions_;  // in the order of their fluxes
};

}  // namespace permea::detail
