#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "permea/core/archive.hpp"
#include "permea/nonlinear/schedule.hpp"

namespace permea {

namespace detail {

/// Chooses the steps of a run, between stops that are met exactly.
class StepControl {
 public:
  static constexpr double rejected_error = 2;  // over what is allowed

  /// `first_step` is a proposal for adaptive steps, or 0.
  PERMEA_SETUP StepControl(const Schedule& schedule, double start, double first_step = 0)
      : schedule_(schedule),
        start_(start),
        shortest_(1e-14 * std::max(std::abs(schedule.end), std::abs(start))) {
    schedule.validate(start);
    std::sort(schedule_.output_times.begin(), schedule_.output_times.end());
    if (schedule.max_step > 0) longest_ = schedule.max_step;
    if (!adaptive()) longest_ = schedule_.step = std::min(longest_, schedule.step);
    step_ = !adaptive() ? longest_
                        : std::min(longest_, first_step > 0 ? first_step : 1e-6 * (schedule.end - start));
    progress_mark_ = start;
  }

  [[nodiscard]] bool adaptive() const { return schedule_.step == 0; }
  [[nodiscard]] bool second_order() const { return schedule_.order == 0 ? adaptive() : schedule_.order == 2; }
  [[nodiscard]] double tolerance() const { return schedule_.tolerance; }
  [[nodiscard]] double start() const { return start_; }
  [[nodiscard]] double proposal() const { return step_; }
  /// Times closer than this are the same.
  [[nodiscard]] double resolution() const { return shortest_; }

  /// The first output time after `time`; at the latest, the end.
  [[nodiscard]] double next_output(double time) const {
    double next = schedule_.end;
    const auto& times = schedule_.output_times;
    if (const auto listed = std::upper_bound(times.begin(), times.end(), time + shortest_);
        listed != times.end())
      next = *listed;
    if (schedule_.output_every > 0) next = earlier(next_multiple(schedule_.output_every, time), next);
    return earlier(next, schedule_.end);
  }

  /// The end of the next step from `time`, which is `stop` itself if that is in reach.
  [[nodiscard]] double next_time(double time, double stop) const {
    if (!adaptive()) stop = earlier(next_multiple(schedule_.step, time), stop);
    if (stop - time <= step_ * (1 + 1e-9) + 2 * shortest_) return stop;
    return time + std::min(step_, (stop - time) / 2);  // two equal steps rather than a sliver
  }

  /// Judges a solved step by its error over what is allowed, and proposes the next.
  bool accept(double step, double error, int iterations) {
    if (error > rejected_error && step > 100 * shortest_) {
      step_ = step * std::max(least_factor, std::min(safety / std::sqrt(error), rejected_error / error));
      return false;
    }
    const bool cubic = adaptive() && second_order();  // whether the error goes as the cube of the step
    const double growth = failed_last_ || iterations > hard_iterations ? 1 : cubic ? 3 : 2;
    failed_last_ = false;
    ceiling_ = ceiling_ > far_ceiling * std::min(step, first_ceiling_) ? HUGE_VAL : ceiling_growth * ceiling_;
    step_ = std::min({longest_, ceiling_, growth * std::max(step, step_),
                      safety * step / (error < 1 && cubic ? std::cbrt(error) : std::sqrt(error))});
    step_ = std::max(step_, 4 * shortest_);
    return true;
  }

  /// Proposes no more than this.
  void shorten(double step) { step_ = std::max(std::min(step_, step), 4 * shortest_); }

  /// After a step that was too long for another reason than its error. The next ones come back to it slowly.
  void back_off(double step) { shorten(first_ceiling_ = ceiling_ = step / 2); }

  /// Shortens the step after a failed solve. Returns false if that is no use any more: the step is at the
  /// resolution of the clock, or failures keep coming while the time stands almost still.
  bool cut(double time, double step) {
    if (time > progress_mark_ + 1e-5 * (schedule_.end - start_)) {
      progress_mark_ = time;
      failures_ = 0;
    }
    step_ = step / (failed_last_ ? 4 : 2);
    failed_last_ = true;
    return step_ > 4 * shortest_ && ++failures_ < 100;
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    archive.numbers("control", step_, failed_last_, progress_mark_, failures_);
    if (!archive.loads() || archive.has("ceiling")) archive.numbers("ceiling", ceiling_, first_ceiling_);
    step_ = std::min(step_, longest_);
  }

 private:
  static constexpr int hard_iterations = 25;
  static constexpr double ceiling_growth = 1.07;  // per step
  static constexpr double far_ceiling = 4;  // it is dropped at this many times the step, or its first value
  static constexpr double least_factor = 0.03;  // by which a rejected step is shortened
  static constexpr double safety = 0.9;

  /// `first`, unless it is `second` or later but for round-off.
  [[nodiscard]] double earlier(double first, double second) const {
    return first < second - shortest_ ? first : second;
  }

  [[nodiscard]] double next_multiple(double interval, double time) const {
    return start_ + interval * (std::floor((time + shortest_ - start_) / interval) + 1);
  }

  Schedule schedule_;
  double start_;
  double shortest_;
  double longest_ = std::numeric_limits<double>::infinity();
  double ceiling_ = std::numeric_limits<double>::infinity();
  double first_ceiling_ = ceiling_;
  double step_ = 0;
  bool failed_last_ = false;
  double progress_mark_ = 0;
  int failures_ = 0;
};

}  // namespace detail
}  // namespace permea
