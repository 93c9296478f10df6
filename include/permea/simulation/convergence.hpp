#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "permea/core/memory.hpp"
#include "permea/simulation/equations.hpp"
#include "permea/simulation/solver_options.hpp"

namespace permea::detail {

/// The test of SolverOptions::tolerance and SolverOptions::balance_tolerance.
class Convergence {
 public:
  explicit Convergence(const SolverOptions& options)
      : tolerance(options.tolerance), balance_tolerance_(options.balance_tolerance) {
    for (const double given : {tolerance, balance_tolerance_})
      require(given > 0 && given < 1, "A solver tolerance must lie in (0, 1), but is ", given, ".");
  }

  /// The largest of the worst equation's residual and each phase's over the domain, each over its tolerance.
  double measure(const Equations& e) {
    std::array<Totals, 2> totals;
    Totals all;
    for (int phase = 0; phase < e.phases; ++phase) {
      all += totals[phase] = e.domain.team().sum(Partition(e.node_count()).sum([&](Index begin, Index end) {
        return sum_up(e, phase, begin, end);
      }));
    }
    if (!std::isfinite(all.residual)) return all.residual * all.residual;
    const double mean_traffic = all.traffic / static_cast<double>(e.phases * e.domain.global_size());
    if (all.activity == 0 || tolerance * mean_traffic < least_yardstick) return local_error = 0;
    const double rate = std::min(e.inverse_step, 100 * all.activity);
    weigh(e, e.domain.upstream() ? rate : mean_traffic);
    const Worst worst =
        Partition(e.size()).sum([&](Index begin, Index end) { return find_worst(e, begin, end); });
    double error = local_error = e.domain.team().max(worst.error);
    if (error > 0) worst_node = worst.error == error ? worst.node : no_index;
    if (error > 0 && worst_node != no_index) worst_unknowns = e.domain.unknowns_at(worst_node, e.unknowns);
    for (int phase = 0; phase < e.phases; ++phase)
      error = std::max(error, balance_error(e, phase, totals[phase], all.stored));
    return error;
  }

  /// Of one equation, by the yardsticks of the last measure().
  [[nodiscard]] double error_of(const Equations& e, Index i) const { return excess(e, i) / allowed(e, i); }

  /// Whether that is above `error`, without a division.
  [[nodiscard]] bool exceeds(const Equations& e, Index i, double error) const {
    return excess(e, i) > error * allowed(e, i);
  }

  void archive(const Archive& nodes, Index size) {
    nodes.array("weights", weights, size);
    if (nodes.loads()) scale_ = 0;
  }

  double tolerance;
  double local_error = 0;  // that of the worst equation, at the last measure()
  Vector weights;          // that make the equations comparable
  /// The node that was furthest from convergence, and its unknowns, in the last iterate that was finite. Only
  /// its owner knows it.
  Index worst_node = no_index;
  PhaseValues worst_unknowns{};

 private:
  /// Residuals under this, as of a solute that has all but decayed, are too near to underflow to be weighed.
  static constexpr double least_yardstick =
      std::numeric_limits<double>::min() / std::numeric_limits<double>::epsilon();

  struct Totals {
    double activity = 0;  // the largest traffic, in pore volumes per second
    double traffic = 0;
    double residual = 0;
    double gain = 0;
    double exchange = 0;
    double stored = 0;

    Totals& operator+=(const Totals& other) {
      activity = std::max(activity, other.activity);
      traffic += other.traffic;
      residual += other.residual;
      gain += other.gain;
      exchange += other.exchange;
      stored += other.stored;
      return *this;
    }
  };

  struct Worst {
    double error = 0;
    Index node = no_index;

    Worst& operator+=(const Worst& other) { return other.error > error ? *this = other : *this; }
  };

  [[nodiscard]] static double excess(const Equations& e, Index i) {
    return std::abs(e.residual[i]) - e.round_off[i];
  }
  [[nodiscard]] double yardstick(const Equations& e, Index i) const {
    return tolerance * (e.domain.upstream() ? scale_ * e.domain.cell_pore_volume[e.node_of(i)] : scale_);
  }
  [[nodiscard]] double allowed(const Equations& e, Index i) const {
    return yardstick(e, i) + tolerance * e.traffic[i];
  }

  void weigh(const Equations& e, double scale) {
    if (std::exchange(scale_, scale) == scale && weights.size() == e.size()) return;
    resize(weights, e.size());
    parallel_for(e.size(), [&](Index i) { weights[i] = 1 / yardstick(e, i); });
  }

  [[nodiscard, gnu::flatten]] Worst find_worst(const Equations& e, Index begin, Index end) const {
    Worst worst;
    for (Index i = begin; i < end; ++i) {
      if (exceeds(e, i, worst.error) && e.domain.owns(e.node_of(i))) worst = {error_of(e, i), e.node_of(i)};
    }
    return worst;
  }

  [[gnu::flatten]] static Totals sum_up(const Equations& e, int phase, Index begin, Index end) {
    Totals part;
    for (Index node = begin, i = e.phases * begin + phase; node < end; ++node, i += e.phases) {
      if (!e.domain.owns(node)) continue;
      if (e.traffic[i] > part.activity * e.domain.cell_pore_volume[node])
        part.activity = e.traffic[i] / e.domain.cell_pore_volume[node];
      part.traffic += e.traffic[i];
      part.residual += e.held[node] != 0 ? 0 : e.residual[i];
      part.gain += e.domain.pore_volume[node] * std::abs(e.storage[i] - e.previous_storage[i]);
      part.exchange += std::abs(e.forcing.inflow()[i]);
      part.stored += e.domain.pore_volume[node] * std::abs(e.storage[i]);
    }
    return part;
  }

  [[nodiscard]] double balance_error(const Equations& e, int phase, Totals totals, double stored) const {
    totals.exchange += e.other_exchange;
    double round_off =
        8 * std::numeric_limits<double>::epsilon() * (stored * e.inverse_step + totals.exchange);
    Pair through_held;  // the flow, and its round-off
    for (const auto& held : e.forcing.held()) {
      if (!e.domain.feeds(held.node)) continue;
      through_held += {std::abs(e.uptake(held.node, phase)), e.round_off[e.phases * held.node + phase]};
      for (const Index neighbour : e.neighbours(held.node))
        through_held.second += e.round_off[e.phases * neighbour + phase];
    }
    through_held = e.domain.team().sum(through_held);
    totals.exchange += through_held.first;
    round_off += through_held.second;
    const double excess = std::abs(totals.residual) - round_off;
    if (excess <= 0) return 0;
    // A third of the tolerance is a reserve that steps draw on; a tenth of it is earned by what flows.
    const Balance& balance = e.balances[phase];
    const double reserve = balance_tolerance_ / 3 * balance.turnover() - std::abs(balance.defect());
    const double drawn = std::clamp(reserve / 100, 0.0, 10 * tolerance * totals.gain);
    return excess / (drawn * e.inverse_step + balance_tolerance_ / 10 * totals.exchange + round_off);
  }

  double balance_tolerance_;
  double scale_ = 0;  // with upstream mobilities a rate in pore volumes, and else a traffic
};

}  // namespace permea::detail
