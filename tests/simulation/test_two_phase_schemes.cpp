// The discrete equations of two-phase flow, against the formulas of Eymard et al. (2013, 2015).
#include "../examples/papers/every_scheme.hpp"
#include "simulation/jacobian.hpp"

using namespace permea;

namespace formulas {

/// With k1 = u, k2 = (1 - u) / 2 and a capillary pressure of 1 - u, all integrals are elementary.
const SaturationLaws linear_laws{RetentionTable({0, 1}, {1, 0}), Corey{1, 1}};
const Fluid viscous{.viscosity = 1};
const Fluid more_viscous{.density = 500, .viscosity = 2};

double total_mobility(double u) { return (1 + u) / 2; }
double fractional_flow(double u) { return 2 * u / (1 + u); }
double psi(double u) { return 2 * u - u * u / 2 - 2 * std::log1p(u); }
double pressure_shift(double u) { return 2 * std::log(2 / (1 + u)) - (1 - u); }

TwoPhase linear_model(const AnyMesh& mesh, Formulation formulation, const Tensor& tensor) {
  TwoPhase model(mesh);
  model.set_formulation(formulation);
  model.set_fluids(viscous, more_viscous);
  model.set_rock({1, tensor}, linear_laws);
  return model;
}

}  // namespace formulas

TEST_CASE("the functions of the global pressure are the integrals that define them", "[models]") {
  const GlobalPressureFunctions functions(formulas::linear_laws, formulas::viscous, formulas::more_viscous);
  for (const double u : {0.0, 0.123, 0.5, 0.97, 1.0}) {
    CHECK_THAT(functions.total_mobility(u).value, WithinAbs(formulas::total_mobility(u), 1e-14));
    CHECK_THAT(functions.fractional_flow(u).value, WithinAbs(formulas::fractional_flow(u), 1e-14));
    CHECK_THAT(functions.psi(u).value, WithinAbs(formulas::psi(u), 2e-8));
    CHECK_THAT(functions.pressure_shift(u).value, WithinAbs(formulas::pressure_shift(u), 2e-8));
  }
  CHECK(functions.psi(-0.5) < functions.psi(0.0));
  CHECK(functions.psi(1.5) > functions.psi(1.0));
  CHECK(functions.fractional_flow(1.5) == 1.0);
}

TEST_CASE("the TP scheme solves equations (20) and (21), and keeps random data in bounds", "[simulation]") {
  using namespace formulas;
  constexpr Index n = 6;
  const AnyMesh mesh = box_mesh({.cells = {n, n}});
  Random random;
  for (int trial = 0; trial < 12; ++trial) {
    const auto draw = [&](double low, double high, double least, double most) {
      std::vector<double> values(n * n);
      for (double& value : values) value = std::clamp(random(low, high), least, most);
      return values;
    };
    const auto start = draw(-0.5, 1.5, 0, 1);
    const auto entering = draw(-0.5, 1.5, 0, 1);
    const auto injected = draw(-100, 100, 0, 100);
    const auto produced = draw(-100, 0, -100, trial % 2 == 0 ? 0 : -1);
    const double step = std::pow(10, random(-4, 1));
    TwoPhase model = linear_model(mesh, Formulation::global_pressure, 1);
    if (trial >= 6) {  // laws that degenerate, for the bounds alone
      model = TwoPhase(mesh);
      model.set_formulation(Formulation::global_pressure);
      model.set_fluids(viscous, more_viscous);
      model.set_rock({1, 1}, {BrooksCorey{0.1, 2}});
    }
    model.set_initial(GlobalPressure{0}, Saturation{[&](const Point& x) { return start[locate(mesh, x)]; }});
    model.set_boundary(Faces{}, GlobalPressure{0}, Saturation{0});
    model.add_source({}, Field::per_cell(injected), Saturation{Field::per_cell(entering)});
    model.add_source({}, Field::per_cell(produced));
    Simulation simulation(model, Tpfa(mesh), {.tolerance = 1e-10});
    simulation.step(step);
    const auto u = simulation.field("saturation");
    const auto p = simulation.field("global_pressure");
    for (Index cell = 0; cell < n * n && trial < 6; ++cell) {
      double water = (u[cell] - start[cell]) / step - fractional_flow(entering[cell]) * injected[cell] -
                     fractional_flow(u[cell]) * produced[cell];
      double volume = -injected[cell] - produced[cell];
      for (const Index face : mesh.cell_faces(cell)) {
        const bool outer = mesh.on_boundary(face);
        const Index other = outer ? cell : mesh.face_cells(face)[0] + mesh.face_cells(face)[1] - cell;
        const double factor = (outer ? 2 : 1) * n * n;  // |face| / distance, per volume
        const double beyond = outer ? 0 : u[other];
        const double drop = p[cell] - (outer ? 0 : p[other]);
        const double upstream = drop > 0 ? u[cell] : beyond;
        const double flow = factor * total_mobility(outer ? 0 : upstream) * drop;
        volume += flow;
        water += fractional_flow(upstream) * flow + factor * (psi(u[cell]) - psi(beyond));
      }
      CHECK_THAT(water, WithinAbs(0, 2e-5));  // psi is tabulated, and the terms are near 100
      CHECK_THAT(volume, WithinAbs(0, 2e-5));
    }
    simulation.run({.end = 5 * step, .step = step});
    CHECK(simulation.bounds_violation() < 1e-10);
  }
}

TEST_CASE("centred weighting gives the gradient schemes (27) and (5.6)", "[simulation]") {
  const AnyMesh mesh =
      simplex_mesh({.cells = {3, 2}, .map = [](const Point& x) { return x + 0.3 * x.x() * x.y() * x; }});
  const Tensor tensor{{2, 0.7}, {0.7, 1}};
  const bool global = GENERATE(true, false);
  const double gravity = global ? 0 : 1e-3;
  for (const AnyDiscretization& discretization :
       std::vector<AnyDiscretization>{HybridRaviartThomas<0>(mesh), Hmm(mesh), Vag(mesh, Mass::lumped),
                                      P1(mesh, Mass::lumped), CrouzeixRaviart(mesh, Mass::lumped)}) {
    const auto saturation = [](const Point& x) { return 0.5 + 0.2 * std::sin(5 * x.x() + 3 * x.y()); };
    const auto pressure = [](const Point& x) { return std::cos(4 * x.x() - 2 * x.y()); };
    TwoPhase model = formulas::linear_model(
        mesh, global ? Formulation::global_pressure : Formulation::phase_pressure, tensor);
    model.set_gravity({0, -gravity});
    model.set_initial(global ? PhasePressure(GlobalPressure{pressure}) : Pressure{pressure},
                      Saturation{saturation});
    Assembler assembler(model, GradientNetwork(discretization, Weighting::centred));
    assembler.begin_step(1, 1);
    assembler.assemble();  // nothing has changed yet, so the residual is the fluxes' alone
    Vector expected = Vector::Zero(assembler.size());
    Basis basis;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      discretization.evaluate_cell(
          cell, 2, [&](Index, const Point&) { return detail::checked_tensor(mesh, cell, tensor); }, basis);
      for (Index q = 0; q < basis.point_count(); ++q) {
        const auto reconstruct = [&](const auto& function) {
          std::vector<double> local;
          for (const Index unknown : basis.unknowns())
            local.push_back(function(mesh.origin() + discretization.position(unknown)));
          return basis.combine(q, local);
        };
        const Shape u = reconstruct(saturation);
        const Point slope = reconstruct(pressure).gradient;
        const Point diffusion =
            reconstruct([&](const Point& x) { return formulas::psi(saturation(x)); }).gradient;
        const std::array<Point, 2> drives =
            global ? std::array{u.value * slope + diffusion, (1 - u.value) / 2 * slope - diffusion}
                   : std::array{u.value * (slope + Point(0, 1000 * gravity)),
                                (1 - u.value) / 2 * (slope - u.gradient + Point(0, 500 * gravity))};
        for (Index i = 0; i < 2 * basis.unknown_count(); ++i) {
          expected[2 * basis.unknowns()[i / 2] + i % 2] +=
              basis.weight(q) *
              (basis.tensor(basis.point(q)) * drives[i % 2]).dot(basis.shape(q, i / 2).gradient);
        }
      }
    }
    CHECK((assembler.residual() - expected).norm() < (global ? 1e-6 : 1e-12) * expected.norm());
  }
}

TEST_CASE("Jacobians on every scheme agree with finite differences", "[simulation]") {
  const Weighting weighting = GENERATE(Weighting::upstream, Weighting::centred);
  const AnyMesh mesh =
      simplex_mesh({.cells = {2, 2}, .map = [](const Point& x) { return x + 0.3 * x.x() * x.y() * x; }});
  const Tensor tensor{{2, -0.9}, {-0.9, 1}};
  const Cells right{.where = [](const Point& x) { return x.x() > 0.6; }};
  const Saturation rough{[](const Point& x) { return 0.5 + 0.33 * std::sin(9 * x.x() + 7 * x.y()); }};
  for (const NamedScheme& scheme : every_scheme(weighting)) {
    INFO(scheme.name);
    Richards soil(mesh);
    soil.set_fluid({.density = 0.1, .viscosity = 1});
    soil.set_soil({0.3, tensor, BrooksCorey{1, 2}});
    soil.set_soil(right, {0.3, tensor, BrooksCorey{2, 1}});
    soil.set_initial(rough);
    soil.set_boundary("xmin", Pressure{-1.2});
    TwoPhase flood(mesh);
    flood.set_fluids({1, 1, 0.02}, {0.4, 3, 0.05});
    flood.set_gravity({0, -1});
    flood.set_rock({0.3, tensor, 0.01}, {BrooksCorey{1, 2}, {}, 0.1, 0.05});
    flood.set_rock(right, {0.2, tensor}, {VanGenuchten{5, 3}});
    TwoPhase global = formulas::linear_model(mesh, Formulation::global_pressure, tensor);
    for (TwoPhase* model : {&flood, &global}) {
      model->set_initial(Pressure{[](const Point& x) { return std::sin(5 * x.x() - 4 * x.y()); }}, rough);
      model->set_boundary("xmin", Pressure{0.1}, Saturation{0.7});
      model->set_boundary("ymax", Inflow{-0.3});
      model->add_source(right, -0.5);
      model->add_well({.at = {0.3, 0.1}, .radius = 1e-3, .control = Pressure{5}}, Saturation{0.6});
      model->add_well({.at = {0.8, 0.3}, .radius = 1e-3, .control = Pressure{-5}});
      model->add_well({.at = {0.2, 0.8}, .radius = 1e-3, .control = Rate{-1}});
    }
    std::vector<Assembler> all{{soil, scheme.on(mesh)}, {flood, scheme.on(mesh)}, {global, scheme.on(mesh)}};
    for (std::size_t i = 0; i < all.size(); ++i) {
      Random random;  // away from where the upstream side changes
      for (double& u : all[i].unknowns()) u += random(-0.02, 0.02);
      all[i].begin_step(0.1, 0.1);
      CAPTURE(i, weighting);
      CHECK(jacobian_error(all[i]) < (i < 2 ? 1e-5 : 1e-3));  // the slope of psi jumps between its rows
    }
  }
}

TEST_CASE("a scheme that leaves the bounds, or may stall, says so", "[simulation]") {
  const AnyMesh mesh = simplex_mesh({.cells = {4, 4}});
  TwoPhase model(mesh);
  model.set_rock({0.3, Tensor{{1e-10, -9e-11}, {-9e-11, 1e-10}}}, {BrooksCorey{5000, 2}});
  model.set_initial(NonwettingPressure{0}, Saturation{0});
  model.set_boundary({.on = "xmin", .where = [](const Point& x) { return x.y() < 0.5; }},
                     NonwettingPressure{0}, Saturation{0.9});
  std::string warnings;
  const auto run = [&](const auto& scheme) {
    warnings.clear();
    Simulation simulation(model, scheme, {.warn = [&](const std::string& message) { warnings += message; }});
    simulation.run({.end = 100, .step = 100});
    CHECK(simulation.balance().error() < 1e-7);
    return simulation;
  };
  CHECK(run(P1(mesh)).bounds_violation() == 0);
  CHECK(warnings.empty());
  run(GradientNetwork(Hmm(mesh), Weighting::centred));
  CHECK(warnings.find("stall") != std::string::npos);
  model.set_formulation(Formulation::global_pressure);
  const Simulation loose = run(GradientNetwork(Vag(mesh), Weighting::centred));
  const auto saturations = loose.field("saturation");
  const double lowest = *std::min_element(saturations.begin(), saturations.end());
  CHECK(lowest < -1e-5);
  CHECK(loose.bounds_violation() >= -lowest);
  CHECK(warnings.find("left [0, 1]") != std::string::npos);
}
