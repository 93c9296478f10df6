#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "permea/simulation/assembly.hpp"

namespace permea::detail {

/// Dry soil's suction is so steep in its saturation that Newton wets a cell by a small factor per iteration,
/// and one cell after another. Nonlinear Gauss-Seidel along the front does that at once, and at little cost.
class FrontRelaxation {
 public:
  explicit FrontRelaxation(double tolerance) : tolerance_(tolerance) {}

  /// Takes assembled equations, and leaves them so.
  void operator()(Assembly<1>& e) {
    visits_.resize(e.size());
    queue_.clear();
    Partition(e.size()).for_each([&](Index begin, Index end) { mark_front(e, begin, end); });
    for (auto next = visits_.begin(); (next = std::find(next, visits_.end(), 1)) != visits_.end(); ++next)
      queue_.push_back(static_cast<Index>(next - visits_.begin()));
    for (const Index node : queue_) visits_[node] = 0;
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const Index node = queue_[next];
      if (visits_[node] >= 2 || !at_front(e, node)) continue;
      ++visits_[node];
      solve_locally(e, node);
      for (const Index neighbour : e.neighbours(node)) {
        if (!e.domain.masters(neighbour)) continue;
        e.assemble_row(neighbour);
        if (at_front(e, neighbour)) queue_.push_back(neighbour);
      }
    }
    e.follow_owners();
  }

 private:
  [[gnu::flatten]] void mark_front(const Assembly<1>& e, Index begin, Index end) {
    std::fill(visits_.begin() + begin, visits_.begin() + end, 0);
    for (Index node = begin; node < end; ++node) {
      if (at_front(e, node)) visits_[node] = 1;
    }
  }

  /// Whether a node gains so much that its own Newton step would leave the range where it is about linear.
  [[nodiscard]] bool at_front(const Assembly<1>& e, Index node) const {
    const double gain = -e.residual[node];
    if (!(gain > tolerance_ * e.inverse_step * e.domain.cell_pore_volume[node]) || !e.domain.masters(node))
      return false;
    const Dual<>& mobility = e.states[node].mobility;
    if (mobility > 0.0 && mobility.derivative[0] == 0 && e.states[node].storage.derivative[0] > 0)
      return false;  // it has no fronts
    const double diagonal = e.jacobian.values()[e.jacobian.pattern()->diagonal[node]];
    const Dual<>& potential = e.states[node].potential;
    const double change = diagonal * std::abs(e.unknowns[node]);
    return gain > 0.03 * change ||
           (gain > 0.003 * change &&
            gain * potential.derivative[0] >
                0.5 * diagonal * std::abs(potential.value - e.domain.gravity_potential[node]));
  }

  /// Raises a node's unknown to about the root of its own residual, which rises with it.
  static void solve_locally(Assembly<1>& e, Index node) {
    const double start = e.unknowns[node];
    double low = start;
    double high = std::numeric_limits<double>::infinity();
    for (int iteration = 0; iteration < 20; ++iteration) {
      const double u = e.unknowns[node];
      const Row<1> row = e.row(node);
      if (!std::isfinite(row.residual)) return e.move(node, start);
      if (std::abs(row.residual) < 0.01 * row.traffic) return;
      (row.residual < 0 ? low : high) = u;
      double next = u - row.residual / row.diagonal[0];
      if (std::isinf(high)) {  // storage alone bounds the rise
        const double capacity =
            e.domain.pore_volume[node] * e.inverse_step * e.states[node].storage.derivative[0];
        next = e.domain.material(node).law.limit(
            start, capacity > 0 ? u - row.residual / capacity : u + 2 * (next - u), node);
        if (!(next > u && std::isfinite(next))) return;
      } else if (!(next > low && next < high) || (u == low && low > 0 && high > 4 * low)) {
        next = low > 0 ? std::sqrt(low) * std::sqrt(high) : (low + high) / 2;
      }
      e.move(node, next);
      if (std::abs(next - u) < 1e-3 * std::abs(u)) return;
    }
  }

  double tolerance_;
  std::vector<char> visits_;
  std::vector<Index> queue_;
};

}  // namespace permea::detail
