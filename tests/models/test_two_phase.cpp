#include <numbers>

#include "../examples/papers/every_scheme.hpp"
#include "testing.hpp"

using namespace permea;

namespace two_phases {

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};
const SaturationLaws corey{.relative_permeability = Corey{}};

AnyMesh mesh_for(const NamedScheme& scheme, const Box& grid) {
  return scheme.simplices ? simplex_mesh(grid) : box_mesh(grid);
}

/// Counter-current imbibition into dry rock, by the integral equation of McWhorter and Sunada (1990).
class Imbibition {
 public:
  static constexpr double inlet = 0.9;

  Imbibition() {
    std::vector<double> flow(rows);  // the flux of water, over that at the inlet
    for (int i = 0; i < rows; ++i) flow[i] = saturation(i) / inlet;
    for (int iteration = 0; iteration < 50; ++iteration) {
      double moment = 0;
      double sum = 0;
      for (int i = rows - 1; i >= 0; --i) {
        const double part = diffusivity(saturation(i)) / flow[i] * inlet / rows;
        flow[i] = moment - saturation(i) * sum;
        slopes_[i] = sum + part / 2;
        moment += saturation(i) * part;
        sum += part;
      }
      for (double& value : flow) value = 1 - value / moment;
      for (double& slope : slopes_) slope /= moment;
      rate_ = std::sqrt(0.3 / 2 * moment);
    }
  }

  double operator()(const Point& x, double time) const {
    const double slope = x.x() * 0.3 / (2 * rate_ * std::sqrt(time));
    return inlet / rows *
           static_cast<double>(std::lower_bound(slopes_.begin(), slopes_.end(), slope, std::greater()) -
                               slopes_.begin());
  }

 private:
  static constexpr int rows = 20000;

  static double saturation(int row) { return (row + 0.5) * inlet / rows; }
  static double diffusivity(double s) {
    const double water = std::pow(s, 4) / 1e-3;
    const double oil = (1 - s) * (1 - s) * (1 - s * s) / 2e-3;
    return 1e-10 * water * oil / (water + oil) * 2500 * std::pow(s, -1.5);
  }

  std::vector<double> slopes_ = std::vector<double>(rows);
  double rate_ = 0;
};

}  // namespace two_phases

TEST_CASE("a waterflood is that of Buckley and Leverett, on every scheme", "[models]") {
  // With quadratic laws and a viscosity ratio of 4, f = 4 s^2 / (4 s^2 + (1 - s)^2), and s travels at f'(s).
  const auto place = [](double s) {
    return 0.4 * 8 * s * (1 - s) / std::pow(4 * s * s + (1 - s) * (1 - s), 2);
  };
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    TwoPhase model(two_phases::mesh_for(scheme, {.upper = {1, 0.01}, .cells = {100, 1}}));
    model.set_fluids({}, {.viscosity = 4e-3});
    model.set_rock({0.2, 1e-13}, two_phases::corey);
    model.set_initial(Pressure{1e7}, Saturation{0});
    model.set_boundary("xmin", PhaseRates{.wetting = 1e-5});
    model.set_boundary("xmax", Pressure{1e7});
    Simulation simulation(model, scheme.on(model.mesh()), two_phases::quiet);
    simulation.run({.end = 8000, .step = 200});
    for (const double s : {0.55, 0.7})
      CHECK_THAT(simulation.probe("saturation", {place(s), 0.004}), WithinAbs(s, 0.03));
    CHECK(simulation.probe("saturation", {place(1 / std::sqrt(5)) + 0.12, 0.004}) < 1e-3);
    CHECK_THAT(simulation.balances()[1].inflow("xmax").total, WithinRel(-8e-4, 1e-6));
    CHECK(simulation.bounds_violation() == 0);
  }
}

TEST_CASE("both formulations converge to the imbibition of McWhorter and Sunada", "[models][slow][table]") {
  const Field exact = two_phases::Imbibition();
  ConvergenceStudy study({"phase pressures", "global pressure", "their difference"});
  for (const Index cells : {50, 100, 200, 400, 800}) {
    TwoPhase model(box_mesh<1>({.cells = {cells}}));
    model.set_fluids({}, {.viscosity = 2e-3});
    model.set_rock({0.3, 1e-10}, {BrooksCorey{5000, 2}});
    model.set_initial(NonwettingPressure{0}, Saturation{0});
    model.set_boundary("xmin", NonwettingPressure{0}, Saturation{two_phases::Imbibition::inlet});
    const auto run = [&](Formulation formulation) {
      model.set_formulation(formulation);
      Simulation simulation(model, Tpfa(model.mesh()));
      simulation.run({.end = 2000, .step = 2000.0 / cells});
      return simulation;
    };
    const Simulation phases = run(Formulation::phase_pressure);
    const Simulation global = run(Formulation::global_pressure);
    std::vector<double> errors(3);  // in L1, since the front has an infinite slope
    for (Index cell = 0; cell < cells; ++cell) {
      const double expected = exact(model.mesh().cell_centre(cell), 2000);
      errors[0] += std::abs(phases.value("saturation", cell) - expected) / cells;
      errors[1] += std::abs(global.value("saturation", cell) - expected) / cells;
      errors[2] += std::abs(phases.value("saturation", cell) - global.value("saturation", cell)) / cells;
    }
    study.add(model.mesh(), errors);
  }
  std::cout << study;
  for (const char* name : {"phase pressures", "global pressure", "their difference"})
    CHECK(study.rate(name) > 0.75);
}

TEST_CASE("oil pools under a finer layer until it has the entry pressure", "[models]") {
  const double excess = GENERATE(0.97, 1.03);  // of the capillary pressure at the interface, at rest
  const auto capillary = [=](const Point& x) { return excess * 3000 + 400 * 9.81 * (x.y() - 0.5); };
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    TwoPhase model(two_phases::mesh_for(scheme, {.upper = {0.02, 0.6}, .cells = {1, 30}}));
    model.set_fluids({}, {.density = 600});
    model.set_gravity({0, -9.81});
    model.set_rock({0.3, 1e-10}, {BrooksCorey{500, 2}});
    model.set_rock({.where = [](const Point& x) { return x.y() > 0.5; }}, {0.3, 1e-11},
                   {BrooksCorey{3000, 2}});
    model.set_initial(WaterTable{1}, Saturation{1});
    model.set_boundary("ymin", WaterTable{1}, CapillaryPressure{capillary});
    model.set_boundary("ymax", WaterTable{1});
    Simulation simulation(model, scheme.on(model.mesh()), two_phases::quiet);
    simulation.run({.end = 1e9});
    const double escaped = -simulation.balances()[1].inflow("ymax").total;
    if (excess > 1) {
      CHECK(escaped > 1e-4);
      continue;
    }
    CHECK(escaped == 0);
    CHECK(simulation.probe("saturation", {0.007, 0.51}) == 1);
    CHECK_THAT(simulation.probe("saturation", {0.007, 0.25}),
               WithinAbs(std::pow(500 / capillary({0, 0.25}), 2), 2e-3));
  }
}

TEST_CASE("in a closed box the heavy phase sinks, and the mean pressure stays", "[models]") {
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    TwoPhase model(two_phases::mesh_for(scheme, {.upper = {0.2, 1}, .cells = {2, 10}}));
    model.set_fluids({}, {.density = 700, .viscosity = 2e-3});
    model.set_gravity({0, -9.81});
    model.set_rock({0.2, 1e-11}, two_phases::corey);
    model.set_initial(Pressure{1e6}, Saturation{[](const Point& x) { return x.y() > 0.7 ? 1 : 0; }});
    Simulation simulation(model, scheme.on(model.mesh()), two_phases::quiet);
    simulation.run({.end = 1e7, .tolerance = 0.03});
    CHECK_THAT(simulation.balance().stored, WithinRel(0.2 * 0.2 * 0.3, 1e-7));
    CHECK(simulation.probe("saturation", {0.03, 0.15}) > 0.99);
    CHECK(simulation.probe("saturation", {0.03, 0.45}) < 0.01);
    CHECK_THAT(simulation.probe("pressure", {0.03, 0.45}), WithinAbs(1e6, 1000));
  }
}

TEST_CASE("water lifts the oil that rests on it", "[models]") {
  TwoPhase model(box_mesh({.cells = {10, 10}}));
  model.set_fluids({}, {.density = 700});
  model.set_gravity({0, -10});
  model.set_rock({0.2, 1e-12}, two_phases::corey);
  model.set_initial(Pressure{[](const Point& x) { return (x.y() < 0.5 ? 1e4 : 7e3) * (0.5 - x.y()); }},
                    Saturation{[](const Point& x) { return x.y() < 0.5 ? 1 : 0; }});
  model.set_boundary("ymin", Inflow{1e-6});
  model.set_boundary("ymax", Pressure{-3500});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.step(1000);
  CHECK_THAT(simulation.balances()[1].inflow("ymax").rate, WithinRel(-1e-6, 1e-6));
}

TEST_CASE("a closed reservoir takes what its compressibilities allow", "[models]") {
  TwoPhase model(box_mesh({.upper = {10, 10}, .cells = {4, 4}}));
  model.set_fluids({.compressibility = 4e-10, .reference_pressure = 1e7},
                   {.compressibility = 2e-9, .reference_pressure = 1e7});
  model.set_rock({0.2, 1e-12, 1e-9}, two_phases::corey);
  model.set_initial(Pressure{1e7}, Saturation{0.3});
  model.add_well({.at = {4, 4}, .radius = 0.1},
                 PhaseRates{.nonwetting = [](const Point&, double t) { return t <= 100 ? 1e-3 : 0; }});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.run({.end = 1000, .step = 100});
  const double rise = simulation.probe("pressure", {9, 9}) - 1e7;
  CHECK_THAT(6 * std::exp(-4e-10 * rise) + 14.1 * std::exp(-2e-9 * rise),
             WithinRel(20 * std::exp(1e-9 * rise), 1e-8));
}

TEST_CASE("wells take the phases by their mobilities, and inject with their sum", "[models]") {
  const AnyMesh mesh = box_mesh({.upper = {50, 50, 4}, .cells = {5, 5, 2}});
  const bool by_rate = GENERATE(true, false);
  const auto complete = [&](FlowModel& model) {
    model.add_well(
        {.name = "out", .at = {45, 45}, .all_layers = true, .radius = 0.1, .control = Pressure{0}});
    Well well{.name = "in", .at = {5, 5}, .all_layers = true, .radius = 0.1, .control = Rate{1e-4}};
    if (!by_rate) well.control = Pressure{1e6};
    return well;
  };
  Darcy single(mesh);  // at a saturation of 0.5 the mobilities are 250 and 62.5
  single.set_fluid({.viscosity = 1 / 312.5});
  single.set_permeability(1e-12);
  single.add_well(complete(single));
  const SteadyState expected = solve_steady(single, Tpfa(mesh));
  TwoPhase model(mesh);
  model.set_fluids({}, {.viscosity = 4e-3});
  model.set_rock({0.2, 1e-12}, two_phases::corey);
  model.set_initial(Pressure{0}, Saturation{0.5});
  model.add_well(complete(model), Saturation{0.5});
  Simulation simulation(model, Tpfa(mesh));
  simulation.step(1e6);
  CHECK_THAT(simulation.well_pressures().at("in"), WithinRel(expected.well_pressures().at("in"), 1e-6));
  CHECK_THAT(simulation.balances()[0].inflow("out").rate,
             WithinRel(0.8 * expected.balance().inflow("out").rate, 1e-6));
  CHECK_THAT(simulation.balances()[1].inflow("in").rate,
             WithinRel(0.2 * expected.balance().inflow("in").rate, 1e-6));
}

TEST_CASE("with air that has no viscosity, two-phase flow is Richards' equation", "[models]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {30}});
  const VanGenuchten retention{.alpha = 3, .n = 2};
  Richards soil(mesh);
  soil.set_soil({0.4, 1e-12, retention, 0.1});
  soil.set_initial(WaterTable{-0.5});
  soil.set_boundary("xmax", Inflow{2e-6});
  TwoPhase both(mesh);
  both.set_fluids({}, {.density = 1e-6, .viscosity = 1e-9});
  both.set_gravity({-9.81});
  both.set_rock({0.4, 1e-12}, {retention, {}, 0.1});
  both.set_initial(NonwettingPressure{0},
                   CapillaryPressure{[](const Point& x) { return 9810 * (x.x() + 0.5); }});
  both.set_boundary("xmax", Inflow{2e-6});
  both.set_boundary("xmin", NonwettingPressure{0});
  soil.set_boundary("xmin", WaterTable{-0.5});
  for (const Weighting weighting : {Weighting::upstream, Weighting::centred}) {
    const GradientNetwork scheme(Vag(mesh, Mass::lumped), weighting);
    Simulation one(soil, scheme, two_phases::quiet);
    Simulation two(both, scheme, two_phases::quiet);
    for (Simulation* simulation : {&one, &two}) simulation->run({.end = 4e4, .step = 4e3});
    for (Index cell = 0; cell < 30; ++cell)
      CHECK_THAT(two.value("saturation", cell), WithinAbs(one.value("saturation", cell), 1e-4));
  }
}

TEST_CASE("two-phase input that makes no sense is refused", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {3, 3}});
  TwoPhase model(mesh);
  const auto start = [&] { return Simulation(model, Tpfa(mesh)); };
  check_refusal([&] { model.set_rock({0.2, 1}, {Gardner{1}}); }, {"both phases"});
  check_refusal([&] { model.set_rock({0.2, 1}, {{}, Corey{}, 0.6, 0.4}); }, {"residual", "0.6"});
  check_refusal([] { return PermeabilityTable({0, 1}, {0, 1}, {1, 0.1}); }, {"non-wetting", "ends at 0"});
  model.set_rock({0.2, 1}, two_phases::corey);
  check_refusal(start, {"initial"});
  model.set_initial(Pressure{0}, Saturation{1.2});
  check_refusal(start, {"cell 0", "[0, 1]", "1.2"});
  model.set_initial(GlobalPressure{0}, Saturation{0});
  check_refusal(start, {"global-pressure formulation"});
  model.set_initial(Pressure{0}, Saturation{0});
  check_refusal([&] { return Simulation(model, GradientNetwork(Hmm(mesh), Weighting::centred)); },
                {"capillary"});
  model.add_source({.name = "spring"}, 1);
  check_refusal<StepError>([&] { start().run({.end = 1}); }, {"\"spring\"", "no boundary has a pressure"});
  model.add_well({.name = "w", .at = {0.5, 0.5}, .radius = 1e-3}, PhaseRates{.nonwetting = -1});
  check_refusal(start, {"\"w\"", "needs a limit"});
  model.set_formulation(Formulation::global_pressure);
  model.set_gravity({0, -1});
  check_refusal(start, {"gravity"});
}
