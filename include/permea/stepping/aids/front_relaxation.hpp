#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/nonlinear/bracket.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Dry soil's suction is so steep in its saturation that Newton wets a cell by a small factor per iteration,
/// and one cell after another. Nonlinear Gauss-Seidel along the front does that at once, and at little cost.
class FrontRelaxation final : public NewtonAid<1> {
 public:
  explicit FrontRelaxation(double tolerance) : tolerance_(tolerance) {}

  void relax(Iterate<1>& iterate) override {
    Equations<1>& e = iterate.e;
    for (auto* marks : {&visits_, &stale_, &queued_}) marks->assign(e.size(), 0);
    queue_.clear();
    Partition(e.size()).for_each([&](Index begin, Index end) { mark_front(e, begin, end); });
    for (auto next = queued_.begin(); (next = std::find(next, queued_.end(), 1)) != queued_.end(); ++next)
      queue_.push_back(static_cast<Index>(next - queued_.begin()));
    // A row is assembled again when its turn comes, and so once for all the neighbours that have moved.
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const Index node = queue_[next];
      queued_[node] = 0;
      if (std::exchange(stale_[node], 0) != 0) e.assemble_rows({&node, 1});
      if (visits_[node] >= most_visits || !at_front(e, node)) continue;
      ++visits_[node];
      solve_locally(e, node);
      for (const Index neighbour : e.neighbours(node)) {
        if (!e.domain.solves_alone(neighbour)) continue;
        stale_[neighbour] = 1;
        if (std::exchange(queued_[neighbour], 1) == 0) queue_.push_back(neighbour);
      }
    }
    e.follow_owners();
  }

 private:
  static constexpr int most_visits = 2;  // of a node, in one sweep
  // A node is at a front if its own Newton step changes its unknown by a large share, or by a small one that
  // raises its potential by a large share.
  static constexpr double large_change = 0.03;
  static constexpr double small_change = 0.003;
  static constexpr double large_rise = 0.5;

  [[gnu::flatten]] void mark_front(const Equations<1>& e, Index begin, Index end) {
    for (Index node = begin; node < end; ++node) {
      if (at_front(e, node)) queued_[node] = 1;
    }
  }

  /// Whether a node gains so much that its own Newton step would leave the range where it is about linear.
  [[nodiscard]] bool at_front(const Equations<1>& e, Index node) const {
    const double gain = -e.residual[node];
    if (!(gain > tolerance_ * e.inverse_step * e.domain.cell_pore_volume[node]) ||
        !e.domain.solves_alone(node))
      return false;
    const Dual<>& mobility = e.drives[node].mobility;
    if (mobility > 0.0 && mobility.derivative[0] == 0 && e.amounts[node].derivative[0] > 0)
      return false;  // it has no fronts
    const double diagonal = e.jacobian.values()[e.jacobian.pattern()->diagonal[node]];
    const Dual<>& potential = e.drives[node].potential;
    const double change = diagonal * std::abs(e.unknowns[node]);
    return gain > large_change * change ||
           (gain > small_change * change &&
            gain * potential.derivative[0] >
                large_rise * diagonal * std::abs(potential.value - e.domain.gravity_potential[node]));
  }

  /// Raises a node's unknown to about the root of its own residual, which rises with it.
  static void solve_locally(Equations<1>& e, Index node) {
    constexpr int most_iterations = 20;
    constexpr double tolerance = 0.01;  // of the node's traffic
    constexpr double least_change = 1e-3;
    // The ratio of a bracket's ends from which Newton would creep up from the lower.
    constexpr double wide = 4;
    const double start = e.unknowns[node];
    Bracket bracket{.low = start};
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      const double u = e.unknowns[node];
      const Row<1> row = e.row(node);
      if (!std::isfinite(row.residual)) return e.move(node, start);
      if (std::abs(row.residual) < tolerance * row.traffic) return;
      bracket.narrow(u, row.residual);
      double next = u - row.residual / row.diagonal[0];
      if (std::isinf(bracket.high)) {  // storage alone bounds the rise
        const double capacity = e.domain.pore_volume[node] * e.inverse_step * e.amounts[node].derivative[0];
        next = e.law(node).limit(0, start, capacity > 0 ? u - row.residual / capacity : u + 2 * (next - u),
                                 node);
        if (!(next > u && std::isfinite(next))) return;
      } else if (!bracket.contains(next) || (u == bracket.low && u > 0 && bracket.high > wide * u)) {
        next = bracket.middle();
      }
      e.move(node, next);
      if (std::abs(next - u) < least_change * std::abs(u)) return;
    }
  }

  double tolerance_;
  std::vector<char> visits_, stale_, queued_;  // per node
  std::vector<Index> queue_;
};

}  // namespace permea::detail
