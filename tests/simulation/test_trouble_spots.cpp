// Newton's iterations on a few nodes alone must save iterations on all, and change no answer.
#include <numeric>
#include <permea/permea.hpp>

#include "testing.hpp"

using namespace permea;

namespace spots {

double largest_gap(const Simulation& one, const Simulation& other, const std::string& name) {
  const auto first = one.field(name);
  const auto second = other.field(name);
  double gap = 0;
  for (std::size_t cell = 0; cell < first.size(); ++cell)
    gap = worse(gap, std::abs(first[cell] - second[cell]));
  return gap;
}

/// With the local solves and without them.
std::array<Simulation, 2> both_ways(const auto& model, const AnyMesh& mesh, int steps, double step) {
  std::array runs{Simulation(model, Tpfa(mesh), {.tolerance = 1e-8}),
                  Simulation(model, Tpfa(mesh), {.tolerance = 1e-8, .relax_fronts = false})};
  for (Simulation& run : runs) {
    for (int i = 0; i < steps; ++i) run.step(step);
  }
  return runs;
}

}  // namespace spots

TEST_CASE("local iterations at the air entry change no answer", "[simulation]") {
  const AnyMesh mesh = box_mesh({.upper = {1, 4}, .cells = {12, 200}});
  Richards model(mesh);
  model.set_soil({.porosity = 0.35, .permeability = 1e-12, .retention = BrooksCorey{1500, 3}});
  model.set_initial(WaterTable{3.5});
  model.set_boundary("ymin", WaterTable{2.5});
  // Nothing is wetted, so there is no front to relax.
  const auto [local, plain] = spots::both_ways(model, mesh, 8, 2000);
  CHECK(spots::largest_gap(local, plain, "saturation") < 1e-6);
  CHECK(local.statistics().newton_iterations < plain.statistics().newton_iterations);
  CHECK(local.balance().error() < 1e-7);
}

TEST_CASE("local iterations keep the mean pressure of a closed flood", "[simulation]") {
  const AnyMesh mesh = box_mesh({.upper = {60, 40}, .cells = {60, 40}});
  TwoPhase model(mesh);
  model.set_fluids({.viscosity = 1e-3}, {.density = 800, .viscosity = 5e-3});
  model.set_rock({0.2, 1e-13}, {.relative_permeability = Corey{2, 2}});
  model.set_initial(Pressure{1e7}, Saturation{0});
  model.add_source({.where = [](const Point& x) { return x.x() < 1 && x.y() < 1; }}, 1e-5, Saturation{1});
  model.add_source({.where = [](const Point& x) { return x.x() > 59 && x.y() > 39; }}, -1e-5);
  const auto [local, plain] = spots::both_ways(model, mesh, 3, 5e4);
  CHECK(spots::largest_gap(local, plain, "saturation") < 1e-6);
  const auto pressures = local.field("pressure");
  CHECK_THAT(std::accumulate(pressures.begin(), pressures.end(), 0.0) / 2400, WithinRel(1e7, 1e-10));
}
