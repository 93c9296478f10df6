#include <permea/models/two_phase.hpp>
#include <permea/nonlinear/step_control.hpp>
#include <permea/simulation/coupled.hpp>
#include <permea/simulation/steady_simulation.hpp>

#include "interruption.hpp"
#include "read_scheme.hpp"
#include "recorder.hpp"

namespace runner {
namespace {

using namespace permea;

SolverOptions read_solver(Job& job) {
  const Setting* const table = job.root.find("solver");
  const bool unsaturated = job.given.problem.mobility == Problem::Mobility::degenerate;
  Words keys{"tolerance", "balance_tolerance", "max_iterations", "linear"};
  if (!job.given.two_phase() && !job.given.problem.aquifer() && !job.given.only_solute() &&
      !job.given.steady() && (unsaturated || job.given.density_slope == 0))
    keys.emplace_back(unsaturated ? "primary_variable" : "newton");
  if (table != nullptr) table->allow(keys);
  SolverOptions options{.linear_solver = read_linear_solver(table, job.request.ranks),
                        .warn = job.warning_handler()};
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
  time.allow({"end", "step", "max_step", "tolerance", "order", "steady"});
  Schedule schedule{.end = time["end"].quantity(dimensions::time),
                    .step = duration(time, "step"),
                    .max_step = duration(time, "max_step")};
  schedule.tolerance = time.quantity("tolerance", {}, schedule.tolerance);
  if (const Setting* order = time.find("order")) {
    schedule.order = order->integer();
    if (schedule.order != 1 && schedule.order != 2)
      order->fail("it must be 1 or 2, but is ", schedule.order, ".");
  }
  time.blame([&] { schedule.validate(); });
  if (const Setting* output = root.find("output")) {
    output->allow({"every", "times", "checkpoint_every"});
    (void)duration(*output, "checkpoint_every");
    schedule.output_every = duration(*output, "every");
    if (const Setting* times = output->find("times"))
      schedule.output_times = times->quantities(dimensions::time);
    output->blame([&] { schedule.validate(); });
  }
  return schedule;
}

/// With `settle`, in its steady state.
Simulation start(Job& job, bool settle) {
  const Case& given = job.given;
  const SolverOptions options = read_solver(job);
  const bool drives = given.density_slope != 0;
  if (!drives && (given.only_solute() || given.linear())) {
    const auto flow = given.steady() ? std::optional(solve_carrying_flow(job)) : std::nullopt;
    Simulation solute = start_solute(job, flow ? &*flow : nullptr, options);
    if (settle) solute.settle();
    return solute;
  }
  const bool darcy_carries = given.steady() && given.solute && !drives;
  if (darcy_carries && settle)
    job.root["transport"].fail(
        "with a leaky source, a bed, or a well that has a limit, shuts or is one-way, the steady state of a "
        "solute is not sought. Give [time] an end, and [initial] a concentration.");
  const AnyScheme scheme = read_transient_scheme(job.root, given.problem, job.warning_handler());
  const auto make = [&](const auto& problem) {
    return settle || darcy_carries ? steady_simulation(problem, scheme, options)
                                   : Simulation(problem, scheme, options);
  };
  Simulation simulation = job.root.blame([&] {
    if (!drives) return given.two_phase() ? make(*given.phases) : make(given.problem);
    Problem flow = given.problem;
    if (settle && !flow.initial && !given.steady()) flow.initial = flow.guess;
    return make(density_driven(flow, *given.solute, given.density_slope));
  });
  if (given.solute && !drives) add_solute(job, simulation);
  return simulation;
}

Report results_of(const Job& job, const Simulation& simulation, bool finished) {
  Report report = state_report(job.given, simulation, simulation.statistics(), finished);
  if (job.given.problem.mobility == Problem::Mobility::degenerate && !job.given.problem.aquifer())
    report.add({"bounds_violation"}, simulation.bounds_violation());
  if (job.given.solute && job.given.density_slope == 0)
    report.add({"negative_transmissibilities"}, std::int64_t{simulation.negative_transmissibilities()});
  return report;
}

std::optional<Checkpoint> read_checkpoint(const Job& job) {
  const std::filesystem::path path = checkpoint_path(job.folder);
  if (!job.request.resume || !std::filesystem::exists(path)) return std::nullopt;
  Checkpoint saved = Checkpoint::read(path);
  support::require(saved.texts["command/case"] == job.resume_fingerprint, "The checkpoint ", path.string(),
                   " is of another case. Only time.end and [output] may change when a run is resumed.");
  return saved;
}

/// The Observer of a run. A checkpoint changes no result, so one is also written every ten minutes.
class Watcher {
 public:
  Watcher(const Job& job, Recorder& recorder, const Simulation& simulation, double end)
      : recorder_(recorder),
        bar_(end, job.request.quiet),
        end_(end),
        last_time_(simulation.time()),
        interval_(job.root.find("output") == nullptr
                      ? 0
                      : job.root["output"].quantity("checkpoint_every", dimensions::time, 0)) {}

  void operator()(const Simulation& simulation) { recorder_.add_frame(simulation); }

  void after_solute_step(const Simulation& simulation) {
    recorder_.keep_solute_rows(simulation, simulation.solute_time());
  }

  void after_step(const Simulation& simulation) {
    const double time = simulation.time();
    recorder_.add_rows(simulation, simulation.statistics(), end_);
    bar_.show(time, simulation.statistics().steps);
    const support::Team team = simulation.mesh().team();
    const int signal = time < end_ ? -team.min(-SignalTrap::caught) : 0;
    const bool due = interval_ > 0 && (time >= end_ || std::floor(time / interval_ + 1e-9) >
                                                           std::floor(last_time_ / interval_ + 1e-9));
    last_time_ = time;
    if (!due && signal == 0 && team.all(std::chrono::steady_clock::now() - saved_ < std::chrono::minutes(10)))
      return;
    recorder_.write_checkpoint(simulation.checkpoint());
    saved_ = std::chrono::steady_clock::now();
    if (signal != 0)
      throw Interruption(support::text("It was interrupted at t = ", support::duration(time),
                                       ", and has a checkpoint. Go on with --resume."),
                         signal);
  }

 private:
  Recorder& recorder_;
  ProgressBar bar_;
  double end_;
  double last_time_;
  double interval_;
  std::chrono::steady_clock::time_point saved_ = std::chrono::steady_clock::now();
};

void run_to_end(Job& job, const Schedule& schedule) {
  const SignalTrap trap;
  const std::optional<Checkpoint> saved = read_checkpoint(job);
  if (!saved) require_claimable(job.folder, job.case_fingerprint, job.request);
  Simulation simulation = [&] {
    try {
      return start(job, says_steady(job.root, "initial"));
    } catch (const SolveError& error) {  // of a steady flow
      if (!saved) Recorder(job).finish(error.what(), {});
      throw;
    }
  }();
  if (saved) simulation.restore(*saved);
  if (simulation.time() > schedule.end)
    job.root["time"]["end"].fail("the checkpoint is at ", support::duration(simulation.time()), " already.");
  Recorder recorder(job, saved ? &*saved : nullptr);
  try {
    if (!saved)
      job.team().together([&] { recorder.add_rows(simulation, simulation.statistics(), schedule.end); });
    simulation.run(schedule, Watcher(job, recorder, simulation, schedule.end));
  } catch (const Error& error) {
    try {
      job.team().together(
          [&] { recorder.finish(simulation, error.what(), results_of(job, simulation, false)); });
    } catch (const OutputError&) {
      if (job.team().leads())
        print_warning("The summary could not be written, and says only that the run has not ended.");
    }
    throw;
  }
  recorder.finish(simulation, "", results_of(job, simulation, true));
  const Statistics& work = simulation.statistics();
  job.announce(support::text("Finished in ", work.steps, " steps (and ", work.rejected_steps, " rejected), ",
                             work.newton_iterations, " Newton iterations"),
               simulation.balances());
}

}  // namespace

void run_transient(Job& job, bool only_check) {
  const bool always =
      job.given.steady() && !job.given.solute;  // Darcy's model, with conditions that need Newton
  const bool steady = always || says_steady(job.root, "time");
  if (const Setting* time = steady ? job.root.find("time") : nullptr) {
    time->allow({"steady"});
    if (!time->flag("steady")) time->fail("this model is always steady.");
    if (job.given.solute && !job.given.only_solute() && !job.given.steady() && job.given.density_slope == 0)
      job.root["time"]["steady"].fail(
          "for a solute in the steady state of this flow, give an end, and steady = true in [initial].");
  }
  const Schedule schedule = steady ? Schedule{} : read_schedule(job.root);
  if (only_check) {
    if (!job.given.problem.initial && (always || !job.given.steady()))
      job.given.problem.initial = job.given.problem.guess;
    return void(start(job, false));
  }
  if (!steady) return run_to_end(job, schedule);
  record_steady(job, [&] {
    Simulation simulation = start(job, true);
    const Statistics work = simulation.statistics();
    return std::pair(std::move(simulation), work);
  });
}

}  // namespace runner
