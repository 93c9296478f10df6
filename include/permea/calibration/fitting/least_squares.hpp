#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "permea/calibration/fitting/trials.hpp"
#include "permea/linear/dense_lu.hpp"

namespace permea::detail {

/// Levenberg and Marquardt's method, with a trust region in the Coordinates. A parameter stays at a bound for
/// as long as the gradient presses it there.
class LeastSquares {
 public:
  explicit LeastSquares(Trials& trials)
      : trials_(trials),
        size_(count(trials.coordinates)),
        gradient_(size_),
        normal_(std::size_t{1} * size_ * size_) {}

  void run(const Parameters& start) {
    Sensitivities found;
    const auto differentiate = [&](const Study& study) { found = sensitivities(study, trials_.readings); };
    trials_.attempt(start, differentiate);
    accept(start, found);
    trials_.show();
    for (double radius = 1;
         !(trials_.best.converged = has_converged()) && trials_.are_left() && radius > least_step;) {
      std::vector<double> step = step_within(radius);
      const Parameters next = moved(step);
      const double promised = decrease_by(step);
      const double length = norm(step);
      if (!(promised > 0)) {  // a bound has turned it
        radius = std::min(radius, length > 0 ? length : radius) / 2;
        continue;
      }
      const double gained =
          trials_.attempt(next, differentiate) ? squares_ - trials_.sum_of_squares(found.values) : -HUGE_VAL;
      setbacks_ = gained > promised / 4 ? 0 : setbacks_ + 1;
      radius = setbacks_ > 0               ? length / (gained > 0 ? 2 : 4)
               : gained > 3 * promised / 4 ? std::clamp(2 * length, radius, longest_step)
                                           : radius;
      if (gained > 0) accept(next, found);
      trials_.show();
    }
  }

  /// The matrix J^T J of the best run in the Coordinates, by rows.
  [[nodiscard]] const std::vector<double>& normal_matrix() const { return normal_; }

  /// Of an observation over its deviation, as the scatter about the best run shows it.
  [[nodiscard]] double variance() const {
    const Index freedom = count(trials_.observations) - size_;
    return freedom > 0 ? squares_ / freedom : 1;
  }

  [[nodiscard]] bool is_pressed(Index j) const {
    const Parameter& own = trials_.best.parameters.all[j];
    return (own.value == own.lower && gradient_[j] > 0) || (own.value == own.upper && gradient_[j] < 0);
  }

 private:
  static constexpr double longest_step = std::numbers::ln10;
  static constexpr double least_step = 1e-9;

  static double norm(const std::vector<double>& step) {
    return std::sqrt(std::inner_product(step.begin(), step.end(), step.begin(), 0.0));
  }

  void accept(const Parameters& parameters, const Sensitivities& found) {
    for (Index j = 0; j < size_ && !trials_.best.fitted.empty(); ++j)
      trials_.coordinates[j].unit =
          std::max(trials_.coordinates[j].unit,
                   std::abs(parameters.all[j].value - trials_.best.parameters.all[j].value));
    trials_.keep(parameters, found.values);
    squares_ = trials_.sum_of_squares(found.values);
    std::ranges::fill(gradient_, 0);
    std::ranges::fill(normal_, 0);
    for (Index i = 0; i < count(found.values); ++i) {
      const Observation& observed = trials_.observations[i];
      const auto slope = [&](Index j) {
        return found.derivatives(i, j) * trials_.coordinates[j].slope(parameters.all[j].value) /
               observed.deviation;
      };
      for (Index j = 0; j < size_; ++j) {
        gradient_[j] += slope(j) * (found.values[i] - observed.value) / observed.deviation;
        for (Index k = 0; k < size_; ++k) normal_[size_ * j + k] += slope(j) * slope(k);
      }
    }
  }

  /// It has, if Gauss and Newton's step is a small share of the standard errors, or of the parameters.
  /// Adaptive time steps make the misfit rough on a small scale, so after some setbacks a larger share will
  /// do.
  [[nodiscard]] bool has_converged() const {
    const bool rough = setbacks_ >= 3;
    const double share_of_errors = rough ? 0.5 : 0.01;
    const double share_of_values = rough ? 1e-3 : 1e-8;
    const std::vector<double> step = damped_step(0);
    return norm(step) <= share_of_values ||
           decrease_by(step) <= share_of_errors * share_of_errors * std::min(variance(), squares_);
  }

  [[nodiscard]] std::vector<double> damped_step(double damping) const {
    constexpr double least_damping = 1e-12;  // of the diagonal
    const auto stays = [&](Index j) { return is_pressed(j) || !(normal_[(size_ + 1) * j] > 0); };
    std::vector<double> matrix(normal_.size());
    std::vector<double> step(size_);
    std::vector<double> scales(size_);
    for (Index j = 0; j < size_; ++j)
      scales[j] = stays(j) ? 0 : 1 / std::sqrt((1 + least_damping) * normal_[(size_ + 1) * j] + damping);
    for (Index j = 0; j < size_; ++j) {
      for (Index k = 0; k < size_; ++k)
        matrix[size_ * j + k] = j == k ? 1 : scales[j] * normal_[size_ * j + k] * scales[k];
      step[j] = -scales[j] * gradient_[j];
    }
    DenseLu factors;
    factors.factorize(size_, matrix);
    factors.solve(step.data());
    for (Index j = 0; j < size_; ++j) step[j] *= scales[j];
    return step;
  }

  [[nodiscard]] std::vector<double> step_within(double radius) const {
    constexpr double fall = 0.9;
    std::vector<double> step = damped_step(0);
    if (norm(step) <= radius) return step;
    double damping = norm(gradient_) / radius;  // which is enough
    while (norm(damped_step(fall * damping)) <= radius) damping *= fall;
    return damped_step(damping);
  }

  /// It cuts the step at the bounds.
  Parameters moved(std::vector<double>& step) const {
    Parameters next = trials_.best.parameters;
    for (Index j = 0; j < size_; ++j) {
      const Coordinate& coordinate = trials_.coordinates[j];
      const double from = std::exchange(next.all[j].value, coordinate.moved(next.all[j].value, step[j]));
      step[j] = coordinate.step_between(from, next.all[j].value);
    }
    return next;
  }

  /// Of the sum of squares, to first order in the readings.
  [[nodiscard]] double decrease_by(const std::vector<double>& step) const {
    double sum = 0;
    for (Index j = 0; j < size_; ++j) {
      sum -= 2 * gradient_[j] * step[j];
      for (Index k = 0; k < size_; ++k) sum -= step[j] * normal_[size_ * j + k] * step[k];
    }
    return sum;
  }

  Trials& trials_;
  Index size_;
  double squares_ = 0;  // these three are of the best run
  std::vector<double> gradient_;
  std::vector<double> normal_;
  int setbacks_ = 0;  // trials in a row that have gained much less than was promised
};

}  // namespace permea::detail
