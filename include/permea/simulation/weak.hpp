#pragma once

#include <concepts>
#include <utility>

#include "permea/models/weak_form.hpp"
#include "permea/simulation/simulation.hpp"

// What lets a Simulation take a WeakForm.
namespace permea {
namespace detail {

Opaque<TimeLoop> start_weak(const WeakProblem& problem, const AnyDiscretization& discretization,
                            SolverOptions&& options);

template <int N>
Opaque<TimeLoop> start(ForWeakForm /*tag*/, const WeakForm<N>& form,
                       const std::convertible_to<AnyDiscretization> auto& discretization,
                       SolverOptions&& options) {
  return start_weak(form.weak_problem(), discretization, std::move(options));
}

}  // namespace detail

/// The steady state of a weak form, with its terms and data at time 0, by Newton's method. If that fails and
/// the form has a storage, ever longer steps are tried. Throws StepError if there is none to be found.
template <int N>
Simulation steady_simulation(const WeakForm<N>& form,
                             const std::convertible_to<AnyDiscretization> auto& discretization,
                             SolverOptions options = {}) {
  Simulation simulation(form, discretization, std::move(options));
  simulation.settle();
  return simulation;
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/setup/weak_impl.hpp"
#endif
