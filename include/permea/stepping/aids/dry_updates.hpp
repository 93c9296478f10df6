#pragma once

#include <algorithm>
#include <span>

#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// In dry soil the pressure is so steep in the unknown that the cross terms of a stencil can throw a node
/// anywhere. One that stores nothing is flooded. One that is dried has a residual too small to bring it back,
/// and would keep an absurd suction. So an update takes such a node beyond all its neighbours only by a
/// modest factor, unless it has a source that drives it there. It goes after the aids that move the nodes.
class DryUpdates final : public NewtonAid<1> {
 public:
  void move(Iterate<1>& iterate, std::span<const Index> nodes, const Vector& correction) const override {
    constexpr double free_factor = 1.5;  // of the suction
    constexpr double safe_change = 0.1;  // of the unknown and, to first order, of the suction
    Equations<1>& e = iterate.e;
    for (const Index node : nodes) {
      if (e.held[node] != 0 || node >= e.domain.first_attached) continue;
      const bool rises = correction[node] < 0;
      const double weight = e.domain.gravity_potential[node];
      const double pressure = e.drives[node].potential.value - weight;
      if ((rises && e.domain.tight[node] == 0) || !is_dry(e.drives[node], pressure) ||
          e.conditions.inflow()[node] * correction[node] < 0)
        continue;
      if (std::abs(correction[node]) < safe_change * std::abs(e.unknowns[node]) &&
          std::abs(correction[node]) * e.drives[node].potential.derivative[0] < -safe_change * pressure)
        continue;
      double bound = rises ? pressure / free_factor : pressure * free_factor;
      for (const Index other : e.neighbours(node)) {
        const double level = e.drives[other].potential.value - weight;
        bound = rises ? std::max(bound, level) : std::min(bound, level);
      }
      const double reached = e.state_at(node, &e.unknowns[node]).potential.value;
      if (rises ? reached > bound : reached < bound) e.unknowns[node] = e.law(node).unknown(0, bound, node);
    }
  }

 private:
  /// Whether the mobility falls faster than the square of the suction rises, as in the tail of every soil.
  static bool is_dry(const Drive<1>& drive, double pressure) {
    return -pressure * drive.mobility.derivative[0] >
           2 * drive.mobility.value * drive.potential.derivative[0];
  }
};

}  // namespace permea::detail
