// The first tutorial over MPI: mpirun -n 2 build/bin/08_distributed -ksp_converged_reason
#include <iostream>
#include <permea/distributed/distributed.hpp>
#include <permea/permea.hpp>

void simulate() {
  using namespace permea;
  auto mesh = distributed_box_mesh({.lower = {0, -2}, .upper = {3, 0}, .cells = {60, 40}});
  mesh.add_region("lens", [](const Point& x) { return x.x() < 2 && x.y() > -1 && x.y() < -0.7; });

  Richards model(mesh);
  model.set_soil(
      {.porosity = 0.37, .permeability = 6.4e-12, .retention = VanGenuchten{.alpha = 2.8, .n = 2.24}});
  model.set_soil("lens", soil_catalogue("clay"));
  model.set_boundary("ymax", Inflow{0.2 * units::metre / units::day});
  model.set_boundary("ymin", WaterTable{-3.0});
  model.set_initial(WaterTable{-3.0});

  Simulation simulation(model, Tpfa(mesh, {.weighting = Weighting::integral}));
  simulation.run({.end = units::day, .output_every = 2 * units::hour}, VtkSeries("distributed"));

  const double saturation = simulation.probe("saturation", {1, -0.68});  // all ranks take part
  if (this_rank() > 0) return;
  std::cout << "Water gained: " << simulation.balance().change << " m3 per metre\n"
            << "Saturation above the lens: " << saturation << '\n';
}

int main(int argc, char** argv) { return permea::distributed_main(argc, argv, simulate); }
