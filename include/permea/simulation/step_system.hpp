#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "permea/core/disjoint_sets.hpp"
#include "permea/simulation/assembler.hpp"
#include "permea/simulation/solver_options.hpp"

namespace permea::detail {

/// One step of an Assembler as a NonlinearSystem: how to update it, and when it has converged.
class StepSystem {
 public:
  StepSystem(Assembler assembler, const SolverOptions& options)
      : equations(std::move(assembler)),
        tolerance_(options.tolerance),
        balance_tolerance_(options.balance_tolerance),
        relax_(options.relax_fronts && equations.domain_.upstream()),
        weights_(equations.size()),
        mode_(equations.size()),
        visits_(equations.size()) {
    for (const double tolerance : {tolerance_, balance_tolerance_}) {
      require(tolerance > 0 && tolerance < 1, "A solver tolerance must lie in (0, 1), but is ", tolerance,
              ".");
    }
    find_closed_parts();
    const Domain& domain = equations.domain_;
    equations.frozen_mobility_ = options.freeze_mobility;
    equations.monotone_jacobian_ = !domain.upstream() && !options.freeze_mobility;
    symmetric_ = options.freeze_mobility && !domain.upstream() && domain.network.blocks.symmetric &&
                 domain.problem.weight == Point();
    for (Index node = 0; node < equations.size() && domain.upstream(); ++node) {
      if (equations.held_[node] == 0 && domain.pore_volume[node] < 0.02 * domain.cell_pore_volume[node])
        passive_.push_back(node);
    }
  }

  double linearize() {
    if (equations.domain_.upstream() && equations.domain_.first_well < equations.size()) settle_wells();
    equations.assemble();
    if (relax_) relax_fronts();
    const double error = measure_error();
    if (error > 0) anchor_closed_parts();
    return error;
  }

  [[nodiscard]] const Vector& residual() const { return equations.residual(); }
  [[nodiscard]] const SparseMatrix& jacobian() const { return equations.jacobian(); }
  [[nodiscard]] LinearGoal linear_goal() const {
    return {.weights = &weights_, .uniform_mode = &mode_, .symmetric = symmetric_};
  }

  /// A sudden suction throws a whole saturated zone just under saturation, and it fills again by about one
  /// layer of nodes per iteration. A shorter step would make that no faster.
  [[nodiscard]] bool advancing() const { return advancing_; }

  void update(Vector& correction) {
    if (equations.domain_.network.blocks.size() == 0) restore_balance(correction);
    apply(correction);
  }

  /// Makes the present state the one that predict() extrapolates from. `previous` has the unknowns before it.
  void remember_trend(const Vector& previous) {
    const Assembler& e = equations;
    trend_.resize(e.size());
    parallel_for(e.size(),
                 [&](Index node) { trend_[node] = (e.unknowns_[node] - previous[node]) * e.inverse_step_; });
    for (const Index node : passive_) {
      const Dual<>& potential = e.states_[node].potential;
      const double before = e.domain_.material(node).law.state(previous[node]).potential.value +
                            e.domain_.gravity_potential[node];
      const double change = (potential.value - before) / potential.derivative[0];
      if (std::abs(change) < 2 * std::abs(e.unknowns_[node] - previous[node]))
        trend_[node] = change * e.inverse_step_;
    }
    // Nothing fixes the level of a closed part that is full, so an extrapolation would carry it off.
    for (Index part = 0; part < closed_parts_.size(); ++part) {
      const auto changed = [&](Index node) {
        return std::abs(e.states_[node].storage.value - e.previous_storage_[node]) >
               tolerance_ * std::abs(e.previous_storage_[node]);
      };
      if (std::any_of(closed_parts_[part].begin(), closed_parts_[part].end(), changed)) continue;
      for (const Index node : closed_parts_[part]) trend_[node] = 0;
    }
  }

  void predict(double span) {
    if (trend_.size() > 0) apply(-span * trend_);
  }

  /// The node that was furthest from convergence, and its unknown, in the last iterate that was finite.
  [[nodiscard]] std::pair<Index, double> worst_node() const { return worst_; }

  Assembler equations;

 private:
  struct Totals {
    double activity = 0;  // the largest traffic, in pore volumes per second
    double traffic = 0;
    double residual = 0;
    double gain = 0;
    double exchange = 0;
    double stored = 0;
    Index full_nodes = 0;
    double worst = 0;
    Index worst_node = no_index;

    Totals& operator+=(const Totals& other) {
      activity = std::max(activity, other.activity);
      traffic += other.traffic;
      residual += other.residual;
      gain += other.gain;
      exchange += other.exchange;
      stored += other.stored;
      full_nodes += other.full_nodes;
      if (other.worst > worst) worst_node = other.worst_node;
      worst = std::max(worst, other.worst);
      return *this;
    }
  };

  void apply(const Vector& correction) {
    Assembler& e = equations;
    e.domain_.for_each_material([&](const NodeLaw& law, std::span<const Index> nodes) {
      law.update(nodes, correction, e.unknowns_);
    });
    // A node that stores next to nothing has an equation that is about linear in the potentials. Across a
    // thin cell, the curvature of potential over unknown would leave a residual larger than the one just
    // removed.
    parallel_for(count(passive_), [&](Index i) {
      const Index node = passive_[i];
      const Dual<>& potential = e.states_[node].potential;
      const double before = potential.value - e.domain_.gravity_potential[node];
      const double change = -correction[node] * potential.derivative[0];
      if (std::abs(change) < 0.2 * std::abs(before))
        e.unknowns_[node] = e.domain_.material(node).law.unknown(before + change);
    });
    for (const auto& [node, unknown] : e.forcing_.held()) e.unknowns_[node] = unknown;
  }

  /// An inexact linear solve leaves a smooth residual that is small at each node, but not in sum. Shifting
  /// all potentials alike removes that sum, and saves the iterations that the balance alone would ask for.
  void restore_balance(Vector& correction) const {
    const Assembler& e = equations;
    // Fluxes between free nodes cancel, so a column of the Jacobian sums to its storage and its boundary
    // terms.
    Pair sums = sum_pairs(e.size(), [&](Index node) {
      const double column =
          e.domain_.pore_volume[node] * e.inverse_step_ * e.states_[node].storage.derivative[0];
      return Pair{e.residual_[node] - column * correction[node], column * mode_[node]};
    });
    for (const auto& held : e.forcing_.held()) {
      (void)e.row(held.node, [&](Index /*position*/, Index node, double entry) {
        sums += {entry * correction[node], -entry * mode_[node]};
      });
    }
    const double shift = sums.first / sums.second;
    // In a domain that is dry throughout, even a little water is a large change.
    const double large = sum_terms(e.size(), [&](Index node) {
      return std::abs(shift * mode_[node]) <= 1e-4 * std::abs(e.unknowns_[node]) ? 0.0 : 1.0;
    });
    if (large == 0) add_multiple(correction, shift, mode_);
  }

  /// The larger of the worst node's residual and the whole domain's, each over its tolerance.
  double measure_error() {
    const Assembler& e = equations;
    const Partition partition(e.size());
    Totals totals = partition.sum([&](Index begin, Index end) {
      Totals part;
      for (Index node = begin; node < end; ++node) {
        const double storage = e.states_[node].storage.value;
        part.activity = std::max(part.activity, e.traffic_[node] / e.domain_.cell_pore_volume[node]);
        part.traffic += e.traffic_[node];
        part.residual += e.residual_[node];
        part.full_nodes += e.states_[node].storage.derivative[0] == 0 ? 1 : 0;
        part.gain += e.domain_.pore_volume[node] * std::abs(storage - e.previous_storage_[node]);
        part.exchange += std::abs(e.forcing_.inflow()[node]);
        part.stored += e.domain_.pore_volume[node] * std::abs(storage);
      }
      return part;
    });
    if (!std::isfinite(totals.residual)) return totals.residual * totals.residual;
    advancing_ = totals.full_nodes > std::exchange(full_nodes_, totals.full_nodes);
    if (totals.activity == 0) return 0;
    const double rate = std::min(e.inverse_step_, 100 * totals.activity);
    totals += partition.sum([&](Index begin, Index end) {
      Totals part;
      for (Index node = begin; node < end; ++node) {
        const double yardstick = tolerance_ * (e.domain_.upstream() ? rate * e.domain_.cell_pore_volume[node]
                                                                    : totals.traffic / e.size());
        const double excess = std::abs(e.residual_[node]) - e.round_off_[node];
        const double allowed = yardstick + tolerance_ * e.traffic_[node];
        if (excess > part.worst * allowed) {
          part.worst = excess / allowed;
          part.worst_node = node;
        }
        weights_[node] = 1 / yardstick;
        const double slope = e.states_[node].potential.derivative[0];
        mode_[node] = slope > 0 ? 1 / slope : 1;
      }
      return part;
    });
    if (totals.worst_node != no_index) worst_ = {totals.worst_node, e.unknowns_[totals.worst_node]};
    return std::max(totals.worst, balance_error(totals));
  }

  [[nodiscard]] double balance_error(Totals totals) const {
    const Assembler& e = equations;
    double round_off =
        8 * std::numeric_limits<double>::epsilon() * (totals.stored * e.inverse_step_ + totals.exchange);
    for (const auto& held : e.forcing_.held()) {
      totals.exchange += std::abs(e.uptake(held.node));
      round_off += e.round_off_[held.node];
      for (const Index neighbour : neighbours(held.node)) round_off += e.round_off_[neighbour];
    }
    const double excess = std::abs(totals.residual) - round_off;
    if (excess <= 0) return 0;
    // A third of the tolerance is a reserve that steps draw on; a tenth of it is earned by what flows.
    const double reserve = balance_tolerance_ / 3 * e.balance_.turnover() - std::abs(e.balance_.defect());
    const double drawn = std::clamp(reserve / 100, 0.0, 10 * tolerance_ * totals.gain);
    return excess / (drawn * e.inverse_step_ + balance_tolerance_ / 10 * totals.exchange + round_off);
  }

  [[nodiscard]] std::span<const Index> neighbours(Index node) const {
    const SparsityPattern& pattern = *jacobian().pattern();
    return {pattern.columns.data() + pattern.start[node], pattern.columns.data() + pattern.start[node + 1]};
  }

  /// Whether a node gains so much that its own Newton step would leave the range where it is about linear.
  [[nodiscard]] bool at_front(Index node) const {
    const Assembler& e = equations;
    const double gain = -e.residual_[node];
    if (!(gain > tolerance_ * e.inverse_step_ * e.domain_.cell_pore_volume[node])) return false;
    const double diagonal = jacobian().values()[jacobian().pattern()->diagonal[node]];
    const Dual<>& potential = e.states_[node].potential;
    const double change = diagonal * std::abs(e.unknowns_[node]);
    return gain > 0.03 * change ||
           (gain > 0.003 * change &&
            gain * potential.derivative[0] >
                0.5 * diagonal * std::abs(potential.value - e.domain_.gravity_potential[node]));
  }

  /// Dry soil's suction is so steep in its saturation that Newton wets a cell by a small factor per
  /// iteration, and one cell after another. Nonlinear Gauss-Seidel along the front does that at once, and at
  /// little cost.
  void relax_fronts() {
    queue_.clear();
    for (Index node = 0; node < equations.size(); ++node) {
      if (at_front(node)) queue_.push_back(node);
    }
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const Index node = queue_[next];
      if (visits_[node] >= 2 || !at_front(node)) continue;
      ++visits_[node];
      solve_locally(node);
      for (const Index neighbour : neighbours(node)) {
        equations.assemble_row(neighbour);
        if (at_front(neighbour)) queue_.push_back(neighbour);
      }
    }
    for (const Index node : queue_) visits_[node] = 0;
  }

  /// Raises a node's unknown to about the root of its own residual, which rises with it.
  void solve_locally(Index node) {
    Assembler& e = equations;
    const double start = e.unknowns_[node];
    double low = start;
    double high = std::numeric_limits<double>::infinity();
    for (int iteration = 0; iteration < 20; ++iteration) {
      const double u = e.unknowns_[node];
      const Assembler::Row row = e.row(node);
      if (!std::isfinite(row.residual)) return e.move(node, start);
      if (std::abs(row.residual) < 0.01 * row.traffic) return;
      (row.residual < 0 ? low : high) = u;
      double next = u - row.residual / row.diagonal;
      if (std::isinf(high)) {  // storage alone bounds the rise
        const double capacity =
            e.domain_.pore_volume[node] * e.inverse_step_ * e.states_[node].storage.derivative[0];
        next = e.domain_.material(node).law.limit(
            start, capacity > 0 ? u - row.residual / capacity : u + 2 * (next - u));
        if (!(next > u && std::isfinite(next))) return;
      } else if (!(next > low && next < high) || (u == low && low > 0 && high > 4 * low)) {
        next = low > 0 ? std::sqrt(low) * std::sqrt(high) : (low + high) / 2;
      }
      e.move(node, next);
      if (std::abs(next - u) < 1e-3 * std::abs(u)) return;
    }
  }

  /// A well stores nothing, so no shorter step helps Newton across the many orders of magnitude of its
  /// mobility in dry soil. But its residual rises with its own pressure, and bisection finds that.
  void settle_wells() {
    Assembler& e = equations;
    e.evaluate();
    for (Index node = e.domain_.first_well; node < e.size(); ++node) {
      const double start = e.unknowns_[node];
      double pressure = e.states_[node].potential.value - e.domain_.gravity_potential[node];
      double low = -HUGE_VAL;
      double high = HUGE_VAL;
      for (int iteration = 0; iteration < 200 && e.held_[node] == 0; ++iteration) {
        const Assembler::Row row = e.row(node);
        if (!std::isfinite(row.residual)) e.move(node, start);
        if (!(std::abs(row.residual) > 0.1 * tolerance_ * row.traffic)) break;
        (row.residual < 0 ? low : high) = pressure;
        const double stride = std::ldexp(1e-3 * std::abs(pressure) + 1, iteration);
        pressure = std::isinf(high) ? low + stride : std::isinf(low) ? high - stride : (low + high) / 2;
        if (!(low < pressure && pressure < high)) break;
        e.move(node, e.domain_.material(node).law.unknown(pressure));
      }
    }
  }

  void find_closed_parts() {
    DisjointSets sets(equations.size());
    for (Index node = 0; node < equations.size(); ++node) {
      for (const Index neighbour : neighbours(node)) sets.join(node, neighbour);
    }
    std::vector<Index> anchors;
    for (const auto& held : equations.forcing_.held()) anchors.push_back(held.node);
    closed_parts_ = sets.sets_without(anchors);
  }

  /// A part with no held node has a singular Jacobian while none of its nodes can store more, and so has a
  /// node too dry for any derivative. A little storage in the Jacobian alone lets Newton move on.
  void anchor_closed_parts() {
    const Assembler& e = equations;
    const auto entries = equations.jacobian_.values();
    const auto& diagonal = jacobian().pattern()->diagonal;
    for (Index part = 0; part < closed_parts_.size(); ++part) {
      const auto nodes = closed_parts_[part];
      const auto stores = [&](Index node) {
        return e.domain_.pore_volume[node] * e.states_[node].storage.derivative[0] > 0;
      };
      if (std::any_of(nodes.begin(), nodes.end(), stores)) continue;
      for (const Index node : nodes) entries[diagonal[node]] *= 1 + 1e-10;
    }
    parallel_for(e.size(), [&](Index node) {
      double& entry = entries[diagonal[node]];
      if (std::abs(entry) < 1e-200) entry = e.domain_.cell_pore_volume[node] * e.inverse_step_;
    });
  }

  double tolerance_;
  double balance_tolerance_;
  bool relax_;
  bool symmetric_ = false;
  bool advancing_ = false;
  Index full_nodes_ = 0;
  Vector weights_;
  Vector mode_;
  Vector trend_;  // of the unknowns, per second
  std::vector<Index> passive_;
  std::vector<char> visits_;
  std::vector<Index> queue_;
  JaggedArray<Index> closed_parts_;
  std::pair<Index, double> worst_{no_index, 0};
};

}  // namespace permea::detail
