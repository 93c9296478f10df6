#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/simulation/phase_fronts.hpp"
#include "permea/simulation/step_system.hpp"

namespace permea::detail {

/// Newton's updates for two phases. A template, so that only the programs that need it compile it.
template <class Phases = Assembly<2>>
class TwoPhaseSystem final : public StepSystem, private LocalUpdates {
 public:
  TwoPhaseSystem(DiscreteFlow<2>&& flow, const SolverOptions& options)
      : StepSystem(options),
        e_(std::move(flow)),
        relax_(options.relax_fronts),
        relax_fronts_(options.tolerance) {
    require(!options.freeze_mobility, "Two-phase flow needs the derivatives of its mobilities.");
    find_closed_parts(e_);
  }

  Equations& equations() override { return e_; }
  [[nodiscard]] const Equations& equations() const override { return e_; }

  double linearize() override {
    for (Index well = e_.domain.first_well; well < e_.node_count(); ++well) settle_well(well);
    e_.assemble();
    if (relax_ && !on_break()) relax_fronts_(e_);
    double error = measure();
    const std::vector<double> levels = mean_pressures();
    // At the start the pressure is off everywhere.
    if (relax_ && !at_start() && calm_trouble_spots(*this)) {
      e_.follow_owners();
      if (restore_levels(levels)) e_.assemble();
      error = measure();
    }
    if (error == 0) return 0;
    parallel_for(e_.node_count(), [&](Index node) { prepare_row(node); });
    for (Index part = 0; part < closed_parts.size(); ++part) {
      if (floats(part)) pin_pressure(closed_parts[part]);
    }
    return error;
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    return {.weights = &convergence.weights, .block_size = 2};
  }

  void update(Vector& correction) override {
    if (stagnates()) multiply_by(correction, 0.5);
    apply(correction);
  }

  /// What has no storage jumps in the first step, which says nothing of the next.
  void remember_trend(const Vector& previous) override {
    const bool first = trend.size() == 0;
    resize(trend, e_.size());
    for (Index i = 0; i < e_.size(); ++i) trend[i] = (e_.unknowns[i] - previous[i]) * e_.inverse_step;
    for (Index node = 0; node < e_.node_count() && first; ++node) {
      trend[2 * node + 1] = 0;
      if (e_.domain.pore_volume[node] == 0) trend[2 * node] = 0;
    }
  }

 private:
  /// The storage, per unit of its first unknown, that a node has in the Jacobian at least. A residual within
  /// the tolerance then moves no node far.
  [[nodiscard]] double least_storage(Index node) const {
    return convergence.weights.size() == 0 ? 0 : 1 / convergence.weights[2 * node];
  }

  void correct(Index node, const PhaseValues& correction) override {
    Vector& u = e_.unknowns;
    const PhaseValues from = e_.domain.unknowns_at(node, u);
    const double capacity = e_.domain.pore_volume[node] * e_.inverse_step + least_storage(node);
    const PhaseLaw::Surroundings around{!e_.domain.centred(), e_.domain.tight[node] != 0,
                                        capacity / e_.domain.conductance[node]};
    const PhaseValues to =
        e_.domain.phase_law(node).limit(from, {from[0] - correction[0], from[1] - correction[1]}, around);
    u[2 * node] = to[0];
    u[2 * node + 1] = to[1];
  }

  void prepare_row(Index node) override {
    if (e_.held[node] == 0 && node < e_.domain.first_well) open_contacts(node);
    anchor_saturation(node);
  }
  void refresh(std::span<const Index> nodes) override { e_.refresh(nodes); }
  void assemble_rows(std::span<const Index> nodes) override { e_.assemble_rows(nodes); }
  [[nodiscard]] IterativeSolver local_solver(const IterativeOptions& options) const override {
    return IterativeSolver(options);
  }

  void apply(const Vector& correction) override {
    Vector& u = e_.unknowns;
    const std::vector<double> levels = mean_pressures();
    parallel_for(e_.domain.first_well,
                 [&](Index node) { correct(node, e_.domain.unknowns_at(node, correction)); });
    e_.forcing.hold(e_.domain, u);
    e_.domain.halo.exchange(u);
    restore_levels(levels);
  }

  /// Gives the closed parts that float these mean pressures. Returns whether there are any.
  bool restore_levels(const std::vector<double>& levels) {
    bool any = false;
    for (Index part = 0; part < closed_parts.size(); ++part) {
      if (!floats(part)) continue;
      const double shift = levels[part] - mean_pressure(part);
      for (const Index node : closed_parts[part]) e_.unknowns[2 * node + 1] += shift;
      any = true;
    }
    return any;
  }

  [[nodiscard]] std::vector<double> mean_pressures() const {
    std::vector<double> levels(closed_parts.size());
    for (Index part = 0; part < closed_parts.size(); ++part) levels[part] = mean_pressure(part);
    return levels;
  }

  [[nodiscard]] double mean_pressure(Index part) const {
    Pair sums;
    for (const Index node : closed_parts[part]) {
      if (e_.domain.owns(node))
        sums += {e_.domain.pore_volume[node] * e_.unknowns[2 * node + 1], e_.domain.pore_volume[node]};
    }
    sums = e_.domain.team().sum(sums);
    return sums.second > 0 ? sums.first / sums.second : 0;
  }

  /// Solves a well's own equations, which have no storage to steady them. Its total rate is linear in its
  /// pressure, and its mixture is the mean of all that enters it.
  void settle_well(Index well) {
    const Row<2> wetting = e_.domain.halo.whole(well, e_.row(well, 0));
    const Row<2> nonwetting = e_.domain.halo.whole(well, e_.row(well, 1));
    const double excess = wetting.residual + nonwetting.residual;
    const double slope = wetting.diagonal[1] + nonwetting.diagonal[1];
    Pair entering{e_.forcing.inflow()[2 * well], e_.forcing.inflow()[2 * well + 1]};
    if (e_.held[well] == 0) {
      e_.unknowns[2 * well + 1] -= slope > 0 ? excess / slope : 0;
    } else if (excess > 0) {
      entering = {excess * e_.forcing.injected_share(well), excess * (1 - e_.forcing.injected_share(well))};
    }
    if (!e_.domain.owns(well)) entering = {};
    for (Index k = e_.graph->start[well]; k < e_.graph->diagonal[well]; ++k) {
      const auto rates = perforation_flux(e_, e_.states, e_.graph->columns[k], well).rates;
      entering += {std::max(0.0, e_.transmissibility(k) * rates[0].value),
                   std::max(0.0, e_.transmissibility(k) * rates[1].value)};
    }
    entering = e_.domain.halo.whole(well, entering);
    if (entering.first + entering.second > 0)
      e_.unknowns[2 * well] = entering.first / (entering.first + entering.second);
  }

  [[nodiscard]] double& diagonal(Index node, int equation, int unknown) {
    return e_.jacobian.values()[e_.jacobian.pattern()->diagonal[2 * node + equation] + unknown - equation];
  }

  /// Where two phases rest on each other, neither has an upstream mobility, and the pressure on one side of
  /// their contact would be free. A faint flow through it, in the Jacobian alone, ties it to the other.
  void open_contacts(Index node) {
    const auto neighbours = e_.neighbours(node);
    double* const wetting = e_.jacobian.values().data() + 4 * e_.graph->start[node] + 1;
    double* const nonwetting = wetting + 2 * neighbours.size();
    const auto faint = [&](Index which) {
      return 1e-8 * e_.domain.conductance[which] * e_.total_mobility(which);
    };
    const double own = faint(node);
    for (std::size_t k = 0; k < neighbours.size() && neighbours[k] < e_.domain.first_well; ++k) {
      const double coupling = std::abs(wetting[2 * k] + nonwetting[2 * k]);
      if (coupling >= own || neighbours[k] == node) continue;
      const double missing = std::min(own, faint(neighbours[k])) - coupling;
      if (missing <= 0) continue;
      const int phase = e_.state(node, 0).mobility > e_.state(node, 1).mobility ? 0 : 1;
      if (e_.held[neighbours[k]] == 0) (phase == 0 ? wetting : nonwetting)[2 * k] -= missing;
      diagonal(node, phase, 1) += missing;
    }
  }

  /// A node without storage, or a phase without mobility, may leave the saturation with no say in the
  /// equations. A little storage is then added, in the Jacobian alone.
  void anchor_saturation(Index node) {
    const bool held = e_.held[node] != 0;
    if (held && node < e_.domain.first_well) return;
    const double total = diagonal(node, 0, 1) + diagonal(node, 1, 1);
    const double least = least_storage(node);
    if (total == 0) diagonal(node, 1, 1) = least;  // nothing around it is mobile
    const double share = held || total == 0 ? 0 : std::clamp(diagonal(node, 0, 1) / total, 0.0, 1.0);
    // The slope that is left when the node's own pressure is eliminated:
    const double slope = (1 - share) * diagonal(node, 0, 0) - share * diagonal(node, 1, 0);
    const double missing = least - slope;
    if (missing <= 0) return;
    diagonal(node, 0, 0) += missing;
    if (!held) diagonal(node, 1, 0) -= missing;
  }

  /// Whether nothing fixes the level of a closed part's pressure. Its mean then stays as it is.
  [[nodiscard]] bool floats(Index part) const {
    return !anywhere_in(part, [&](Index node) {
      const double capacity =
          e_.state(node, 0).storage.derivative[1] + e_.state(node, 1).storage.derivative[1];
      return e_.domain.pore_volume[node] * capacity > 0;
    });
  }

  /// The residuals of such a part sum to zero, so a leak at one node stays dry and only fixes the level.
  void pin_pressure(std::span<const Index> nodes) {
    std::pair<double, Index> best{-HUGE_VAL, no_index};
    for (const Index node : nodes) {
      const double conductance = diagonal(node, 0, 1) + diagonal(node, 1, 1);
      if (e_.domain.owns(node) && conductance > best.first) best = {conductance, node};
    }
    if (!e_.domain.team().has_least(-best.first) || best.second == no_index) return;
    for (int phase = 0; phase < 2; ++phase) diagonal(best.second, phase, 1) *= 2;
  }

  Phases e_;
  bool relax_;
  PhaseFronts<Phases> relax_fronts_;
};

}  // namespace permea::detail
