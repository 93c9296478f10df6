#pragma once

#include <algorithm>

#include "job.hpp"

// The numbers that transient and steady runs report. A `State` is a Simulation or a SteadyState.
namespace runner {

template <class State>
std::vector<permea::Balance> balances(const State& state) {
  if constexpr (requires { state.balances(); }) return state.balances();
  return {state.balance()};
}

/// A state's fields, and its velocities.
template <class State>
std::vector<permea::CellField> all_fields(const State& state) {
  std::vector<permea::CellField> all = state.fields();
  if constexpr (requires { state.velocities(); }) {
    for (permea::CellField& velocity : state.velocities()) all.push_back(std::move(velocity));
  }
  return all;
}

/// Of a field of vectors.
inline std::vector<double> magnitudes(const permea::CellField& field) {
  std::vector<double> all;
  for (std::size_t i = 0; i < field.values.size(); i += 3)
    all.push_back(permea::Point(field.values[i], field.values[i + 1], field.values[i + 2]).norm());
  return all;
}

/// The greatest magnitude of a velocity, and its coordinates at the probes.
inline Report velocity_report(const Case& given, const permea::CellField& velocity) {
  const permea::AnyMesh& mesh = given.problem.mesh;
  Report report;
  report.add({"velocities", velocity.name, "max"}, mesh.team().max(std::ranges::max(magnitudes(velocity))));
  for (const Probe& probe : given.probes) {
    const bool owned = probe.cell != permea::no_index && mesh.owns(probe.cell);
    for (int axis = 0; axis < mesh.world_dimension(); ++axis)
      report.add({"velocities", velocity.name, "probes", probe.name, std::array{"x", "y", "z"}[axis]},
                 mesh.team().sum(owned ? velocity.values[std::size_t{3} * probe.cell + axis] : 0));
  }
  return report;
}

inline Report flow_report(const Case& given, const std::vector<permea::Balance>& balances) {
  Report report;
  for (const permea::Balance& balance : balances) {
    report.add({"stored", balance.quantity, "change"}, balance.change);
    for (const permea::Exchange& exchange : balance.exchanges) {
      report.add({"inflow", exchange.name, balance.quantity, "rate"}, exchange.rate);
      report.add({"inflow", exchange.name, balance.quantity, "total"}, exchange.total);
    }
    for (const permea::Exchange& section : balance.sections) {
      report.add({"sections", section.name, balance.quantity, "rate"}, section.rate);
      report.add({"sections", section.name, balance.quantity, "total"}, section.total);
    }
  }
  for (const std::string& name : given.atmospheres) {
    if (balances[0].quantity != "water") break;
    report.add({"runoff", name}, balances[0].inflow(name).runoff);
    report.add({"evaporation", name}, balances[0].inflow(name).evaporation);
    report.add({"pond", name}, balances[0].inflow(name).pond);
  }
  report.add({"balance_error"}, largest_error(balances));
  return report;
}

template <class State>
Report probe_report(const Case& given, const State& state) {
  Report report;
  for (const Probe& probe : given.probes) {
    const bool owned = probe.cell != permea::no_index && state.mesh().owns(probe.cell);
    for (const std::string& field : state.field_names())
      report.add({"probes", probe.name, field},
                 state.mesh().team().sum(owned ? state.value(field, probe.cell) : 0));
  }
  for (const auto& [well, pressure] : state.well_pressures())
    report.add({"wells", well, given.problem.aquifer() ? "head" : "pressure"}, pressure);
  return report;
}

template <class State>
Report state_report(const Case& given, const State& state, const std::vector<permea::CellField>& fields,
                    const permea::Statistics& work, bool finished) {
  Report report;
  report.add({"unknowns"}, std::int64_t{state.unknown_count()});
  report.add({"time"}, state.time());
  report.add({"steps"}, work.steps);
  report.add({"rejected_steps"}, work.rejected_steps);
  report.add({"newton_iterations"}, work.newton_iterations);
  report.add({"linear_iterations"}, work.linear_iterations);
  for (const permea::Balance& balance : balances(state)) {
    report.add({"stored", balance.quantity, "initial"}, balance.initial);
    report.add({"stored", balance.quantity, "final"}, balance.stored);
  }
  report.add(flow_report(given, balances(state)));
  report.add(probe_report(given, state));
  const std::vector<std::string> names = state.field_names();
  for (const permea::CellField& field : fields) {
    if (field.components == 3) report.add(velocity_report(given, field));
    if (std::ranges::find(names, field.name) == names.end()) continue;
    report.add({"range", field.name, "min"}, state.mesh().team().min(std::ranges::min(field.values)));
    report.add({"range", field.name, "max"}, state.mesh().team().max(std::ranges::max(field.values)));
  }
  for (const auto& [field, exact] : given.exact) {
    if (!finished) break;
    report.add({"error", field, "l2"}, state.l2_error(field, exact));
    report.add({"error", field, "centres"}, state.centre_error(field, exact));
  }
  return report;
}

/// How many of the three dimensions the amounts of a case are per metre of.
inline int missing_dimensions(const permea::Problem& problem) {
  return 3 - problem.mesh.dimension() - (problem.aquifer() ? 1 : 0) - (problem.apertures.empty() ? 0 : 1);
}

/// Of the fields and the conserved quantities.
inline std::map<std::string, std::string> units_of(const Case& given) {
  const permea::Problem& problem = given.problem;

  const std::string per = std::array{"", " per m", " per m2"}[missing_dimensions(problem)];
  std::map<std::string, std::string> units{{"concentration", "kg/m3"}};
  for (const char* quantity : {"water", "wetting", "nonwetting"}) units[quantity] = "m3" + per;
  for (const char* name : {"velocity", "wetting_velocity", "nonwetting_velocity"}) units[name] = "m/s";
  for (const char* quantity : {"mass", "solute"}) units[quantity] = "kg" + per;
  for (const auto& output : problem.outputs) units[output.name] = output.unit;
  return units;
}

}  // namespace runner
