// Rain on dry sand with a lens of clay in it. Open infiltration.pvd in ParaView.
#include <iostream>
#include <permea/io/vtk.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/models/richards.hpp>
#include <permea/schemes/tpfa.hpp>
#include <permea/simulation/simulation.hpp>

int main() {
  using namespace permea;
  auto mesh = box_mesh<2>({.lower = {0, -2}, .upper = {3, 0}, .cells = {60, 40}});
  mesh.add_region("lens", [](const Point& x) { return x.x() < 2 && x.y() > -1 && x.y() < -0.7; });

  Richards model(mesh);
  model.set_soil(
      {.porosity = 0.37, .permeability = 6.4e-12, .retention = VanGenuchten{.alpha = 2.8, .n = 2.24}});
  model.set_soil("lens", soil_catalogue("clay"));
  model.set_boundary("ymax", Inflow{0.2 * units::metre / units::day});
  model.set_boundary("ymin", WaterTable{-3.0});
  model.set_initial(WaterTable{-3.0});

  Simulation simulation(model, Tpfa(mesh, {.weighting = Weighting::integral}));
  simulation.run({.end = units::day, .output_every = 2 * units::hour}, VtkSeries("infiltration"));

  std::cout << "Water gained: " << simulation.balance().change << " m3 per metre\n"
            << "Saturation above the lens: " << simulation.probe("saturation", {1, -0.68}) << '\n';
}
