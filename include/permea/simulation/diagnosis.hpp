#pragma once

#include <cmath>
#include <string>

#include "permea/simulation/convergence.hpp"
#include "permea/simulation/step_error.hpp"

namespace permea::detail {

/// A node's cell, and all its fields: at these unknowns, or else the present ones. Ranks that do not own the
/// node give no_index.
PERMEA_SETUP inline std::string describe_state(const Equations& e, Index node,
                                               const PhaseValues* unknowns = nullptr) {
  const Domain& domain = e.domain;
  if (node == no_index) return domain.team().first("");
  const Index cell = domain.network.nodes[node].cell;
  Problem::Sample at = e.sample(node, unknowns != nullptr ? *unknowns : domain.unknowns_at(node, e.unknowns));
  at.porosity = domain.porosity(cell);
  std::string words = domain.describe(cell);
  for (const auto& output : domain.problem.outputs)
    words += text(", ", output.name, " ", output.value(at), output.unit.empty() ? "" : " ", output.unit);
  return domain.team().first(words);
}

PERMEA_SETUP inline std::string overdraft(const Equations& e) {
  return e.forcing.describe_flows(e.domain, -1) +
         " may withdraw more than the ground can deliver: prescribe a pressure there instead, or for soil "
         "the atmosphere with its minimum head.";
}

/// Says where Newton failed, and the likely cause. The equations are back in their last good state.
PERMEA_SETUP inline StepError diagnose(const Equations& e, const Convergence& convergence, double time,
                                       const std::string& circumstances, bool overdrawn) {
  const Team& team = e.domain.team();
  Index node = convergence.worst_node;
  const bool known = team.any(node != no_index);
  if (!known) {  // no iterate was finite
    const auto finite = [&](Index which) {
      const auto s = e.sample(which, e.domain.unknowns_at(which, e.unknowns)).state;
      return !e.domain.owns(which) || std::isfinite(s.storage + s.potential + s.mobility);
    };
    for (node = 0; node + 1 < e.node_count() && finite(node);) ++node;
    if (!team.has_least(finite(node))) node = no_index;
  }
  if (overdrawn) node = e.lowest_pressure().first;  // the cause, not a symptom
  if (!team.has_least(node == no_index)) node = no_index;
  std::string message =
      text("Newton did not converge at t = ", duration(time), ", ", circumstances, "\nLargest residual: ",
           describe_state(e, node, known && !overdrawn ? &convergence.worst_unknowns : nullptr), ".");
  const double net_inflow =
      e.sum([&](Index i) {
         return Pair{e.forcing.inflow()[i] - (i % e.phases == 1 ? e.forcing.withdrawal()[i / 2] : 0)};
       }).first;
  if (team.all(e.forcing.held().empty()) && !e.forcing.surface.exists && net_inflow > 0) {
    message += text("\n", e.forcing.describe_flows(e.domain, 1),
                    " may bring more than the domain can hold: no boundary has a pressure to let it out.");
  } else if (!e.forcing.describe_flows(e.domain, -1).empty()) {
    message += text("\n", overdraft(e));
  }
  const std::int64_t cell =
      node == no_index ? 0 : e.domain.problem.mesh.global_cell(e.domain.network.nodes[node].cell);
  return {message, time, static_cast<Index>(team.sum(cell))};
}

}  // namespace permea::detail
