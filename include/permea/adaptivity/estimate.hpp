#pragma once

#include <map>
#include <string>

#include "permea/adaptivity/error_estimate.hpp"
#include "permea/simulation/steady.hpp"

namespace permea {

/// For the solution of any scheme. Throws InputError if the mesh is distributed or has a cell that is not
/// star-shaped, and if two held boundaries meet with different values.
///
///     const ErrorEstimate error = estimate_error(solve_steady(model, Hmm(mesh)));
ErrorEstimate estimate_error(const SteadySolution& solution);

/// Bounds on one result, at the cost of solving its adjoint problem. The `name` is that of
/// - a held or leaky boundary, or a held well, for its inflow;
/// - a well with a rate, for its pressure;
/// - a source or a region, for the mean pressure in its cells.
///
/// Throws InputError if there is none, or if a held boundary touches another.
ResultBounds bound_result(const SteadyState& state, const std::string& name);

/// The same for the inflow through each boundary that has bounds, by its name.
std::map<std::string, ResultBounds> bound_inflows(const SteadyState& state);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/adaptivity/impl/estimate_impl.hpp"
#endif
