// Every scheme on flat and tilted cells, between rocks, and where cells meet in a point.
#include "../examples/papers/every_scheme.hpp"
#include "simulation/jacobian.hpp"

namespace geology {

using namespace permea;

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};

AnyMesh cells_for(const NamedScheme& scheme, const Box& box) {
  return scheme.simplices ? simplex_mesh(box) : box_mesh(box);
}

TwoPhase gas_and_water(const AnyMesh& mesh) {
  TwoPhase model(mesh);
  model.set_fluids({.density = 1050, .viscosity = 5e-4}, {.density = 600, .viscosity = 5e-5});
  model.set_gravity({0, -9.81});
  model.set_rock({0.2, 1e-12}, {.relative_permeability = Corey{2, 2}});
  return model;
}

TEST_CASE("a plume in flat cells does not outrun its sharp interface", "[schemes]") {
  // With a mobility ratio of 10 its tip is at 10 * injected / (porosity * thickness) = 1200 m (Nordbotten,
  // Celia and Bachu 2005), so an outlet at 3000 m sees nothing of it.
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    const AnyMesh mesh = cells_for(scheme, {.upper = {3000, 5}, .cells = {20, 5}});
    TwoPhase model = gas_and_water(mesh);
    model.set_initial(WaterTable{1000}, Saturation{1});
    model.set_boundary("xmin", PhaseRates{0, 1.5e-6});
    model.set_boundary("xmax", WaterTable{1000});
    Simulation simulation(model, scheme.on(mesh), quiet);
    simulation.run({.end = 1.6e7, .step = 1e6});
    CHECK_THAT(simulation.balances()[1].stored, WithinRel(120, 1e-3));
    CHECK(simulation.bounds_violation() < 1e-9);
  }
}

TEST_CASE("a pool stays at rest on flat and tilted cells", "[schemes]") {
  constexpr double contact = 19.3;
  const Box box{
      .upper = {1200, 3}, .cells = {8, 6}, .map = [](const Point& x) { return x + Point(0, 0.03 * x.x()); }};
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    const AnyMesh mesh = cells_for(scheme, box);
    TwoPhase model = gas_and_water(mesh);
    model.set_initial(Pressure{[](const Point& x) {
                        return 1e7 + (x.y() < contact ? 1050 : 600) * 9.81 * (contact - x.y());
                      }},
                      Saturation{[](const Point& x) { return x.y() < contact ? 1 : 0; }});
    Simulation simulation(model, scheme.on(mesh), quiet);
    const std::vector<double> before = simulation.field("saturation");
    simulation.run({.end = 1e9, .step = 2e8});
    const std::vector<double> after = simulation.field("saturation");
    for (std::size_t cell = 0; cell < after.size(); ++cell)
      CHECK_THAT(after[cell], WithinAbs(before[cell], 1e-7));
  }
}

TEST_CASE("a flat cell shows the pressure at its centroid, and a well in it drains the layer", "[schemes]") {
  const Box box{
      .upper = {3000, 1}, .cells = {20, 2}, .map = [](const Point& x) { return x + Point(0, 0.02 * x.x()); }};
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    const AnyMesh mesh = cells_for(scheme, box);
    TwoPhase model = gas_and_water(mesh);
    model.set_initial(WaterTable{1000}, Saturation{1});
    model.set_boundary("xmax", WaterTable{1000});
    const std::vector<double> pressures = Simulation(model, scheme.on(mesh), quiet).field("pressure");
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      CHECK_THAT(pressures[cell], WithinRel(1050 * 9.81 * (1000 - mesh.cell_centre(cell).y()), 1e-9));
    model.add_well(
        {.name = "well", .at = {75, 1.7}, .radius = 0.01, .control = Pressure{1050 * 9.81 * 898.3}});
    Simulation drained(model, scheme.on(mesh), quiet);
    drained.run({.end = 1e4, .step = 1e4});
    // Darcy's law along the layer, for a drawdown of 100 m. The well's place is known to half a cell.
    CHECK_THAT(drained.balances()[0].inflow("xmax").rate,
               WithinRel(1e-12 / 5e-4 * 1050 * 9.81 * 100 / 2925, 0.04));
  }
}

TEST_CASE("a steady state does not depend on what Newton is allowed", "[schemes]") {
  const AnyMesh mesh = simplex_mesh({.upper = {10, 1}, .cells = {8, 8}, .map = [](const Point& x) {
                                       return x + Point(3 * x.y(), 0.02 * std::sin(x.x()));
                                     }});
  Richards model(mesh);
  model.set_soil(soil_catalogue("sand"));
  model.set_soil(
      {.where = [](const Point& x) { return x.x() > 4 && x.x() < 9 && std::abs(x.y() - 0.55) < 0.15; }},
      soil_catalogue("clay"));
  model.set_boundary("ymax", Inflow{1e-7});
  model.set_boundary("xmin", WaterTable{0.2});
  SolverOptions hasty = quiet;
  hasty.newton.max_iterations = 6;
  hasty.relax_fronts = false;
  const Simulation rushed = steady_simulation(model, Hmm(mesh), hasty);
  CHECK(rushed.statistics().rejected_steps > 2);
  CHECK_THAT(rushed.balance().stored,
             WithinRel(steady_simulation(model, Hmm(mesh), quiet).balance().stored, 1e-6));
}

TEST_CASE("integral weighting is exact for steady evaporation on every scheme", "[schemes]") {
  constexpr double alpha = 2;
  constexpr double conductivity = 1e-12 * 9810 / 1e-3;
  constexpr double flux = 0.1 * conductivity;
  for (const NamedScheme& scheme : every_scheme(Weighting::integral)) {
    INFO(scheme.name);
    const AnyMesh mesh = cells_for(scheme, {.upper = {1, 1}, .cells = {6, 6}});
    Richards model(mesh);
    model.set_soil({0.4, 1e-12, Gardner{alpha}});
    model.set_boundary("ymin", PressureHead{-0.05});
    model.set_boundary(
        "ymax", PressureHead{std::log((std::exp(-0.05 * alpha) + 0.1) * std::exp(-alpha) - 0.1) / alpha});
    const Simulation state = steady_simulation(model, scheme.on(mesh), quiet);
    // Where a scheme has edges at several slopes, their fluxes only fit together to second order.
    CHECK_THAT(state.balance().inflow("ymin").rate, WithinRel(flux, 0.01));
  }
}

TEST_CASE("the suction of very dry soil pumps no water", "[schemes]") {
  // 10 cm of rain on sand over clay. Perched in the sand's pores, all of it would stand 33 cm high.
  const Weighting weighting = GENERATE(Weighting::upstream, Weighting::integral);
  const AnyMesh mesh = simplex_mesh({.upper = {3, 1}, .cells = {6, 4}});
  Richards model(mesh);
  model.set_soil({0.3, 1e-11, BrooksCorey{1500, 3}});
  model.set_soil({.where = [](const Point& x) { return x.y() < 0.75 || x.x() < 1; }},
                 {0.3, 1e-13, BrooksCorey{3400, 1.5}});
  model.set_initial(PressureHead{-480});
  model.set_boundary({.on = "ymax", .where = [](const Point& x) { return x.x() > 1; }}, Inflow{5e-6});
  for (const NamedScheme& scheme : every_scheme(weighting)) {
    CAPTURE(scheme.name, weighting);
    Simulation simulation(model, scheme.on(mesh), quiet);
    for (int step = 0; step < 20; ++step) {
      simulation.run({.end = simulation.time() + 1000, .step = 1000});
      CHECK(std::ranges::max(simulation.node_field("pressure_head")) < 0.33);
    }
    CHECK(simulation.statistics().rejected_steps < 5);
  }
}

TEST_CASE("Jacobians at a dry front agree with finite differences on every scheme", "[schemes]") {
  const Weighting weighting = GENERATE(Weighting::upstream, Weighting::integral);
  const Box box{.cells = {3, 3}, .map = [](const Point& x) { return x + 0.3 * x.x() * x.y() * x; }};
  for (const NamedScheme& scheme : every_scheme(weighting)) {
    CAPTURE(scheme.name, weighting);
    const AnyMesh mesh = cells_for(scheme, box);
    Richards soil(mesh);
    soil.set_soil({0.3, Tensor{{2, -0.9}, {-0.9, 1}} * 1e-12, Gardner{2}});
    soil.set_initial(PressureHead{[](const Point& x) { return -2 + 1.7 * std::sin(9 * x.x() + 7 * x.y()); }});
    soil.set_boundary("xmin", PressureHead{-0.3});
    Assembler assembler(soil, scheme.on(mesh));
    assembler.begin_step(100, 100);
    CHECK(jacobian_error(assembler) < 1e-5);
  }
}

TEST_CASE("unknowns between rocks hold the column that a seal can bear", "[schemes]") {
  // Oil leaks until its capillary pressure under the seal is the seal's entry pressure.
  const AnyMesh mesh = box_mesh(
      {.upper = {2, 10}, .cells = {2, 10}, .map = [](const Point& x) { return x + Point(0.2 * x.y()); }});
  TwoPhase model(mesh);
  model.set_fluids({}, {.density = 700, .viscosity = 2e-3});
  model.set_gravity({0, -9.81});
  model.set_rock({0.2, 1e-12}, {BrooksCorey{2000, 2}});
  model.set_rock({.where = [](const Point& x) { return x.y() > 6; }}, {0.2, 1e-13}, {BrooksCorey{8000, 2}});
  const auto capillary = [](double depth) { return 7900 - 300 * 9.81 * depth; };
  model.set_initial(WaterTable{100},
                    CapillaryPressure{[&](const Point& x) { return x.y() > 6 ? 0 : capillary(6 - x.y()); }});
  model.set_boundary("ymax", WaterTable{100});
  const double held = 2 * 0.2 * (2 - std::pow(2000 / capillary(0.5), 2) - std::pow(2000 / capillary(1.5), 2));
  std::string warnings;
  const auto kept = [&](const auto& scheme) {
    warnings.clear();
    Simulation simulation(model, scheme, {.warn = [&](const std::string& message) { warnings += message; }});
    simulation.run({.end = 1e12, .step = 1e11});
    return simulation.balances()[1].stored;
  };
  CHECK_THAT(kept(Mfmfe(mesh, {.interface_cells = 1e-6})), WithinRel(held, 1e-4));
  CHECK(warnings.empty());
  CHECK_THAT(kept(Monotone(mesh, {.interface_cells = 1e-6})), WithinRel(held, 1e-4));
  CHECK(warnings.empty());
  CHECK(kept(Mfmfe(mesh)) < 0.95 * held);
  CHECK(warnings.find("capillary barrier") != std::string::npos);
}

TEST_CASE("the flow behind a barrier keeps its digits in time", "[schemes]") {
  const double tight = GENERATE(1e-22, 1e-24);
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name, tight);
    const AnyMesh mesh = cells_for(scheme, {.upper = {30, 10}, .cells = {12, 4}});
    TwoPhase model(mesh);
    model.set_rock({0.2, [=](const Point& x) { return std::abs(x.x() - 15) < 5 ? tight : 1e-10; }},
                   {.relative_permeability = Corey{}});
    model.set_initial(Pressure{1e7}, Saturation{1});
    model.set_boundary("xmin", Pressure{1.1e7});
    model.set_boundary("xmax", Pressure{1e7});
    Simulation simulation(model, scheme.on(mesh), quiet);
    simulation.run({.end = 1e6, .step = 5e5});
    for (const auto& [side, sign] : {std::pair{"xmin", 1}, {"xmax", -1}})
      CHECK_THAT(sign * simulation.balances()[0].inflow(side).rate, WithinRel(tight / 1e-3 * 1e6, 1e-3));
  }
}

TEST_CASE("a capillary table may be flat and negative", "[schemes]") {
  // At rest, the capillary pressure rises with the height as the difference of the weights.
  const AnyMesh mesh = box_mesh({.upper = {10}, .cells = {50}});
  TwoPhase model(mesh);
  model.set_fluids({}, {.density = 800});
  model.set_gravity({-10});
  model.set_rock({0.2, 1e-11}, {RetentionTable({-6000, 0, 0, 8000}, {1, 0.8, 0.3, 0}), Corey{1, 1}});
  model.set_initial(Pressure{1e6}, Saturation{0.5});
  Simulation simulation(model, Tpfa(mesh));
  CHECK_THAT(simulation.probe("saturation", {1}), WithinAbs(0.5, 1e-7));
  simulation.run({.end = 1e9});
  // The water, 5 m of it, is that of a flat part at the height z: (z - 3) + 3 * 0.9 + 4 * 0.15.
  const double flat = 4.7;
  CHECK_THAT(simulation.probe("saturation", {3.1}), WithinAbs(0.8 + 0.2 * (flat - 3.1) / 3, 0.01));
  CHECK_THAT(simulation.probe("saturation", {6.1}), WithinAbs(0.3 - 0.3 * (6.1 - flat) / 4, 0.01));
  CHECK_THAT(simulation.probe("capillary_pressure", {3.1}), WithinAbs(-2000 * (flat - 3.1), 200));
}

TEST_CASE("cells that meet in a point exchange nothing", "[schemes]") {
  for (AnyMesh mesh : {AnyMesh(Mesh<2>({{0, 0}, {1, 1}, {0, 2}, {2, 0}, {2, 2}}, {{0, 1, 2}, {1, 3, 4}})),
                       AnyMesh(Mesh<2, 3>({{0, 0, 1}, {1, 1, 1}, {0, 2, 1}, {2, 1, 0}, {2, 1, 2}},
                                          {{0, 1, 2}, {1, 3, 4}}))}) {
    mesh.add_boundary("left", [](const Point& x) { return x.x() < 1e-9; });
    mesh.add_boundary("right", [](const Point& x) { return x.x() > 2 - 1e-9; });
    Darcy flow(mesh);
    flow.set_permeability(1e-3);
    flow.set_boundary("left", Pressure{1});
    flow.set_boundary("right", Pressure{0});
    CHECK_THAT(solve_steady(flow, P1(mesh)).balance().inflow("left").rate, WithinAbs(0, 1e-14));
    CHECK_THAT(solve_steady(flow, Vag(mesh)).balance().inflow("left").rate, WithinAbs(0, 1e-14));
    Transport solute(mesh);
    solute.set_material({.porosity = 1, .diffusion = 1});
    solute.set_boundary("left", Concentration{1});
    Simulation spreading(solute, CombinedVertex(mesh), quiet);
    spreading.run({.end = 1e3, .step = 200});
    CHECK_THAT(spreading.field("concentration")[0], WithinAbs(1, 1e-6));
    CHECK(spreading.field("concentration")[1] == 0);
  }
}

/// It goes on rising above 1.
struct StraightLaw {
  [[nodiscard]] static auto saturation(auto suction) { return 1.3 - suction / 1e4; }
  [[nodiscard]] static double steepest_suction() { return 1; }
  [[nodiscard]] static auto relative_permeability(auto se) { return 0.1 + se * se; }
};

TEST_CASE("a soil whose saturation leaves its bounds says so", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {4}});
  Richards model(mesh);
  model.set_gravity({});
  model.set_primary_variable<PressureOnly>();
  model.set_soil({0.3, 1e-12, StraightLaw{}});
  model.set_initial(Pressure{-5e3});
  model.set_boundary("xmin", Pressure{-1e3});
  std::string warnings;
  Simulation simulation(model, Tpfa(mesh),
                        {.warn = [&](const std::string& message) { warnings += message; }});
  simulation.run({.end = 1e8, .step = 1e7});
  CHECK_THAT(simulation.bounds_violation(), WithinAbs(0.2, 1e-6));
  CHECK(warnings.find("left [0, 1]") != std::string::npos);
}

}  // namespace geology
