// A user's program that chooses the order in time and the weighting.
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

struct SoluteClock {
  double last = 0;

  void after_step(const Simulation& now) { check_near(last = now.solute_time(), now.time()); }
  void after_solute_step(const Simulation& now) {
    check(now.solute_time() > std::exchange(last, now.solute_time()));
  }
};

int main() {
  const auto mesh = box_mesh<1>({.cells = {10}});
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("loam"));
  soil.set_initial(WaterTable{0});
  soil.set_boundary("xmax", Inflow{[](const Point&, double t) { return 1e-10 * t; }});
  Transport solute(mesh);
  solute.set_material({});
  solute.set_entering("xmax", {1});
  Simulation simulation(soil, Tpfa(mesh, {.weighting = Weighting::integral}));
  simulation.carry(solute, CombinedCell(mesh, Average::arithmetic, Weighting::limited));
  simulation.run({.end = 1e4, .order = 2}, SoluteClock{});
  check_near(simulation.balance().inflow("xmax").total, 5e-3, 1e-9);
}
