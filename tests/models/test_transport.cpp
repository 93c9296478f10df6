#include "schemes/transport_schemes.hpp"

namespace solutes {

TEST_CASE("A sorbing and decaying column follows its analytic solution on every scheme", "[models]") {
  // van Genuchten and Alves (1982), solution C5, with the retardation 2 and the pore velocity 1.
  constexpr double spread = 0.05 / 2;
  constexpr double speed = 0.5;
  constexpr double decay = 0.3;
  const Field exact = [](const Point& x, double t) {
    const double u = std::sqrt(speed * speed + 4 * decay * spread);
    const auto term = [&](double sign) {
      return std::exp((speed + sign * u) * x.x() / (2 * spread)) *
             std::erfc((x.x() + sign * u * t) / std::sqrt(4 * spread * t));
    };
    return (term(-1) + term(1)) / 2;
  };
  const AnyMesh mesh = simplex_mesh({.upper = {2}, .cells = {200}});
  Transport model(mesh);
  model.set_material({.porosity = 0.25,
                      .longitudinal_dispersivity = 0.05,
                      .bulk_density = 1000,
                      .isotherm = LinearIsotherm{2.5e-4},
                      .decay = decay});
  model.set_velocity(Point(0.25, 0));
  model.set_boundary("xmin", Concentration{1});
  model.set_boundary("xmax", Outflow{});
  for (const std::string& name : all) {
    CAPTURE(name);
    int set_ups = 0;
    const auto solver = [&, held = IterativeSolver()](const SparseMatrix& a, const Vector& b, Vector& x,
                                                      const LinearGoal& goal) mutable {
      set_ups += goal.same_matrix ? 0 : 1;
      return held(a, b, x, goal);
    };
    Simulation simulation(model, Named{name, mesh}, {.linear_solver = solver});
    simulation.run({.end = 1, .step = 0.002});
    CHECK(simulation.centre_error("concentration", exact) < (name.starts_with("rt0-upwind") ? 0.015 : 0.002));
    CHECK(simulation.balance().error() < 1e-9);
    CHECK(simulation.balance().inflow("decay").total < 0);
    CHECK(set_ups == 1);
  }
}

TEST_CASE("A favourable isotherm makes a shock at the speed of Rankine and Hugoniot", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {200}});
  for (const auto& [isotherm, sorbed] : {std::pair<Isotherm, double>{Freundlich{1e-4, 0.5}, 2e-4},
                                         {Freundlich{1e-4, 0.1}, 1e-4 * std::pow(4, 0.1)},
                                         {Langmuir{1e-3, 2}, 8e-3 / 9},
                                         {Langmuir{1e-3, 1e9}, 1e-3}}) {
    Transport model(mesh);
    model.set_material({.porosity = 0.3, .bulk_density = 2000, .isotherm = isotherm});
    model.set_velocity(Point(1e-6, 0));
    model.set_boundary("xmin", InflowConcentration{4});
    model.set_boundary("xmax", Outflow{});
    Simulation simulation(model, CombinedCell(mesh));
    simulation.run({.end = 0.5 * (0.3 * 4 + 2000 * sorbed) / 4e-6});
    CAPTURE(sorbed);
    CHECK(simulation.probe("concentration", {0.42}) > 3.8);
    CHECK(simulation.probe("concentration", {0.58}) < 1e-2);
    CHECK(std::ranges::min(simulation.field("concentration")) > -1e-12);
    CHECK(simulation.balance().error() < 1e-9);
  }
}

TEST_CASE("Sources and sinks of water and of solute mix in a tank", "[models]") {
  const AnyMesh mesh = simplex_mesh({.cells = {2, 2}});
  Transport model(mesh);
  model.set_material({.porosity = 0.5, .diffusion = 1, .reaction = [](const Dual<>& c) { return c * c; }});
  model.add_water_source({.name = "in"}, 2, {3});
  model.add_water_source({.name = "out"}, -2, {99});
  model.add_source({.name = "salt"}, 2);
  for (const std::string& name : all) {
    Simulation simulation(model, Named{name, mesh});
    simulation.run({.end = 100});
    CHECK(deviation(simulation, 2) < 1e-6);  // 2 * 3 + 2 = 2 c + c^2
    CHECK_THAT(simulation.balance().inflow("out").rate, WithinRel(-4, 1e-6));
  }
}

TEST_CASE("Adaptive steps find a short spill in a part of a boundary or a source", "[models]") {
  const AnyMesh mesh = box_mesh({.upper = {100, 50}, .cells = {10, 10}});
  const Field spill = [](const Point& x, double t) {
    return x.y() > 20 && x.y() < 30 && t > 1e7 && t < 1.01e7 ? 1.0 : 0.0;
  };
  for (const int kind : {0, 1, 2}) {
    Transport model(mesh);
    model.set_material({.porosity = 0.3});
    model.set_velocity(Point(1e-7, 0));
    model.set_boundary("xmax", Outflow{});
    if (kind == 0) model.set_boundary({.name = "spill", .on = "xmin"}, InflowConcentration{spill});
    if (kind == 1) model.add_water_source({.name = "spill"}, 1e-9, {spill});
    if (kind == 2)
      model.add_water_source({.name = "spill"}, [&](const Point& x, double t) { return 1e-9 * spill(x, t); },
                             {1});
    Simulation simulation(model, CombinedCell(mesh));
    simulation.run({.end = 3e7, .tolerance = 1e-2});
    CHECK_THAT(simulation.balance().inflow("spill").total, WithinRel(0.1, 1e-9));
  }
}

TEST_CASE("A liner of one cell holds diffusion back on every scheme", "[models]") {
  const AnyMesh mesh = simplex_mesh({.cells = {10}, .grading = {3}});
  Transport model(mesh);
  model.set_material({.porosity = 0.3, .diffusion = 1e-9});
  model.set_material({.where = [&](const Point& x) { return x == mesh.cell_centre(4); }},
                     {.porosity = 0.3, .diffusion = 1e-12});
  model.set_boundary({.name = "in", .on = "xmin"}, Concentration{1});
  model.set_boundary("xmax", Concentration{0});
  for (const std::string& name : all) {
    Simulation simulation(model, Named{name, mesh});
    simulation.step(1e20);
    CHECK_THAT(simulation.balance().inflow("in").rate,
               WithinRel(1e-9 / (1 + 999 * mesh.cell_measure(4)), 1e-6));
  }
}

TEST_CASE("Bad transport input is refused", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {3, 3}});
  const auto start = [&](const SoluteMaterial& material) {
    Transport model(mesh);
    model.set_material(material);
    return Simulation(model, CombinedCell(mesh));
  };
  check_refusal([&] { return start({.porosity = 1.2}); }, {"cell 0", "porosity"});
  check_refusal([&] { return start({.porosity = 0.2, .longitudinal_dispersivity = -1}); },
                {"dispersivity", "-1"});
  check_refusal(
      [&] {
        return start({.porosity = 0.2, .diffusion = Tensor{{1, 2}, {2, 1}}});
      },
      {"diffusion", "positive definite"});
  check_refusal([&] { return start({.porosity = 0.2, .decay = NAN}); }, {"decay"});
  check_refusal([&] { return start({}); }, {"porosity"});
  check_refusal([] { return Isotherm(Freundlich{1, 0}); }, {"Freundlich exponent"});
  check_refusal([&] { return CombinedFace(mesh); }, {"combined-face"});
  const AnyMesh triangles = simplex_mesh({.cells = {2, 2}});
  Transport model(triangles);
  model.set_material({.porosity = 0.2});
  check_refusal([&] { return Simulation(model, MixedTransport(triangles)); }, {"diffusion", "combined"});
  check_refusal([&] { return Simulation(model, CombinedCell(mesh)); }, {"different meshes"});
  model.set_velocity(Point(1, 0));
  std::string warning;
  Simulation(model, CombinedCell(triangles), {.warn = [&](const std::string& message) { warning = message; }})
      .step(1);
  CHECK(warning.find("closed to the solute") != std::string::npos);
}

}  // namespace solutes
