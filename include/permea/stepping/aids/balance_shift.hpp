#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/stepping/aids/wet_updates.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// An inexact linear solve leaves a smooth residual that is small at each node, but not in sum. Shifting all
/// potentials alike removes that sum, and saves the iterations that the balance alone would ask for. It is
/// for one unknown, whose inflows are given or held.
class BalanceShift final : public NewtonAid<1> {
 public:
  PERMEA_SETUP explicit BalanceShift(const Equations<1>& e) {
    if (!WetUpdates::applies(e.domain)) return;
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      for (const Index other : e.neighbours(node)) {
        if (other < e.domain.first_attached)
          largest_fall_ = std::max(largest_fall_, e.gravity_part(node) - e.gravity_part(other));
      }
    }
    largest_fall_ = e.domain.team().max(largest_fall_);
  }

  /// The solver then need only see to the single equations.
  void add_hints(const Iterate<1>& iterate, LinearGoal& goal) const override {
    constexpr double margin = 0.1;
    if (iterate.e.domain.upstream()) goal.tolerance = margin / iterate.convergence.local_error;
  }

  [[gnu::flatten]] void improve(Iterate<1>& iterate, Vector& correction) override {
    constexpr double small_change = 1e-4;  // of an unknown
    const Equations<1>& e = iterate.e;
    const auto mode = [&](Index node) {
      return correction[node] == 0 ? 0 : iterate.mode[node];  // the rest is at rest
    };
    // Fluxes between free nodes cancel, so a column of the Jacobian sums to its node's own terms, and to
    // those of the held nodes.
    const Pair stored = e.domain.sum([&](Index node) {
      double column = e.domain.pore_volume[node] * e.inverse_step * e.amounts[node].derivative[0];
      if (!e.reactions.empty()) column += e.domain.volume[node] * e.reactions[node].derivative[0];
      return Pair{e.residual[node] - column * correction[node], column * mode(node)};
    });
    Pair sums;
    for (const HeldEquation& held : e.conditions.held()) {
      if (!e.domain.feeds(held.node)) continue;
      const auto neighbours = e.neighbours(held.node);
      entries_.assign(neighbours.size(), 0);
      (void)e.row(held.node, 0, entries_.data());
      for (std::size_t k = 0; k < neighbours.size(); ++k)
        sums += {entries_[k] * correction[neighbours[k]], -entries_[k] * mode(neighbours[k])};
    }
    (sums = e.domain.team().sum(sums)) += stored;
    const double shift = sums.first / sums.second;
    // In a domain that is dry throughout, even a little water is a large change.
    const double large = e.domain.sum([&](Index node) {
      const bool small = std::abs(shift * mode(node)) <= small_change * std::abs(e.unknowns[node]);
      return small && (correction[node] == 0 || !is_steep(iterate, node)) ? 0.0 : 1.0;
    });
    if (large == 0) parallel_for(e.size(), [&](Index node) { correction[node] += shift * mode(node); });
  }

 private:
  /// Next to saturation, the least shift of the pressure in a fine soil changes its conductivity, and would
  /// upset the node's own equation. See WetEnd.
  [[nodiscard]] bool is_steep(const Iterate<1>& iterate, Index node) const {
    constexpr double most_growth = 1000;  // of log(mobility), at this slope over the height of a cell
    if (largest_fall_ == 0) return false;
    const Dual<>& mobility = iterate.e.drives[node].mobility;
    return mobility.derivative[0] * iterate.mode[node] * largest_fall_ > most_growth * mobility.value;
  }

  double largest_fall_ = 0;  // of the potential of gravity along a link; 0 if no soil has a wet end
  std::vector<double> entries_;
};

}  // namespace permea::detail
