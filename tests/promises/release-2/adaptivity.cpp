// Bounds on the error, and meshes that adapt.
#include <permea/adaptivity/adaptivity.hpp>
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

int main() {
  const auto base = box_mesh<2>({.cells = {2, 2}});
  const AdaptiveMesh corner = AdaptiveMesh(base).adapted({0, 0, 0, 1});
  check(corner.cell_count() == 7 && corner.levels()[6] == 1 && corner.levels_per_halving() == 1 &&
        corner.root(6) == 3);
  check_near(corner.inherited(Field::per_cell({1, 2, 3, 4})).in_cell(5, {}), 4);

  // p = x (1 - x) / 2, whose energy and mean are 1/12. Half of the source leaves through each end.
  const auto solve = [](const AdaptiveMesh& mesh, const SteadyOptions& options) {
    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(1);
    model.add_source({.name = "all"}, 1);
    model.set_boundary("xmin", Pressure{0});
    model.set_boundary("xmax", Pressure{0});
    return solve_steady(model, CompositeTpfa(mesh), options);
  };
  const AdaptedState found = solve_adaptively(
      base, solve, AdaptOptions{.tolerance = 0.1, .max_cells = 10000, .goal = "", .solver = {}});
  const ErrorEstimate estimate = estimate_error(found.state);
  const AdaptRound last = found.rounds.back();
  check(found.converged && !found.goal && last.cells == found.mesh.cell_count() &&
        std::ssize(estimate.indicators) == last.cells);
  check(std::abs(estimate.norm - std::sqrt(1.0 / 12)) <= estimate.bound);
  check_near(last.bound, found.estimate.discretization + estimate.data + estimate.solver, 1e-5);
  check_near(last.error, estimate.relative);
  const ResultBounds mean = bound_result(found.state, "all");
  check(!mean.is_inflow && mean.lower <= 1.0 / 12 && 1.0 / 12 <= mean.upper);
  check_near(bound_inflows(found.state).at("xmax").value, -0.5, 1e-2);

  const auto make = [](const AdaptiveMesh& mesh, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(PressureHead{-5});
    model.set_boundary("ymax", Inflow{1e-6});
    return Simulation(model, CompositeTpfa(mesh, {.weighting = Weighting::integral}), options);
  };
  Simulation simulation = follow_fronts(
      base, make,
      FrontOptions{
          .halvings = 2, .tolerance = 0.05, .fields = {"saturation"}, .max_cells = 64, .solver = {}});
  simulation.run({.end = 1e4, .step = 1e3});
  check_near(simulation.balance().change, 1e-2, 1e-5);
  check_near(simulation.mesh().cell_measure(locate(simulation.mesh(), {0.1, 0.99})), 1.0 / 64);
}
