// A user's program that chooses the monotone scheme, and unknowns between two soils.
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

int main() {
  const auto mesh =
      box_mesh<2>({.cells = {4, 4}, .map = [](const Point& x) { return x + Point(0.3 * x.y()); }});
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("loam"));
  soil.set_soil({.where = [](const Point& x) { return x.y() < 0.5; }}, soil_catalogue("sand"));
  soil.set_initial(WaterTable{0});
  soil.set_boundary("ymax", Inflow{1e-7});
  const Monotone scheme(mesh, MonotoneOptions{.interface_cells = 1e-6, .weighting = Weighting::integral});
  check(scheme.mesh().same_cells(mesh) && scheme.network({}).node_count() == mesh.cell_count());
  for (Simulation simulation :
       {Simulation(soil, scheme),
        Simulation(soil, Mfmfe(mesh, {.interface_cells = 1e-6, .weighting = Weighting::integral})),
        Simulation(soil, GradientNetwork(Vag(mesh), Weighting::integral))}) {
    simulation.run({.end = 1e4});
    check_near(simulation.balance().change, 1e-3, 1e-6);
  }
}
