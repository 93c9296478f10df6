#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "permea/models/phases/two_phase_problem.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

inline double total_mobility(const Equations<2>& e, Index node) {
  return e.drive(node, 0).mobility.value + e.drive(node, 1).mobility.value;
}

/// The guards of the Jacobian and the limits of an update, for TwoPhase.
class PhaseGuards final : public NewtonAid<2> {
 public:
  PhaseGuards(const Domain& domain, PhaseLaws laws)
      : laws_(std::move(laws)), conductance_(filled(domain.size(), 0)) {
    for (Index node = 0; node < domain.size(); ++node) {
      for (Index k = domain.graph->start[node]; k < domain.graph->start[node + 1]; ++k)
        conductance_[node] += domain.links[0].transmissibilities[k];
    }
    if (domain.network.stencils.size() == 0) return;
    couplings_ = domain.links[0].transmissibilities;
    domain.network.stencils.for_each_entry([&](Index row, Index column, double entry) {
      conductance_[row] += row == column ? entry : 0;
      couplings_[position(*domain.graph, row, column)] -= entry;
    });
  }

  void guard_rows(Iterate<2>& iterate, std::span<const Index> nodes) override {
    for (const Index node : nodes) guard_node(iterate, node);
  }
  void guard(Iterate<2>& iterate) override {
    parallel_for(iterate.e.node_count(), [&](Index node) { guard_node(iterate, node); });
  }

  void add_hints(const Iterate<2>& /*iterate*/, LinearGoal& goal) const override { goal.block_size = 2; }

  void move(Iterate<2>& iterate, std::span<const Index> nodes, const Vector& correction) const override {
    Equations<2>& e = iterate.e;
    for (const Index node : nodes) {
      const PhaseValues from = pair_at(e.unknowns, node);
      const double capacity = e.domain.pore_volume[node] * e.inverse_step + least_storage(iterate, node);
      const PhaseLaw::Surroundings around{!e.domain.centred(), e.domain.tight[node] != 0,
                                          capacity / conductance_[node]};
      const PhaseValues to =
          laws_(e.domain.site(node))
              .limited(from, {from[0] - correction[2 * node], from[1] - correction[2 * node + 1]}, around);
      e.unknowns[2 * node] = to[0];
      e.unknowns[2 * node + 1] = to[1];
    }
  }

 private:
  /// The storage, per unit of its first unknown, that a node has in the Jacobian at least. A residual within
  /// the tolerance then moves no node far.
  static double least_storage(const Iterate<2>& iterate, Index node) {
    return iterate.convergence.weights.size() == 0 ? 0 : 1 / iterate.convergence.weights[2 * node];
  }

  /// Once only the balance is left to mend, that storage would make a node creep. It then gets what moves it
  /// a little.
  static double anchor_of(const Iterate<2>& iterate, Index node) {
    constexpr double stride = 0.02;
    constexpr double least_share = 1e-9;
    const double least = least_storage(iterate, node);
    if (iterate.convergence.local_error > 1) return least;
    const auto size = [&](Index i) { return std::abs(iterate.e.residual[i]) + iterate.e.round_off[i]; };
    return std::clamp(std::max(size(2 * node), size(2 * node + 1)) / stride, least_share * least, least);
  }

  void guard_node(Iterate<2>& iterate, Index node) const {
    const bool held = iterate.e.held[2 * node] != 0;
    const bool in_rock = node < iterate.e.domain.first_attached;
    if (!held && in_rock) open_contacts(iterate.e, node);
    if (!held || !in_rock) anchor_saturation(iterate.e, node, held, anchor_of(iterate, node));
  }

  /// Where two phases rest on each other, neither has an upstream mobility, and the pressure on one side of
  /// their contact would be free. A faint flow through it, in the Jacobian alone, ties it to the other.
  void open_contacts(Equations<2>& e, Index node) const {
    constexpr double faint_share = 1e-8;  // of what a node conducts
    constexpr double link_share = 1e-6;   // of what a link does, which along a flat cell is less
    const std::vector<double>& couplings =
        couplings_.empty() ? e.domain.links[0].transmissibilities : couplings_;
    const auto neighbours = e.neighbours(node);
    const std::array by_pressure{e.entries_of(node, 0).data() + 1, e.entries_of(node, 1).data() + 1};
    const auto faint = [&](Index which) {
      return faint_share * conductance_[which] * total_mobility(e, which);
    };
    const double own = faint(node);
    for (std::size_t k = 0; k < neighbours.size() && neighbours[k] < e.domain.first_attached; ++k) {
      const double coupling = std::abs(by_pressure[0][2 * k] + by_pressure[1][2 * k]);
      if (coupling >= own || neighbours[k] == node) continue;
      const double most =
          link_share * std::abs(couplings[e.graph->start[node] + k]) * total_mobility(e, node);
      const double missing = std::min({own, faint(neighbours[k]), most}) - coupling;
      if (missing <= 0) continue;
      const int phase = e.drive(node, 0).mobility > e.drive(node, 1).mobility ? 0 : 1;
      if (e.held[2 * neighbours[k]] == 0) by_pressure[phase][2 * k] -= missing;
      e.diagonal(node, phase, 1) += missing;
    }
  }

  /// A node without storage, or a phase without mobility, may leave the saturation with no say in the
  /// equations. A little storage is then added, in the Jacobian alone.
  static void anchor_saturation(Equations<2>& e, Index node, bool held, double least) {
    const double total = e.diagonal(node, 0, 1) + e.diagonal(node, 1, 1);
    if (total == 0) e.diagonal(node, 1, 1) = least;  // nothing around it is mobile
    const double share = held || total == 0 ? 0 : std::clamp(e.diagonal(node, 0, 1) / total, 0.0, 1.0);
    // The slope that is left when the node's own pressure is eliminated:
    const double slope = (1 - share) * e.diagonal(node, 0, 0) - share * e.diagonal(node, 1, 0);
    if (slope < -least) return;  // as multipoint fluxes may have it
    const double missing = least - slope;
    if (missing <= 0) return;
    e.diagonal(node, 0, 0) += missing;
    if (!held) e.diagonal(node, 1, 0) -= missing;
  }

  PhaseLaws laws_;
  Vector conductance_;  // per node, the diagonal of the stiffness
  std::vector<double>
      couplings_;  // per entry of the graph, minus that of the stiffness; empty without stencils
};

}  // namespace permea::detail
