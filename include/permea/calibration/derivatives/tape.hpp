#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/reading_plan.hpp"
#include "permea/calibration/derivatives/stages.hpp"
#include "permea/calibration/study.hpp"

namespace permea::detail {

/// Runs a simulation to the end of a plan, and visits each step. `visit` returns whether to go on.
inline void record_run(Simulation& simulation, const ReadingPlan& plan, FunctionRef<bool(RunStep)> visit) {
  struct Enough {};
  struct Recording {
    StageRecorder recorder;
    FunctionRef<bool(RunStep)> visit;
    void after_solute_step(const Simulation& own) { recorder.after_solute_step(own); }
    void after_step(const Simulation& own) {
      if (!visit(recorder.after_step(own))) throw Enough();
    }
  };
  try {
    if (plan.schedule.end > 0) simulation.run(plan.schedule, Recording{StageRecorder(simulation), visit});
  } catch (const Enough&) {
    return;
  }
}

/// Gives the steps of a run in reverse, within a bound on memory. It keeps the last steps, and some
/// checkpoints from which it makes the earlier ones again, on a tape of their own.
class Tape {
 public:
  Tape(const Study& study, const ReadingPlan& plan, double bytes)
      : study_(study), plan_(plan), bytes_(bytes), spacing_(window_share * bytes), marks_(1) {}

  /// Runs a simulation to the end, or for some `steps`. It calls `after_step` with the start of each.
  void record(Simulation& simulation, std::size_t steps, FunctionRef<void(double)> after_step) {
    double kept = 0;
    double since_mark = 0;
    record_run(simulation, plan_, [&](RunStep step) {
      after_step(step.start);
      const double own = bytes_of(step);
      window_.push_back(std::move(step));
      ++steps_;
      for (kept += own; kept > window_share * bytes_ && window_.size() > 1; window_.pop_front())
        kept -= bytes_of(window_.front());
      since_mark += own;
      if (since_mark + own > spacing_ && steps_ < steps) {
        since_mark = 0;
        mark(simulation, own);
      }
      return steps_ < steps;
    });
  }

  // NOLINTNEXTLINE(misc-no-recursion): each level has at most half the steps of the last
  void rewind(FunctionRef<void(const RunStep&)> visit) {
    double time = 0;
    for (; !window_.empty(); window_.pop_back(), --steps_) {
      visit(window_.back());
      time = window_.back().start;
    }
    for (; !marks_.empty(); marks_.pop_back()) {
      const Mark& mark = marks_.back();
      if (mark.steps >= steps_) continue;
      Tape part(study_, plan_, bytes_);
      part.marks_[0].state = mark.state;
      part.repeat(steps_ - mark.steps, time);
      time = part.marks_[0].time;
      part.rewind(visit);
      steps_ = mark.steps;
    }
  }

 private:
  static constexpr double window_share = 0.85;

  struct Mark {
    std::size_t steps = 0;
    double time = 0;
    std::shared_ptr<const Checkpoint> state;  // or else the start
  };

  static double bytes_of(const RunStep& step) {
    double sum = 0;
    for (const Stage& stage : step.stages) sum += stage.bytes();
    return sum;
  }

  /// When there are too many checkpoints, every other one goes.
  void mark(const Simulation& simulation, double step_bytes) {
    constexpr double steps_per_checkpoint = 6;  // by their sizes
    constexpr double least_marks = 4;
    marks_.push_back(
        {steps_, simulation.time(), std::make_shared<const Checkpoint>(simulation.checkpoint())});
    if (count(marks_) <=
        std::max((1 - window_share) * bytes_ / (steps_per_checkpoint * step_bytes), least_marks))
      return;
    for (std::size_t i = 1; 2 * i < marks_.size(); ++i) marks_[i] = marks_[2 * i];
    marks_.resize((marks_.size() + 1) / 2);
    spacing_ = 2 * std::max(spacing_, step_bytes);
  }

  void repeat(std::size_t steps, double end) {
    constexpr double round_off = 1e-12;
    SolverOptions options = study_.solver;
    options.warn = [](const std::string& /*message*/) {};

    Simulation simulation = study_.make(study_.parameters, options);
    if (marks_[0].state) simulation.restore(*marks_[0].state);
    marks_[0].time = simulation.time();
    record(simulation, steps, [](double /*start*/) {});
    require(std::abs(simulation.time() - end) <= round_off * end,
            "A part of the run took other steps when it was repeated, as it may with a linear solver of your "
            "own. Give the study the memory for all of it.");
  }

  const Study& study_;
  const ReadingPlan& plan_;
  double bytes_;
  double spacing_;  // of the marks, in bytes of steps
  std::vector<Mark> marks_;
  std::deque<RunStep> window_;
  std::size_t steps_ = 0;  // that have not been given back
};

}  // namespace permea::detail
