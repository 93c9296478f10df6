#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "permea/calibration/fitting/least_squares.hpp"

namespace permea::detail {

/// The inverse of a normal matrix with a unit diagonal. Where that is singular, it is about 1 / `ridge`.
inline Eigen::MatrixXd inverse_with_ridge(std::vector<double> matrix, Index size, double ridge) {
  for (Index j = 0; j < size; ++j) matrix[(size + 1) * j] = 1 + ridge;
  DenseLu factors;
  factors.factorize(size, matrix);
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(size, size);
  for (Index j = 0; j < size; ++j) factors.solve(&inverse(0, j));
  return inverse;
}

/// Gives the best fit its standard errors and correlations, and warns of what the observations leave open.
inline void add_uncertainty(const LeastSquares& problem, Trials& trials) {
  constexpr double ridge = 1e-13;
  constexpr double most_inflation = 1e10;  // of a variance, by the other parameters. Beyond it lies round-off
  constexpr double most_correlation = 0.995;
  Fit& best = trials.best;
  const Index size = count(best.parameters.all);
  std::vector<double> matrix = problem.normal_matrix();
  std::vector<double> scales(size);
  for (Index j = 0; j < size; ++j)
    scales[j] = matrix[(size + 1) * j] > 0 ? 1 / std::sqrt(matrix[(size + 1) * j]) : 0;
  for (Index k = 0; k < size * size; ++k) matrix[k] *= scales[k / size] * scales[k % size];
  const Eigen::MatrixXd inverse = inverse_with_ridge(std::move(matrix), size, ridge);
  best.correlations = inverse;
  for (Index j = 0; j < size; ++j) {
    const Parameter& own = best.parameters.all[j];
    const double error = scales[j] > 0 && inverse(j, j) < most_inflation
                             ? scales[j] * std::sqrt(problem.variance() * inverse(j, j))
                             : HUGE_VAL;
    const double in_units = error * trials.coordinates[j].slope(own.value);
    best.standard_errors.all.push_back({own.name, in_units});
    if (problem.is_pressed(j)) {
      trials.warn(
          text("The parameter ", quote(own.name), " has stopped at its bound, ", own.value,
               ". The observations would take it further, and the standard errors do not allow for that."));
    } else if (error > 1) {
      trials.warn(text("The observations do not determine the parameter ", quote(own.name), ": ",
                       scales[j] == 0      ? "none of them depends on it."
                       : std::isinf(error) ? "others can make up for any change of it."
                                           : text("it is ", own.value, ", with a standard error of ",
                                                  rounded(in_units, 2), ".")));
    }
    for (Index k = 0; k < size; ++k) {
      const double correlation = best.correlations(j, k) =
          inverse(j, k) / std::sqrt(inverse(j, j) * inverse(k, k));
      if (k < j && std::abs(correlation) > most_correlation)
        trials.warn(text("The observations hardly tell the parameters ", quote(best.parameters.all[k].name),
                         " and ", quote(own.name), " apart: their correlation is ", rounded(correlation, 4),
                         "."));
    }
  }
}

}  // namespace permea::detail
