#pragma once

#include <permea/calibration/derivatives.hpp>

#include "testing.hpp"

// The two checks of any study's derivatives: forward against adjoint, and both against the run itself.
namespace derivatives {

using namespace permea;

inline const SolverOptions tight{
    .tolerance = 1e-12, .balance_tolerance = 1e-9, .warn = [](const std::string& message) {
      if (message.find("derivative") != std::string::npos) FAIL_CHECK(message);
    }};

/// Around a value, with no two cells alike.
inline Parameter rough(const std::string& name, double value, const AnyMesh& mesh) {
  Parameter field{.name = name, .lower = 0};
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    field.cells.push_back(value * (1 + 0.2 * std::sin(1.7 * cell + value)));
  return field;
}

/// The direction in which a field is moved, relative to its values.
inline double pattern(std::size_t cell) { return 0.4 + std::cos(2.3 * static_cast<double>(cell)); }

/// The same run, with a factor of 1 in place of each parameter. That of a field moves it along the pattern.
inline Study in_factors(const Study& study) {
  Study scaled = study;
  for (Parameter& own : scaled.parameters.all)
    own = {.name = own.name, .value = 1, .scale = own.scale > 0 ? own.scale / std::abs(own.value) : 0};
  scaled.make = [study](const Parameters& factors, const SolverOptions& options) {
    Parameters moved = study.parameters;
    for (Parameter& own : moved.all) {
      own.value *= factors[own.name];
      for (std::size_t cell = 0; cell < own.cells.size(); ++cell)
        own.cells[cell] *= 1 + (factors[own.name] - 1) * pattern(cell);
    }
    return study.make(moved, options);
  };
  return scaled;
}

/// The result is a sum of the readings, to each of which the parameters matter equally. Returns its
/// derivative in each factor.
inline std::vector<double> check_agreement(const Study& study, const std::vector<Reading>& readings,
                                           std::vector<double>& weights) {
  const Sensitivities forward = sensitivities(in_factors(study), readings);
  weights.clear();
  for (Index row = 0; row < forward.derivatives.rows(); ++row) {
    const double size = forward.derivatives.row(row).cwiseAbs().maxCoeff();
    CAPTURE(row, forward.values[row]);
    CHECK(size > 1e-9 * std::abs(forward.values[row]));
    weights.push_back((1 + 0.3 * std::sin(row)) / size);
  }
  const Gradient adjoint = gradient(study, readings, [&](const std::vector<Dual<>>& values) {
    Dual<> sum = 0.0;
    for (std::size_t i = 0; i < values.size(); ++i) sum += weights[i] * values[i];
    return sum;
  });
  std::vector<double> slopes;
  for (const Parameter& own : study.parameters.all) {
    double backward = own.cells.empty() ? own.value * adjoint.derivatives[own.name] : 0;
    for (std::size_t cell = 0; cell < own.cells.size(); ++cell)
      backward += own.cells[cell] * pattern(cell) * adjoint.derivatives.cells(own.name)[cell];
    double sum = 0;
    for (Index row = 0; row < forward.derivatives.rows(); ++row)
      sum += weights[row] * forward.derivatives(row, std::ssize(slopes));
    INFO(own.name);
    CHECK_THAT(backward, WithinAbs(sum, 1e-8));
    slopes.push_back(backward);
  }
  return slopes;
}

/// That too, and that Taylor's remainder falls at second order. The steps must not depend on the parameters.
inline void check(const Study& study, const std::vector<Reading>& readings) {
  std::vector<double> weights;
  const std::vector<double> slopes = check_agreement(study, readings, weights);
  Study moved = in_factors(study);
  const std::vector<double> base = take_readings(moved, readings);
  const auto remainder = [&](double step) {
    double left = 0;
    for (std::size_t i = 0; i < slopes.size(); ++i)
      left -= slopes[i] * ((moved.parameters.all[i].value = 1 + step * pattern(i)) - 1);
    const std::vector<double> values = take_readings(moved, readings);
    for (std::size_t i = 0; i < values.size(); ++i) left += weights[i] * (values[i] - base[i]);
    return std::abs(left);
  };
  // Shorter steps leave a remainder near the solver's own error, and longer ones turn some flux around.
  const double wide = remainder(8e-5);
  CAPTURE(wide);
  CHECK_THAT(std::log2(wide / remainder(4e-5)), WithinAbs(2, 0.1));
}

}  // namespace derivatives
