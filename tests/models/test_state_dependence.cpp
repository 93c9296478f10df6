// Sources and boundary fluxes that depend on the state, and laws that vary by cell, in the built-in models.
#include <Eigen/LU>

#include "simulation/coupled_models.hpp"
#include "simulation/jacobian.hpp"

namespace coupled {

TEST_CASE("Robin's condition acts in time, given as such or as a Dependent inflow", "[models]") {
  // The rock and the leaky side are resistances in series, of 1e9 and 3e9 Pa s/m.
  constexpr double coefficient = 1 / 3e9;
  const Field outside = Field::series({0, 1e4}, {0, 5e4});
  const Dependent leak{[=](const auto& v, const NodeContext& at) {
    return 1000 * coefficient * ((at.time > 1e4 ? 5e4 : 0) - v[0]);
  }};
  for (const NamedScheme& scheme : every_scheme()) {
    for (const bool own : {false, true}) {
      CAPTURE(scheme.name, own);
      const AnyMesh mesh = mesh_for(scheme, 5);
      Compressible model(mesh);
      model.set_fluid({.compressibility = 1e-12});
      model.set_rock({0.2, 1e-12});
      model.set_initial(Pressure{0});
      model.set_boundary("xmin", Pressure{1e5});
      own ? model.set_boundary("xmax", leak) : model.set_boundary("xmax", Robin{coefficient, outside});
      Simulation simulation(model, scheme.on(mesh), quiet);
      for (const auto& [end, drop] : {std::pair{1e4, 1e5}, {2e4, 5e4}}) {
        simulation.run({.end = end, .step = 5e3});
        CHECK_THAT(simulation.balance().inflow("xmax").rate, WithinRel(-1000 * drop / 4e9, 1e-5));
        CHECK(largest_error(simulation, "pressure",
                            [d = drop](const Point& x) { return 1e5 - d / 4 * x.x(); }) < 0.5);
      }
      check_balances(simulation);
    }
  }
}

TEST_CASE("A leaky side wets a dry soil up to its own pressure", "[models]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 6, {0.2, 0.2});
    Richards model(mesh);
    model.set_gravity({});
    model.set_soil({0.4, 1e-12, BrooksCorey{1e3, 0.5}});
    model.set_initial(Pressure{-1e7});
    model.set_boundary("xmin", Robin{1e-10, -4e3});
    Simulation simulation(model, scheme.on(mesh), quiet);
    simulation.run({.end = 1e8, .tolerance = 1e-2});
    CHECK_THAT(simulation.balance().inflow("xmin").total, WithinRel(0.04 * 0.4 * (0.5 - 0.01), 1e-5));
  }
}

TEST_CASE("A Dependent source acts on the pressure of a soil", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {4}});
  Richards model(mesh);
  model.set_gravity({});
  model.set_soil({0.4, 1e-12, BrooksCorey{1e3, 1}});
  model.set_initial(Pressure{-2e3});
  model.add_source({.name = "roots"},
                   Dependent{[](const auto& v, const NodeContext&) { return 0.4 / v[0]; }});
  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 2e3, .step = 200});
  // The saturation is 1000 / suction, so it decays at 0.001 / s.
  CHECK(largest_error(simulation, "saturation", 0.5 * std::pow(1.2, -10)) < 1e-6);
  Assembler assembler(model, Tpfa(mesh));
  assembler.begin_step(1, 1);
  CHECK(jacobian_error(assembler) < 1e-5);
}

TEST_CASE("A Dependent source makes an aquifer leaky", "[models]") {
  // The leakage length is the root of the transmissivity over the leakance: 20 m.
  const AnyMesh mesh = box_mesh({.upper = {100}, .cells = {400}});
  Aquifer model(mesh);
  model.set_layer(
      {.bottom = 0, .top = 20, .conductivity = 1e-4, .specific_yield = 0.1, .specific_storage = 1e-4});
  model.set_initial({50});
  model.set_boundary("xmin", Dependent{[](const auto& v, const NodeContext&) { return 1e-4 * (54 - v[0]); }});
  model.add_source({}, Dependent{[](const auto& v, const NodeContext&) { return 5e-6 * (50 - v[0]); }});
  const auto exact = [](const Point& x) { return 50 + 4 * std::cosh(5 - x.x() / 20) / std::exp(5); };
  CHECK(largest_error(steady_simulation(model, Tpfa(mesh)), "head", exact) < 1e-3);
}

TEST_CASE("A solute takes a Dependent inflow on every scheme", "[models]") {
  // With the concentration 2 - x, diffusion brings 1e-3, which the square law takes away at 1.
  // CombinedCell has no node on the boundary, and so an error of the first order.
  const AnyMesh mesh = simplex_mesh({.cells = {8, 8}});
  for (const std::string& scheme : solutes::all) {
    CAPTURE(scheme);
    Transport model(mesh);
    model.set_velocity(Point());
    model.set_material({.porosity = 0.3, .diffusion = 1e-3});
    model.set_boundary("xmin", Concentration{2});
    model.set_boundary("xmax",
                       Dependent{[](const auto& v, const NodeContext&) { return -1e-3 * v[0] * v[0]; }});
    Simulation simulation(model, solutes::Named{scheme, mesh}, quiet);
    simulation.run({.end = 1e5, .step = 1e4});
    CHECK_THAT(simulation.balance().inflow("xmax").rate,
               WithinRel(-1e-3, scheme == "combined-cell" ? 2 / 8.0 : 1e-5));
    check_balances(simulation);
  }
}

TEST_CASE("Two phases take Dependent sources", "[models]") {
  // Water takes the place of oil in proportion to what is left of that.
  const auto exchange = [](double sign) {
    return Dependent{[sign](const auto& v, const NodeContext&) { return sign * 0.2 * 1e-3 * (1 - v[1]); }};
  };
  for (const Formulation formulation : {Formulation::phase_pressure, Formulation::global_pressure}) {
    const AnyMesh mesh = box_mesh({.cells = {3, 3}});
    TwoPhase model(mesh);
    model.set_formulation(formulation);
    model.set_fluids({}, {.density = 800, .viscosity = 3e-3});
    model.set_rock({0.2, 1e-12}, {.retention = BrooksCorey{1e3, 2}});
    model.set_initial(Pressure{1e5}, Saturation{0.3});
    model.add_source({}, exchange(1), exchange(-1));
    Simulation simulation(model, Tpfa(mesh), quiet);
    simulation.run({.end = 1e3, .step = 100});
    CHECK(largest_error(simulation, "saturation", 1 - 0.7 * std::pow(1.1, -10)) < 1e-6);
    check_balances(simulation);
  }
}

TEST_CASE("Soils whose alpha varies by cell drain to their own curves on every scheme", "[models]") {
  const auto alpha = [](Index cell) { return 1 + 0.5 * (cell * 7 % 5); };
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 8);
    Richards model(mesh);
    model.set_soil({0.4, 1e-11, Retention::per_cell([&](Index cell) {
                      return VanGenuchten{alpha(cell), 2};
                    })});
    model.set_initial(WaterTable{0.8});
    model.set_boundary("ymin", WaterTable{0});
    Simulation simulation(model, scheme.on(mesh), quiet);
    simulation.run({.end = 1e10, .tolerance = 1e-2});
    CHECK(largest_error(simulation, "head", 0) < 1e-5);
    if (scheme.name == "p1" || scheme.name == "crouzeix-raviart") continue;  // they have no node in a cell
    double most = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const double exact = 1 / std::hypot(1, alpha(cell) * mesh.cell_centre(cell).y());
      most = worse(most, std::abs(simulation.value("saturation", cell) - exact));
    }
    CHECK(most < (scheme.name == "vag" ? 0.02 : 1e-5));  // its vertices have a share in each cell
    check_balances(simulation);
  }
}

TEST_CASE("The Assembler opens seepage faces and limits the weather", "[models]") {
  // Rain at twice the conductivity saturates the column, which then passes its conductivity.
  const AnyMesh mesh = box_mesh({.cells = {20}});
  const double conductivity = 1e-12 * 1000 * gravity / viscosity;
  Richards model(mesh);
  model.set_soil({0.4, 1e-12, BrooksCorey{1e3, 2}});
  model.set_initial(Pressure{-1001});
  model.set_boundary("xmax", Atmosphere{.rain = 2 * conductivity});
  model.set_boundary("xmin", Seepage{});
  Assembler assembler(model, Tpfa(mesh));
  for (int step = 1; step <= 40; ++step) {
    assembler.begin_step(5.0 * step, 5);
    assembler.assemble();
    for (int iteration = 0; iteration < 30 && assembler.residual().norm() > 1e-10 * conductivity;
         ++iteration) {
      const auto size = assembler.size();
      Eigen::MatrixXd dense(size, size);
      for (Index i = 0; i < size * size; ++i)
        dense(i / size, i % size) = assembler.jacobian()(i / size, i % size);
      assembler.unknowns() -= dense.partialPivLu().solve(assembler.residual());
      assembler.assemble();
    }
    assembler.end_step();
  }
  CHECK_THAT(assembler.balance().inflow("xmin").rate, WithinRel(-conductivity, 1e-6));
  CHECK_THAT(assembler.balance().inflow("xmax").rate, WithinRel(conductivity, 1e-6));
  CHECK(assembler.balance().inflow("xmax").runoff > 0);
}

}  // namespace coupled
