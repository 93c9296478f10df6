#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/reading_plan.hpp"
#include "permea/calibration/derivatives/water_numbers.hpp"
#include "permea/coupling/water_transfer.hpp"

namespace permea::detail {

/// What is kept of equations after a step, or at the start.
struct StepRecord {
  double time;  // of its data
  TimeFormula formula;
  std::vector<int> regimes;
  Vector factors;  // per condition, on its Response
  Parts state;
};

/// One application of a flow's or a solute's equations, which can be repeated.
struct Stage {
  enum class Kind : std::uint8_t {
    given,    // the initial state, as the model has it
    steady,   // the state that takes its place
    filling,  // the initial state of a carried solute, in the water of its flow
    step
  };

  Kind kind;
  bool of_solute;
  std::shared_ptr<const StepRecord> before;  // unless it is a step, the same as its own
  std::shared_ptr<const StepRecord> own;

  // These are for a carried solute.
  Vector water{};  // see Part
  double flow_step = 0;
  double elapsed = 0;  // of that
  double lead = 0;     // by which its rates exceed the flow's mean ones, times the rise of those

  [[nodiscard]] bool is_solved() const { return kind == Kind::steady || kind == Kind::step; }
  [[nodiscard]] TimeFormula formula() const {
    return kind == Kind::step ? own->formula : TimeFormula{Settling::endless};
  }
  [[nodiscard]] double bytes() const {
    return own->state.bytes() + static_cast<double>(sizeof(double) * water.size());
  }
};

/// The stage of a flow, and then those of the solute that it carries.
struct RunStep {
  double start;
  double end;
  std::vector<Stage> stages;
};

/// Turns what an Observer sees into RunSteps.
class StageRecorder {
 public:
  /// From any state between two steps.
  explicit StageRecorder(const Simulation& simulation)
      : time_(simulation.time()), flow_(record(simulation.loop())) {
    const TimeLoop& loop = simulation.loop();
    if (loop.solute() == nullptr) return;
    solute_ = record(*loop.solute());
    water_ = water_of(loop, 0);
  }

  /// Before any step.
  [[nodiscard]] RunStep start(const Simulation& simulation) const {
    RunStep first{
        -HUGE_VAL,
        0,
        {{is_settled(simulation.loop()) ? Stage::Kind::steady : Stage::Kind::given, false, flow_, flow_}}};
    if (solute_) first.stages.push_back({Stage::Kind::filling, true, solute_, solute_, water_});
    return first;
  }

  void after_solute_step(const Simulation& simulation) {
    solute_steps_.push_back(record(*simulation.loop().solute()));
  }

  RunStep after_step(const Simulation& simulation) {
    const TimeLoop& loop = simulation.loop();
    const auto own = record(loop);
    RunStep step{std::exchange(time_, loop.time()),
                 loop.time(),
                 {{Stage::Kind::step, false, std::exchange(flow_, own), own}}};
    if (!solute_) return step;
    after_solute_step(simulation);
    const Vector last = std::exchange(water_, water_of(loop, own->formula.step));
    const Index rates = count(water_) - 2 * simulation.mesh().cell_count();
    double elapsed = 0;
    for (const auto& next : std::exchange(solute_steps_, {})) {
      // See SoluteWater::follow_flow.
      Stage stage{Stage::Kind::step, true,    std::exchange(solute_, next),           next, water_,
                  own->formula.step, elapsed, elapsed == 0 ? next->formula.lead() : 0};
      for (Index i = 0; i < rates; ++i) stage.water[i] += stage.lead * (water_[i] - last[i]);
      step.stages.push_back(std::move(stage));
      elapsed += next->formula.step;
    }
    return step;
  }

 private:
  static std::shared_ptr<const StepRecord> record(const TimeLoop& loop) {
    auto& e = const_cast<DiscreteEquations&>(loop.equations());  // listing its memory changes nothing
    StepRecord own{e.time, e.last_formula(), {}, filled(count(e.conditions.all()), 0), {}};
    for (Index number = 0; number < count(own.factors); ++number)
      own.factors[number] = e.conditions.all()[number].factor;
    own.state = state_of(e, own.regimes);
    return std::make_shared<const StepRecord>(std::move(own));
  }

  static Vector water_of(const TimeLoop& flow, double step) {
    return numbers_of(flow.domain().problem.mesh, flow.feed().source().carrier(), {0, step});
  }

  double time_;
  std::shared_ptr<const StepRecord> flow_;  // these three are the last ones
  std::shared_ptr<const StepRecord> solute_;
  Vector water_;
  std::vector<std::shared_ptr<const StepRecord>> solute_steps_;  // within the flow's
};

}  // namespace permea::detail
