#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/assembly/row.hpp"
#include "permea/stepping/solver_options.hpp"

namespace permea::detail {

/// The test of SolverOptions::tolerance and SolverOptions::balance_tolerance. Each group of equations has
/// its own yardstick, so that their units do not matter.
class Convergence {
 public:
  Convergence(const SolverOptions& options, int width)
      : tolerance(options.tolerance), balance_tolerance_(options.balance_tolerance), yardsticks_(width) {
    for (const double given : {tolerance, balance_tolerance_})
      require(given > 0 && given < 1, "A solver tolerance must lie in (0, 1), but is ", given, ".");
  }

  /// The largest of the worst equation's residual and each quantity's over the domain, each over its
  /// tolerance.
  double measure(const DiscreteEquations& e) {
    flows_are_noisy = false;
    std::vector<Totals> totals(e.width);
    std::vector<Yardstick> yardsticks(e.width);
    std::vector<double> stored(e.width);
    for (const EquationGroup group : e.groups()) {
      Totals all;
      for (int equation = group.first; equation < group.end; ++equation) {
        all += totals[equation] =
            e.domain.team().sum(Partition(e.node_count()).sum([&](Index begin, Index end) {
              return sum_up(e, equation, begin, end);
            }));
      }
      if (!std::isfinite(all.residual)) return all.residual * all.residual;
      const Yardstick common = yardstick_of(e, group, all);
      for (int equation = group.first; equation < group.end; ++equation) {
        yardsticks[equation] = common;
        stored[equation] = all.stored;
      }
    }
    if (std::ranges::all_of(yardsticks, &Yardstick::idle)) return local_error = 0;
    weigh(e, yardsticks);
    const Worst worst =
        Partition(e.node_count()).sum([&](Index begin, Index end) { return find_worst(e, begin, end); });
    double error = local_error = e.domain.team().max(worst.error);
    if (error > 0) worst_node = worst.error == error ? worst.node : no_index;
    if (error > 0 && worst_node != no_index)
      worst_unknowns.assign(e.unknowns.data() + e.width * worst_node,
                            e.unknowns.data() + e.width * (worst_node + 1));
    Pair flows;
    for (int equation = 0; equation < e.width; ++equation) {
      if (!yardsticks[equation].idle())
        error = std::max(error, balance_error(e, equation, totals[equation], stored[equation], flows));
    }
    flows_are_noisy = flows.first > 0 && flows.first < least_signal * flows.second;
    return error;
  }

  /// Of one equation, by the yardsticks of the last measure().
  [[nodiscard]] double error_of(const DiscreteEquations& e, Index node, int equation) const {
    return excess(e, e.width * node + equation) / allowed(e, node, equation);
  }

  /// Whether that is above `error`, without a division.
  [[nodiscard]] bool exceeds(const DiscreteEquations& e, Index node, int equation, double error) const {
    return excess(e, e.width * node + equation) > error * allowed(e, node, equation);
  }

  void archive(const Archive& nodes, Index size) {
    nodes.array("weights", weights, size);
    if (nodes.loads()) std::ranges::fill(yardsticks_, Yardstick{0});
  }

  double tolerance;
  double local_error = 0;        // that of the worst equation, at the last measure()
  bool flows_are_noisy = false;  // whether all that enters and leaves has only a few digits
  Vector weights;                // that make the equations comparable
  /// The node that was furthest from convergence, and its unknowns, in the last iterate that was finite. Only
  /// its owner knows it.
  Index worst_node = no_index;
  std::vector<double> worst_unknowns;

 private:
  /// Residuals under this, as of a solute that has all but decayed, are too near to underflow to be weighed.
  static constexpr double least_yardstick =
      std::numeric_limits<double>::min() / std::numeric_limits<double>::epsilon();
  static constexpr double idle_scale = 1e100;   // for equations in which nothing happens, beside others
  static constexpr double least_signal = 1000;  // of a flow, over its round-off
  static constexpr double slow_factor = 100;    // see SolverOptions::tolerance

  struct Yardstick {
    double scale = idle_scale;  // a traffic, or if it goes by volume a rate per pore volume
    bool by_volume = false;

    [[nodiscard]] bool idle() const { return scale == idle_scale; }
    bool operator==(const Yardstick&) const = default;
  };

  struct Totals {
    double activity = 0;  // the largest traffic, per pore volume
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

  [[nodiscard]] Yardstick yardstick_of(const DiscreteEquations& e, EquationGroup group,
                                       const Totals& all) const {
    const auto equations = static_cast<double>((group.end - group.first) * e.domain.global_size());
    const double mean_traffic = all.traffic / equations;
    if (all.activity == 0 || tolerance * mean_traffic < least_yardstick) return {};
    const double full = e.storage_scale(group.first);
    Yardstick found{mean_traffic};
    if (full > 0) found = {std::min(full * e.inverse_step, slow_factor * all.activity), true};
    if (e.domain.problem.commensurate && (e.width == 1 || !e.domain.has_stencils)) return found;
    // An equation that is at rest but for round-off must not outweigh the others in the linear solves.
    const Pair noise = e.sum(group, [&](Index node, Index i) {
      return Pair{e.round_off[i], found.by_volume ? e.domain.cell_pore_volume[node] : 1};
    });
    found.scale = std::max(found.scale, noise.first / noise.second / tolerance);
    return found;
  }

  [[nodiscard]] static double excess(const DiscreteEquations& e, Index i) {
    return std::abs(e.residual[i]) - e.round_off[i];
  }
  [[nodiscard]] double yardstick(const DiscreteEquations& e, Index node, int equation) const {
    const Yardstick& own = yardsticks_[equation];
    return tolerance * (own.by_volume ? own.scale * e.domain.cell_pore_volume[node] : own.scale);
  }
  [[nodiscard]] double allowed(const DiscreteEquations& e, Index node, int equation) const {
    return yardstick(e, node, equation) + tolerance * e.traffic[e.width * node + equation];
  }

  void weigh(const DiscreteEquations& e, const std::vector<Yardstick>& yardsticks) {
    if (std::exchange(yardsticks_, yardsticks) == yardsticks && weights.size() == e.size()) return;
    resize(weights, e.size());
    for (int equation = 0; equation < e.width; ++equation)
      parallel_for(e.node_count(), [&](Index node) {
        weights[e.width * node + equation] = 1 / yardstick(e, node, equation);
      });
  }

  [[nodiscard, gnu::flatten]] Worst find_worst(const DiscreteEquations& e, Index begin, Index end) const {
    Worst worst;
    for (int equation = 0; equation < e.width; ++equation) {
      for (Index node = begin; node < end; ++node) {
        if (exceeds(e, node, equation, worst.error) && e.domain.owns(node))
          worst = {error_of(e, node, equation), node};
      }
    }
    return worst;
  }

  [[gnu::flatten]] static Totals sum_up(const DiscreteEquations& e, int equation, Index begin, Index end) {
    Totals part;
    const bool whole = !e.domain.halo;
    const char* const held = e.held.data();
    const double* const unit = e.domain.unit.size() > 0 ? e.domain.unit.data() : nullptr;
    const double *traffic = e.traffic.data(), *residual = e.residual.data(), *storage = e.storage.data(),
                 *previous = e.previous_storage.data(), *inflow = e.conditions.inflow().data(),
                 *pores = e.domain.pore_volume.data(), *cell_pores = e.domain.cell_pore_volume.data();
    const std::ptrdiff_t width = e.width;
    for (std::ptrdiff_t node = begin, i = width * begin + equation; node < end; ++node, i += width) {
      if (!whole && !e.domain.owns(static_cast<Index>(node))) continue;
      if (traffic[i] > part.activity * cell_pores[node]) part.activity = traffic[i] / cell_pores[node];
      part.traffic += traffic[i];
      part.residual += held[i] != 0 ? 0 : unit == nullptr ? residual[i] : unit[node] * residual[i];
      part.gain += pores[node] * std::abs(storage[i] - previous[i]);
      part.exchange += std::abs(inflow[i]);
      part.stored += pores[node] * std::abs(storage[i]);
    }
    return part;
  }

  /// Adds to `flows` what enters and leaves, and the round-off of that.
  [[nodiscard]] double balance_error(const DiscreteEquations& e, int equation, Totals totals, double stored,
                                     Pair& flows) const {
    totals.exchange += e.other_exchange;
    double round_off = round_off_share * (stored * e.inverse_step + totals.exchange);
    if (e.domain.problem.has_hidden_flows) round_off += hidden_round_off(e, equation, totals);
    Pair through_held;  // the flow, and its round-off
    for (const HeldEquation& held : e.conditions.held()) {
      if (held.equation != equation || !e.domain.feeds(held.node)) continue;
      through_held += {std::abs(e.uptake(held.node, equation)), e.round_off[e.width * held.node + equation]};
      for (const Index neighbour : e.neighbours(held.node))
        through_held.second += e.round_off[e.width * neighbour + equation];
    }
    through_held = e.domain.team().sum(through_held);
    totals.exchange += through_held.first;
    round_off += through_held.second;
    flows += {totals.exchange, through_held.second};
    const double excess = std::abs(totals.residual) - round_off;
    if (excess <= 0) return 0;
    // A third of the tolerance is a reserve that steps draw on; a tenth of it is earned by what flows.
    const Balance& balance = e.balances[equation];
    const double reserve = balance_tolerance_ / 3 * balance.turnover() - std::abs(balance.defect());
    const double drawn = std::clamp(reserve / 100, 0.0, 10 * tolerance * totals.gain);
    return excess / (drawn * e.inverse_step + balance_tolerance_ / 10 * totals.exchange + round_off);
  }

  /// That of the flows which show in no exchange: those that circulate or react, and those through boundaries
  /// whose inflow depends on the state.
  [[nodiscard]] static double hidden_round_off(const DiscreteEquations& e, int equation,
                                               const Totals& totals) {
    double sum = 0;
    for (const Condition& condition : e.conditions.all()) {
      const Role role = condition.given->roles[equation];
      if (role != Role::carried && role != Role::dependent) continue;
      for (const ConditionTerm& term : condition.terms)
        sum += e.domain.owns(term.node) ? e.round_off[e.width * term.node + equation] : 0;
    }
    return e.domain.team().sum(sum) + round_off_share * totals.traffic;
  }

  double balance_tolerance_;
  std::vector<Yardstick> yardsticks_;  // per equation
};

}  // namespace permea::detail
