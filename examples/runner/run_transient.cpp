#include <permea/io/vtk.hpp>
#include <permea/simulation/simulation.hpp>

#include "read_scheme.hpp"
#include "results.hpp"

namespace runner {
namespace {

using namespace permea;

SolverOptions read_solver(Job& job) {
  const Setting* const table = job.root.find("solver");
  const bool unsaturated = job.given.problem.mobility == Problem::Mobility::degenerate;
  Words keys{"tolerance", "balance_tolerance", "max_iterations", "linear"};
  if (!job.given.two_phase() && !job.given.problem.aquifer() && !job.given.only_solute() &&
      !job.given.steady())
    keys.emplace_back(unsaturated ? "primary_variable" : "newton");
  if (table != nullptr) table->allow(keys);
  SolverOptions options{.linear_solver = read_linear_solver(table), .warn = job.warning_handler()};
  if (table == nullptr) return options;
  options.tolerance = table->quantity("tolerance", {}, options.tolerance);
  options.balance_tolerance = table->quantity("balance_tolerance", {}, options.balance_tolerance);
  if (const Setting* newton = table->find("newton"))
    options.freeze_mobility = newton->choice({"full", "inexact"}) == "inexact";
  if (const Setting* most = table->find("max_iterations")) {
    options.newton.max_iterations = most->integer();
    if (options.newton.max_iterations < 1) most->fail("it must be at least 1.");
  }
  return options;
}

Schedule read_schedule(const Setting& root) {
  const auto duration = [](const Setting& table, const char* key) {
    const double value = table.quantity(key, dimensions::time, 0);
    if (table.find(key) != nullptr && value <= 0)
      table[key].fail("it must be positive, but is ", value, " s.");
    return value;
  };
  const Setting& time = root["time"];
  time.allow({"end", "step", "max_step", "tolerance"});
  Schedule schedule{.end = time["end"].quantity(dimensions::time),
                    .step = duration(time, "step"),
                    .max_step = duration(time, "max_step")};
  schedule.tolerance = time.quantity("tolerance", {}, schedule.tolerance);
  time.blame([&] { detail::StepControl(schedule, 0); });
  if (const Setting* output = root.find("output")) {
    output->allow({"every", "times"});
    schedule.output_every = duration(*output, "every");
    if (const Setting* times = output->find("times"))
      schedule.output_times = times->quantities(dimensions::time);
    output->blame([&] { detail::StepControl(schedule, 0); });
  }
  return schedule;
}

/// The Observer that writes all but the summary.
class Recorder {
 public:
  Recorder(const Job& job, const Simulation& simulation, double end)
      : frames_(job.folder / "solution"), tables_(job), bar_(end, job.request.quiet) {
    tables_.add_rows(simulation);
  }

  void operator()(const Simulation& simulation) {
    frames_(simulation);
    tables_.flush();
  }

  void after_step(const Simulation& simulation) {
    tables_.add_rows(simulation);
    bar_.show(simulation.time(), simulation.statistics().steps);
  }

 private:
  VtkSeries frames_;
  Tables tables_;
  ProgressBar bar_;
};

Simulation start(Job& job) {
  const Case& given = job.given;
  const SolverOptions options = read_solver(job);
  if (given.only_solute()) return start_solute(job, nullptr, options);
  if (given.steady()) {
    const SteadyState flow = solve_carrying_flow(job);
    return start_solute(job, &flow, options);
  }
  const AnyScheme scheme = read_transient_scheme(job.root, given.problem, job.warning_handler());
  Simulation simulation = job.root.blame([&] {
    if (!given.two_phase()) return Simulation(given.problem, scheme, options);
    return Simulation(detail::TwoPhaseProblem{given.problem, given.second}, scheme, options);
  });
  if (given.solute) add_solute(job, simulation);
  return simulation;
}

}  // namespace

void run_transient(Job& job, bool only_check) {
  const Schedule schedule = read_schedule(job.root);
  Simulation simulation = [&] {
    try {
      return start(job);
    } catch (const SolveError& error) {  // of a steady flow
      if (!only_check) job.write_summary(error.what(), {});
      throw;
    }
  }();
  if (only_check) return;
  const Statistics& work = simulation.statistics();
  const auto write_summary = [&](const std::string& failure) {
    Report report = state_report(job.given, simulation, work, failure.empty());
    if (job.given.problem.mobility == Problem::Mobility::degenerate && !job.given.problem.aquifer())
      report.add({"bounds_violation"}, simulation.bounds_violation());
    if (job.given.solute)
      report.add({"negative_transmissibilities"}, std::int64_t{simulation.negative_transmissibilities()});
    job.write_summary(failure, report);
  };
  write_summary(unfinished);
  try {
    simulation.run(schedule, Recorder(job, simulation, schedule.end));
    write_summary("");
  } catch (const Error& error) {
    write_summary(error.what());
    throw;
  }
  job.announce(detail::text("Finished in ", work.steps, " steps (and ", work.rejected_steps, " rejected), ",
                            work.newton_iterations, " Newton iterations"),
               simulation.balances());
}

}  // namespace runner
