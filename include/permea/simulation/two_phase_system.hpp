#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "permea/simulation/phase_fronts.hpp"
#include "permea/simulation/step_system.hpp"

namespace permea::detail {

/// Newton's updates for two phases. A template, so that only the programs that need it compile it.
template <class Phases = Assembly<2>>
class TwoPhaseSystem final : public StepSystem {
 public:
  TwoPhaseSystem(Phases assembly, const SolverOptions& options)
      : StepSystem(assembly, options),
        e_(std::move(assembly)),
        relax_(options.relax_fronts),
        relax_fronts_(options.tolerance) {
    require(!options.freeze_mobility, "Two-phase flow needs the derivatives of its mobilities.");
  }

  Equations& equations() override { return e_; }
  [[nodiscard]] const Equations& equations() const override { return e_; }

  double linearize() override {
    for (Index well = e_.domain.first_well; well < e_.node_count(); ++well) settle_well(well);
    e_.assemble();
    if (relax_) relax_fronts_(e_);
    const double error = convergence.measure(e_);
    if (error == 0) return 0;
    parallel_for(e_.node_count(), [&](Index node) { anchor_saturation(node); });
    for (Index part = 0; part < closed_parts.size(); ++part) {
      if (floats(part)) pin_pressure(closed_parts[part]);
    }
    return error;
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    return {.weights = &convergence.weights, .block_size = 2};
  }

  void update(Vector& correction) override {
    for (Index part = 0; part < closed_parts.size(); ++part) {
      if (!floats(part)) continue;
      Pair mean;
      for (const Index node : closed_parts[part])
        mean += {e_.domain.pore_volume[node] * correction[2 * node + 1], e_.domain.pore_volume[node]};
      for (const Index node : closed_parts[part]) correction[2 * node + 1] -= mean.first / mean.second;
    }
    apply(correction);
  }

  /// What has no storage jumps in the first step, which says nothing of the next.
  void remember_trend(const Vector& previous) override {
    const bool first = trend.size() == 0;
    trend = (e_.unknowns - previous) * e_.inverse_step;
    for (Index node = 0; node < e_.node_count() && first; ++node) {
      trend[2 * node + 1] = 0;
      if (e_.domain.pore_volume[node] == 0) trend[2 * node] = 0;
    }
  }

 private:
  /// Of a node in the Jacobian, as a share of its cell's.
  static constexpr double least_storage = 1e-6;

  void apply(const Vector& correction) override {
    Vector& u = e_.unknowns;
    parallel_for(e_.domain.first_well, [&](Index node) {
      const PhaseValues from = e_.domain.unknowns_at(node, u);
      const PhaseValues to = e_.domain.phase_law(node).limit(
          from, {from[0] - correction[2 * node], from[1] - correction[2 * node + 1]},
          {!e_.domain.centred(), e_.domain.tight[node] != 0,
           (e_.domain.pore_volume[node] + least_storage * e_.domain.cell_pore_volume[node]) *
               e_.inverse_step / e_.domain.conductance[node]});
      u[2 * node] = to[0];
      u[2 * node + 1] = to[1];
    });
    e_.forcing.hold(e_.domain, u);
  }

  /// Solves a well's own equations, which have no storage to steady them. Its total rate is linear in its
  /// pressure, and its mixture is the mean of all that enters it.
  void settle_well(Index well) {
    double& mixture = e_.unknowns[2 * well];
    for (int pass = 0; pass < 20; ++pass) {
      const Row<2> wetting = e_.row(well, 0);
      const Row<2> nonwetting = e_.row(well, 1);
      const double excess = wetting.residual + nonwetting.residual;
      Pair entering{e_.forcing.inflow()[2 * well], e_.forcing.inflow()[2 * well + 1]};
      if (e_.held[well] == 0) {
        e_.unknowns[2 * well + 1] -= excess / (wetting.diagonal[1] + nonwetting.diagonal[1]);
      } else if (excess > 0) {
        entering = {excess * e_.forcing.injected_share(well), excess * (1 - e_.forcing.injected_share(well))};
      }
      for (Index k = e_.graph->start[well]; k < e_.graph->diagonal[well]; ++k) {
        const auto rates = perforation_flux(e_, e_.states, e_.graph->columns[k], well).rates;
        entering += {std::max(0.0, e_.transmissibility(k) * rates[0].value),
                     std::max(0.0, e_.transmissibility(k) * rates[1].value)};
      }
      if (!(entering.first + entering.second > 0)) return;
      const double before = std::exchange(mixture, entering.first / (entering.first + entering.second));
      if (std::abs(mixture - before) < 1e-12) return;
    }
  }

  [[nodiscard]] double& diagonal(Index node, int equation, int unknown) {
    return e_.jacobian.values()[e_.jacobian.pattern()->diagonal[2 * node + equation] + unknown - equation];
  }

  /// A node without storage, or a phase without mobility, may leave the saturation with no say in the
  /// equations. A little storage is then added, in the Jacobian alone.
  void anchor_saturation(Index node) {
    const bool held = e_.held[node] != 0;
    if (held && node < e_.domain.first_well) return;
    const double total = diagonal(node, 0, 1) + diagonal(node, 1, 1);
    const double least = least_storage * e_.domain.cell_pore_volume[node] * e_.inverse_step;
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
    return std::none_of(closed_parts[part].begin(), closed_parts[part].end(), [&](Index node) {
      const double capacity =
          e_.state(node, 0).storage.derivative[1] + e_.state(node, 1).storage.derivative[1];
      return e_.domain.pore_volume[node] * capacity > 0;
    });
  }

  /// The residuals of such a part sum to zero, so a leak at one node stays dry and only fixes the level.
  void pin_pressure(std::span<const Index> nodes) {
    const auto conductance = [&](Index node) { return diagonal(node, 0, 1) + diagonal(node, 1, 1); };
    const Index node = *std::max_element(nodes.begin(), nodes.end(),
                                         [&](Index a, Index b) { return conductance(a) < conductance(b); });
    for (int phase = 0; phase < 2; ++phase) diagonal(node, phase, 1) *= 2;
  }

  Phases e_;
  bool relax_;
  PhaseFronts<Phases> relax_fronts_;
};

/// The StepSystem of an Assembly.
template <int N>
  requires(N == 2)
auto make_system(Assembly<N> assembly, const SolverOptions& options) {
  return TwoPhaseSystem<Assembly<N>>(std::move(assembly), options);
}

}  // namespace permea::detail
