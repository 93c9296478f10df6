#include "../examples/papers/every_scheme.hpp"
#include "schemes/transport_schemes.hpp"

namespace solutes {

const SoluteMaterial tracer{
    .porosity = 0.3, .longitudinal_dispersivity = 0.05, .transverse_dispersivity = 0.01, .diffusion = 1e-9};
const Where upper_left = [](const Point& x) { return x.x() < 0.5 && x.y() > 0.5; };

/// At 2 in the ground, and in all water that enters by these names.
Transport uniform_solute(const AnyMesh& mesh, const std::vector<std::string>& names) {
  Transport solute(mesh);
  solute.set_material(tracer);
  solute.set_initial({2});
  for (const std::string& name : names) solute.set_entering(name, {2});
  return solute;
}

void check_uniform(Simulation simulation, const std::string& scheme, const std::vector<std::string>& names,
                   double end) {
  simulation.carry(uniform_solute(simulation.mesh(), names), Named{scheme, simulation.mesh()});
  simulation.run({.end = end, .step = end / 4});
  CHECK(deviation(simulation, 2) < 1e-9);
  const Balance solute = simulation.balances().back();
  CHECK(solute.error() < 1e-10);
  if (simulation.balance().quantity == "mass") return;
  const auto above_table = std::ranges::find(solute.exchanges, "unsaturated zone", &Exchange::name);
  const double wetted = above_table == solute.exchanges.end() ? 0 : above_table->total;
  CHECK_THAT(solute.change - wetted, WithinRel(2 * simulation.balance().change, 1e-4));
  for (const std::string& name : names)
    CHECK_THAT(solute.inflow(name).total, WithinRel(2 * simulation.balance().inflow(name).total, 1e-6));
}

TEST_CASE("A uniform concentration stays uniform in every transient flow", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    for (const std::string& name : all) {
      const bool boxes = name == "combined-cell" && !scheme.simplices;
      const Box box{.cells = {6, 6}, .map = bend};
      const AnyMesh mesh = boxes ? box_mesh(box) : simplex_mesh(box);
      CAPTURE(scheme.name, name);
      Richards soil(mesh);
      soil.set_soil(soil_catalogue("loam"));
      soil.set_soil({.where = upper_left}, soil_catalogue("sandy loam"));
      soil.set_initial(WaterTable{-0.5});
      soil.set_boundary({.name = "rain", .on = "ymax"}, Inflow{2e-6});
      soil.set_boundary({.name = "river", .on = "ymin"}, Head{0.1});
      soil.add_source({.name = "roots", .where = upper_left}, -1e-7);
      check_uniform({soil, scheme.on(mesh), quiet}, name, {"rain", "river", "roots"}, 2e4);
      if (name != "combined-cell") continue;

      const Well well{.name = "well", .at = {0.6, 0.3}, .radius = 1e-3, .control = Rate{1e-6}};
      Compressible rock(mesh);
      rock.set_fluid({.compressibility = 1e-7});
      rock.set_rock({.porosity = 0.2, .permeability = 1e-14});
      rock.set_initial(Pressure{0});
      rock.set_boundary({.name = "side", .on = "xmin"}, Pressure{1e6});
      check_uniform({rock, scheme.on(mesh), quiet}, name, {"side"}, 1e3);

      Aquifer aquifer(mesh);
      aquifer.set_layer(
          {.top = 1, .conductivity = 1e-5, .specific_yield = 0.1, .specific_storage = 1e-3, .porosity = 0.3});
      aquifer.set_initial({0.5});
      aquifer.set_boundary({.name = "side", .on = "xmin"}, Head{1.5});
      aquifer.add_well(well);
      check_uniform({aquifer, scheme.on(mesh), quiet}, name, {"side", "well"}, 2e3);

      TwoPhase field(mesh);
      field.set_fluids({}, {.density = 800, .viscosity = 3e-3});
      field.set_rock({0.2, 1e-12}, {.retention = BrooksCorey{1e3, 2}});
      field.set_initial(Pressure{0}, Saturation{0.4});
      field.set_boundary({.name = "side", .on = "xmin"}, Pressure{0});
      field.add_well(well);
      check_uniform({field, scheme.on(mesh), quiet}, name, {"side", "well"}, 2e4);
    }
  }
}

TEST_CASE("Every flow scheme carries a pulse at the speed of the water", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const Box box{.cells = {24, 24}};
    const AnyMesh mesh = scheme.simplices ? simplex_mesh(box) : box_mesh(box);
    Compressible flow(mesh);
    flow.set_fluid({.compressibility = 1e-15});
    flow.set_rock({.porosity = 0.25, .permeability = 1e-12});
    flow.set_initial(Pressure{0});
    flow.set_boundary(Faces{}, Pressure{[](const Point& x) { return -x.dot({1000, -500}); }});
    Transport solute(mesh);
    solute.set_material({.longitudinal_dispersivity = 0.01, .transverse_dispersivity = 0.005});
    solute.set_initial(
        {[](const Point& x) { return std::exp(-100 * (x - Point(0.4, 0.55)).squared_norm()); }});
    Simulation simulation(flow, scheme.on(mesh), quiet);
    simulation.carry(solute, CombinedCell(mesh));
    simulation.run({.end = 2.5e4, .step = 2.5e3});
    const auto plume = simulation.field("concentration");
    Point moment;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) moment += plume[cell] * mesh.cell_centre(cell);
    CHECK((moment / std::accumulate(plume.begin(), plume.end(), 0.0) - Point(0.5, 0.5)).norm() < 0.003);
  }
}

TEST_CASE("A steady flow carries a solute from well to well", "[simulation]") {
  const AnyMesh mesh = simplex_mesh({.cells = {8, 8}, .map = bend});
  Darcy flow(mesh);
  flow.set_permeability(Tensor{{2e-12, 1e-12}, {1e-12, 3e-12}});
  flow.add_well({.name = "in", .at = {0.2, 0.15}, .radius = 1e-3, .control = Rate{1e-6}});
  flow.add_well({.name = "out", .at = {0.8, 0.9}, .radius = 1e-3, .control = Rate{-1.25e-6}});
  flow.add_source({.name = "leak"}, 0.25e-6);
  for (const SteadyState& state :
       {solve_steady(flow, Hmm(mesh)), solve_steady(flow, P1(mesh)), solve_steady(flow, Mfmfe(mesh))}) {
    for (const std::string& name : all) {
      CAPTURE(name);
      Transport solute = uniform_solute(mesh, {"in", "leak"});
      Simulation uniform(carried_by(state, solute), Named{name, mesh}, quiet);
      uniform.run({.end = 1e6, .step = 2e5});
      CHECK(deviation(uniform, 2) < 1e-9);
      solute.set_entering("leak", {0});
      Simulation mixing(carried_by(state, solute), Named{name, mesh}, quiet);
      mixing.run({.end = 1e12, .step = 2e11});
      CHECK_THAT(mixing.balance().inflow("out").rate, WithinRel(-2e-6, 1e-6));
    }
  }
  Transport solute = uniform_solute(mesh, {"leek"});
  check_refusal(
      [&] { return Simulation(carried_by(solve_steady(flow, Hmm(mesh)), solute), CombinedCell(mesh)); },
      {"leek", "leak"});
}

}  // namespace solutes
