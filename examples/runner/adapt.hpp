#pragma once

#include <functional>
#include <permea/adaptivity/fronts.hpp>
#include <permea/simulation/steady.hpp>

#include "results.hpp"

namespace runner {

// The table [adapt]. The job's case is read anew for each mesh, and is always that of the last one.

/// `solve` solves the job's case as it then is. The estimate joins the job's findings.
permea::SteadyState solve_to_tolerance(
    Job& job, const std::function<permea::SteadyState(const permea::SteadyOptions&)>& solve,
    const permea::SteadyOptions& options);

/// Throws InputError if the case `is_steady`.
permea::FrontOptions read_fronts(const Job& job, bool is_steady, const permea::SolverOptions& solver);

/// Likewise `start` starts it.
permea::Simulation start_following(
    Job& job, const std::function<permea::Simulation(const permea::SolverOptions&)>& start,
    const permea::FrontOptions& options);

}  // namespace runner
