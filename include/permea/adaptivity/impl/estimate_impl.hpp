#pragma once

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

}  // namespace permea
