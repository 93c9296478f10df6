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

// A case on its way from its file to its results, and the stages that it passes.
namespace runner {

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

}  // namespace runner
