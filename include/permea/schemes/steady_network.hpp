#pragma once

#include <algorithm>

#include "permea/gradient/diffusion_problem.hpp"
#include "permea/gradient/steady_solution.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea {
namespace detail {

SteadySolution solve_on_network(const DiffusionProblem& problem, const SchemeRef& scheme,
                                const SteadyOptions& options);

}  // namespace detail

/// Solves with a cell-centred scheme, Tpfa or Mfmfe. Throws InputError or SolveError.
SteadySolution solve(const DiffusionProblem& problem, const Scheme auto& scheme,
                     const SteadyOptions& options = {}) {
  return detail::solve_on_network(problem, detail::SchemeRef(scheme), options);
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/steady_network_impl.hpp"
#endif
