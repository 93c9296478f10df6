#pragma once

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>
#include <vector>

#include "permea/stepping/aids/phase_guards.hpp"

namespace permea::detail {

/// A phase without mobility has no derivative either, so Newton moves its front by one node per iteration.
/// This is the counterpart of FrontRelaxation for two phases: from high pressure to low, each node that
/// receives much more of a phase than it stores or passes on solves for its own saturation. The total flow is
/// left as it is.
class PhaseFronts final : public NewtonAid<2> {
 public:
  PhaseFronts(PhaseLaws laws, double tolerance) : laws_(std::move(laws)), tolerance_(tolerance) {}

  void relax(Iterate<2>& iterate) override {
    Equations<2>& e = iterate.e;
    visits_.resize(e.node_count());
    std::priority_queue<std::pair<double, Index>> queue;
    const auto consider = [&](Index node) {
      if (visits_[node] < most_visits && invader(e, node) >= 0) queue.emplace(e.unknowns[2 * node + 1], node);
    };
    for (Index node = 0; node < e.domain.first_attached; ++node) consider(node);
    moved_.clear();
    while (!queue.empty()) {
      const Index node = queue.top().second;
      queue.pop();
      if (visits_[node] >= most_visits || invader(e, node) < 0) continue;
      if (visits_[node]++ == 0) moved_.push_back(node);
      const double mobility = total_mobility(e, node);
      const PhaseValues before = pair_at(e.unknowns, node);
      const double stored = e.storage[2 * node];
      solve_locally(e, node, invader(e, node));
      // A tight link offers more than the node at its other end has to give.
      if (e.domain.tight[node] != 0 && e.domain.pore_volume[node] * std::abs(e.storage[2 * node] - stored) >
                                           tight_share * e.domain.cell_pore_volume[node]) {
        move(e, node, before);
        continue;
      }
      const double factor = mobility / total_mobility(e, node);  // which lasts until the node is refreshed
      for (int phase = 0; phase < 2 && std::isfinite(factor); ++phase)
        e.drive(node, phase).mobility *= factor;
      for (const Index other : e.neighbours(node)) {
        for (int phase = 0; phase < 2 && e.free(other); ++phase) {
          const Row<2> row = e.row(other, phase);
          e.residual[2 * other + phase] = row.residual;
          e.traffic[2 * other + phase] = row.traffic;
        }
        if (other < e.domain.first_attached) consider(other);
      }
    }
    for (const Index node : moved_) e.refresh(node);
    for (const Index node : std::vector(moved_)) {
      for (const Index other : e.neighbours(node)) {
        if (std::exchange(visits_[other], 1) == 0) moved_.push_back(other);
      }
    }
    for (const Index node : moved_) {
      if (e.domain.solves_alone(node)) e.assemble_row(node);
      visits_[node] = 0;
    }
    e.follow_owners();
  }

 private:
  static constexpr int most_visits = 2;
  static constexpr int most_iterations = 30;
  static constexpr double invading_share = 0.3;  // of a node's traffic, that is neither stored nor passed on
  static constexpr double local_tolerance = 0.01;  // likewise
  static constexpr double tight_share = 1e-3;      // of its cell's pores, that a tight node may gain

  [[nodiscard]] double negligible(const Equations<2>& e, Index node) const {
    return tolerance_ * e.domain.cell_pore_volume[node] * e.inverse_step;
  }

  static void move(Equations<2>& e, Index node, const PhaseValues& u) {
    e.unknowns[2 * node + 1] = u[1];
    e.move(node, u[0]);
  }

  /// The phase that is invading a node, or -1.
  [[nodiscard]] int invader(const Equations<2>& e, Index node) const {
    if (!e.free(node) || !e.domain.owns(node) || (e.domain.centred() && e.domain.pore_volume[node] == 0))
      return -1;  // no mobility of its own
    for (int phase = 0; phase < 2; ++phase) {
      const double excess = -e.residual[2 * node + phase] - e.round_off[2 * node + phase];
      if (excess > invading_share * e.traffic[2 * node + phase] + negligible(e, node) &&
          e.drive(node, phase).mobility.value < e.drive(node, 1 - phase).mobility.value)
        return phase;
    }
    return -1;
  }

  /// Newton's method in a bracket, for (1 - f) wetting residual = f non-wetting residual. With f the
  /// fractional flow, the node's own total outflow drops out of that. The pressure of its mobile phase stays.
  void solve_locally(Equations<2>& e, Index node, int phase) const {
    const PhaseLaw& law = laws_(e.domain.site(node));
    const double direction = phase == 0 ? 1 : -1;
    PhaseValues u = pair_at(e.unknowns, node);
    double near = u[0];
    double far = direction * HUGE_VAL;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      const std::array rows{e.row(node, 0), e.row(node, 1)};
      const PhaseLaw::Contact contact = law.contact(u);
      const PhaseLaw::Scalar f = contact.wetting_share();
      const double drift =
          -f.value * contact.pressure[0].derivative[0];  // of the pressure, with the saturation
      const auto slope_of = [&](const Row<2>& row) { return row.diagonal[0] + drift * row.diagonal[1]; };
      const double excess = (1 - f.value) * rows[0].residual - f.value * rows[1].residual;
      const double slope = (1 - f.value) * slope_of(rows[0]) - f.value * slope_of(rows[1]) -
                           f.derivative[0] * (rows[0].residual + rows[1].residual);
      if (!(std::abs(excess) > local_tolerance * rows[phase].traffic + 0.1 * negligible(e, node))) return;
      (direction * excess < 0 ? near : far) = u[0];
      double next = u[0] - excess / slope;
      if (!(direction * (next - near) > 0 && direction * (far - next) > 0))
        next = std::isinf(far) ? u[0] + direction : (near + far) / 2;
      const PhaseValues moved =
          law.limited(u, {next, u[1] + drift * (next - u[0])}, {.upstream = !e.domain.centred()});
      if (moved[0] == u[0]) return;
      move(e, node, u = moved);
    }
  }

  PhaseLaws laws_;
  double tolerance_;
  std::vector<char> visits_;
  std::vector<Index> moved_;
};

}  // namespace permea::detail
