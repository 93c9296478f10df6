#pragma once

#include <cmath>
#include <string>

#include "permea/simulation/convergence.hpp"

namespace permea {

/// No step could be taken. The simulation is left in its last good state.
class StepError : public SolveError {
 public:
  StepError(const std::string& message, double time, Index cell)
      : SolveError(message), time_(time), cell_(cell) {}

  /// Of the last good state.
  [[nodiscard]] double time() const { return time_; }
  /// The one furthest from convergence.
  [[nodiscard]] Index cell() const { return cell_; }

 private:
  double time_;
  Index cell_;
};

namespace detail {

/// A node's cell, and all its fields at these unknowns.
inline std::string describe_state(const Equations& e, Index node, const PhaseValues& unknowns) {
  const Domain& domain = e.domain;
  const Index cell = domain.network.nodes[node].cell;
  const Problem::Sample at = e.sample(node, unknowns, cell);
  std::string words = domain.describe(cell);
  for (const auto& output : domain.problem.outputs)
    words += text(", ", output.name, " ", output.value(at), output.unit.empty() ? "" : " ", output.unit);
  return words;
}

inline std::string overdraft(const Forcing& forcing) {
  return forcing.describe_flows(-1) +
         " may withdraw more than the ground can deliver: prescribe a pressure there instead, or for soil "
         "the atmosphere with its minimum head.";
}

/// Says where Newton failed, and the likely cause. The equations are back in their last good state.
inline StepError diagnose(const Equations& e, const Convergence& convergence, double time,
                          const std::string& circumstances, bool overdrawn) {
  Index node = convergence.worst_node;
  PhaseValues unknowns = convergence.worst_unknowns;
  if (node == no_index) {  // no iterate was finite
    const auto finite = [&](Index which) {
      const auto s =
          e.sample(which, e.domain.unknowns_at(which, e.unknowns), e.domain.network.nodes[which].cell).state;
      return std::isfinite(s.storage + s.potential + s.mobility);
    };
    for (node = 0; node + 1 < e.node_count() && finite(node);) ++node;
  }
  if (overdrawn) node = e.lowest_pressure().first;  // the cause, not a symptom
  if (overdrawn || convergence.worst_node == no_index) unknowns = e.domain.unknowns_at(node, e.unknowns);
  std::string message = text("Newton did not converge at t = ", duration(time), ", ", circumstances,
                             "\nLargest residual: ", describe_state(e, node, unknowns), ".");
  if (e.forcing.held().empty() && e.forcing.surface.nodes.empty() &&
      total(e.forcing.inflow()) > total(e.forcing.withdrawal())) {
    message += text("\n", e.forcing.describe_flows(1),
                    " may bring more than the domain can hold: no boundary has a pressure to let it out.");
  } else if (!e.forcing.describe_flows(-1).empty()) {
    message += text("\n", overdraft(e.forcing));
  }
  return {message, time, e.domain.network.nodes[node].cell};
}

}  // namespace detail
}  // namespace permea
