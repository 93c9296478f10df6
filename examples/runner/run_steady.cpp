#include <permea/gradient/hmm.hpp>
#include <permea/gradient/raviart_thomas.hpp>
#include <permea/gradient/vag.hpp>
#include <permea/io/vtk.hpp>
#include <permea/schemes/condensed_rt0.hpp>
#include <permea/schemes/tpfa.hpp>
#include <permea/simulation/steady.hpp>

#include "results.hpp"

namespace runner {
namespace {

using namespace permea;

using Solve = SteadyState (*)(const Problem&, const SteadyOptions&);

template <class Method>
SteadyState solve_with(const Problem& problem, const SteadyOptions& options) {
  return solve_steady(problem, Method(problem.mesh), options);
}

/// On distorted meshes its matrix is indefinite, and may be beyond the iterative solvers.
SteadyState solve_condensed(const Problem& problem, const SteadyOptions& options) {
  try {
    return solve_with<CondensedRt0>(problem, options);
  } catch (const LinearSolveError& error) {
    options.warn(
        detail::text(error.what(), " A direct solver takes over. The scheme rt0 would be faster here."));
    return solve_with<CondensedRt0>(problem, {options.tolerance, direct_solver(), options.warn});
  }
}

Solve read_scheme(const Setting& root) {
  const std::vector<std::pair<std::string, Solve>> schemes{{"tpfa", solve_with<Tpfa>},
                                                           {"rt0", solve_with<HybridRaviartThomas<0>>},
                                                           {"rt1", solve_with<HybridRaviartThomas<1>>},
                                                           {"rt2", solve_with<HybridRaviartThomas<2>>},
                                                           {"rt0-condensed", solve_condensed},
                                                           {"hmm", solve_with<Hmm>},
                                                           {"vag", solve_with<Vag>},
                                                           {"p1", solve_with<P1>},
                                                           {"crouzeix-raviart", solve_with<CrouzeixRaviart>}};
  const Setting* const name = root.find("scheme");
  return name == nullptr ? schemes[0].second : name->pick(schemes);
}

SteadyOptions read_options(Job& job) {
  if (const Setting* time = job.root.find("time")) {
    time->allow({"steady"});
    if (!(*time)["steady"].flag()) time->fail("this model is always steady.");
  }
  if (const Setting* thickness = job.root["mesh"].find("interface_cells"))
    thickness->fail("thin cells change nothing in saturated flow.");
  const Setting* const table = job.root.find("solver");
  if (table != nullptr) table->allow({"tolerance", "linear"});
  SteadyOptions options{.linear_solver = read_linear_solver(table), .warn = job.warning_handler()};
  if (table != nullptr) options.tolerance = table->quantity("tolerance", {}, options.tolerance);
  return options;
}

}  // namespace

void run_steady(Job& job, bool only_check) {
  const Solve solve = read_scheme(job.root);
  SteadyOptions options = read_options(job);
  struct Assembled : std::exception {};  // all input has been checked by then
  if (only_check) options.linear_solver = [](const auto&... /*system*/) -> int { throw Assembled(); };
  try {
    const SteadyState state = job.root.blame([&] { return solve(job.given.problem, options); });
    if (only_check) return;
    const Report results =
        state_report(job.given, state, {.linear_iterations = state.linear_iterations()}, true);
    job.write_summary(unfinished, {});
    VtkSeries(job.folder / "solution")(state);
    Tables tables(job);
    tables.add_rows(state);
    tables.flush();
    job.write_summary("", results);
    job.announce(detail::text("Solved for ", state.unknown_count(), " unknowns in ",
                              state.linear_iterations(), " iterations"),
                 state.balance());
  } catch (const Assembled&) {
    return;
  } catch (const SolveError& error) {
    if (!only_check) job.write_summary(error.what(), {});
    throw;
  }
}

}  // namespace runner
