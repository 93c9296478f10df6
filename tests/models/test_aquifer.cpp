#include "../examples/papers/every_scheme.hpp"
#include "schemes/transport_schemes.hpp"

namespace solutes {

const AquiferLayer sand{
    .bottom = 100, .top = 120, .conductivity = 1e-4, .specific_yield = 0.1, .specific_storage = 1e-4};

TEST_CASE("An unconfined aquifer has Dupuit's parabola on every scheme", "[models]") {
  constexpr double recharge = 2e-7;
  const Field exact = [](const Point& x) {
    return 100 + std::sqrt(100 - 0.75 * x.x() + recharge / 1e-4 * x.x() * (100 - x.x()));
  };
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    std::vector<double> errors;
    for (const Index cells : {20, 80}) {
      const Box box{.upper = {100, 100.0 / cells}, .cells = {cells, 1}};
      const AnyMesh mesh = scheme.simplices ? simplex_mesh(box) : box_mesh(box);
      Aquifer model(mesh);
      model.set_layer(sand);
      model.set_initial({108});
      model.set_boundary({.name = "left", .on = "xmin"}, Head{110});
      model.set_boundary("xmax", Head{105});
      model.add_source({}, recharge);
      Simulation simulation(model, scheme.on(mesh), quiet);
      simulation.run({.end = 1e9, .step = 1e8});
      errors.push_back(simulation.centre_error("head", exact) / std::sqrt(mesh.measure()));
      CHECK_THAT(simulation.balance().inflow("left").rate / box.upper.y(),
                 WithinRel(1e-4 * 0.375 - recharge * 50, 1.0 / cells));
    }
    CHECK(errors[1] < 0.005);
    CHECK(errors[1] < 0.3 * errors[0] + 1e-7);
  }
}

TEST_CASE("A confined aquifer discharges through its top", "[models]") {
  // The leakage length is sqrt(conductivity thickness / discharge) = 10 m.
  const AnyMesh mesh = box_mesh({.upper = {100}, .cells = {400}});
  Aquifer model(mesh);
  AquiferLayer layer = sand;
  layer.discharge = 2e-5;
  model.set_layer(layer);
  model.set_initial({115});
  model.set_boundary("xmin", Head{122});
  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 1e9});
  CHECK(simulation.centre_error("head", [](const Point& x) { return 120 + 2 * std::exp(-x.x() / 10); }) <
        2e-3);
  CHECK_THAT(simulation.balance().inflow("discharge").rate, WithinRel(-2e-3 * 2 / 10, 1e-3));
  CHECK(simulation.balance().error() < 1e-7);
}

TEST_CASE("A well in a confined aquifer has Theis's drawdown", "[models]") {
  const AnyMesh mesh = box_mesh({.lower = {-405, -405}, .upper = {405, 405}, .cells = {81, 81}});
  Aquifer model(mesh);
  model.set_layer(sand);
  model.set_initial({150});
  check_refusal(
      [&] {
        model.add_well({.name = "pump", .at = {0, 0}, .radius = 0.1, .control = Pressure{1e5}});
      },
      {"a Rate or a Head"});
  model.add_well({.name = "pump", .at = {0, 0}, .radius = 0.1, .control = Rate{-0.01}});
  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 1e4, .step = 250});
  const auto drawdown = [](double r) {
    return -0.01 / (4 * std::numbers::pi * 2e-3) * std::expint(-r * r / 4e4);
  };
  CHECK_THAT(150 - simulation.probe("head", {50, 0}), WithinRel(drawdown(50), 0.02));
  CHECK_THAT(150 - simulation.well_pressures().at("pump"), WithinRel(drawdown(0.1), 0.01));
}

TEST_CASE("A well in an unconfined aquifer has the yield of Dupuit and Thiem", "[models]") {
  const AnyMesh mesh = box_mesh({.lower = {-500, -500}, .upper = {500, 500}, .cells = {81, 81}});
  const auto thiem = [](const Point& x) { return 100 + std::sqrt(1 + 30 * std::log(x.norm() / 0.15)); };
  for (const bool greedy : {false, true}) {
    Aquifer model(mesh);
    model.set_layer(sand);
    model.set_initial({115});
    model.set_boundary(Faces{}, Head{thiem});
    model.add_well({.name = "pump",
                    .at = {0, 0},
                    .radius = 0.15,
                    .control = greedy ? decltype(Well::control)(Rate{-1}) : Head{101}});
    std::string warning;
    Simulation simulation(model, Tpfa(mesh),
                          {.warn = [&](const std::string& message) { warning = message; }});
    simulation.run({.end = 1e10, .step = 2e9});
    CHECK_THAT(simulation.balance().inflow("pump").rate,
               WithinRel(-std::numbers::pi * 1e-4 * (30 + (greedy ? 1 / std::log(540 / 0.15) : 0)), 0.005));
    CHECK((warning.find("run dry") != std::string::npos) == greedy);
  }
}

TEST_CASE("A solute stays uniform where an aquifer drains to nothing, or fills from nothing", "[models]") {
  for (const NamedScheme& scheme : every_scheme()) {
    for (const double start : {0.0, 125.0}) {
      CAPTURE(scheme.name, start);
      const AnyMesh mesh = box_mesh({.upper = {1000}, .cells = {25}});
      Aquifer model(mesh);
      model.set_layer({.bottom = [](const Point& x) { return 100 + x.x() / 20; },
                       .top = 200,
                       .conductivity = 1e-4,
                       .specific_yield = 0.2});
      model.set_initial({start});
      model.set_boundary({.name = "river", .on = "xmin"}, Head{103});
      model.add_source({.name = "rain"}, [](const Point& /*x*/, double t) { return t < 3e7 ? 2e-8 : 0; });
      Transport solute(mesh);
      solute.set_material({.longitudinal_dispersivity = 10});
      solute.set_initial({1});
      for (const char* name : {"river", "rain"}) solute.set_entering(name, {1});
      Simulation simulation(model, scheme.on(mesh), quiet);
      simulation.carry(solute, Named{start > 0 ? "combined-cell" : "combined-vertex", mesh});
      simulation.run({.end = 6e8, .tolerance = 1e-2});
      CHECK(deviation(simulation, 1) < 1e-8);
    }
  }
}

TEST_CASE("A cell of an aquifer dries and wets again", "[models]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const Box box{.upper = {100, 10}, .cells = {20, 2}};
    const AnyMesh mesh = scheme.simplices ? simplex_mesh(box) : box_mesh(box);
    Aquifer model(mesh);
    AquiferLayer layer = sand;
    layer.bottom = [](const Point& x) { return 100 + x.x() / 10; };
    model.set_layer(layer);
    model.set_initial({107});  // which leaves the last 30 m dry
    model.set_boundary("xmin", Head{[](const Point& /*x*/, double t) { return t <= 1e9 ? 102 : 123; }});
    model.add_source({.name = "roots", .where = [](const Point& x) { return x.x() > 40; }}, -1e-9);
    Simulation simulation(model, scheme.on(mesh), quiet);
    simulation.run({.end = 1e9});
    CHECK(simulation.probe("saturated_thickness", {52, 3}) < 1e-3);
    CHECK_THAT(simulation.probe("head", {7, 3}), WithinAbs(102, 0.01));
    simulation.run({.end = 2e9});
    CHECK_THAT(simulation.probe("head", {97, 3}), WithinAbs(123, 0.01));
    CHECK_THAT(simulation.balance().inflow("roots").rate, WithinRel(-6e-7, 1e-9));
    CHECK(simulation.balance().error() < 1e-7);
  }
}

TEST_CASE("Bad aquifers are refused", "[models]") {
  check_refusal([] { return Aquifer(box_mesh({.cells = {1, 1, 1}})); }, {"horizontal"});
  Aquifer model(box_mesh({.cells = {2}}));
  model.set_layer({.bottom = 1,
                   .top = [](const Point& x) { return 3 - 3 * x.x(); },
                   .conductivity = 1,
                   .specific_yield = 0.1});
  model.set_initial({1});
  check_refusal([&] { return model.problem(); }, {"cell 1", "top"});
}

}  // namespace solutes
