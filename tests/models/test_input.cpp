// Data that a program gives are used or refused, and never ignored.
#include <permea/permea.hpp>

#include "testing.hpp"

namespace input {

using namespace permea;

struct Plain {
  double conductivity = 1;
  template <class S>
  [[nodiscard]] NodeState<S> state(const S& u) const {
    return {u, u, conductivity};
  }
  [[nodiscard]] static double unknown(double p) { return p; }
};

/// A rod of ten cells with a unit drop.
Problem rod(const NodeLaw& law, Problem::Mobility mobility) {
  const auto mesh = box_mesh<1>({.cells = {10}});
  return {.mesh = mesh,
          .materials = {{"rod", law}},
          .cell_materials = std::vector<Index>(10, 0),
          .boundaries = {{"in", {mesh.boundary("xmin")[0]}, true, 1},
                         {"out", {mesh.boundary("xmax")[0]}, true, 0}},
          .initial = [](Index /*material*/, const Point& /*x*/) { return 0.0; },
          .mobility = mobility};
}

TEST_CASE("A property of the ground cannot change in time", "[models]") {
  const auto mesh = box_mesh<1>({.cells = {10}});
  const Field late = [](const Point& x, double time) { return x.x() > 0.9 && time > 3e8 ? 0.2 : 0.3; };
  const Field pulse = Field::series({0, 1000, 1001}, {0.3, 0.2, 0.3});
  const Field idle = [](const Point& /*x*/, double /*time*/) { return 0.3; };
  const auto soil_with = [&](const std::function<void(Soil&)>& change) {
    Soil soil = soil_catalogue("loam");
    change(soil);
    Richards model(mesh);
    model.set_soil(soil);
    model.set_initial(PressureHead{-1});
    return Simulation(model, Tpfa(mesh));
  };
  for (const Field& field : {late, pulse}) {
    check_refusal([&] { return soil_with([&](Soil& soil) { soil.permeability = field; }); },
                  {"permeability", "time"});
    check_refusal([&] { return soil_with([&](Soil& soil) { soil.porosity = field; }); },
                  {"porosity", "time"});
    check_refusal([&] { return soil_with([&](Soil& soil) { soil.specific_storage = field; }); },
                  {"specific storage", "time"});
    check_refusal([&] { Darcy(mesh).set_aperture(field); }, {"aperture", "time"});
    Transport solute(mesh);
    solute.set_material({.porosity = 0.3, .decay = field});
    check_refusal([&] { return Simulation(solute, CombinedCell(mesh)); }, {"decay", "time"});
    Aquifer aquifer(mesh);
    aquifer.set_layer({.bottom = field, .top = 2, .conductivity = 1e-4, .specific_yield = 0.2});
    check_refusal([&] { return aquifer.problem(); }, {"aquifer", "time"});
  }
  CHECK_NOTHROW(soil_with([&](Soil& soil) { soil.porosity = idle; }));
}

TEST_CASE("A steady solve takes a law cell by cell, and refuses one that is not linear", "[models]") {
  struct Layered : Plain {
    [[nodiscard]] static Layered at(Index cell) { return {{cell < 5 ? 1.0 : 4.0}}; }
  };
  const Problem layered = rod(Layered{}, Problem::Mobility::constant);
  const SteadyState flow = solve_steady(layered, Tpfa(layered.mesh));
  CHECK_THAT(flow.balance().inflow("in").rate, WithinRel(1 / (0.5 / 1 + 0.5 / 4), 1e-9));

  struct Quadratic : Plain {
    [[nodiscard]] static NodeState<Dual<>> state(const Dual<>& u) { return {u, u, 1 + u * u}; }
  };
  const Problem curved = rod(Quadratic{}, Problem::Mobility::constant);
  check_refusal([&] { return solve_steady(curved, Tpfa(curved.mesh)); }, {"\"rod\"", "not linear"});
}

TEST_CASE("A permeability may be a Field of values per cell", "[models]") {
  const auto mesh = box_mesh<2>({.cells = {2, 1}});
  Darcy model(mesh);
  model.set_permeability(Field::per_cell(std::vector{1e-12, 3e-12}));
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("xmax", Pressure{0});
  CHECK_THAT(solve_steady(model, Tpfa(mesh)).balance().inflow("xmin").rate, WithinRel(1.5e-9, 1e-9));
  check_refusal([&] { model.set_permeability(Field::per_cell(std::vector(3, 1e-12))); },
                {"3 cells", "has 2"});
}

TEST_CASE("A retention law's inverse is checked", "[materials]") {
  struct Hyperbolic {
    double slip;
    [[nodiscard]] static Dual<> saturation(const Dual<>& suction) { return 1 / (1 + suction / 2000); }
    [[nodiscard]] Dual<> suction(const Dual<>& se) const { return slip * 2000 * (1 / se - 1); }
  };
  CHECK_NOTHROW(Retention(Hyperbolic{1}));
  check_refusal([] { return Retention(Hyperbolic{1.02}); }, {"inverse"});
}

TEST_CASE("The indices and lengths of a Problem are checked", "[models]") {
  const auto refuse = [](const std::function<void(Problem&)>& spoil,
                         std::initializer_list<const char*> phrases) {
    Problem problem = rod(Plain{}, Problem::Mobility::bounded);
    spoil(problem);
    check_refusal([&] { return Simulation(problem, Tpfa(problem.mesh)); }, phrases);
    problem.mobility = Problem::Mobility::constant;
    check_refusal([&] { return solve_steady(problem, Tpfa(problem.mesh)); }, phrases);
  };
  refuse([](Problem& p) { p.materials[0].porosity = Field::per_cell(std::vector(40, 0.3)); }, {"40 cells"});
  refuse([](Problem& p) { p.boundaries[0].faces = {5}; }, {"\"in\"", "face 5", "not on the mesh's boundary"});
  refuse([](Problem& p) { p.boundaries[0].faces = {-1}; }, {"face -1"});
  refuse([](Problem& p) { p.sources = {{"s", {10}, 1}}; }, {"\"s\"", "cell 10"});
  refuse([](Problem& p) { p.wells = {{"w", {}, {{12, 1.0}}, false, 1}}; }, {"\"w\"", "cell 12"});
  refuse([](Problem& p) { p.apertures = {1, 1}; }, {"aperture for each cell"});
}

Transport column(const AnyMesh& mesh, const Varying<Point>& velocity) {
  Transport solute(mesh);
  solute.set_material({.porosity = 0.3, .longitudinal_dispersivity = 0.01});
  solute.set_velocity(velocity);
  solute.set_boundary("xmax", Outflow{});
  return solute;
}

TEST_CASE("Steps land on the jumps of a velocity", "[models]") {
  const auto mesh = box_mesh<1>({.cells = {10}});
  Transport solute =
      column(mesh, Varying<Point>::series({0, 123456, 123457}, {Point(0), Point(1e-3), Point(0)}));
  solute.set_boundary("xmin", InflowConcentration{2});
  Simulation simulation(solute, CombinedCell(mesh));
  simulation.run({.end = 1e6, .step = GENERATE(0.0, 1e5)});
  CHECK_THAT(simulation.balance().inflow("xmin").total, WithinRel(2e-3, 1e-9));
}

TEST_CASE("A solute is flushed out to underflow, and the next one is followed", "[models]") {
  const auto mesh = box_mesh<1>({.cells = {20}});
  Transport solute = column(mesh, Point(1));
  solute.set_initial({1});
  solute.set_boundary("xmin", InflowConcentration{Field::series({0, 400}, {0, 1e-30})});
  const Preconditioning kind = GENERATE(Preconditioning::automatic, Preconditioning::amg);
  Simulation simulation(solute, CombinedCell(mesh), {.linear_solver = IterativeSolver({kind})});
  simulation.run({.end = 400, .step = 0.5});
  CHECK_THAT(simulation.balance().inflow("xmax").total, WithinRel(-0.3, 1e-7));
  CHECK(std::abs(simulation.value("concentration", 19)) < 1e-270);
  simulation.run({.end = 420, .step = 0.5});
  CHECK_THAT(simulation.value("concentration", 19), WithinRel(1e-30, 1e-7));
}

TEST_CASE("If a solute fails, it stays at one time with its flow", "[models]") {
  const auto mesh = box_mesh<1>({.cells = {20}});
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("sand"));
  soil.set_initial(PressureHead{-0.5});
  soil.set_boundary("xmax", Inflow{1e-6});
  const auto broken = std::make_shared<bool>(true);
  Transport solute(mesh);
  solute.set_material({.longitudinal_dispersivity = 0.01, .reaction = [broken](const Dual<>& c) {
                         return *broken && c > 0.5 ? c * NAN : 0 * c;
                       }});
  solute.set_entering("xmax", {1});
  Simulation simulation(soil, Tpfa(mesh), {.warn = [](const std::string& /*message*/) {}});
  simulation.carry(solute, CombinedCell(mesh));
  const bool by_hand = GENERATE(false, true);
  const Schedule schedule{.end = 2e4, .step = GENERATE(0.0, 1e3)};
  const auto go = [&] {
    while (by_hand && simulation.time() < schedule.end) simulation.step(1e3);
    if (!by_hand) simulation.run(schedule);
  };
  try {
    go();
    FAIL("The solute has not failed.");
  } catch (const StepError& error) {
    CHECK(error.time() == simulation.time());
  }
  // All the water that has come has brought its solute.
  const auto check_amounts = [&] {
    for (const Balance& balance : simulation.balances()) {
      CHECK_THAT(balance.inflow("xmax").total, WithinRel(1e-6 * simulation.time(), 1e-9));
      CHECK_THAT(balance.change, WithinRel(1e-6 * simulation.time(), 1e-6));
    }
  };
  CHECK(simulation.time() > 0);
  check_amounts();
  *broken = false;
  go();
  check_amounts();
  CHECK(std::ranges::max(simulation.field("concentration")) <= 1 + 1e-9);
}

TEST_CASE("A list of known names has none twice", "[core]") {
  CHECK(detail::alternatives("x", {"name", "on", "name"}) == R"(Known: "name", "on".)");
}

}  // namespace input
