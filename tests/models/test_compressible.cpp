// Slightly compressible flow, and wells.
#include <numbers>
#include <permea/permea.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

/// Calls `visit(name, scheme)` for a network of each kind.
template <class Visit>
void for_each_network(const AnyMesh& mesh, const Visit& visit) {
  visit("tpfa", Tpfa(mesh));
  visit("mfmfe", Mfmfe(mesh));
  visit("mfmfe-nonsymmetric", Mfmfe(mesh, {.symmetric = false}));
  visit("hmm", GradientNetwork(Hmm(mesh)));
  visit("vag", GradientNetwork(Vag(mesh)));
}

const SolverOptions without_warnings{.warn = [](const std::string& /*message*/) {}};

}  // namespace

TEST_CASE("a compressible fluid at rest stays at rest", "[models]") {
  const auto bend = [](const Point& x) {
    return 100 * (x + 0.05 * Point(std::sin(7 * x.y()), std::sin(5 * x.x() + x.z())));
  };
  const AnyMesh mesh =
      GENERATE_REF(box_mesh({.cells = {4, 4}, .map = bend}), box_mesh({.cells = {3, 2, 3}, .map = bend}));
  const int up = mesh.dimension() - 1;
  // dp/dz = -g 800 exp(c p), with p = 0 at z = 200
  const Field exact = [=](const Point& x) { return -std::log(1 - 1e-7 * 8000 * (200 - x[up])) / 1e-7; };
  Compressible model(mesh);
  model.set_fluid({.density = 800, .compressibility = 1e-7});
  model.set_gravity(-10 * Point::unit(up));
  model.set_rock({0.2, 1e-12});
  model.set_initial(WaterTable{200});
  model.set_boundary("xmin", Pressure{exact});
  for_each_network(mesh, [&](const char* name, const auto& scheme) {
    INFO(name);
    Simulation simulation(model, scheme, without_warnings);
    simulation.run({.end = units::year});
    CHECK(simulation.centre_error("pressure", exact) / std::sqrt(mesh.measure()) < 1e-6);
    CHECK(simulation.balance().gross_inflow < 1e-6 * simulation.balance().stored);
  });
}

TEST_CASE("full Newton takes a density that varies twentyfold", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {100, 2}});
  Compressible model(mesh);
  model.set_fluid({.density = 1, .viscosity = 1, .compressibility = 1});
  model.set_rock({Field([](const Point& x) { return x.x() < 0.5 ? 0.3 : 0; }), 1});
  model.set_initial(Pressure{0});
  model.set_boundary("xmin", Pressure{3});
  model.set_boundary("xmax", Pressure{0});
  for_each_network(mesh, [&](const char* name, const auto& scheme) {
    INFO(name);
    Simulation simulation(model, scheme);
    simulation.run({.end = 20, .step = 2});
    CHECK(simulation.statistics().rejected_steps == 0);
    CHECK(simulation.balance().error() < 1e-7);
    CHECK_THAT(simulation.balance().inflow("xmin").rate,
               WithinRel(std::expm1(3), 2e-3));  // the density is linear in x
  });
}

TEST_CASE("the inexact Newton method has a symmetric matrix, and the same solution", "[models]") {
  const AnyMesh mesh = simplex_mesh({.cells = {4, 4}});
  Compressible model(mesh);
  model.set_fluid({.density = 1, .viscosity = 1, .compressibility = 0.05});
  model.set_rock({0.3, Tensor{{2, 1}, {1, 3}}});
  model.set_initial(Pressure{0});
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("ymax", Inflow{-2});
  const auto checking = [](const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
    double skew = 0;
    for (Index i = 0; i < a.size(); ++i) {
      for (Index j = 0; j < i; ++j) skew = worse(skew, std::abs(a(i, j) - a(j, i)));
    }
    CHECK((goal.symmetric && skew < 1e-12));
    return IterativeSolver()(a, b, x, goal);
  };
  Simulation full(model, Mfmfe(mesh), {.tolerance = 1e-10});
  Simulation inexact(model, Mfmfe(mesh),
                     {.tolerance = 1e-10, .freeze_mobility = true, .linear_solver = checking});
  full.step(0.01);
  inexact.step(0.01);
  CHECK_THAT(inexact.probe("pressure", {0.9, 0.8}), WithinAbs(full.probe("pressure", {0.9, 0.8}), 1e-8));
}

TEST_CASE("the well index is Peaceman's, whichever axis is the more permeable", "[models]") {
  const AnyMesh cell = box_mesh({.upper = {10, 10, 1}, .cells = {1, 1, 1}});
  for (const auto& [x, y] : {std::pair{1e-12, 1e-14}, {1e-14, 1e-12}}) {
    CHECK_THAT(well_index(cell, 0, Tensor{{x, 0, 0}, {0, y, 0}, {0, 0, 1e-15}}, {0, 0, 1}, 1, 0.1),
               WithinRel(1.938e-13, 3e-4));
  }
  const AnyMesh oblong = box_mesh({.upper = {1, 20, 5}, .cells = {1, 1, 1}});
  const double radius = 0.28 * std::sqrt(0.5 * 400 + 2 * 25) / (std::sqrt(0.5) + std::sqrt(2));
  CHECK_THAT(well_index(oblong, 0, Tensor{{7, 0, 0}, {0, 4, 0}, {0, 0, 1}}, {1, 0, 0}, 1, 0.1, 3),
             WithinRel(4 * std::numbers::pi / (std::log(radius / 0.1) + 3), 1e-12));
  check_refusal([&] { return well_index(cell, 0, 1, {0, 0, 1}, 1, 5); }, {"radius", "too large"});
}

TEST_CASE("drawdown is that of Theis, in the aquifer and in the well", "[models]") {
  std::vector<double> lines{-5, 5};
  for (double width = 10; lines.back() < 4000; width *= lines.back() < 100 ? 1 : 1.2) {
    lines.push_back(lines.back() + width);
    lines.insert(lines.begin(), -lines.back());
  }
  const AnyMesh mesh = box_mesh({.lines = {lines, lines}});
  Compressible model(mesh);
  model.set_fluid({.compressibility = 1e-9});
  model.set_rock({0.2, 1e-12});
  model.set_initial(Pressure{0});
  model.add_well({.name = "pump", .radius = 0.1, .control = Rate{-0.1}});
  const double time = 2e4;
  const auto theis = [&](double r) {
    return 1e-4 * 1e-3 / (4 * std::numbers::pi * 1e-12) * std::expint(-r * r / (4 * 5 * time));
  };
  Simulation simulation(model, Tpfa(mesh), without_warnings);
  simulation.run({.end = time});
  CHECK_THAT(simulation.probe("pressure", {60, 0}), WithinRel(theis(60), 0.01));
  CHECK_THAT(simulation.probe("pressure", {90, 90}), WithinRel(theis(std::hypot(90, 90)), 0.01));
  CHECK_THAT(simulation.well_pressures().at("pump"), WithinRel(theis(0.1), 0.01));
  CHECK_THAT(simulation.balance().change, WithinRel(-0.1 * time, 1e-6));
}

TEST_CASE("a well through layers has their mean permeability, by rate and by pressure", "[models]") {
  const AnyMesh mesh = box_mesh({.lower = {-105, -105, 0}, .upper = {105, 105, 6}, .cells = {21, 21, 3}});
  const double transmissivity = 2 * (1 + 3 + 5) * 1e-12 / 1e-3;
  const auto thiem = [&](double r) {
    return 1e-3 / (2 * std::numbers::pi * transmissivity) * std::log(100 / r);
  };
  const double in_well = thiem(0.1) - 9810 * 5;
  const bool by_rate = GENERATE(true, false);
  Darcy model(mesh);
  model.set_gravity({0, 0, -9.81});
  model.set_permeability([](const Point& x) { return 1e-12 * x.z(); });
  for (const char* side : {"xmin", "xmax", "ymin", "ymax"})
    model.set_boundary(side, Head{[&](const Point& x) { return thiem(std::hypot(x.x(), x.y())) / 9810; }});
  Well well{.name = "w", .all_layers = true, .radius = 0.1, .control = Rate{1e-3}};
  if (!by_rate) well.control = Pressure{in_well};
  model.add_well(well);
  for (const SteadyState& flow : {solve_steady(model, Tpfa(mesh)), solve_steady(model, Mfmfe(mesh))}) {
    CHECK_THAT(flow.balance().inflow("w").rate, WithinRel(1e-3, 0.002));
    CHECK_THAT(flow.well_pressures().at("w"), WithinAbs(in_well, 0.002 * thiem(0.1)));
    CHECK(flow.balance().error() < 1e-8);
  }
  model.add_well({.name = "lost", .at = {500, 0, 1}, .radius = 0.1});
  check_refusal([&] { return model.problem(); }, {"lost", "outside"});
}

TEST_CASE("a well injects into dry soil, whichever end is its start", "[models]") {
  const AnyMesh mesh = box_mesh({.upper = {10, 10, 5}, .cells = {3, 3, 5}});
  const bool by_rate = GENERATE(true, false);
  const double water_table = GENERATE(1, -3, -20);
  const auto run = [&](double from, double to) {
    Richards model(mesh);
    model.set_soil(soil_catalogue("sand"));
    model.set_soil({.where = [](const Point& x) { return x.z() > 4; }}, soil_catalogue("clay"));
    model.set_initial(WaterTable{water_table});
    Well well{.name = "w", .at = {5, 5, from}, .to = Point(5, 5, to), .radius = 0.1, .control = Rate{1e-4}};
    if (!by_rate) well.control = Pressure{9810 * (3 - from)};
    model.add_well(well);
    Simulation simulation(model, Tpfa(mesh));
    simulation.run({.end = units::hour, .step = units::minute});
    return std::pair{simulation.balance().change, simulation.well_pressures().at("w") / 9810 + from};
  };
  const auto [water, head] = run(0, 5);
  const auto [other_water, other_head] = run(5, 0);
  CHECK_THAT(other_water, WithinRel(water, 1e-3));
  CHECK_THAT(other_head, WithinAbs(head, 1e-3));
  if (by_rate) CHECK_THAT(water, WithinRel(0.36, 1e-5));
}
