#pragma once

#include <algorithm>
#include <utility>

#include "permea/simulation/simulation.hpp"

namespace permea {

/// A Simulation that has been settled. Richards and Aquifer need no initial state for it, unless they are
/// closed.
///
///     const Simulation dam = steady_simulation(model, Tpfa(mesh));
template <TransientModel M>
Simulation steady_simulation(const M& model, const FlowScheme auto& scheme, SolverOptions options = {}) {
  const auto settled = [&](const auto& complete) {
    Simulation simulation(complete, scheme, std::move(options));
    simulation.settle();
    return simulation;
  };
  if constexpr (Model<M>) {
    Problem problem = model.problem();
    const auto opens = [](const auto& one) { return one.held; };
    const bool open =
        std::ranges::any_of(problem.boundaries,
                            [&](const auto& one) {
                              return opens(one) || one.limits || one.drains || one.dependent || one.leak ||
                                     !one.transfer.is_constant() || one.transfer({}) > 0;
                            }) ||
        std::ranges::any_of(problem.wells, opens) ||
        std::ranges::any_of(problem.sources,
                            [](const auto& one) { return one.response || one.dependent || one.leak; });
    detail::require(
        problem.initial || open,
        "No boundary has a pressure, so a steady state depends on the initial one, which is missing.");
    if (!problem.initial) problem.initial = problem.guess;
    return settled(problem);
  } else {
    return settled(model);
  }
}

}  // namespace permea
