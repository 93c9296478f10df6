#pragma once

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <permea/core/balance.hpp>
#include <permea/core/checkpoint.hpp>
#include <permea/io/files.hpp>
#include <permea/simulation/statistics.hpp>

#include "case.hpp"
#include "commands.hpp"
#include "console.hpp"
#include "output_folder.hpp"
#include "report.hpp"
#include "web_page.hpp"

namespace permea {
class Simulation;
class SteadyState;
struct Schedule;
struct SolverOptions;
}  // namespace permea

// What transient and steady runs share. A `State` is a Simulation or a SteadyState.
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

inline double largest_error(const std::vector<permea::Balance>& balances) {
  double error = 0;
  for (const permea::Balance& balance : balances) error = std::max(error, balance.error());
  return error;
}

/// What a fit, the sensitivities and an estimate of the error add to the run that is written.
struct Findings {
  Report report;
  std::vector<permea::CellField> maps;
  std::vector<WebPage::Comparison> comparisons;
  std::vector<double> stops;  ///< the times of the observations
  Words warnings;             ///< that their runs have given
};

/// A case that is being run or checked.
struct Job {
  explicit Job(const Request& given_request)
      : request(given_request),
        root(read_settings(request.file, request.overrides, warning_handler())),
        given(read_case(root, request.ranks)),
        folder(request.output.empty() ? std::filesystem::path(request.file).stem().string() + "-output"
                                      : request.output) {
    if (!given.input && !given.adapt) root.origin->files = {};
  }

  /// The same with other settings, to start a simulation from.
  Job(const Job& original, Setting changed, const MeshInput* input)
      : request(original.request),
        root(std::move(changed)),
        given(read_case(root, request.ranks, input)),
        case_fingerprint(original.case_fingerprint),
        resume_fingerprint(original.resume_fingerprint) {}

  [[nodiscard]] const permea::support::Team& team() const { return request.ranks.team; }

  [[nodiscard]] permea::WarningHandler warning_handler() {
    return [this](const std::string& message) {
      if (std::ranges::count(findings.warnings, message) > 0) return;
      warnings.push_back(message);
      if (team().leads()) permea::print_warning(printable(message));
    };
  }

  /// `failure` is empty if the run has finished.
  [[nodiscard]] Report summary(const std::string& failure, const Report& results) const {
    Report report;
    report.add({"status"}, failure.empty() ? "finished" : "failed");
    if (!failure.empty()) report.add({"message"}, failure);
    report.add({"case"}, case_fingerprint);
    report.add({"warnings"}, warnings);
    report.add({"cells"}, given.problem.mesh.global_cell_count());
    if (team().distributed()) {
      report.add({"ranks"}, std::int64_t{team().size()});
      report.add({"ghost_cells"}, ghost_cells);
    }
    report.add(results);
    if (failure.empty()) report.add(findings.report);
    return report;
  }

  void write_summary(const std::string& failure, const Report& results) const {
    if (!team().leads()) return;
    Report report = summary(failure, results);
    report.add({"seconds"}, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    permea::support::write_file(folder / "summary.json", [&](std::ostream& out) { out << report.json(); });
  }

  void announce(const std::string& work, const std::vector<permea::Balance>& balances) const {
    if (request.quiet) return;
    std::cout << printable(permea::support::text(
        work, ". Balance error ", permea::support::rounded(largest_error(balances), 2), ".\nResults are in ",
        folder.string(), ": open report.html, or solution.pvd in ParaView.\n"));
  }

  std::chrono::steady_clock::time_point start = std::chrono::steady_clock::now();
  const Request& request;
  Words warnings;
  Findings findings;
  Setting root;
  Case given;
  std::filesystem::path folder;
  std::int64_t ghost_cells =
      team().sum<std::int64_t>(given.problem.mesh.cell_count()) - given.problem.mesh.global_cell_count();
  std::string case_fingerprint = team().first(team().leads() ? fingerprint(root, true) : "");
  std::string resume_fingerprint =
      team().first(team().leads() ? fingerprint(root, root.find("fit") != nullptr) : "");
};

inline constexpr const char* unfinished = "The run has not ended: it is still going, or it was killed.";

/// With `only_check` these stop before they solve or write anything.
void run_transient(Job& job, bool only_check);
void run_steady(Job& job, bool only_check);

/// The one to resume from, if any. Throws InputError if the folder has what this run must not destroy.
std::optional<permea::Checkpoint> read_checkpoint(const Job& job);

/// Fits the parameters, which then are those of the job, and finds the sensitivities.
void calibrate(Job& job, bool only_check);

permea::SolverOptions read_solver(Job& job);
/// With the stops of the findings. That of a steady state has no end.
permea::Schedule read_schedule(const Job& job);
/// In its steady state, if the case asks for that.
permea::Simulation start_simulation(Job& job, const permea::SolverOptions& options);
/// The same with nothing solved but what a solute needs, for a check.
permea::Simulation start_unsettled(Job& job);

/// The steady flow of a case that has a solute too.
permea::SteadyState solve_carrying_flow(Job& job, const permea::WarningHandler& warn);
/// Without a `flow`, the solute has a velocity of its own.
permea::Simulation start_solute(const Job& job, const permea::SteadyState* flow,
                                const permea::SolverOptions& options);
void add_solute(const Job& job, permea::Simulation& flow);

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
Report state_report(const Case& given, const State& state, const std::vector<permea::CellField>& fields, const permea::Statistics& work, bool finished) {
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
