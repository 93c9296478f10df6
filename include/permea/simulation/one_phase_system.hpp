#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/core/memory.hpp"
#include "permea/simulation/front_relaxation.hpp"
#include "permea/simulation/step_system.hpp"
#include "permea/simulation/surface_switch.hpp"

namespace permea::detail {

/// Newton's updates for one unknown per node.
class OnePhaseSystem final : public StepSystem, private LocalUpdates {
 public:
  OnePhaseSystem(DiscreteFlow<1>&& flow, const SolverOptions& options)
      : StepSystem(options),
        e_(std::move(flow)),
        relax_(options.relax_fronts && e_.domain.upstream()),
        relax_fronts_(options.tolerance),
        mode_(filled(e_.size(), 1)) {
    find_closed_parts(e_);
    const Domain& domain = e_.domain;
    e_.frozen_mobility = options.freeze_mobility;
    e_.monotone_jacobian = !domain.upstream() && !options.freeze_mobility;
    if (domain.upstream()) e_.changes = Changes(e_.size());
    symmetric_ = options.freeze_mobility && !domain.upstream() && domain.network.blocks.symmetric &&
                 domain.problem.weight == Point();
    for (Index node = 0; node < e_.size() && domain.upstream(); ++node) {
      if (e_.held[node] == 0 && domain.tight[node] != 0) passive_.push_back(node);
    }
  }

  Equations& equations() override { return e_; }
  [[nodiscard]] const Equations& equations() const override { return e_; }

  double linearize() override {
    assemble();
    if (relax_ && !on_break()) relax_fronts_(e_);
    double error = measure();
    if (relax_ && !any_part_floats() && calm_trouble_spots(*this)) {
      e_.domain.halo.exchange(e_.unknowns);
      assemble();
      error = measure();
    }
    if (!std::isfinite(error) || solved()) return error;
    const double full_nodes = e_.domain.team().sum(
        Partition(e_.size()).sum([&](Index begin, Index end) { return prepare_rows(begin, end); }));
    e_.domain.halo.exchange(mode_);
    advancing_ = full_nodes > std::exchange(full_nodes_, full_nodes);
    anchor_closed_parts();
    return error;
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    // Where the balance is restored apart, the solver need only see to the single equations.
    return {.tolerance = restores_balance() && e_.domain.upstream() ? 0.1 / convergence.local_error : 0,
            .weights = &convergence.weights,
            .uniform_mode = &mode_,
            .symmetric = symmetric_,
            .localized = e_.domain.upstream()};
  }

  /// A sudden suction throws a whole saturated zone just under saturation, and it fills again by about one
  /// layer of nodes per iteration. A shorter step would make that no faster.
  [[nodiscard]] bool advancing() const override { return advancing_; }

  void update(Vector& correction) override {
    if (restores_balance()) restore_balance(correction);
    if (!advancing_ && stagnates()) multiply_by(correction, 0.5);
    apply(correction);
  }

  void archive(const Archive& archive, const Archive& nodes) override {
    StepSystem::archive(archive, nodes);
    archive.numbers("progress", full_nodes_);
  }

  void remember_trend(const Vector& previous) override {
    resize(trend, e_.size());
    parallel_for(e_.size(),
                 [&](Index node) { trend[node] = (e_.unknowns[node] - previous[node]) * e_.inverse_step; });
    for (const Index node : passive_) {
      const Dual<>& potential = e_.states[node].potential;
      const double before = e_.domain.material(node).law.state(previous[node], node).potential.value +
                            e_.domain.gravity_potential[node];
      const double change = (potential.value - before) / potential.derivative[0];
      if (std::abs(change) < 2 * std::abs(e_.unknowns[node] - previous[node]))
        trend[node] = change * e_.inverse_step;
    }
    // Nothing fixes the level of a closed part that is full, so an extrapolation would carry it off.
    for (Index part = 0; part < closed_parts.size(); ++part) {
      const auto changed = [&](Index node) {
        return std::abs(e_.states[node].storage.value - e_.previous_storage[node]) >
               convergence.tolerance * std::abs(e_.previous_storage[node]);
      };
      if (anywhere_in(part, changed)) continue;
      for (const Index node : closed_parts[part]) trend[node] = 0;
    }
  }

 private:
  /// After the nodes that solve their own equations have done so.
  void assemble() {
    if (e_.domain.upstream() && e_.domain.first_well < e_.size()) {
      e_.evaluate();
      for (Index well = e_.domain.first_well; well < e_.size(); ++well) settle(well);
    }
    switch_surface(e_);
    e_.assemble();
    if (leave_plateaus()) e_.assemble();
  }

  /// Where that is a small change.
  void move_in_potential(Index node, double correction) {
    const Dual<>& potential = e_.states[node].potential;
    const double before = potential.value - e_.domain.gravity_potential[node];
    const double change = -correction * potential.derivative[0];
    if (std::abs(change) < 0.2 * std::abs(before))
      e_.unknowns[node] = e_.domain.material(node).law.unknown(before + change, node);
  }

  void prepare_row(Index node) override {
    const double slope = e_.states[node].potential.derivative[0];
    mode_[node] = slope > 0 ? 1 / slope : 1;
    double& entry =
        e_.jacobian.values()[e_.graph->diagonal[node]];  // a node may be too dry for any derivative
    if (std::abs(entry) < 1e-200) entry = e_.domain.cell_pore_volume[node] * e_.inverse_step;
  }

  /// Returns how many of this rank's nodes are full.
  [[gnu::flatten]] double prepare_rows(Index begin, Index end) {
    Index full = 0;
    for (Index node = begin; node < end; ++node) {
      prepare_row(node);
      full += e_.states[node].storage.derivative[0] == 0 && e_.domain.owns(node) ? 1 : 0;
    }
    return full;
  }

  void correct(Index node, const PhaseValues& correction) override {
    double& u = e_.unknowns[node];
    u = e_.domain.material(node).law.limit(u, u - correction[0], node);
    if (e_.domain.tight[node] != 0) move_in_potential(node, correction[0]);
  }
  void refresh(std::span<const Index> nodes) override { e_.refresh(nodes); }
  void assemble_rows(std::span<const Index> nodes) override { e_.assemble_rows(nodes); }
  [[nodiscard]] IterativeSolver local_solver(const IterativeOptions& options) const override {
    return {options, WithoutBlocks{}};
  }

  void apply(const Vector& correction) override {
    e_.domain.for_each_material([&](Index material, std::span<const Index> nodes) {
      e_.law(material).update(nodes, correction, e_.unknowns);
    });
    parallel_for(count(passive_), [&](Index i) { move_in_potential(passive_[i], correction[passive_[i]]); });
    e_.forcing.hold(e_.domain, e_.unknowns);
    e_.domain.halo.exchange(e_.unknowns);
  }

  [[nodiscard]] bool restores_balance() const {
    return e_.domain.network.blocks.size() == 0 && !e_.forcing.responds();
  }

  /// An inexact linear solve leaves a smooth residual that is small at each node, but not in sum. Shifting
  /// all potentials alike removes that sum, and saves the iterations that the balance alone would ask for.
  [[gnu::flatten]] void restore_balance(Vector& correction) const {
    const auto mode = [&](Index node) {
      return correction[node] == 0 ? 0 : mode_[node];
    };  // the rest is at rest
    // Fluxes between free nodes cancel, so a column of the Jacobian sums to its storage and its boundary
    // terms.
    const Pair stored = e_.domain.sum([&](Index node) {
      const double column =
          e_.domain.pore_volume[node] * e_.inverse_step * e_.states[node].storage.derivative[0];
      return Pair{e_.residual[node] - column * correction[node], column * mode(node)};
    });
    Pair sums;
    for (const auto& held : e_.forcing.held()) {
      if (!e_.domain.feeds(held.node)) continue;
      (void)e_.row(held.node, 0, [&](Index k, const auto& entry, bool /*first*/) {
        const Index node = e_.graph->columns[k];
        sums += {entry[0] * correction[node], -entry[0] * mode(node)};
      });
    }
    (sums = e_.domain.team().sum(sums)) += stored;
    const double shift = sums.first / sums.second;
    // In a domain that is dry throughout, even a little water is a large change.
    const double large = e_.domain.sum([&](Index node) {
      return std::abs(shift * mode(node)) <= 1e-4 * std::abs(e_.unknowns[node]) ? 0.0 : 1.0;
    });
    if (large == 0) parallel_for(e_.size(), [&](Index node) { correction[node] += shift * mode(node); });
  }

  /// A well stores nothing, so no shorter step helps Newton across the many orders of magnitude of its
  /// mobility in dry soil. But its residual rises with its own pressure, and bisection finds that.
  void settle(Index node) {
    const double start = e_.unknowns[node];
    double pressure =
        e_.domain.halo.agreed(node, e_.states[node].potential.value - e_.domain.gravity_potential[node]);
    double low = -HUGE_VAL;
    double high = HUGE_VAL;
    for (int iteration = 0; iteration < 200 && e_.held[node] == 0; ++iteration) {
      const Row<1> row = e_.domain.halo.whole(node, e_.row(node));
      if (!std::isfinite(row.residual)) e_.move(node, start);
      if (!(std::abs(row.residual) > 0.1 * convergence.tolerance * row.traffic)) break;
      (row.residual < 0 ? low : high) = pressure;
      const double stride = std::ldexp(1e-3 * std::abs(pressure) + 1, iteration);
      pressure = std::isinf(high) ? low + stride : std::isinf(low) ? high - stride : (low + high) / 2;
      if (!(low < pressure && pressure < high)) break;
      e_.move(node, e_.domain.material(node).law.unknown(pressure, node));
    }
  }

  /// Where the potential does not rise with the unknown, as in melting, a node without storage has no
  /// derivative at all. Returns whether there was one.
  bool leave_plateaus() {
    bool found = false;
    for (const Index node : passive_) {
      if (e_.states[node].potential.derivative[0] != 0 || e_.domain.pore_volume[node] > 0 ||
          e_.held[node] != 0 || !e_.domain.masters(node))
        continue;
      settle(node);
      found = true;
    }
    if (!e_.domain.team().any(found)) return false;
    e_.domain.halo.exchange(e_.unknowns);
    return true;
  }

  [[nodiscard]] bool floats(Index part) const {
    return !anywhere_in(part, [&](Index node) {
      return e_.held[node] != 0 || e_.domain.pore_volume[node] * e_.states[node].storage.derivative[0] > 0;
    });
  }

  /// Local iterations would shift its level.
  [[nodiscard]] bool any_part_floats() const {
    for (Index part = 0; part < closed_parts.size(); ++part) {
      if (floats(part)) return true;
    }
    return false;
  }

  /// A part with no held node has a singular Jacobian while none of its nodes can store more. A little
  /// storage in the Jacobian alone lets Newton move on.
  void anchor_closed_parts() {
    const auto entries = e_.jacobian.values();
    const auto& diagonal = jacobian().pattern()->diagonal;
    for (Index part = 0; part < closed_parts.size(); ++part) {
      if (!floats(part)) continue;
      for (const Index node : closed_parts[part]) entries[diagonal[node]] *= 1 + 1e-10;
    }
  }

  Assembly<1> e_;
  bool relax_;
  FrontRelaxation relax_fronts_;
  bool symmetric_ = false;
  bool advancing_ = false;
  double full_nodes_ = 0;
  Vector mode_;
  std::vector<Index> passive_;  // the free ones of Domain::tight
};

}  // namespace permea::detail
