#pragma once

#include <map>
#include <string>

#include "permea/adaptivity/estimate.hpp"
#include "permea/adaptivity/estimator/result_bound.hpp"

namespace permea {

PERMEA_INLINE ErrorEstimate estimate_error(const SteadySolution& solution) {
  detail::require_whole(solution.mesh(), "An estimate of the error");
  detail::Hypercircle circle(solution);
  return detail::EnergyBound(circle).estimate();
}

PERMEA_INLINE ResultBounds bound_result(const SteadyState& state, const std::string& name) {
  detail::require_whole(state.mesh(), "An estimate of the error");
  detail::Hypercircle circle(state);
  return detail::enclose(state, name, circle, detail::EnergyBound(circle).estimate()).first;
}

PERMEA_INLINE std::map<std::string, ResultBounds> bound_inflows(const SteadyState& state) {
  detail::require_whole(state.mesh(), "An estimate of the error");
  detail::Hypercircle circle(state);
  const ErrorEstimate estimate = detail::EnergyBound(circle).estimate();
  std::map<std::string, ResultBounds> all;
  for (const DiffusionProblem::Boundary& boundary : state.solved().boundaries) {
    if (detail::has_free_inflow(boundary) && !all.contains(boundary.name) &&
        !detail::touches_held(circle, boundary.name))
      all[boundary.name] = detail::enclose(state, boundary.name, circle, estimate).first;
  }
  return all;
}

}  // namespace permea
