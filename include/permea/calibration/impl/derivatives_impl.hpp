#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives.hpp"
#include "permea/calibration/derivatives/sweeps.hpp"
#include "permea/calibration/derivatives/tape.hpp"

namespace permea {
namespace detail {

PERMEA_SETUP PERMEA_INLINE void check_parameters(const Parameters& parameters) {
  for (const Parameter& parameter : parameters.all) {
    require(std::ranges::count(parameters.all, parameter.name, &Parameter::name) == 1,
            "There are two parameters of the name ", quote(parameter.name), ".");
    require(parameter.lower < parameter.upper, "The lower bound of the parameter ", quote(parameter.name),
            " is not under its upper one.");
    require(parameter.scale >= 0 && std::isfinite(parameter.scale), "The scale of the parameter ",
            quote(parameter.name), " must be positive.");
    for (const double value : parameter.cells.empty() ? std::vector{parameter.value} : parameter.cells)
      require(std::isfinite(value) && value >= parameter.lower && value <= parameter.upper, "The parameter ",
              quote(parameter.name), " has the value ", value, ", which is not between ", parameter.lower,
              " and ", parameter.upper, ".");
  }
}

inline Simulation start_of(const Study& study) {
  require(static_cast<bool>(study.make), "The study has no function that makes its simulation.");
  check_parameters(study.parameters);
  Simulation simulation = study.make(study.parameters, study.solver);
  require(!simulation.loop().domain().halo, "A run on a distributed mesh cannot be differentiated.");
  require(simulation.time() == 0, "A study must make its simulation at time 0, not at ",
          duration(simulation.time()), ".");
  require(study.schedule.end != 0 || is_settled(simulation.loop()),
          "The study has no end, and its simulation has not settled. Give it a schedule, or make a "
          "steady_simulation().");
  for (const Parameter& parameter : study.parameters.all)
    require(parameter.cells.empty() || count(parameter.cells) == simulation.mesh().cell_count(),
            "The parameter ", quote(parameter.name), " has ", parameter.cells.size(),
            " values, and the mesh has ", simulation.mesh().cell_count(), " cells.");
  return simulation;
}

PERMEA_SETUP PERMEA_INLINE AnyMesh mesh_of(const Study& study) {
  Study quiet = study;
  quiet.solver.warn = [](const std::string& /*message*/) {};
  return start_of(quiet).mesh();
}

inline void require_finite(double derivative, const Parameter& parameter) {
  if (!std::isfinite(derivative))
    throw SolveError(text("The derivative in the parameter ", quote(parameter.name),
                          " is not finite: a law has no slope at a state of this run."));
}

PERMEA_SETUP PERMEA_INLINE Gradient adjoint_gradient(const Study& study, const std::vector<Reading>& readings,
                                                     Weigher result) {
  constexpr double waiting_share = 0.2;  // of the memory
  require_positive(study.memory, "The memory of a study");
  std::optional simulation(start_of(study));
  const ReadingPlan plan(readings, *simulation, study.schedule);
  BackwardSweep sweep(study, plan, *simulation, waiting_share * study.memory);
  const RunStep first = StageRecorder(*simulation).start(*simulation);
  std::vector<double> values;
  plan.read(first.start, *simulation, values);
  Tape tape(study, plan, study.memory);
  tape.record(*simulation, SIZE_MAX, [&](double start) { plan.read(start, simulation.value(), values); });
  simulation.reset();
  std::vector<double> weights(values.size());
  const double value = result(values, weights);
  tape.rewind([&](const RunStep& step) { sweep.take(step, weights); });
  sweep.take(first, weights);
  Gradient found{value, sweep.close()};
  for (const Parameter& own : found.derivatives.all) {
    require_finite(own.value, own);
    for (const double one : own.cells) require_finite(one, own);
  }
  return found;
}

PERMEA_SETUP PERMEA_INLINE std::vector<Reading> readings_of(const std::vector<Observation>& observations) {
  std::vector<Reading> readings;
  readings.reserve(observations.size());
  for (const Observation& one : observations) {
    require(std::isfinite(one.value), "Observation ", readings.size(), " has the value ", one.value, ".");
    require_positive(one.deviation, "The deviation of an observation");
    readings.push_back(one.of);
  }
  return readings;
}

PERMEA_INLINE double misfit(const std::vector<Observation>& observations, const std::vector<double>& values,
                            std::vector<double>& weights) {
  double sum = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double error = (values[i] - observations[i].value) / observations[i].deviation;
    sum += error * error / 2;
    weights[i] = error / observations[i].deviation;
  }
  return sum;
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE std::vector<double> take_readings(const Study& study,
                                                             const std::vector<Reading>& readings) {
  struct Reader {
    const detail::ReadingPlan& plan;
    std::vector<double> values{};
    double last = -HUGE_VAL;
    void after_step(const Simulation& simulation) {
      plan.read(std::exchange(last, simulation.time()), simulation, values);
    }
  };
  Simulation simulation = detail::start_of(study);
  const detail::ReadingPlan plan(readings, simulation, study.schedule);
  Reader reader{plan};
  reader.after_step(simulation);
  if (plan.schedule.end > 0) simulation.run(plan.schedule, reader);
  return reader.values;
}

PERMEA_SETUP PERMEA_INLINE Gradient gradient(const Study& study, const Reading& reading) {
  return gradient(study, {reading}, [](const std::vector<Dual<>>& values) { return values[0]; });
}

PERMEA_SETUP PERMEA_INLINE Gradient
gradient(const Study& study, const std::vector<Reading>& readings,
         const std::function<Dual<>(const std::vector<Dual<>>&)>& result) {
  return detail::adjoint_gradient(
      study, readings, [&](const std::vector<double>& values, std::vector<double>& weights) {
        std::vector<Dual<>> arguments(values.begin(), values.end());
        for (std::size_t i = 0; i < values.size(); ++i) {
          arguments[i].derivative[0] = 1;
          weights[i] = result(arguments).derivative[0];
          arguments[i].derivative[0] = 0;
          detail::require(std::isfinite(weights[i]), "The result has no finite derivative in reading ", i,
                          ".");
        }
        return result(arguments).value;
      });
}

PERMEA_SETUP PERMEA_INLINE Gradient gradient(const Study& study,
                                             const std::vector<Observation>& observations) {
  return detail::adjoint_gradient(study, detail::readings_of(observations),
                                  [&](const std::vector<double>& values, std::vector<double>& weights) {
                                    return detail::misfit(observations, values, weights);
                                  });
}

PERMEA_SETUP PERMEA_INLINE Sensitivities sensitivities(const Study& study,
                                                       const std::vector<Reading>& readings) {
  for (const Parameter& parameter : study.parameters.all)
    detail::require(parameter.cells.empty(), "The parameter ", detail::quote(parameter.name),
                    " has values per cell, so it needs gradient().");
  Simulation simulation = detail::start_of(study);
  const detail::ReadingPlan plan(readings, simulation, study.schedule);
  detail::ForwardSweep sweep(study, plan, simulation);
  Sensitivities found;
  const auto take = [&](const detail::RunStep& step) {
    plan.read(step.start, simulation, found.values);
    sweep.take(step);
    return true;
  };
  take(detail::StageRecorder(simulation).start(simulation));
  detail::record_run(simulation, plan, take);
  found.derivatives = sweep.close();
  for (Index column = 0; column < found.derivatives.cols(); ++column) {
    for (Index row = 0; row < found.derivatives.rows(); ++row)
      detail::require_finite(found.derivatives(row, column), study.parameters.all[column]);
  }
  return found;
}

}  // namespace permea
