#include <permea/models/two_phase.hpp>
#include <permea/nonlinear/step_control.hpp>
#include <permea/simulation/coupled.hpp>
#include <permea/simulation/steady_simulation.hpp>

#include "adapt.hpp"
#include "job.hpp"
#include "read_scheme.hpp"

namespace runner {
namespace {

using namespace permea;

/// Darcy's model has no time, unless it carries a solute.
bool is_timeless(const Case& given) { return given.steady() && !given.solute; }

bool seeks_steady_state(const Job& job) { return is_timeless(job.given) || says_steady(job.root, "time"); }

Schedule read_times(const Setting& root) {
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
Simulation start(Job& job, bool settle, const SolverOptions& options) {
  const Case& given = job.given;
  const bool drives = given.density_slope != 0;
  const WarningHandler warn =
      given.adapt ? options.warn : job.warning_handler();  // the former drops what each mesh repeats
  if (!drives && (given.only_solute() || given.linear())) {
    const auto flow = given.steady() ? std::optional(solve_carrying_flow(job, warn)) : std::nullopt;
    Simulation solute = start_solute(job, flow ? &*flow : nullptr, options);
    if (settle) solute.settle();
    return solute;
  }
  const bool darcy_carries = given.steady() && given.solute && !drives;
  if (darcy_carries && settle && given.input)
    job.root["transport"].fail(
        "the steady state of a solute in a computed flow cannot be differentiated. Give [time] an end, and "
        "[initial] a concentration.");
  if (darcy_carries && settle)
    job.root["transport"].fail(
        "with a leaky source, a bed, or a well that has a limit, shuts or is one-way, the steady state of a "
        "solute is not sought. Give [time] an end, and [initial] a concentration.");
  const AnyScheme scheme = read_transient_scheme(job.root, given.problem, warn);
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

}  // namespace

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

Schedule read_schedule(const Job& job) {
  if (!seeks_steady_state(job)) {
    Schedule schedule = read_times(job.root);
    schedule.output_times.insert(schedule.output_times.end(), job.findings.stops.begin(),
                                 job.findings.stops.end());
    return schedule;
  }
  if (const Setting* time = job.root.find("time")) {
    time->allow({"steady"});
    if (!time->flag("steady")) time->fail("this model is always steady.");
    if (job.given.solute && !job.given.only_solute() && !job.given.steady() && job.given.density_slope == 0)
      job.root["time"]["steady"].fail(
          "for a solute in the steady state of this flow, give an end, and steady = true in [initial].");
  }
  return {};
}

Simulation start_simulation(Job& job, const SolverOptions& options) {
  Problem& problem = job.given.problem;
  if (job.given.input && job.given.steady() && job.given.density_slope == 0 && !problem.initial)
    problem.initial = problem.guess;
  const auto start_case = [&job, settle = seeks_steady_state(job) || says_steady(job.root, "initial")](
                              const SolverOptions& own) { return start(job, settle, own); };
  return job.given.adapt
             ? start_following(job, start_case, read_fronts(job, seeks_steady_state(job), options))
             : start_case(options);
}

Simulation start_unsettled(Job& job) {
  if (job.given.adapt) (void)read_fronts(job, seeks_steady_state(job), {});
  Problem& problem = job.given.problem;
  if (!problem.initial && (is_timeless(job.given) || !job.given.steady())) problem.initial = problem.guess;
  return start(job, false, read_solver(job));
}

}  // namespace runner
