#pragma once

#include <algorithm>
#include <vector>

#include "permea/calibration/fit.hpp"
#include "permea/calibration/fitting/quasi_newton.hpp"
#include "permea/calibration/fitting/uncertainty.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE Fit fit(const Study& study, const std::vector<Observation>& observations,
                                   const FitOptions& options) {
  constexpr double most_rms = 3;
  detail::Trials trials(study, observations, options);
  if (std::ranges::all_of(study.parameters.all, [](const Parameter& own) { return own.cells.empty(); })) {
    detail::require(options.spread == FitOptions().spread && options.correlation_length == 0,
                    "The spread and the correlation length of a fit are for parameters with values per cell, "
                    "and it has none.");
    detail::LeastSquares problem(trials);
    problem.run(study.parameters);
    trials.close();
    detail::add_uncertainty(problem, trials);
    if (std::ranges::all_of(observations, [](const Observation& one) {
          return one.deviation == Observation{one.of}.deviation;
        }))
      return trials.best;
  } else {
    detail::QuasiNewton(trials, study).run();
    trials.close();
  }
  if (trials.best.converged && trials.best.rms > most_rms)
    trials.warn(detail::text("The fitted values miss the observations by ",
                             detail::rounded(trials.best.rms, 2),
                             " deviations. Those may be too small, or the model too rigid, or this is only a "
                             "local minimum: try another start."));
  return trials.best;
}

}  // namespace permea
