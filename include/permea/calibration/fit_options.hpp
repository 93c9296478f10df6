#pragma once

#include <functional>
#include <vector>

#include "permea/calibration/study.hpp"

namespace permea {

/// The parameters that match some observations best.
struct Fit {
  Parameters parameters{};
  /// From the derivatives at the best run. Unless there are no more observations than parameters, the
  /// deviations count only relative to each other, and the scatter that is left gives their size. One that
  /// the observations do not determine is infinite. A fit of fields has neither these nor the correlations.
  Parameters standard_errors{};
  Eigen::MatrixXd correlations{};
  std::vector<double> fitted{};  ///< for each observation
  double rms = 0;                ///< of (fitted - value) / deviation
  int runs = 0;                  ///< each with its derivatives
  int failed_runs = 0;
  bool converged = false;  ///< if it has not, there is a warning
};

/// How long fit() may go on, and what it believes of a field.
struct FitOptions {
  int max_runs = 200;
  /// What is believed of a field before the observations: it differs from its start by a Gaussian field with
  /// this standard deviation. That is of the logarithm if this is what is varied, and else in units of the
  /// parameter's scale.
  double spread = 1;
  /// m: at this distance the correlation of that field is some 0.1. By default it is a quarter of the mesh's
  /// size.
  double correlation_length = 0;
  std::function<void(const Fit&)> progress{};  ///< sees the best fit so far, after each run
};

}  // namespace permea
