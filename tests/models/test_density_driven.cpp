#include "simulation/coupled_models.hpp"
#include "simulation/resumption.hpp"

namespace coupled {

constexpr double density_slope = 0.7;

Transport salt_on(const AnyMesh& mesh, double initial = 0) {
  Transport salt(mesh);
  salt.set_material({.porosity = 0.3,
                     .longitudinal_dispersivity = 0.1,
                     .transverse_dispersivity = 0.01,
                     .diffusion = 1e-9});
  salt.set_initial({initial});
  return salt;
}

TEST_CASE("Brine sinks by its excess weight in every flow model, on every scheme", "[models]") {
  // Both ends have the same fresh-water head, and brine replaces the water between them.
  const double speed = 1e-11 / viscosity * density_slope * 35 * gravity;
  for (const NamedScheme& scheme : every_scheme()) {
    const AnyMesh mesh = mesh_for(scheme, 5);
    Transport salt = salt_on(mesh, 5);
    salt.set_entering("ymax", {35});
    const auto check = [&](auto flow, double quantity_per_volume) {
      flow.set_gravity({0, -gravity});
      flow.set_boundary("ymin", Head{2});
      flow.set_boundary("ymax", Head{2});
      Simulation simulation(density_driven(flow, salt, density_slope), scheme.on(mesh), quiet);
      simulation.run({.end = 1e7, .tolerance = 1e-2});
      CAPTURE(scheme.name, simulation.balance().quantity);
      CHECK(largest_error(simulation, "concentration", 35) < 1e-3);
      CHECK_THAT(simulation.balance().inflow("ymax").rate, WithinRel(quantity_per_volume * speed, 1e-3));
      CHECK_THAT(simulation.balances()[1].inflow("ymin").rate, WithinRel(-35 * speed, 1e-3));
      check_balances(simulation);
    };
    Darcy darcy(mesh);
    darcy.set_permeability(1e-11);
    check(darcy, 1);
    Richards soil(mesh);
    soil.set_soil({0.3, 1e-11, VanGenuchten{3, 2}});
    soil.set_initial(WaterTable{0.2});
    check(soil, 1);
    Compressible rock(mesh);
    rock.set_fluid({.compressibility = 4e-10});
    rock.set_rock({0.3, 1e-11});
    rock.set_initial(Pressure{0});
    check(rock, 1000);
  }
}

TEST_CASE("A solute without weight disperses, sorbs and decays as in a column", "[models]") {
  // The steady profile is exp(r x), where D r^2 - q r = decay (porosity + sorption).
  constexpr double flux = 1e-6;
  constexpr double dispersion = 0.5 * flux + 1e-7;
  const double r = (flux - std::sqrt(flux * flux + 4 * dispersion * 1e-6 * (0.3 + 1.6))) / (2 * dispersion);
  const Box box{.upper = {10, 0.1}, .cells = {200, 2}};
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = scheme.simplices ? simplex_mesh(box) : box_mesh(box);
    Darcy flow(mesh);
    flow.set_gravity({0, -gravity});
    flow.set_permeability(1e-11);
    flow.set_boundary("xmin", Inflow{flux});
    flow.set_boundary("xmax", Head{0});
    Transport solute(mesh);
    solute.set_material({0.3, 0.5, 0.05, 1e-7, 1600, LinearIsotherm{1e-3}, 1e-6});
    solute.set_boundary("xmin", Concentration{1});
    Simulation simulation(density_driven(flow, solute, 0), scheme.on(mesh), quiet);
    simulation.run({.end = 4e7, .step = 4e6});
    CHECK(largest_error(simulation, "concentration", [&](const Point& x) { return std::exp(r * x.x()); }) <
          3e-3);
    check_balances(simulation);
  }
}

TEST_CASE("Salt rains on a dry soil, stays when that dries, and comes out of a well", "[models]") {
  const AnyMesh mesh = box_mesh({.upper = {2, 2}, .cells = {9, 20}});
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("loam"));
  soil.set_initial(PressureHead{-100});
  soil.set_boundary("ymax", Atmosphere{.rain = Field::series({0, 1e4}, {1e-6, 0}),
                                       .evaporation = Field::series({0, 1e4}, {0, 5e-8})});
  soil.add_well({.name = "well", .at = {1, 0.45}, .radius = 0.005, .control = Rate{1e-7}});
  Transport salt = salt_on(mesh);
  salt.set_entering("well", {100});
  salt.set_boundary("ymax", InflowConcentration{20, true});
  const Simulation fresh(density_driven(soil, salt, density_slope), Tpfa(mesh), quiet);
  Simulation simulation = fresh;
  simulation.run({.end = 2e5, .tolerance = 1e-2});
  CHECK(simulation.balance().inflow("ymax").evaporation > 1e-3);
  CHECK_THAT(simulation.balances()[1].change, WithinRel(20 * 2 * 1e-2 + 100 * 1e-7 * 2e5, 1e-6));
  CHECK(std::ranges::min(simulation.field("concentration")) > -1e-6);
  check_balances(simulation);
  check_resumption(fresh, {.end = 2e4, .tolerance = 0.05});
}

TEST_CASE("A solute cannot drive every flow", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {3, 3}});
  Darcy flow(mesh);
  flow.set_permeability(1e-11);
  flow.set_boundary("xmin", Pressure{0});
  Transport salt = salt_on(mesh);
  check_refusal([&] { return density_driven(flow, salt, 1); }, {"gravity"});
  flow.set_gravity({0, -gravity});
  check_refusal([&] { return density_driven(flow, salt, NAN); }, {"density_slope"});
  salt.set_entering("xmim", {1});
  check_refusal([&] { return density_driven(flow, salt, 1); }, {"Did you mean \"xmin\""});
}

}  // namespace coupled
