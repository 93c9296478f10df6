// A mesh from Gmsh, addressed by its physical names: recharge of a sedimentary basin, 120 km wide.
// Give it the mesh that `gmsh -2 02_gmsh_layers.geo -o basin.msh` makes. The mesh "geolayers_2d" of OGSTools
// (OpenGeoSys Community, BSD-3-Clause) has the same names.
#include <iostream>
#include <permea/permea.hpp>

int main(int argc, char** argv) try {
  using namespace permea;
  if (argc != 2) throw InputError("Usage: 02_gmsh_layers basin.msh");
  const auto mesh = read_gmsh<2>(argv[1]);

  Richards model(mesh);
  model.set_soil("SedimentLayer1", soil_catalogue("sandy loam"));
  model.set_soil("SedimentLayer2", soil_catalogue("silt loam"));
  model.set_soil("SedimentLayer3", soil_catalogue("silty clay"));
  model.set_soil("RockBed", {.porosity = 0.05,
                             .permeability = 1e-15,
                             .retention = BrooksCorey{.entry_pressure = 2e5, .exponent = 0.8}});
  model.set_initial(WaterTable{-800.0});
  model.set_boundary("Top", Inflow{50 * units::millimetre / units::year});
  model.set_boundary("Left", WaterTable{-800.0});

  // This weighting keeps the pressure continuous between rocks. The warning tells how the mesh suits TPFA.
  Simulation simulation(model, Tpfa(mesh, {.weighting = Weighting::integral}));
  const auto print = [](const Simulation& now) {
    std::cout << now.time() / units::year << " years: " << now.balance().inflow("Top").total
              << " m3/m have entered, " << now.balance().gross_outflow << " have left\n";
  };
  simulation.run({.end = 500 * units::year, .output_every = 100 * units::year}, VtkSeries("basin"), print);
  std::cout << "Balance error: " << simulation.balance().error() << '\n';
} catch (const permea::Error& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
