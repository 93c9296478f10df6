// What can be read from a running simulation, and written into it.
#include <numeric>

#include "coupled_models.hpp"
#include "jacobian.hpp"

using namespace permea;

namespace open_runs {

using coupled::mesh_for;
using thesis::quiet;

/// Rain on a loam over a sand, with a source in it.
Richards layered_soil(const AnyMesh& mesh) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("sand"));
  model.set_soil({.where = [](const Point& x) { return x.y() > 0.5; }}, soil_catalogue("loam"));
  model.set_initial(WaterTable{0.2});
  model.set_boundary("ymax", Atmosphere{.rain = 2e-5, .maximum_ponding = 0.01});
  model.set_boundary("ymin", WaterTable{0.1});
  model.add_source({.name = "leak", .where = [](const Point& x) { return x.x() < 0.3; }}, 1e-6);
  return model;
}

Richards wetted_sand(const AnyMesh& mesh) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("sand"));
  model.set_initial(WaterTable{0.3});
  model.set_boundary("ymax", Inflow{1e-5});
  return model;
}

TwoPhase flood(const AnyMesh& mesh) {
  TwoPhase model(mesh);
  model.set_fluids({.density = 1000, .viscosity = 1e-3}, {.density = 800, .viscosity = 3e-3});
  model.set_rock({0.2, 1e-12}, {.retention = BrooksCorey{1e3, 2}});
  model.set_initial(Pressure{1e6}, Saturation{0.2});
  model.set_boundary("xmin", Inflow{1e-5}, Saturation{1});
  model.set_boundary("xmax", Pressure{1e6});
  return model;
}

Transport tracer(const AnyMesh& mesh) {
  Transport solute(mesh);
  solute.set_material(
      {.longitudinal_dispersivity = 0.05, .transverse_dispersivity = 0.01, .diffusion = 1e-8, .decay = 1e-5});
  solute.set_initial({[](const Point& x) { return 1 + x.x() * x.y(); }});
  return solute;
}

/// The worst balance of a cell or an inner face, over the largest flux.
double worst_defect(const AnyMesh& mesh, const FaceFluxes& fluxes, const std::vector<double>& gains) {
  double worst = 0;
  double largest = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    double sum = gains[cell] - fluxes.source(cell);
    for (const Index face : mesh.cell_faces(cell)) {
      sum += fluxes.outflow(cell, face);
      largest = std::max(largest, std::abs(fluxes.outflow(cell, face)));
      if (!mesh.on_boundary(face))
        worst = worse(worst, std::abs(fluxes.outflow(mesh.face_cells(face)[0], face) +
                                      fluxes.outflow(mesh.face_cells(face)[1], face)));
    }
    worst = worse(worse(worst, std::abs(sum)), std::abs(gains[cell] - fluxes.gain(cell)));
  }
  return worst / largest;
}

/// What each cell has gained of a quantity since its amounts were `before`, over a time.
std::vector<double> gains_since(const Simulation& simulation, int quantity, std::vector<double> before,
                                double time = 1) {
  const std::vector<double> now = simulation.amounts(quantity);
  CHECK_THAT(std::accumulate(now.begin(), now.end(), 0.0),
             WithinRel(simulation.balances()[quantity].stored, 1e-12));
  for (std::size_t cell = 0; cell < now.size(); ++cell) before[cell] = (now[cell] - before[cell]) / time;
  return before;
}

double through(const Simulation& simulation, const FaceFluxes& fluxes, const std::string& side) {
  double sum = 0;
  for (const Index face : simulation.mesh().boundary(side))
    sum -= fluxes.outflow(simulation.mesh().face_cells(face)[0], face);
  return sum;
}

TEST_CASE("face fluxes balance each cell's change on every scheme", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 8);
    Simulation soil(layered_soil(mesh), scheme.on(mesh), quiet);
    soil.carry(tracer(mesh), CombinedCell(mesh));
    soil.keep_flux_totals();
    const std::vector<double> dissolved = soil.amounts(1);
    const std::vector<double> first = soil.amounts();
    soil.run({.end = 1200});
    CHECK(soil.balance().inflow("ymax").pond > 0);
    CHECK(worst_defect(mesh, soil.flux_totals(), gains_since(soil, 0, first)) < 1e-9);
    CHECK_THAT(through(soil, soil.flux_totals(), "ymax"),
               WithinRel(soil.balance().inflow("ymax").total, 1e-6));
    CHECK(worst_defect(mesh, soil.flux_totals(1), gains_since(soil, 1, dissolved)) < 1e-9);
    const std::vector<double> last = soil.amounts();
    soil.step(20);
    CHECK(worst_defect(mesh, soil.fluxes(), gains_since(soil, 0, last, 20)) < 1e-9);
    CHECK_THAT(through(soil, soil.fluxes(), "ymin"), WithinRel(soil.balance().inflow("ymin").rate, 1e-5));

    Simulation phases(flood(mesh), scheme.on(mesh), quiet);
    const std::vector<double> wet = phases.amounts();
    phases.step(500);
    std::vector<double> gains = gains_since(phases, 0, wet, 500);
    CHECK(worst_defect(mesh, phases.fluxes(0), gains) < 1e-9);
    for (double& gain : gains) gain = -gain;
    CHECK(worst_defect(mesh, phases.fluxes(1), gains) < 1e-9);
    CHECK_THAT(through(phases, phases.fluxes(1), "xmax"),
               WithinRel(phases.balances()[1].inflow("xmax").rate, 1e-6));
  }
}

TEST_CASE("velocities are Darcy's on every scheme, also in map coordinates", "[simulation]") {
  const Point corner(5e5, 6e6);
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 6, {100, 50}, corner);
    const Head head{
        [&](const Point& x) { return 6e6 + 80 - 0.02 * (x - corner).x() + 0.01 * (x - corner).y(); }};
    Richards model(mesh);
    model.set_soil({.porosity = 0.3, .permeability = 1e-12, .retention = Gardner{2}});
    model.set_initial(head);
    model.set_boundary(Faces{}, head);
    Simulation simulation(model, scheme.on(mesh), quiet);
    const Point darcy = 1e-12 * 9810 / 1e-3 * Point(0.02, -0.01);
    for (int step = 0; step < 2; simulation.step(100), ++step) {
      for (const Point& velocity : simulation.velocity_field())
        CHECK((velocity - darcy).norm() < 1e-4 * darcy.norm());
    }
  }
}

TEST_CASE("the velocity is that of the fluid, whatever the model counts", "[simulation]") {
  const auto line = box_mesh<1>({.lower = {1}, .upper = {101}, .cells = {200}});
  Aquifer aquifer(line);
  aquifer.set_layer({.bottom = 0, .top = 30, .conductivity = 1e-4, .specific_yield = 0.2});
  aquifer.set_boundary("xmin", Head{20});
  aquifer.set_boundary("xmax", Head{10});
  const double x = line.cell_centre(100).x() - 1;
  CHECK_THAT(steady_simulation(aquifer, Tpfa(line)).velocity_field()[100].x(),
             WithinRel(1e-4 * 1.5 / std::sqrt(400 - 3 * x), 1e-4));

  Compressible gas(line);
  gas.set_axisymmetric();
  gas.set_fluid({.density = 100, .viscosity = 1e-5, .compressibility = 1e-6});
  gas.set_rock({0.2, 1e-13});
  gas.set_initial(Pressure{1e6});
  gas.set_boundary("xmin", Inflow{0.01});
  gas.set_boundary("xmax", Pressure{1e6});
  const Simulation radial = steady_simulation(gas, Tpfa(line));
  CHECK_THAT(radial.velocity_field()[100].x() * radial.value("density", 100),
             WithinRel(0.01 / (x + 1), 1e-6));
  check_refusal([&] { return radial.velocity_field(1); }, {"1 velocities"});
  check_refusal([&] { return radial.flux_totals(); }, {"keep_flux_totals"});
}

TEST_CASE("the fluxes of a solute are those of its convection and diffusion", "[simulation]") {
  const auto mesh = simplex_mesh<2>({.cells = {16, 16}, .map = solutes::bend});
  // c = exp(x) is steady in the velocity (1, 0) with the diffusion 1, and so is c = y. Together their flux is
  // (y, -1).
  const Field exact = [](const Point& x) { return std::exp(x.x()) + x.y(); };
  for (const std::string& name : solutes::all) {
    CAPTURE(name);
    Transport solute(mesh);
    solute.set_velocity(Point(1, 0));
    solute.set_material({.porosity = 1, .diffusion = 1});
    solute.set_initial({exact});
    solute.set_boundary(Faces{}, Concentration{exact});
    Simulation simulation(solute, solutes::Named{name, mesh}, quiet);
    simulation.step(100);
    const FaceFluxes fluxes = simulation.fluxes();
    double error = 0;
    double size = 0;
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const FaceGeometry side = mesh.face_geometry(face);
      error += std::abs(fluxes.outflow(mesh.face_cells(face)[0], face) -
                        side.measure * side.normal.dot({mesh.face_centre(face).y(), -1}));
      size += side.measure;
    }
    CHECK(error < 0.05 * size);
  }
}

TEST_CASE("water and salt that drive each other have fluxes that agree with their balances", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 6);
    Darcy flow(mesh);
    flow.set_gravity({0, -9.81});
    flow.set_permeability(1e-10);
    flow.set_boundary("xmin", Inflow{1e-4});
    flow.set_boundary("xmax", Head{2});
    Transport salt(mesh);
    salt.set_material({.porosity = 0.3, .longitudinal_dispersivity = 0.1, .diffusion = 1e-6});
    salt.set_initial({2});
    Simulation simulation(density_driven(flow, salt, 0.7), scheme.on(mesh), quiet);
    simulation.step(1e-3);
    const FaceFluxes water = simulation.fluxes(0);
    const FaceFluxes solute = simulation.fluxes(1);
    CHECK_THAT(through(simulation, water, "xmax"), WithinRel(-1e-4, 1e-6));
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const Index cell = mesh.face_cells(face)[0];
      if (mesh.face_centre(face).x() > 0.4)
        CHECK_THAT(solute.outflow(cell, face), WithinAbs(2 * water.outflow(cell, face), 1e-7));
    }
  }
}

TEST_CASE("the residual and the Jacobian of the last step can be read", "[simulation]") {
  const auto mesh = box_mesh<2>({.cells = {4, 4}});
  Richards model = wetted_sand(mesh);
  model.set_initial(PressureHead{-0.1});  // so that no flux is about to turn
  Simulation simulation(model, Tpfa(mesh), quiet);
  simulation.run({.end = 2000});
  Assembler equations = simulation.assembler();
  CHECK(equations.residual().norm() < 1e-9);  // of an inflow of 1e-5
  CHECK(jacobian_error(equations) < 1e-5);
  CHECK(simulation.time() == 2000);
}

TEST_CASE("rates and held values that are set give what a series gives", "[simulation]") {
  const auto mesh = box_mesh<2>({.upper = {10, 10}, .cells = {6, 6}});
  const auto model = [&](const Field& inflow, const Field& pressure, const Field& source, const Field& pump,
                         const Field& bore) {
    Compressible flow(mesh);
    flow.set_fluid({.compressibility = 1e-8});
    flow.set_rock({0.2, 1e-13});
    flow.set_initial(Pressure{1e6});
    flow.set_boundary("xmin", Inflow{inflow});
    flow.set_boundary("xmax", Pressure{pressure});
    flow.add_source({.name = "spring"}, source);
    flow.add_well({.name = "pump", .at = {4, 4}, .radius = 0.1, .control = Rate{pump}});
    flow.add_well({.name = "bore",
                   .at = {7, 7},
                   .radius = 0.1,
                   .control = Pressure{bore},
                   .open = Field::series({0, 1e4}, {1, 0})});
    return flow;
  };
  const auto jump = [](double before, double after) { return Field::series({0, 10}, {before, after}); };
  Simulation planned(
      model(jump(1e-3, 2e-3), jump(1e6, 2e6), jump(0, 1e-4), jump(-1e-2, 3e-2), jump(9e5, 8e5)), Tpfa(mesh),
      quiet);
  Simulation steered(model(1e-3, 1e6, 0, -1e-2, 9e5), Tpfa(mesh), quiet);
  Simulation updated = steered;
  for (Simulation* one : {&planned, &steered, &updated}) one->step(10);
  check_refusal([&] { steered.set_rate("xmni", 1); }, {"xmni", "xmin"});
  check_refusal([&] { steered.set_rate("xmax", 1); }, {"xmax", "no plain rate"});
  check_refusal([&] { steered.set_held("xmax", NAN); }, {"xmax", "not a finite number"});
  steered.set_rate("xmin", Field::per_cell(std::vector<double>(36, 2e-3)));
  steered.set_held("xmax", 2e6);
  steered.set_rate("spring", 1e-4);
  steered.set_rate("pump", 3e-2);
  steered.set_held("bore", 8e5);
  updated.update(Simulation(model(2e-3, 2e6, 1e-4, 3e-2, 8e5), Tpfa(mesh), quiet));
  planned.step(10);
  for (Simulation* one : {&steered, &updated}) {
    one->step(10);
    for (const Exchange& exchange : planned.balance().exchanges)
      CHECK_THAT(one->balance().inflow(exchange.name).total, WithinRel(exchange.total, 1e-5));
    CHECK(one->balance().error() < 1e-7);
    CHECK(one->statistics().steps == 2);
  }
}

TEST_CASE("an observer may steer the run that calls it", "[simulation]") {
  struct Irrigation {
    Simulation& steered;
    const Richards& model;
    int calls = 0;
    void operator()(const Simulation& now) {
      if (now.time() == 1000) steered.set_rate("ymax", Field::series({0, 1500}, {3e-5, 0}));
      if (now.time() == 2000) steered.update(Simulation(model, Tpfa(now.mesh()), quiet));
      ++calls;
    }
  };
  const auto mesh = box_mesh<2>({.cells = {1, 20}});
  const Richards model = wetted_sand(mesh);
  Simulation simulation(model, Tpfa(mesh), quiet);
  Irrigation observer{simulation, model};
  simulation.run({.end = 3000, .output_every = 1000}, observer);
  CHECK(observer.calls == 4);
  CHECK_THAT(simulation.balance().change, WithinRel(2000 * 1e-5 + 500 * 3e-5, 1e-6));
}

TEST_CASE("a state that is set is booked, and goes on like one that was given at the start", "[simulation]") {
  const Field content = [](const Point& x) { return 0.1 + 0.2 * x.x(); };
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 5);
    Richards model = wetted_sand(mesh);
    Simulation set(model, scheme.on(mesh), quiet);
    set.step(50);
    const Balance before = set.balance();
    check_refusal([&] { set.set_field("water_content", 0.9); }, {"cell", "water_content", "0.9"});
    CHECK(set.balance().stored == before.stored);
    set.set_field("water_content", 0.25);
    CHECK_THAT(set.balance().stored, WithinRel(0.25, 1e-12));
    CHECK_THAT(set.balance().adjustment, WithinRel(0.25 - before.stored, 1e-12));
    set.set_field("water_content", content);
    model.set_initial(WaterContent{content});
    Simulation given(model, scheme.on(mesh), quiet);
    for (Simulation* one : {&set, &given}) one->step(50);
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      CHECK_THAT(set.value("water_content", cell), WithinAbs(given.value("water_content", cell), 1e-6));
    CHECK(set.balance().error() < 1e-7);
    set.set_node_field("pressure_head", given.node_field("pressure_head"));
    CHECK_THAT(set.balance().stored, WithinRel(given.balance().stored, 1e-12));
  }
}

TEST_CASE("two phases and a carried solute take a state", "[simulation]") {
  const auto mesh = box_mesh<2>({.cells = {6, 6}});
  Simulation phases(flood(mesh), Tpfa(mesh), quiet);
  phases.step(100);
  const double pressure = phases.value("nonwetting_pressure", 7);
  check_refusal([&] { phases.set_field("saturation", 1.2); }, {"saturation"});
  check_refusal([&] { phases.set_rate("xmin", -1e-5); }, {"xmin", "update()"});
  phases.set_field("saturation", 0.6);
  CHECK(phases.value("nonwetting_pressure", 7) == pressure);
  CHECK_THAT(phases.balances()[1].stored, WithinRel(0.2 * 0.4, 1e-12));
  phases.run({.end = 500});
  coupled::check_balances(phases);

  Transport solute(mesh);
  solute.set_material({.diffusion = 1e-8});
  solute.set_initial({2});
  solute.set_entering("ymax", {3});
  Simulation soil(wetted_sand(mesh), Tpfa(mesh), quiet);
  soil.carry(solute, CombinedCell(mesh));
  soil.run({.end = 300});
  soil.set_field("concentration", 3);
  soil.set_field("water_content", 0.3);
  CHECK_THAT(soil.balances()[1].stored, WithinRel(0.9, 1e-12));
  soil.run({.end = 900});
  CHECK(solutes::deviation(soil, 3) < 1e-9);
  coupled::check_balances(soil);
}

TEST_CASE("new parameters keep the pressure, and their water is booked and saved", "[simulation]") {
  const auto mesh = box_mesh<2>({.cells = {3, 10}});
  Simulation simulation(layered_soil(mesh), Tpfa(mesh), quiet);
  simulation.run({.end = 600});
  const Simulation before = simulation;
  Richards changed = wetted_sand(mesh);
  changed.set_soil({.porosity = 0.4, .permeability = 1e-12, .retention = Gardner{2}});
  simulation.update(Simulation(changed, Tpfa(mesh), quiet));
  double water = 0;
  for (Index cell = 0; cell < 30; ++cell) {
    CHECK_THAT(simulation.value("pressure", cell), WithinAbs(before.value("pressure", cell), 1e-7));
    water += 0.4 / 30 * std::exp(2 * std::min(before.value("pressure_head", cell), 0.0));
  }
  CHECK_THAT(simulation.balance().adjustment, WithinRel(water - before.balance().stored, 1e-9));
  simulation.step(100);
  CHECK(simulation.balance().inflow("leak").total == before.balance().inflow("leak").total);
  CHECK(simulation.balance().error() < 1e-7);
  Simulation resumed(changed, Tpfa(mesh), quiet);
  resumed.restore(simulation.checkpoint());
  CHECK(resumed.velocity_field() == simulation.velocity_field());
  for (Simulation* one : {&simulation, &resumed}) one->run({.end = 1000});
  CHECK(resumed.balance().defect() == simulation.balance().defect());
  CHECK(resumed.balance().inflow("leak").total == before.balance().inflow("leak").total);
  check_refusal([&] { simulation.update(Simulation(flood(mesh), Tpfa(mesh), quiet)); }, {"wetting", "water"});
}

TEST_CASE("a start from another run is exact on its scheme, with its pond and its solute", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 6);
    Simulation first(layered_soil(mesh), scheme.on(mesh), quiet);
    first.carry(tracer(mesh), CombinedCell(mesh));
    Simulation second = first;
    first.run({.end = 1200});
    second.start_from(first);
    CHECK(second.time() == 1200);
    CHECK(second.node_field("pressure") == first.node_field("pressure"));
    CHECK(second.node_field("concentration") == first.node_field("concentration"));
    CHECK_THAT(second.balance().inflow("ymax").pond, WithinRel(first.balance().inflow("ymax").pond, 1e-14));
    CHECK(second.balance().inflow("ymax").total == 0);
    for (Simulation* one : {&first, &second}) one->step(100);
    for (const int i : {0, 1})
      CHECK_THAT(second.balances()[i].stored, WithinRel(first.balances()[i].stored, 1e-7));
    coupled::check_balances(second);
  }
}

TEST_CASE("a start on another mesh or scheme conserves, and keeps the water table", "[simulation]") {
  const SolverOptions strict{
      .warn = [](const std::string& message) { CHECK(message.find("cannot hold") == std::string::npos); }};
  for (const NamedScheme& from : every_scheme()) {
    const AnyMesh old = mesh_for(from, 9);
    Simulation first(wetted_sand(old), from.on(old), quiet);
    first.carry(tracer(old), CombinedCell(old));
    first.run({.end = 1800});
    for (const NamedScheme& to : every_scheme()) {
      if (from.name != "tpfa" && from.name != "p1" && to.name != "tpfa") continue;
      for (const AnyMesh& mesh : {mesh_for(to, 5), mesh_for(to, 14), to.simplices ? mesh_for(to, 9) : old}) {
        CAPTURE(from.name, to.name, mesh.cell_count());
        Simulation second(wetted_sand(mesh), to.on(mesh), strict);
        second.carry(tracer(mesh), CombinedCell(mesh));
        second.start_from(first);
        for (const int i : {0, 1})
          CHECK_THAT(second.balances()[i].initial, WithinRel(first.balances()[i].stored, 1e-12));
        CHECK_THAT(second.probe("head", {0.5, 0.05}), WithinAbs(0.3, 0.02));
        second.step(60);
        coupled::check_balances(second);
      }
    }
  }
}

TEST_CASE("a start conserves across layers that two meshes see differently, and in three dimensions",
          "[simulation]") {
  const auto start = [](const auto& make, const AnyMesh& old, const AnyMesh& mesh) {
    Simulation first(make(old), Tpfa(old), quiet);
    first.run({.end = 100});
    Simulation second(make(mesh), Hmm(mesh), quiet);
    second.start_from(first);
    for (std::size_t i = 0; i < first.balances().size(); ++i)
      CHECK_THAT(second.balances()[i].stored, WithinRel(first.balances()[i].stored, 1e-12));
    second.run({.end = 200});
    coupled::check_balances(second);
  };
  start(layered_soil, box_mesh({.cells = {4, 20}}), simplex_mesh({.cells = {5, 15}}));
  start(flood, box_mesh({.cells = {5, 3, 2}}), simplex_mesh({.cells = {3, 2, 3}}));
  const auto small = box_mesh<2>({.cells = {4, 4}});
  const auto large = box_mesh<2>({.upper = {2, 1}, .cells = {4, 4}});
  check_refusal(
      [&] {
        Simulation(wetted_sand(large), Tpfa(large)).start_from(Simulation(wetted_sand(small), Tpfa(small)));
      },
      {"cell 2", "outside"});
}

TEST_CASE("every model starts from values per cell", "[simulation]") {
  const auto mesh = box_mesh<2>({.cells = {8, 4}});
  std::vector<double> values(32);
  for (std::size_t cell = 0; cell < 32; ++cell) values[cell] = 0.3 + 0.01 * static_cast<double>(cell);
  const Field field = Field::per_cell(values);
  const auto check = [&](const auto& model, const std::string& name) {
    const std::vector<double> found = Simulation(model, Tpfa(mesh), quiet).field(name);
    for (std::size_t cell = 0; cell < 32; ++cell) CHECK_THAT(found[cell], WithinRel(values[cell], 1e-9));
  };
  Richards soil = wetted_sand(mesh);
  soil.set_initial(Head{field});
  check(soil, "head");
  soil.set_initial(Saturation{field});
  check(soil, "saturation");
  CHECK_THAT(Simulation(soil, Vag(mesh)).balance().stored,
             WithinRel(0.43 * std::accumulate(values.begin(), values.end(), 0.0) / 32, 1e-12));
  TwoPhase phases = flood(mesh);
  phases.set_initial(Pressure{Field::per_cell(std::vector<double>(32, 1e6))}, Saturation{field});
  check(phases, "saturation");
  Aquifer aquifer(mesh);
  aquifer.set_layer({.bottom = 0, .top = 30, .conductivity = 1e-4, .specific_yield = 0.2});
  aquifer.set_initial({field});
  check(aquifer, "head");
  soil.set_initial(Saturation{Field::per_cell(std::vector<double>(33, 0.5))});
  check_refusal([&] { return Simulation(soil, Tpfa(mesh)); }, {"33 cells", "32"});
}

TEST_CASE("a profile has the values along a line", "[simulation]") {
  const auto mesh = box_mesh<2>({.cells = {3, 10}});
  const Simulation simulation(wetted_sand(mesh), Tpfa(mesh));
  const Profile line = simulation.profile("pressure_head", {0.5, 0.05}, {0.5, 0.95}, 10);
  REQUIRE(line.values.size() == 10);
  for (std::size_t i = 0; i < 10; ++i) CHECK_THAT(line.values[i], WithinAbs(0.25 - line.distances[i], 1e-9));
  check_refusal([&] { return simulation.profile("pressure", {0, 0}, {2, 0}); }, {"outside"});
}

TEST_CASE("the tree finds the cells that a scan finds, and overlaps keep integrals", "[mesh]") {
  Random random;
  for (const int dimension : {1, 2, 3}) {
    const Box box{.cells = std::vector<Index>(dimension, 4), .grading = std::vector<double>(dimension, 3)};
    const AnyMesh mesh = simplex_mesh(box);
    for (int i = 0; i < 60; ++i) {
      const Point x = i % 2 == 0 ? mesh.vertex(i % mesh.vertex_count())
                                 : Point(random(0, 1), random(0, 1), random(0, 1)).truncated(dimension);
      CHECK(locate(mesh, x) == locate(simplex_mesh(box), x));
    }
    const AnyMesh other = box_mesh({.cells = std::vector<Index>(dimension, 3)});
    std::vector<double> values(mesh.cell_count());
    double integral = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      integral += (values[cell] = random(0, 1)) * mesh.cell_measure(cell);
    const std::vector<double> means = cell_means(mesh, values, other);
    CHECK_THAT(std::accumulate(means.begin(), means.end(), 0.0) / other.cell_count(),
               WithinRel(integral, 1e-13));
  }
  const Mesh<2> halves({{0, 0}, {1, 0}, {1, 1}, {0, 1}}, {{0, 1, 2}, {0, 2, 3}});
  CHECK_THAT(cell_means(halves, std::vector<double>{1, 0}, box_mesh({.cells = {2, 1}}))[0],
             WithinRel(0.25, 1e-14));
}

}  // namespace open_runs
