#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/stepping/flow_error.hpp"
#include "permea/stepping/fluctuation.hpp"

namespace permea::detail {

/// What a solved step is judged by, besides its own changes.
struct ErrorGoal {
  double tolerance;         // that of the Schedule
  double solver_tolerance;  // that of Newton's method
  double horizon;           // from the last jump or turn of the data to the next, or to the next output
  bool restarts;            // whether it is the first since the start, or since a jump of the data
  double full_memory = 0;   // with which it would be of second order
};

/// The local error in time is how far the change of storage is from the trapezoidal rule for its rates at
/// both ends of the step. That holds at either order. It is judged against what changes in a step now, and
/// not against what has changed in the past, so the error of a run is about proportional to the tolerance.
///
/// Both are integrated over the domain, with weights that favour weak signals: one that is 10,000 times
/// weaker than another counts a tenth as much.
class TimeError {
 public:
  /// From the present state on.
  PERMEA_SETUP explicit TimeError(const DiscreteEquations& e)
      : reference_(e.storage),
        rate_(filled(e.size(), 0)),
        pores_(e.domain.sum([&](Index node) { return e.domain.pore_volume[node]; })),
        flow_error_(e),
        fluctuation_(e),
        past_(e.groups().size()),
        next_(past_) {}

  /// After conditions have got other data.
  PERMEA_SETUP void take_conditions(const DiscreteEquations& e) {
    flow_error_ = FlowError(e);
    fluctuation_ = Fluctuation(e);
  }

  /// Over what is allowed: the largest of any group of equations.
  [[nodiscard]] double operator()(const DiscreteEquations& e, const StorageChanges& changes,
                                  const ErrorGoal& goal) {
    const double second_order = goal.full_memory > 0 ? e.formula.memory / goal.full_memory : 0;
    // The error of a step of first order stays in the memory of the next ones.
    next_first_order_ = goal.restarts ? restart_factor : 1 - second_order + e.formula.memory * first_order_;
    const double allowed = std::max(per_change * goal.tolerance, next_first_order_ * first_order_share(goal));
    double largest =
        flow_error_(e, goal.restarts) * std::min(e.formula.step / (horizon_share * goal.horizon), 1.0);
    auto next = (next_ = past_).begin();
    for (const EquationGroup group : e.groups())
      largest = std::max(largest, judge(e, group, changes, goal, allowed, *next++));
    return largest / allowed;
  }

  /// At a restart. What has happened long ago, by the measure of the time ahead, is no yardstick for it.
  PERMEA_SETUP void restart(const DiscreteEquations& e, double horizon) {
    constexpr double remembered = 10;  // horizons
    fluctuation_.jump(e);
    const double kept = std::pow(std::min(remembered * horizon / std::exchange(age_, 0), 1.0), 2);
    if (kept == 1) return;
    for (Past& past : past_) {
      past.span *= kept;
      past.yardstick *= kept;
      past.leeway *= kept;
    }
    forget(e, {0, e.width}, 1 - kept, e.previous_storage);
  }

  /// About the longest step that may follow a jump of the data, which lies between two times.
  [[nodiscard]] PERMEA_SETUP double step_after(const DiscreteEquations& e, double before, double after,
                                               const ErrorGoal& goal) const {
    // A step after a jump has twice the leeway, and reaches most of the nodes that have any.
    constexpr double leeway_share = 1.4;
    const double allowed = restart_factor * first_order_share(goal);
    const double least = allowed * horizon_share * goal.horizon;
    double longest = flow_error_.watches(e, after, after + goal.horizon / 2) ? least : HUGE_VAL;
    const std::vector<double> jumps = e.conditions.jumps(e.domain, before, after);
    auto past = past_.begin();
    for (const EquationGroup group : e.groups()) {
      double jump = 0;
      for (int equation = group.first; equation < group.end; ++equation) jump += jumps[equation];
      if (jump > 0)
        longest = std::min(longest,
                           std::max((allowed * past->yardstick + leeway_share * past->leeway) / jump, least));
      ++past;
    }
    return 2 * longest;  // the error is half of what the jump brings
  }

  /// Before the step that was last judged is ended.
  void accept(const DiscreteEquations& e, const StorageChanges& changes) {
    rate_ = changes.rate;
    flow_error_.accept();
    fluctuation_.accept(e);
    first_order_ = next_first_order_;
    auto next = next_.begin();
    for (const EquationGroup group : e.groups())
      forget(e, group, std::exchange(next++->forgotten, 0), e.storage);
    age_ += e.formula.step;
    past_ = next_;
  }

  PERMEA_SETUP void archive(const DiscreteEquations& e, const Archive& archive, const Archive& nodes) {
    fluctuation_.archive(e, archive, nodes);
    nodes.array("initial storage", reference_);
    nodes.array("storage rate", rate_);
    flow_error_.archive(archive);
    if (archive.loads()) std::ranges::fill(past_, Past{});
    if (!archive.loads() || archive.has("time error")) {
      archive.walk("time error", [&](const auto& visit) {
        visit(first_order_);
        visit(age_);
        for (Past& past : past_) {
          for (double* number :
               {&past.activity, &past.peak, &past.span, &past.yardstick, &past.leeway, &past.residual})
            visit(*number);
        }
      });
    }
    next_ = past_;
    next_first_order_ = first_order_;
  }

 private:
  /// Of one group of equations.
  struct Past {
    double activity = 0;   // the integral of the magnitude of the rate of storage
    double peak = 0;       // from which that has been falling
    double span = 0;       // the length of recent steps, which a short one is judged as
    double yardstick = 0;  // the change against which the error was judged
    double leeway = 0;     // the integral of that of the Fluctuation
    double residual = 0;   // what the solver left, per pore volume
    double forgotten = 0;  // the share of the change since the reference that is to be dropped
  };

  // These set the error of a run at some tenths of a percent by default, on fronts and pulses.
  static constexpr double per_change = 20;  // the error of a step of second order, over tolerance and change
  static constexpr double restart_factor = 4;  // on the error of first order, for a step that is not repeated
  static constexpr double horizon_share = 1e-3;  // a shorter step is judged as one of this length
  static constexpr double fading = 0.95;         // of Past::span, per step

  /// The error of a step of first order, over its change.
  static double first_order_share(const ErrorGoal& goal) { return std::sqrt(goal.tolerance) / 2; }

  /// Moves the reference towards a storage, by a share of the way.
  void forget(const DiscreteEquations& e, EquationGroup group, double share, const Vector& storage) {
    for (Index node = 0; node < e.node_count() && share > 0; ++node) {
      for (Index i = e.width * node + group.first; i < e.width * node + group.end; ++i)
        reference_[i] += share * (storage[i] - reference_[i]);
    }
  }

  /// Of the nodes that have an equation in time.
  static double volume(const DiscreteEquations& e, Index node, Index i) {
    return e.held[i] != 0 ? 0 : e.domain.pore_volume[node];
  }

  [[nodiscard]] double activity(const StorageChanges& changes, Index i) const {
    return std::max(std::abs(changes.rate[i]), std::abs(rate_[i]));
  }

  /// Per node, the greatest activity within two links. The foot of a sharp front is then no weak signal.
  [[nodiscard]] Vector envelope(const DiscreteEquations& e, EquationGroup group,
                                const StorageChanges& changes) const {
    Vector near = filled(e.node_count(), 0);
    Vector far = near;
    parallel_for(e.node_count(), [&](Index node) {
      for (Index i = e.width * node + group.first; i < e.width * node + group.end; ++i)
        far[node] = std::max(far[node], volume(e, node, i) > 0 ? activity(changes, i) : 0);
    });
    for (int sweep = 0; sweep < 2; ++sweep) {
      near.swap(far);
      e.domain.halo.exchange(near);
      parallel_for(e.domain.first_attached, [&](Index node) {
        double most = 0;
        for (const Index other : e.neighbours(node)) most = std::max(most, near[other]);
        far[node] = most;
      });
    }
    return far;
  }

  static bool has_fronts(const DiscreteEquations& e, EquationGroup group) {
    return std::ranges::any_of(e.domain.problem.fluxes, [&](const Domain::Flux& flux) {
      return flux.equation == group.first && flux.has_tensor() && flux.upstream() &&
             flux.mean != Mean::dupuit;
    });
  }

  /// A front that sharpens itself has an error in each cell that it passes, but these do not add up. So a
  /// strong signal is judged by a share of what has changed of late, if that is more. Returns the time in
  /// which its activity would bring that.
  double credit(const DiscreteEquations& e, EquationGroup group, const ErrorGoal& goal, Past& now) const {
    constexpr double credit_factor = 30;  // times the root of the tolerance is that share
    // In recent steps; what would earn more is forgotten. A shock between two phases must take some steps to
    // cross a cell, the more so if a limiter keeps it sharp. Else it grows too high, and that error stays.
    const double most_credit = e.domain.limited_links ? 1 : e.domain.sharing_pores().size() > 1 ? 8 : 30;
    if (!has_fronts(e, group)) return 0;
    const double changed = e.sum(group, [&](Index node, Index i) {
                              return Pair{volume(e, node, i) * std::abs(e.storage[i] - reference_[i]), 0};
                            }).first;
    const double root = std::sqrt(goal.tolerance);
    const double earned = credit_factor * root * changed / now.activity;
    const double granted = std::min(earned, most_credit * now.span);
    now.forgotten = earned > 0 ? std::max(root, 1 - granted / earned) : 0;
    return granted;
  }

  /// Per unknown, the error that the Fluctuation allows a step. It is empty if there is none.
  [[nodiscard]] Vector leeway_in(const DiscreteEquations& e, EquationGroup group, const ErrorGoal& goal,
                                 Past& now) const {
    // After a jump the estimate takes the rate before it, and is about twice the error.
    constexpr double after_jump = 2;
    if (!fluctuation_.counts() || !has_fronts(e, group)) return {};
    const double full = e.storage_scale(group.first);
    Vector leeway = filled(e.size(), 0);
    now.leeway = e.sum(group, [&](Index node, Index i) {
                    const double own = fluctuation_.leeway(e, i, full, goal.tolerance);
                    leeway[i] = goal.restarts ? after_jump * own : own;
                    return Pair{volume(e, node, i) * own, 0};
                  }).first;
    return leeway;
  }

  /// The error over the change.
  double judge(const DiscreteEquations& e, EquationGroup group, const StorageChanges& changes,
               const ErrorGoal& goal, double allowed, Past& now) const {
    constexpr double weakest = 1e-8;  // of the typical activity: what is weaker gets no more weight
    constexpr double strong = 0.1;    // of it, from which a node gets the whole credit
    constexpr double faded = 1e-4;    // of its peak, from which a dying signal is followed ever less closely
    constexpr double noise_factor = 3;    // on the residuals
    constexpr double least_share = 1e-3;  // of the solver's tolerance, which is no error of the step
    const double step = e.formula.step;
    const Past last = now;
    const Pair totals = e.sum(group, [&](Index node, Index i) {
      return Pair{volume(e, node, i) * activity(changes, i), std::abs(e.residual[i])};
    });
    now = {.activity = totals.first, .residual = totals.second / pores_};
    if (!(now.activity > std::numeric_limits<double>::min())) return 0;
    const bool falls = now.activity <= last.activity;
    now.peak = falls && !goal.restarts ? last.peak : now.activity;
    now.span = std::max(
        step, std::min(fading * last.span * (falls ? 1 : last.activity / now.activity), goal.horizon / 3));
    const double full = e.storage_scale(group.first);
    const double span =
        std::max(now.span, std::min(horizon_share * goal.horizon,
                                    full > 0 ? horizon_share * full * pores_ / now.activity : HUGE_VAL));
    const double long_span = std::max(span, credit(e, group, goal, now));
    now.yardstick = long_span * now.activity;
    const double typical =
        e.sum(group, [&](Index node, Index i) {
           return Pair{volume(e, node, i) * activity(changes, i) / now.activity * activity(changes, i), 0};
         }).first;
    const Vector near = envelope(e, group, changes);
    const double spread_noise = noise_factor * std::max(now.residual, last.residual);
    const Vector leeway = leeway_in(e, group, goal, now);
    const Pair sums = e.sum(group, [&](Index node, Index i) {
      const double own = volume(e, node, i);
      if (own == 0) return Pair{};
      const double strength = near[node] / typical + weakest;
      const double weight = std::sqrt(std::sqrt(strength)) / strength;
      const double noise = noise_factor * (std::abs(e.residual[i]) + e.round_off[i]) + own * spread_noise +
                           least_share * goal.solver_tolerance * e.traffic[i];
      const double error =
          own * std::abs(changes.change[i] - step * (changes.rate[i] + rate_[i]) / 2) - step * noise;
      double own_span = span + (long_span - span) * std::min(strength / strong, 1.0);
      if (leeway.size() > 0) own_span += leeway[i] / (allowed * strength * typical);
      return Pair{weight * std::max(error, 0.0) / own_span, weight * own * activity(changes, i)};
    });
    if (!(sums.first > 0)) return 0;
    return sums.first / sums.second * std::min(std::sqrt(std::sqrt(now.activity / (faded * now.peak))), 1.0);
  }

  Vector reference_;  // the storage, not long ago
  Vector rate_;       // of storage, at the end of the last step
  double pores_;
  FlowError flow_error_;
  Fluctuation fluctuation_;
  std::vector<Past> past_;  // per group of equations
  std::vector<Past> next_;  // the same, if the step that was last judged is accepted
  double age_ = 0;          // the time since the last restart
  double first_order_ = 0;  // how much error of first order the last step had
  double next_first_order_ = 0;
};

}  // namespace permea::detail
