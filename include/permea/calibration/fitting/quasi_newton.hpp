#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/fitting/field_prior.hpp"
#include "permea/calibration/fitting/trials.hpp"

namespace permea::detail {

/// L-BFGS (Nocedal 1980) on the misfit plus half the sum of the squares of the FieldPrior's numbers. In those
/// numbers, the iterations do not grow with the mesh. A parameter with one value has its Coordinate among
/// them, and no prior.
class QuasiNewton {
 public:
  QuasiNewton(Trials& trials, const Study& study)
      : trials_(trials),
        start_(study.parameters),
        memory_(study.memory),
        prior_(mesh_of(study), trials.options) {}

  void run() {
    constexpr double enough = 1e-4;  // of the promised decrease
    constexpr int most_setbacks = 8;
    Index size = 0;
    for (const Parameter& own : start_.all) size += std::max(count(own.cells), 1);
    Trial best = attempt(filled(size, 0));
    trials_.keep(best.parameters, best.values);
    trials_.show();
    while (!(trials_.best.converged = has_converged(best)) && trials_.are_left()) {
      const Vector direction = descent(best.gradient);
      const double slope = direction.dot(best.gradient);
      double length =
          std::min(pairs_.empty() ? 2 * best.objective / -slope : 1, 1 / largest_change(direction));
      for (int setbacks = 0; trials_.are_left(); ++setbacks) {
        if (setbacks == most_setbacks) return;
        Trial next = attempt(best.numbers + length * direction);
        const double excess = next.objective - best.objective - length * slope;
        const bool is_better = next.objective <= best.objective + enough * length * slope;
        if (is_better) {
          learn(next.numbers - best.numbers, next.gradient - best.gradient);
          best = std::move(next);
          trials_.keep(best.parameters, best.values);
        }
        trials_.show();
        if (is_better) break;
        length *= std::clamp(-length * slope / (2 * excess), 0.1, 0.5);  // to the least of a parabola
      }
    }
  }

 private:
  struct Trial {
    Vector numbers;
    Parameters parameters{};
    std::vector<double> values{};
    double objective = HUGE_VAL;  // if it has failed
    Vector gradient{};
  };

  /// The prior alone has the identity as its Hessian, so half the square of the gradient bounds what is left
  /// to gain.
  static bool has_converged(const Trial& best) {
    constexpr double share = 1e-3;
    return best.gradient.squaredNorm() / 2 <= share * std::max(best.objective, share);
  }

  /// The steps of the Coordinates.
  Vector steps_of(Vector numbers) {
    Index first = 0;
    for (const Parameter& own : start_.all) {
      if (!own.cells.empty())
        numbers.segment(first, count(own.cells)) = prior_.field_of(numbers.segment(first, count(own.cells)));
      first += std::max(count(own.cells), 1);
    }
    return numbers;
  }

  double largest_change(const Vector& direction) { return steps_of(direction).cwiseAbs().maxCoeff(); }

  Trial attempt(Vector numbers) {
    Trial trial{std::move(numbers), start_};
    Vector slopes = steps_of(trial.numbers);  // each gives way to the derivative of its value in it
    for (Index j = 0, i = 0; j < count(start_.all); ++j) {
      const Coordinate& coordinate = trials_.coordinates[j];
      for (double& value : values_of(trial.parameters.all[j])) {
        value = coordinate.moved(value, slopes[i]);
        slopes[i] = slopes[i] != 0 && (value == coordinate.lower || value == coordinate.upper)
                        ? 0
                        : coordinate.slope(value);
        ++i;
      }
    }
    Gradient found;
    const auto weigh = [&](const std::vector<double>& values, std::vector<double>& weights) {
      return misfit(trials_.observations, trial.values = values, weights);
    };
    if (!trials_.attempt(trial.parameters, [&](const Study& study) {
          found = adjoint_gradient(study, trials_.readings, weigh);
        }))
      return trial;
    trial.objective = found.value;
    trial.gradient = std::move(slopes);
    Index first = 0;
    for (Parameter& own : found.derivatives.all) {
      const Vector derivatives = as_vector(values_of(own));
      auto part =
          trial.gradient.segment(std::exchange(first, first + count(derivatives)), count(derivatives));
      part = part.cwiseProduct(derivatives);
      if (own.cells.empty()) continue;
      const Vector own_numbers = trial.numbers.segment(first - count(derivatives), count(derivatives));
      part = prior_.transposed(part) + own_numbers;
      trial.objective += own_numbers.squaredNorm() / 2;
    }
    return trial;
  }

  /// Each observation adds a stiff direction, so it keeps as many pairs as the study's memory allows.
  void learn(Vector step, Vector change) {
    constexpr double fewest_pairs = 10;
    const double most_pairs = std::max(memory_ / (2 * sizeof(double)) / count(step), fewest_pairs);
    constexpr double least_cosine = 1e-8;
    if (step.dot(change) > least_cosine * step.norm() * change.norm())
      pairs_.emplace_back(std::move(step), std::move(change));
    if (count(pairs_) > most_pairs) pairs_.pop_front();
  }

  [[nodiscard]] Vector descent(Vector direction) const {
    multiply_by(direction, -1);
    std::vector<double> shares(pairs_.size());
    for (std::size_t k = pairs_.size(); k-- > 0;) {
      const auto& [step, change] = pairs_[k];
      shares[k] = step.dot(direction) / step.dot(change);
      accumulate(direction, -shares[k], change);
    }
    if (!pairs_.empty()) multiply_by(direction, pairs_.back().first.norm() / pairs_.back().second.norm());
    for (std::size_t k = 0; k < pairs_.size(); ++k) {
      const auto& [step, change] = pairs_[k];
      accumulate(direction, shares[k] - change.dot(direction) / step.dot(change), step);
    }
    return direction;
  }

  Trials& trials_;
  const Parameters& start_;
  double memory_;
  FieldPrior prior_;
  std::deque<std::pair<Vector, Vector>> pairs_;  // steps, and the changes of the gradient
};

}  // namespace permea::detail
