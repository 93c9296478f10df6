#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "permea/calibration/derivatives.hpp"
#include "permea/calibration/fit_options.hpp"

namespace permea::detail {

/// What a fit varies of a parameter: its logarithm, or its multiple of a unit.
struct Coordinate {
  explicit Coordinate(const Parameter& parameter) : lower(parameter.lower), upper(parameter.upper) {
    logarithmic = lower >= 0;
    for (const double value : parameter.cells.empty() ? std::vector{parameter.value} : parameter.cells) {
      logarithmic = logarithmic && value > 0;
      unit = std::max(unit, std::abs(value));
    }
    unit = parameter.scale > 0            ? parameter.scale
           : unit > 0                     ? unit
           : std::isfinite(upper - lower) ? upper - lower
                                          : 1;
  }

  /// It stops at the bounds.
  [[nodiscard]] double moved(double value, double step) const {
    return std::clamp(logarithmic ? value * std::exp(step) : value + unit * step, lower, upper);
  }
  [[nodiscard]] double step_between(double from, double to) const {
    return logarithmic ? std::log(to / from) : (to - from) / unit;
  }
  /// The derivative of the value in it.
  [[nodiscard]] double slope(double value) const { return logarithmic ? value : unit; }

  double lower;
  double upper;
  bool logarithmic;
  double unit = 0;
};

/// The runs of a fit, and the best of them.
class Trials {
 public:
  Trials(const Study& study, const std::vector<Observation>& given, const FitOptions& own_options)
      : observations(given), readings(readings_of(given)), options(own_options), original_(study) {
    check_parameters(study.parameters);
    require(!study.parameters.all.empty(), "A fit needs a parameter.");
    require(!observations.empty(), "A fit needs an observation.");
    require(options.max_runs >= 1, "A fit needs one run at least, not ", options.max_runs, ".");
    for (const Parameter& parameter : study.parameters.all) coordinates.emplace_back(parameter);
  }

  /// Calls `run` with the study at these parameters, and returns false if that fails. A law may refuse them
  /// too.
  bool attempt(const Parameters& parameters, FunctionRef<void(const Study&)> run) {
    Study study = original_;
    study.parameters = parameters;
    warnings_.clear();
    study.solver.warn = [this](const std::string& message) { warnings_.push_back(message); };
    ++best.runs;
    try {
      run(study);
      return true;
    } catch (const Error& error) {
      if (best.runs == 1) {
        std::ranges::for_each(warnings_, original_.solver.warn);
        throw;
      }
      ++best.failed_runs;
      last_failure_ = error.what();
      return false;
    }
  }

  /// Of the squares of the errors, over their deviations.
  [[nodiscard]] double sum_of_squares(const std::vector<double>& values) const {
    std::vector<double> unused(values.size());
    return 2 * misfit(observations, values, unused);
  }

  /// Makes the last attempt the best.
  void keep(const Parameters& parameters, const std::vector<double>& values) {
    best.parameters = parameters;
    best.fitted = values;
    best.rms = std::sqrt(sum_of_squares(values) / count(values));
    best_warnings_ = warnings_;
  }

  void show() const {
    if (options.progress) options.progress(best);
  }

  [[nodiscard]] bool are_left() const { return best.runs < options.max_runs; }

  void warn(const std::string& message) const { original_.solver.warn(message); }

  void close() const {
    std::ranges::for_each(best_warnings_, original_.solver.warn);
    if (best.converged) return;
    warn(text("The fit has not converged in ", best.runs,
              " runs, so its parameters are only the best so far. ",
              are_left() ? "No step from them lowers the misfit as its derivatives promise. A tighter "
                           "tolerance of the time steps makes it smoother."
                         : "Allow it more runs, or start it nearer.",
              best.failed_runs == 0
                  ? ""
                  : text(" Of its runs, ", best.failed_runs, " failed, the last one thus: ", last_failure_)));
  }

  const std::vector<Observation>& observations;
  std::vector<Reading> readings;
  const FitOptions& options;
  std::vector<Coordinate> coordinates;  // per parameter
  Fit best;

 private:
  const Study& original_;
  std::vector<std::string> warnings_;  // of the last attempt
  std::vector<std::string> best_warnings_;
  std::string last_failure_;
};

}  // namespace permea::detail
