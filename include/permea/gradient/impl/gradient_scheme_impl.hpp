#pragma once

#include "permea/gradient/gradient_scheme.hpp"
#include "permea/gradient/solver/gradient_solver.hpp"

namespace permea {

PERMEA_INLINE SteadySolution solve(const DiffusionProblem& problem, const AnyDiscretization& discretization,
                                   const SteadyOptions& options) {
  return detail::GradientSolver(problem, discretization).solve(options);
}

}  // namespace permea
