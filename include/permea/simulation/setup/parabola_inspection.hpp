#pragma once

#include <cmath>
#include <vector>

#include "permea/simulation/watch.hpp"

namespace permea::detail {

/// Warns where the parabola of VanGenuchten moves the flow through a soil. That is the relative change of the
/// mobility, in the mean over the soil's nodes, each weighted by what passes it.
class ParabolaInspection final : public Inspection {
 public:
  [[nodiscard]] static bool applies(const Domain& domain) {
    return domain.soil() && std::ranges::any_of(domain.problem.flow->materials, [](const auto& material) {
             return static_cast<bool>(material.published_mobility);
           });
  }

  /// Time stands still on the way to a steady state, of which only the end counts.
  void after_step(DiscreteEquations& e, double /*time*/, Findings& findings,
                  const WarningHandler& warn) const override {
    constexpr int stride = 4;  // in steps
    if (e.time > 0 && findings.parabola_steps++ % stride == 0) look(e, findings, warn);
  }

  void after_run(const DiscreteEquations& e, Findings& findings,
                 const SolverOptions& options) const override {
    look(e, findings, options.warn);
  }

 private:
  PERMEA_SETUP static void look(const DiscreteEquations& e, Findings& findings, const WarningHandler& warn) {
    constexpr double most_change = 0.1;
    constexpr double least_saturation = 0.9;  // at which a parabola may start
    constexpr double least_signal = 1e4;      // of a flow, over its round-off
    const Domain& domain = e.domain;
    for (Index number = 0; number < count(domain.problem.materials) && !findings.smoothed; ++number) {
      const Problem::Material& material = domain.problem.flow->materials[number];
      if (!material.published_mobility) continue;
      Pair flows;  // with the published law, and as they are
      for (const Index node : domain.nodes_by_material[number]) {
        if (!domain.owns(node) || node >= domain.first_attached ||
            e.traffic[node] <= least_signal * e.round_off[node])
          continue;
        double ratio = 1;
        if (e.storage[node] > least_saturation && e.storage[node] < 1) {
          const NodeState<double> state = e.values(node, 0);
          const double published =
              material.published_mobility(state.potential, domain.network.nodes[node].cell);
          if (published > 0) ratio = published / state.mobility;
        }
        flows += {ratio * e.traffic[node], e.traffic[node]};
      }
      flows = domain.team().sum(flows);
      findings.smoothed = std::abs(flows.second - flows.first) > most_change * flows.first;
      if (!findings.smoothed) continue;
      warn(
          text("In material ", quote(material.name),
               ", a parabola takes the place of Mualem's relative permeability near saturation. It conducts ",
               rounded(flows.second / flows.first, 2), " times as much there",
               e.time > 0 ? " at t = " + duration(e.time) : "",
               ". For Mualem's own law, give quadratic_above = 1."));
    }
  }
};

}  // namespace permea::detail
