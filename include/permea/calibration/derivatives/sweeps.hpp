#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/parameter_terms.hpp"
#include "permea/calibration/derivatives/tangent_stage.hpp"

namespace permea::detail {

// What joins the stages. The mean of a rate over a step of memory m is (1 - m) times its value at the end
// plus m times the last mean. Totals add up these means, and a solute follows those of its flow.

template <class Stages>
TwinSource source_of(const Study& study, const Stages& stages, const Simulation& start) {
  TwinSource source{study, {}, is_settled(start.loop())};
  for (const LinearStage& stage : stages) source.originals.push_back(&stage.replica);
  return source;
}

/// Whether the readings of a step are taken from this one of its stages.
inline bool ends(const RunStep& step, const Stage& stage) {
  return !stage.of_solute || &stage == &step.stages.back();
}

/// The derivatives of some readings in each parameter, step by step.
class ForwardSweep {
 public:
  ForwardSweep(const Study& study, const ReadingPlan& plan, const Simulation& start)
      : plan_(plan),
        stages_(stages_of<TangentStage>(start, plan.tallies, study.solver)),
        source_(source_of(study, stages_, start)),
        derivatives_(Eigen::MatrixXd::Zero(plan.size(), count(study.parameters.all))) {
    for (std::size_t number = 0; number < study.parameters.all.size(); ++number)
      columns_.push_back({Twins(source_, number, {}),
                          {},
                          {},
                          {},
                          filled(count(plan.tallies), 0),
                          filled(count(plan.tallies), 0)});
  }

  void take(const RunStep& step) {
    for (const Stage& stage : step.stages) {
      const auto due =
          ends(step, stage) ? plan_.due(step.start, step.end) : std::span<const ReadingPlan::Request>();
      TangentStage& tangent = stages_[stage.of_solute ? 1 : 0];
      tangent.load(stage, wanted(stage, due));
      for (Index number = 0; number < count(columns_); ++number) {
        const Vector tallies = push(tangent, columns_[number]);
        for (const auto& request : due) {
          if (plan_.tallies[request.tally].of_solute == stage.of_solute)
            derivatives_(request.reading, number) +=
                request.sign * (request.integrated ? columns_[number].totals : tallies)[request.tally];
        }
      }
    }
  }

  Eigen::MatrixXd close() {
    for (const LinearStage& stage : stages_) stage.report_noise(source_.study.solver.warn);
    for (std::size_t number = 0; number < columns_.size(); ++number) {
      if (columns_[number].twins.straddle_kink())
        source_.study.solver.warn(kink_warning(source_.study.parameters.all[number]));
    }
    return std::move(derivatives_);
  }

 private:
  /// The derivatives in one parameter.
  struct Column {
    Twins twins;
    std::array<Parts, 2> states;  // of the flow and the solute
    Vector water;                 // the mean rates over the flow's step, and the amounts at its end
    Vector last_water;
    Vector means;  // per tally
    Vector totals;
  };

  [[nodiscard]] std::vector<Index> wanted(const Stage& stage,
                                          std::span<const ReadingPlan::Request> due) const {
    std::vector<bool> needed(plan_.tallies.size());
    for (const auto& request : due) needed[request.tally] = true;
    for (const auto& request : plan_.requests())
      needed[request.tally] = needed[request.tally] || request.integrated;
    std::vector<Index> all;
    for (Index i = 0; i < count(needed); ++i) {
      if (needed[i] && plan_.tallies[i].of_solute == stage.of_solute) all.push_back(i);
    }
    return all;
  }

  /// Returns the derivatives of the tallies.
  Vector push(TangentStage& tangent, Column& column) const {
    const Stage& stage = *tangent.stage;
    Parts partial;
    column.twins.evaluate(
        stage, tangent.input.value(), tangent.wanted, tangent.residual, tangent.solver.floating,
        [&](double coefficient, const Replica& /*replica*/, StageOutput& out) {
          partial.add(coefficient / column.twins.steps[0], summed(std::move(out), count(plan_.tallies)));
        });
    Parts& state = column.states[stage.of_solute ? 1 : 0];
    const Index rates = tangent.replica.rate_count();
    if (stage.of_solute) state[Part::water] = water_of(column, stage, rates);
    state = tangent.push(std::move(partial), state);
    const double memory = stage.formula().memory;
    if (tangent.replica.gives_water()) {
      column.last_water = std::exchange(column.water, std::exchange(state[Part::water], {}));
      if (stage.kind != Stage::Kind::step) column.last_water = column.water;
      for (Index i = 0; i < rates; ++i) column.water[i] += memory * (column.last_water[i] - column.water[i]);
    }
    for (const Index i : stage.kind == Stage::Kind::step ? tangent.wanted : std::vector<Index>()) {
      column.means[i] = (1 - memory) * state[Part::tallies][i] + memory * column.means[i];
      column.totals[i] += stage.formula().step * column.means[i];
    }
    return state[Part::tallies];
  }

  static Vector water_of(const Column& column, const Stage& stage, Index rates) {
    const Index cells = count(column.water) - rates;
    Vector water(rates + 2 * cells);
    for (Index i = 0; i < rates; ++i)
      water[i] = column.water[i] + stage.lead * (column.water[i] - column.last_water[i]);
    for (Index i = rates; i < rates + cells; ++i) {
      water[i] = column.last_water[i];
      water[i + cells] = column.water[i];
    }
    return water;
  }

  const ReadingPlan& plan_;
  std::vector<TangentStage> stages_;
  TwinSource source_;
  std::vector<Column> columns_;
  Eigen::MatrixXd derivatives_;
};

/// The derivatives of a weighted sum of readings in all parameters, from the last step to the first.
class BackwardSweep {
 public:
  /// About so many `bytes` of stages may wait for the twins.
  BackwardSweep(const Study& study, const ReadingPlan& plan, const Simulation& start, double bytes)
      : plan_(plan),
        stages_(stages_of<AdjointStage>(start, plan.tallies, study.solver)),
        source_(source_of(study, stages_, start)),
        terms_(source_, bytes),
        means_(filled(count(plan.tallies), 0)),
        totals_(means_) {}

  /// `weights` has one for each reading.
  void take(const RunStep& step, const std::vector<double>& weights) {
    Vector due = filled(count(plan_.tallies), 0);
    for (const auto& request : plan_.due(step.start, step.end))
      (request.integrated ? totals_ : due)[request.tally] += request.sign * weights[request.reading];
    for (auto stage = step.stages.rbegin(); stage != step.stages.rend(); ++stage) {
      AdjointStage& adjoint = stages_[stage->of_solute ? 1 : 0];
      Parts own = std::exchange(states_[stage->of_solute ? 1 : 0], {});
      own[Part::tallies] = weigh_tallies(*stage, ends(step, *stage) ? due : filled(count(due), 0));
      if (adjoint.replica.gives_water()) own[Part::water] = weigh_water(*stage, adjoint.replica.rate_count());
      if (std::ranges::all_of(all_parts, [&](Part part) { return is_zero(own[part]); })) continue;
      Parts& before = states_[stage->of_solute ? 1 : 0] = adjoint.pull(*stage, own);
      if (stage->of_solute)
        take_water(*stage, std::exchange(before[Part::water], {}), adjoint.replica.rate_count());
      terms_.add(adjoint, std::move(own));
    }
  }

  Parameters close() {
    for (const LinearStage& stage : stages_) stage.report_noise(source_.study.solver.warn);
    return terms_.close();
  }

 private:
  Vector weigh_tallies(const Stage& stage, Vector weights) {
    const TimeFormula formula = stage.formula();
    for (Index i = 0; i < count(weights); ++i) {
      if (plan_.tallies[i].of_solute != stage.of_solute) {
        weights[i] = 0;
      } else if (stage.kind == Stage::Kind::step) {
        means_[i] += formula.step * totals_[i];
        weights[i] += (1 - formula.memory) * means_[i];
        means_[i] *= formula.memory;
      }
    }
    return weights;
  }

  /// The transpose of ForwardSweep::water_of.
  void take_water(const Stage& stage, const Vector& weights, Index rates) {
    const Index cells = (count(weights) - rates) / 2;
    for (Vector* own : {&water_, &last_water_}) accumulate(*own, 1, filled(rates + cells, 0));
    for (Index i = 0; i < rates + cells; ++i) {
      water_[i] += i < rates ? (1 + stage.lead) * weights[i] : weights[i + cells];
      last_water_[i] += i < rates ? -stage.lead * weights[i] : weights[i];
    }
  }

  Vector weigh_water(const Stage& stage, Index rates) {
    if (stage.kind != Stage::Kind::step) accumulate(water_, 1, last_water_);
    for (Index i = 0; i < std::min(rates, count(water_)); ++i) {
      last_water_[i] += stage.formula().memory * water_[i];
      water_[i] *= 1 - stage.formula().memory;
    }
    return std::exchange(water_, std::exchange(last_water_, filled(count(last_water_), 0)));
  }

  const ReadingPlan& plan_;
  std::vector<AdjointStage> stages_;
  TwinSource source_;
  ParameterTerms terms_;
  std::array<Parts, 2> states_;  // the weights on what the flow and the solute hand on
  Vector water_;                 // see ForwardSweep::Column for these four
  Vector last_water_;
  Vector means_;
  Vector totals_;
};

}  // namespace permea::detail
