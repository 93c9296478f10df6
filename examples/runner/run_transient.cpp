#include <permea/nonlinear/step_control.hpp>
#include <permea/simulation/simulation.hpp>

#include "interruption.hpp"
#include "recorder.hpp"

namespace runner {
namespace {

using namespace permea;

Report results_of(const Job& job, const Simulation& simulation, const std::vector<CellField>& fields,
                  bool finished) {
  Report report = state_report(job.given, simulation, fields, simulation.statistics(), finished);
  if (job.given.problem.mobility == Problem::Mobility::degenerate && !job.given.problem.aquifer())
    report.add({"bounds_violation"}, simulation.bounds_violation());
  if (job.given.solute && job.given.density_slope == 0)
    report.add({"negative_transmissibilities"}, std::int64_t{simulation.negative_transmissibilities()});
  return report;
}

/// The times of observations at which the case asks for no frame. They are the last of the schedule's.
std::vector<double> frameless_stops(const Job& job, const Schedule& schedule) {
  const auto asked =
      std::span(schedule.output_times).first(schedule.output_times.size() - job.findings.stops.size());
  std::vector<double> stops = job.findings.stops;
  std::erase_if(stops, [&](double time) {
    const auto is_now = [&](double other) { return std::abs(other - time) <= 1e-12 * schedule.end; };
    return is_now(schedule.end) || std::ranges::any_of(asked, is_now) ||
           (schedule.output_every > 0 &&
            is_now(std::round(time / schedule.output_every) * schedule.output_every));
  });
  std::ranges::sort(stops);
  return stops;
}

/// The Observer of a run. A checkpoint changes no result, so one is also written every ten minutes.
class Watcher {
 public:
  Watcher(const Job& job, Recorder& recorder, const Simulation& simulation, const Schedule& schedule)
      : recorder_(recorder),
        bar_(schedule.end, job.request.quiet),
        end_(schedule.end),
        frameless_(frameless_stops(job, schedule)),
        last_time_(simulation.time()),
        interval_(job.root.find("output") == nullptr
                      ? 0
                      : job.root["output"].quantity("checkpoint_every", dimensions::time, 0)) {}

  void operator()(const Simulation& simulation) {
    if (!std::ranges::binary_search(frameless_, simulation.time())) recorder_.add_frame(simulation);
  }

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
  std::vector<double> frameless_;
  double last_time_;
  double interval_;
  std::chrono::steady_clock::time_point saved_ = std::chrono::steady_clock::now();
};

void run_to_end(Job& job, const Schedule& schedule) {
  const SignalTrap trap;
  const std::optional<Checkpoint> saved = read_checkpoint(job);

  Simulation simulation = [&] {
    try {
      return start_simulation(job, read_solver(job));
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
    simulation.run(schedule, Watcher(job, recorder, simulation, schedule));
  } catch (const Error& error) {
    try {
      job.team().together([&] {
        recorder.finish(simulation, error.what(), results_of(job, simulation, all_fields(simulation), false));
      });
    } catch (const OutputError&) {
      if (job.team().leads())
        print_warning("The summary could not be written, and says only that the run has not ended.");
    }
    throw;
  }
  recorder.finish(simulation, "", results_of(job, simulation, recorder.fields(simulation), true));
  const Statistics& work = simulation.statistics();
  job.announce(support::text("Finished in ", work.steps, " steps (and ", work.rejected_steps, " rejected), ",
                             work.newton_iterations, " Newton iterations"),
               simulation.balances());
}

}  // namespace

std::optional<Checkpoint> read_checkpoint(const Job& job) {
  const std::filesystem::path path = checkpoint_path(job.folder);
  if (!job.request.resume || !std::filesystem::exists(path)) {
    require_claimable(job.folder, job.case_fingerprint, job.request);
    return std::nullopt;
  }
  Checkpoint saved = Checkpoint::read(path);
  support::require(saved.texts["command/case"] == job.resume_fingerprint, "The checkpoint ", path.string(),
                   " is of another case. ",
                   job.root.find("fit") != nullptr
                       ? "Nothing may change when a fit is resumed."
                       : "Only time.end and [output] may change when a run is resumed.");
  return saved;
}

void run_transient(Job& job, bool only_check) {
  const Schedule schedule = read_schedule(job);
  if (only_check) return void(start_unsettled(job));
  if (schedule.end > 0) return run_to_end(job, schedule);
  record_steady(job, [&] {
    Simulation simulation = start_simulation(job, read_solver(job));
    const Statistics work = simulation.statistics();
    return std::pair(std::move(simulation), work);
  });
}

}  // namespace runner
