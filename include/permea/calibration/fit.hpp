#pragma once

#include <vector>

#include "permea/calibration/derivatives.hpp"
#include "permea/calibration/fit_options.hpp"

namespace permea {

/// Least squares within the parameters' bounds, from their values. It is Levenberg and Marquardt's method
/// with forward sensitivities, or if a parameter has values per cell, L-BFGS with the adjoint and a
/// regularization.
///
/// A trial run that fails shortens the step. Only if the first one does, this throws. The warnings are those
/// of the best run, and those of what the observations leave open.
///
///     const Fit best = fit(study, {{Reading::probe("head", {30}).at(600), -0.43, 0.01}});
Fit fit(const Study& study, const std::vector<Observation>& observations, const FitOptions& options = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/calibration/impl/fit_impl.hpp"
#endif
