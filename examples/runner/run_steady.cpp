#include "adapt.hpp"
#include "read_scheme.hpp"
#include "recorder.hpp"

namespace runner {
namespace {

using namespace permea;

SteadyOptions read_options(Job& job) {
  if (const Setting* time = job.root.find("time")) {
    time->allow({"steady"});
    if (!(*time)["steady"].flag()) time->fail("this model is always steady.");
  }
  if (const Setting* output = job.root.find("output")) output->allow({"every", "times", "checkpoint_every"});
  const Setting* const table = job.root.find("solver");
  if (table != nullptr) table->allow({"tolerance", "linear"});
  SteadyOptions options{.linear_solver = read_linear_solver(table, job.request.ranks),
                        .warn = job.warning_handler()};
  if (table != nullptr) options.tolerance = table->quantity("tolerance", {}, options.tolerance);
  return options;
}

}  // namespace

SteadyState solve_carrying_flow(Job& job, const WarningHandler& warn) {
  const SteadySolve solve = read_steady_scheme(job.root);
  const SteadyOptions options{.linear_solver = read_linear_solver(job.root.find("solver"), job.request.ranks),
                              .warn = warn};
  return job.root.blame([&] { return solve(job.given.problem, options); });
}

void run_steady(Job& job, bool only_check) {
  const SteadySolve solve = read_steady_scheme(job.root);
  SteadyOptions options = read_options(job);
  struct Assembled : std::exception {};  // all input has been checked by then
  if (only_check) options.linear_solver = [](const auto&... /*system*/) -> int { throw Assembled(); };
  const auto solve_case = [&](const SteadyOptions& own) {
    return job.root.blame([&] { return solve(job.given.problem, own); });
  };
  const auto solved = [&] {
    return job.given.adapt ? solve_to_tolerance(job, solve_case, options) : solve_case(options);
  };
  if (only_check) {
    try {
      return void(solved());
    } catch (const Assembled&) {
      return;
    }
  }
  record_steady(job, [&] {
    SteadyState state = solved();
    const Statistics work{.linear_iterations = state.linear_iterations()};
    return std::pair(std::move(state), work);
  });
}

}  // namespace runner
