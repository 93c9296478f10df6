// Fractures in their rock, and corner-point grids.
#include <permea/io/eclipse.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

int main() {
  const FractureNetwork traces{{{{{0, 0.5}, {1, 0.5}}}}, Box{.upper = {1, 1}}};
  const AnyMesh mesh =
      with_fractures(mesh_rock(traces, {.size = 0.3}),
                     {FractureFaces{.name = "joint", .on = "fracture 1", .where = {}, .aperture = 0.01}});
  const Index cell = mesh.region("joint")[0];
  check(mesh.is_fracture(cell) && mesh.aperture(cell) == 0.01 && mesh.aperture(0) == 0);
  Darcy model(mesh);
  model.set_fluid({.viscosity = 1});
  model.set_permeability(1);
  model.set_permeability("fractures", fracture_permeability(mesh, 300, 0.1));
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("xmax", Pressure{0});
  check_near(solve_steady(model, Hmm(mesh)).balance().inflow("xmin").rate, 4, 1e-7);

  const std::string deck =
      "DIMENS\n 2 1 1 /\nEQUALS\n DX 10 /\n DY 10 /\n DZ 1 /\n TOPS 0 /\n PORO 0.2 /\n NTG 0.5 /\n PERMX "
      "1000 /\n PERMY 1000 /\n PERMZ 1 /\n/\n";
  const MeshWithFields grid = read_corner_point(
      saved("promised.grdecl", deck), CornerPointOptions{.unit = 2, .warn = print_warning, .source = {}});
  check_near(grid.mesh.measure(), 1600);
  check_near(grid.field("porosity").in_cell(1, {}), 0.1);
  check_near(grid.tensor("permeability").in_cell(1, {})(0, 0), 0.5 * units::darcy);
  check_near(support::along_layers(grid.mesh, support::net_of(Tensor::diagonal({4, 2, 1}), {0.5, 0.5}))
                 .in_cell(0, {})(1, 1),
             1);
  Darcy reservoir(grid.mesh);
  reservoir.set_permeability(grid.tensor("permeability"));
  reservoir.set_boundary("imin", Pressure{0});
  reservoir.add_well(
      {.name = "pump", .radius = 0.1, .control = Rate{1e-3 * units::darcy}, .cells = {{2, 1, 1}}});
  check_near(solve_steady(reservoir, Tpfa(grid.mesh, {.eclipse = true})).value(1), 1e-6 * 30 / (0.5 * 40),
             1e-7);
}
