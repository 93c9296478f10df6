#pragma once

#include <functional>
#include <vector>

#include "permea/calibration/reading.hpp"
#include "permea/calibration/study.hpp"
#include "permea/core/dual.hpp"

namespace permea {

/// A result, and its derivative in each parameter.
struct Gradient {
  double value = 0;
  Parameters derivatives{};
};

/// Some results, and their derivatives.
struct Sensitivities {
  std::vector<double> values{};
  Eigen::MatrixXd derivatives{};  ///< with a row for each reading, and a column for each parameter
};

/// Runs the study, and returns the values of the readings.
std::vector<double> take_readings(const Study& study, const std::vector<Reading>& readings);

/// The gradient of a reading, by the discrete adjoint: one run, and one backward through its steps. These
/// functions throw InputError for what cannot be differentiated, and SolveError if a run fails.
Gradient gradient(const Study& study, const Reading& reading);

/// The gradient of any function of some readings. That is called once for each of them.
Gradient gradient(const Study& study, const std::vector<Reading>& readings,
                  const std::function<Dual<>(const std::vector<Dual<>>&)>& result);

/// The gradient of the misfit: half the sum of the squares of (reading - value) / deviation.
Gradient gradient(const Study& study, const std::vector<Observation>& observations);

/// The derivatives of many readings, by forward sensitivities, which cost a linear solve for each parameter
/// and step, and keep no state. No parameter may have values per cell.
Sensitivities sensitivities(const Study& study, const std::vector<Reading>& readings);

namespace detail {

/// Returns a result of the readings, and sets its derivative in each.
using Weigher = FunctionRef<double(const std::vector<double>&, std::vector<double>&)>;
Gradient adjoint_gradient(const Study& study, const std::vector<Reading>& readings, Weigher result);
double misfit(const std::vector<Observation>& observations, const std::vector<double>& values,
              std::vector<double>& weights);
/// These three throw InputError for what makes no sense.
std::vector<Reading> readings_of(const std::vector<Observation>& observations);
void check_parameters(const Parameters& parameters);
AnyMesh mesh_of(const Study& study);

}  // namespace detail

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/calibration/impl/derivatives_impl.hpp"
#endif
