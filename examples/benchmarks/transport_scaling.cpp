// The time of a step of linear transport in a steady flow, on two meshes of which one has ten times the
// unknowns.
#include <cstdio>

#include "../papers/transport.hpp"
#include "../papers/transport_cases.hpp"
#include "clock.hpp"

namespace {

using namespace permea;

/// A front enters a heterogeneous field. A step is as long as the water needs to pass `courant` cells.
double seconds_per_step(Index unknowns, double courant) {
  const auto n = static_cast<Index>(std::lround(std::sqrt(unknowns)));
  const AnyMesh mesh = box_mesh({.upper = {100, 100}, .cells = {n, n}});
  Darcy flow(mesh);
  flow.set_permeability(
      [](const Point& x) { return Tensor(1e-11 * std::exp(std::sin(x.x() / 5) * std::sin(x.y() / 4))); });
  flow.set_boundary("xmin", Pressure{1e4});
  flow.set_boundary("xmax", Pressure{0});
  Transport solute(mesh);
  solute.set_material(
      {.porosity = 0.25, .longitudinal_dispersivity = 0.5, .transverse_dispersivity = 0.1, .decay = 1e-8});
  solute.set_initial({[](const Point& x) { return 1 + std::sin(x.x() / 7) * std::cos(x.y() / 9); }});
  solute.set_boundary("xmin", InflowConcentration{2});
  int set_ups = 0;
  SolverOptions options = thesis::quiet;
  options.linear_solver = [&, solver = IterativeSolver()](const SparseMatrix& a, const Vector& b, Vector& x,
                                                          const LinearGoal& goal) mutable {
    set_ups += goal.same_matrix ? 0 : 1;
    return solver(a, b, x, goal);
  };
  Simulation simulation(carried_by(solve_steady(flow, Tpfa(mesh)), solute), CombinedCell(mesh), options);
  const double step = courant * 100 / n / 4e-6;
  constexpr int steps = 10;
  simulation.step(step);
  const auto before = simulation.statistics().linear_iterations;
  const double start = benchmark::now();
  for (int i = 0; i < steps; ++i) simulation.step(step);
  const double seconds = (benchmark::now() - start) / steps;
  std::printf("%7g %9d %8d %19.1f %16.4f\n", courant, simulation.unknown_count(), set_ups,
              static_cast<double>(simulation.statistics().linear_iterations - before) / steps, seconds);
  return seconds;
}

}  // namespace

void print_scaling(int unknowns) {
  std::printf("Courant  unknowns  set-ups iterations per step seconds per step\n");
  for (const double courant : {1.0, 10.0}) {
    const double small = seconds_per_step(unknowns / 10, courant);
    std::printf("A step takes %.1f times as long.\n", seconds_per_step(unknowns, courant) / small);
  }
}
