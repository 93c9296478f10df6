#pragma once

#include "permea/gradient/diffusion_problem.hpp"
#include "permea/gradient/steady_solution.hpp"

namespace permea {

/// The gradient scheme (Eymard, Gallouet and Herbin 2015, equation 2.4): for all test unknowns v,
///
///     (tensor (grad_D u - weight), grad_D v) = (source, Pi_D v) + (inflow, trace of v).
///
/// Unknowns that belong to one cell alone are eliminated there. Throws InputError or SolveError.
///
///     const auto solution = solve(DiffusionProblem::dirichlet(mesh, tensor, source, 0.0), Hmm(mesh));
SteadySolution solve(const DiffusionProblem& problem, const AnyDiscretization& discretization,
                     const SteadyOptions& options = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/gradient_scheme_impl.hpp"
#endif
