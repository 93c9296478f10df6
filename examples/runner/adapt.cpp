#include "adapt.hpp"

#include <permea/adaptivity/adaptive_solve.hpp>
#include <permea/adaptivity/estimate.hpp>

namespace runner {
namespace {

using namespace permea;

void move_case(Job& job, const AdaptiveMesh& mesh, bool in_time) {
  const MeshInput input{.mesh = mesh, .base = job.given.adapt->base, .refined = mesh, .keeps_pores = in_time};
  job.given = read_case(job.root, job.request.ranks, &input);
  for (const int level : mesh.levels())
    job.given.adapt->halvings.push_back(1.0 * level / mesh.levels_per_halving());
}

/// Reads the keys that both kinds of run have, and checks that the mesh and the scheme admit refinement.
void read_limits(const Job& job, double& tolerance, Index& max_cells) {
  const Setting& table = job.root["adapt"];
  const AnyMesh& base = job.given.adapt->base->mesh;
  tolerance = table.quantity("tolerance", {}, tolerance);
  if (!(tolerance > 0 && tolerance < 1))
    table["tolerance"].fail("it must lie in (0, 1), but is ", tolerance,
                            ". It is a fraction, not a percentage.");
  const Setting* const most = table.find("max_cells");
  if (most != nullptr) max_cells = most->integer();
  if (most != nullptr && max_cells < base.cell_count())
    most->fail("the mesh has ", base.cell_count(), " cells already, but max_cells is ", max_cells, ".");
  const bool bisects =
      table.blame([&] { return AdaptiveMesh(base).levels_per_halving(); }) == base.dimension();
  const Setting* const scheme = job.root.find("scheme");
  if (!bisects && scheme != nullptr &&
      std::ranges::count(Words{"rt0", "q1", "mfmfe", "mfmfe-nonsymmetric"},
                         support::lower_case(scheme->text())) > 0)
    scheme->fail(
        "this scheme takes no hanging nodes, which [adapt] gives to all cells but simplices. Use a mesh of "
        "simplices, or another scheme",
        job.given.only_solute() ? "." : ": tpfa, hmm, vag or monotone.");
}

void add_bounds(Report& report, Report::Key key, const ResultBounds& bounds) {
  key.emplace_back("lower");
  report.add(key, bounds.lower);
  key.back() = "upper";
  report.add(key, bounds.upper);
}

/// With the bounds on every inflow that has any.
void add_estimate(Findings& findings, const SteadyState& state, const ErrorEstimate& estimate) {
  for (const auto& [key, value] : {std::pair{"relative", estimate.relative},
                                   {"bound", estimate.bound},
                                   {"norm", estimate.norm},
                                   {"discretization", estimate.discretization},
                                   {"data", estimate.data},
                                   {"solver", estimate.solver}})
    findings.report.add({"estimate", key}, value);
  findings.maps.push_back({"error_indicator", estimate.indicators});
  for (const auto& [name, bounds] : bound_inflows(state))
    add_bounds(findings.report, {"estimate", "inflow", name}, bounds);
}

}  // namespace

SteadyState solve_to_tolerance(Job& job, const std::function<SteadyState(const SteadyOptions&)>& solve,
                               const SteadyOptions& options) {
  const Setting& table = job.root["adapt"];
  table.allow({"tolerance", "max_cells", "goal", "refine"});
  AdaptOptions adapt{.goal = table.text("goal"), .solver = options};
  Report& report = job.findings.report;
  const auto add_goal = [&](const ResultBounds& bounds) {
    report.add({"estimate", "goal", "name"}, adapt.goal);
    report.add({"estimate", "goal", "value"}, bounds.value);
    add_bounds(report, {"estimate", "goal"}, bounds);
  };
  if (!job.given.adapt->refines) {
    for (const char* key : {"tolerance", "max_cells"}) {
      if (const Setting* extra = table.find(key)) extra->fail("with refine = false it has no effect.");
    }
    SteadyState state = solve(options);
    table.blame([&] {
      add_estimate(job.findings, state, estimate_error(state));
      if (!adapt.goal.empty()) add_goal(bound_result(state, adapt.goal));
    });
    return state;
  }
  read_limits(job, adapt.tolerance, adapt.max_cells);
  const auto solve_on = [&](const AdaptiveMesh& mesh, const SteadyOptions& own) {
    move_case(job, mesh, false);
    return solve(own);
  };
  const AnyMesh base = job.given.problem.mesh;
  AdaptedState found = table.blame([&] { return solve_adaptively(base, solve_on, adapt); });
  add_estimate(job.findings, found.state, found.estimate);
  if (found.goal) add_goal(*found.goal);
  for (std::size_t i = 0; i < found.rounds.size(); ++i) {
    report.add({"estimate", "rounds", std::to_string(i + 1), "cells"}, std::int64_t{found.rounds[i].cells});
    report.add({"estimate", "rounds", std::to_string(i + 1), "error"}, found.rounds[i].error);
  }
  return std::move(found.state);
}

FrontOptions read_fronts(const Job& job, bool is_steady, const SolverOptions& solver) {
  const Setting& table = job.root["adapt"];
  if (is_steady)
    table.fail(
        "the error of a steady state is bounded only for the model darcy, without a solute, a leaky source, "
        "a bed, or a well that has a limit, "
        "shuts or is one-way. With an end in [time], the mesh follows the fronts of any model.");
  table.allow({"tolerance", "max_cells", "halvings", "fields"});
  FrontOptions options{.solver = solver};
  read_limits(job, options.tolerance, options.max_cells);
  if (const Setting* halvings = table.find("halvings")) options.halvings = halvings->integer();
  for (const Setting* name :
       table.find("fields") == nullptr ? std::vector<const Setting*>() : table["fields"].list())
    options.fields.push_back(name->text());
  return options;
}

Simulation start_following(Job& job, const std::function<Simulation(const SolverOptions&)>& start,
                           const FrontOptions& options) {
  const auto make = [&job, start](const AdaptiveMesh& mesh, const SolverOptions& own) {
    move_case(job, mesh, true);
    return start(own);
  };
  const AnyMesh base = job.given.problem.mesh;
  return job.root["adapt"].blame([&] { return follow_fronts(base, make, options); });
}

}  // namespace runner
