#pragma once

#include <cmath>
#include <string>

#include "permea/stepping/convergence.hpp"
#include "permea/stepping/step_error.hpp"

namespace permea::detail {

/// The free node with the lowest pressure, or no_index if another rank owns it, and that pressure.
inline std::pair<Index, double> lowest_pressure(const DiscreteEquations& e) {
  const auto [node, pressure] = e.lowest_free_pressure();
  return {e.domain.team().has_least(pressure) ? node : no_index, e.domain.team().min(pressure)};
}

/// A node's cell, and all its fields: at these unknowns, or else the present ones. Ranks that do not own the
/// node give no_index.
PERMEA_SETUP inline std::string describe_state(const DiscreteEquations& e, Index node,
                                               const double* unknowns = nullptr) {
  const Domain& domain = e.domain;
  if (node == no_index) return domain.team().first("");
  const Index cell = domain.network.nodes[node].cell;
  Problem::Sample at = e.sample(node, unknowns != nullptr ? unknowns : e.unknowns.data() + e.width * node);
  at.porosity = domain.porosity(cell);
  std::string words = domain.describe(cell);
  for (const auto& output : domain.problem.outputs)
    words += text(", ", output.name, " ", output.value(at), output.unit.empty() ? "" : " ", output.unit);
  return domain.team().first(words);
}

PERMEA_SETUP inline std::string overdraft(const DiscreteEquations& e) {
  return e.conditions.describe_flows(e.domain, -1) +
         " may withdraw more than the ground can deliver: prescribe a pressure there instead, or for soil "
         "the atmosphere with its minimum head.";
}

/// Says where Newton failed, and the likely cause. The equations are back in their last good state.
PERMEA_SETUP inline StepError diagnose(const DiscreteEquations& e, const Convergence& convergence,
                                       double time, const std::string& circumstances, bool overdrawn) {
  const Team& team = e.domain.team();
  Index node = convergence.worst_node;
  const bool known = team.any(node != no_index);
  if (!known) {  // no iterate was finite
    const auto finite = [&](Index which) {
      const auto s = e.sample(which, e.unknowns.data() + e.width * which).state;
      return !e.domain.owns(which) || std::isfinite(s.storage + s.potential + s.mobility);
    };
    for (node = 0; node + 1 < e.node_count() && finite(node);) ++node;
    if (!team.has_least(finite(node))) node = no_index;
  }
  if (overdrawn) node = lowest_pressure(e).first;  // the cause, not a symptom
  if (!team.has_least(node == no_index)) node = no_index;
  std::string message =
      text("Newton did not converge at t = ", duration(time), ", ", circumstances, "\nLargest residual: ",
           describe_state(e, node, known && !overdrawn ? convergence.worst_unknowns.data() : nullptr), ".");
  const EquationGroup first = e.groups()[0];
  double net_inflow = 0;
  bool has_outlet = false;
  for (const Condition& condition : e.conditions.all()) {
    for (const double sign : {-1, 1})
      net_inflow += sign * Conditions::given_flow(e.domain, condition, sign, first.first, first.end);
    const GivenCondition& given = *condition.given;
    has_outlet = has_outlet ||
                 ((given.roles[first.end - 1] == Role::held || given.own_nodes) && !condition.terms.empty());
  }
  if (!team.any(has_outlet) && net_inflow > 0) {
    message += text("\n", e.conditions.describe_flows(e.domain, 1),
                    " may bring more than the domain can hold: no boundary has a pressure to let it out.");
  } else if (!e.conditions.describe_flows(e.domain, -1).empty()) {
    message += text("\n", overdraft(e));
  }
  const std::int64_t cell =
      node == no_index ? 0 : e.domain.problem.mesh.global_cell(e.domain.network.nodes[node].cell);
  return {message, time, static_cast<Index>(team.sum(cell))};
}

}  // namespace permea::detail
