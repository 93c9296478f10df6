#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/nonlinear/monotone_root.hpp"

namespace permea::detail {

/// Asks the nodes' laws about states that are not the present one, and inverts them. Such a state has the
/// unknowns that DiscreteEquations::restate takes.
class NodeStates {
 public:
  /// Of a value, by which another may differ and count as the same.
  static constexpr double round_off = 8 * std::numeric_limits<double>::epsilon();

  explicit NodeStates(const DiscreteEquations& equations) : e(equations) {}

  /// From the unknowns of the present state.
  [[nodiscard]] Vector editable(const Vector& accepted) const {
    Vector all = accepted;
    for (Index i = 0; i < e.size() && e.domain.problem.assume; ++i)
      all[i] = e.domain.problem.variable(e.sample(i / e.width, &accepted[i - i % e.width]), i % e.width);
    return all;
  }

  [[nodiscard]] Problem::Sample sample(Index node, const double* u) const {
    Problem::Sample at = e.sample(context(node, u), u);
    at.porosity = e.domain.porosity(e.domain.network.nodes[node].cell);
    return at;
  }

  /// See GeneralProblem::variable.
  [[nodiscard]] double variable(Index node, const double* u, int which) const {
    const auto& own = e.domain.problem.variable;
    return own ? own(e.sample(context(node, u), u), which)
               : e.domain.law(node).variable(which, u[which], context(node, u)).value;
  }

  [[nodiscard]] double storage(Index node, const double* u, int equation) const {
    return e.storage_at(u, context(node, u), equation);
  }

  /// Moves one of a node's unknowns until `value()` is as near to the goal as it can be, and returns that
  /// value.
  double solve(Index node, double* u, int which, FunctionRef<double()> value, double goal,
               double tolerance = round_off) const {
    const auto at = [&](double unknown) {
      u[which] = unknown;
      return value();
    };
    const Trial found = solve_monotone(
        at, goal, u[which], tolerance * std::abs(goal),
        [&](double from, double to) { return e.domain.law(node).limit(which, from, to, node); });
    u[which] = found.x;
    return found.value;
  }

  /// The law's own inverse is the first guess.
  void set_variable(Index node, double* u, int which, double goal) const {
    constexpr double inverse_round_off = 1e-12;
    const auto value = [&] { return variable(node, u, which); };
    const double guess = e.domain.law(node).unknown(which, goal, node);
    if (std::isfinite(guess)) u[which] = guess;
    solve(node, u, which, value, goal, e.domain.problem.variable ? round_off : inverse_round_off);
  }

  const DiscreteEquations& e;

 private:
  [[nodiscard]] NodeContext context(Index node, const double* u) const {
    NodeContext own = e.context(node);
    if (!e.domain.problem.assume) return own;
    history_.assign(own.history.begin(), own.history.end());
    e.domain.problem.assume(u, history_);
    own.history = history_;
    return own;
  }

  mutable std::vector<double> history_;
};

/// Gives an output a value at a node. It moves the unknown of the equation that has the output's name, or
/// else the last on which the output depends. Throws InputError if no state has that value.
PERMEA_SETUP inline void set_output(const NodeStates& states, const Problem::Output& output, Index node,
                                    double goal, double* u) {
  constexpr double tolerance = 1e-12;  // of the goal, or of the change
  const Domain& domain = states.e.domain;
  const auto value = [&] { return output.value(states.sample(node, u)); };
  const double before = value();
  if (before == goal) return;
  const auto& quantities = domain.problem.quantities;
  const auto named = static_cast<int>(std::ranges::find(quantities, output.name) - quantities.begin());
  double reached = before;
  for (int which = std::min(named, domain.width - 1); which >= 0 && reached == before && std::isfinite(goal);
       --which)
    reached = states.solve(node, u, which, value, goal);
  const double share =
      domain.problem.fractions && domain.width > 1 ? states.sample(node, u).state.storage : 0;
  if (std::abs(reached - goal) <= tolerance * std::max(std::abs(goal), std::abs(before)) &&
      share >= -tolerance && share <= 1 + tolerance)
    return;
  throw InputError(text("In ", domain.describe(domain.network.nodes[node].cell), ", no state has the ",
                        output.name, " ", goal, "."));
}

}  // namespace permea::detail
