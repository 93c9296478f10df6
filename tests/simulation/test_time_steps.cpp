// Steps of second order, their control, and the integrals of given rates.
#include <numbers>

#include "simulation/coupled_models.hpp"
#include "simulation/resumption.hpp"

namespace time_steps {

using namespace permea;
using coupled::check_balances;
using std::numbers::pi;
using thesis::quiet;

const SolverOptions tight{.tolerance = 1e-11, .balance_tolerance = 1e-10, .warn = quiet.warn};

/// The manufactured solution of all models, and its derivative.
double wave(double t) { return 0.5 + 0.2 * std::sin(2 * t + 0.3); }
double wave_rate(double t) { return 0.4 * std::cos(2 * t + 0.3); }

Field in_time(const std::function<double(double)>& f) {
  return [f](const Point& /*x*/, double t) { return f(t); };
}

std::vector<double> after_steps(Simulation simulation, const std::string& field, int steps, double end) {
  simulation.run({.end = end, .step = end / steps, .order = 2});
  check_balances(simulation);
  return simulation.field(field);
}

double distance(const std::vector<double>& a, const std::vector<double>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::abs(a[i] - b[i]);
  return sum;
}

/// The field is wave(t) everywhere, so there is no error in space.
void check_wave(const Simulation& simulation, const std::string& field) {
  const std::vector<double> exact(simulation.mesh().cell_count(), wave(1));
  const auto error = [&](int steps) { return distance(after_steps(simulation, field, steps, 1), exact); };
  CAPTURE(field);
  CHECK_THAT(std::log2(error(40) / error(80)), WithinAbs(2, 0.1));
}

/// From three lengths of the step, for a solution that is not known.
void check_order(const Simulation& simulation, const std::string& field, double end) {
  const auto middle = after_steps(simulation, field, 32, end);
  const double order = std::log2(distance(after_steps(simulation, field, 16, end), middle) /
                                 distance(middle, after_steps(simulation, field, 64, end)));
  CAPTURE(field);
  CHECK(order > 1.8);
}

struct Exchanging {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0, .mean = Mean::series},
                                     FluxKind{.equation = 1, .mean = Mean::series}};

  template <class S>
  [[nodiscard]] Terms<S, 2, 2> terms(const std::array<S, 2>& u) const {
    return {{u[0], u[1] * u[1]}, {{{u[0], 1.0, 0.0}, {u[1], 1.0, 0.0}}}, {u[0] - u[1], u[1] - u[0]}};
  }
};

TEST_CASE("Every model is of second order on a manufactured solution", "[simulation]") {
  const AnyMesh mesh = box_mesh({.cells = {3}});
  const Tpfa scheme(mesh);
  const Field half_rate = in_time([](double t) { return wave_rate(t) / 2; });

  Richards soil(mesh);
  soil.set_gravity({});
  soil.set_soil({.porosity = 0.5, .permeability = 1e-8, .retention = Gardner{1}});
  soil.set_initial(Saturation{wave(0)});
  soil.add_source(Cells{}, half_rate);
  check_wave({soil, scheme, tight}, "saturation");

  Compressible rock(mesh);
  rock.set_fluid({.density = 1, .compressibility = 1});
  rock.set_rock({.porosity = 0.5, .permeability = 1e-4});
  rock.set_initial(Pressure{wave(0)});
  rock.add_source(Cells{}, in_time([](double t) { return std::exp(wave(t)) * wave_rate(t) / 2; }));
  check_wave({rock, scheme, tight}, "pressure");

  Aquifer aquifer(mesh);
  aquifer.set_layer({.top = 2, .conductivity = 1, .specific_yield = 0.5});
  aquifer.set_initial({wave(0)});
  aquifer.add_source(Cells{}, half_rate);
  check_wave({aquifer, scheme, tight}, "head");

  for (const Formulation formulation : {Formulation::phase_pressure, Formulation::global_pressure}) {
    TwoPhase field(mesh);
    field.set_formulation(formulation);
    field.set_rock({0.5, 1e-8}, {.retention = BrooksCorey{1e3, 2}});
    field.set_initial(Pressure{0}, Saturation{wave(0)});
    field.add_source(Cells{}, PhaseRates{half_rate, in_time([](double t) { return -wave_rate(t) / 2; })});
    check_wave({field, scheme, tight}, "saturation");
  }

  Transport solute(mesh);
  solute.set_material({.porosity = 0.5, .diffusion = 1, .decay = 1});
  solute.set_initial({wave(0)});
  solute.add_source(Cells{}, in_time([](double t) { return (wave_rate(t) + wave(t)) / 2; }));
  check_wave({solute, CombinedCell(mesh)}, "concentration");

  Coupled<Exchanging> own(mesh, {{"a", "b"}, {"first", "second"}});
  own.set_material({}, {.porosity = 0.5, .tensors = {1}});
  own.set_initial({wave(0), wave(0)});
  own.add_source(Cells{},
                 {Inflow{half_rate}, Inflow{in_time([](double t) { return wave(t) * wave_rate(t); })}});
  check_wave({own, scheme, tight}, "b");
}

TEST_CASE("A flow and its solute are of second order on every scheme", "[simulation]") {
  constexpr double end = 2e4;
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = coupled::mesh_for(scheme, 4);
    Richards soil(mesh);
    soil.set_soil({.porosity = 0.4, .permeability = 1e-13, .retention = Gardner{1}});
    soil.set_initial(Pressure{-5000});
    soil.set_boundary({.name = "rain", .on = "ymax"},
                      Inflow{in_time([](double t) { return 6e-7 + 1e-6 * std::pow(t / end, 2); })});
    soil.set_boundary({.name = "base", .on = "ymin"}, FreeDrainage{});
    Transport solute(mesh);
    solute.set_material({.diffusion = 1e-6});
    solute.set_initial({[](const Point& x) { return 1 + x.y() * x.y(); }});
    solute.set_entering("rain", {3});
    Simulation simulation(soil, scheme.on(mesh), tight);
    simulation.carry(solute, CombinedCell(mesh));
    check_order(simulation, "saturation", end);
    check_order(simulation, "concentration", end);
  }
}

TEST_CASE("The error of adaptive steps is about proportional to the tolerance", "[simulation]") {
  constexpr Index cells = 21;
  const AnyMesh mesh = box_mesh({.cells = {cells}});
  Aquifer aquifer(mesh);
  aquifer.set_layer(
      {.bottom = -11, .top = -10, .conductivity = 1e-3, .specific_yield = 0.2, .specific_storage = 1e-3});
  aquifer.set_initial({[](const Point& x) { return std::sin(pi * x.x()); }});
  aquifer.set_boundary(Faces{}, Head{0});
  const double eigenvalue = std::pow(2 * cells * std::sin(pi / 2 / cells), 2);  // of the two-point scheme
  for (const double tolerance : {1e-3, 1e-4, 1e-5, 1e-6}) {
    Simulation simulation(aquifer, Tpfa(mesh));
    simulation.run({.end = 0.2, .tolerance = tolerance});
    const double error = std::abs(simulation.probe("head", {0.5}) / std::exp(-0.2 * eigenvalue) - 1);
    CAPTURE(tolerance);
    CHECK(error > 10 * tolerance);
    CHECK(error < 100 * tolerance);
  }
}

/// At 1 m/s, with a dispersion coefficient of 0.25 m2/s.
Transport stream(const AnyMesh& mesh, const Field& initial, const Field& entering) {
  Transport solute(mesh);
  solute.set_material({.porosity = 1, .diffusion = 0.25});
  solute.set_velocity(Point(1));
  solute.set_initial({initial});
  solute.set_boundary("xmin", InflowConcentration{entering});
  solute.set_boundary("xmax", Outflow{});
  return solute;
}

TEST_CASE("A weak pulse is followed after a strong one, and beside it", "[simulation]") {
  for (const double strong : {0.0, 1e2, 1e6}) {
    CAPTURE(strong);
    const AnyMesh column = box_mesh({.upper = {80}, .cells = {400}});
    Simulation after(stream(column, strong, Field::series({0, 300, 302}, {0, 1, 0})), CombinedCell(column),
                     {.warn = [](const std::string& message) { FAIL(message); }});
    after.run({.end = 351});
    // A mass of 2 with a variance of 2 D t, and that of its two seconds at the inlet.
    CHECK_THAT(std::ranges::max(after.field("concentration")),
               WithinRel(2 / std::sqrt(2 * pi * (25 + 1.0 / 3)), 0.02));

    const AnyMesh mesh = box_mesh({.upper = {300}, .cells = {1500}});
    const Field both = [&](const Point& x) {
      return std::exp(-std::pow(x.x() - 10.1, 2) / 4) + strong * std::exp(-std::pow((x.x() - 210) / 20, 2));
    };
    Simulation beside(stream(mesh, both, 0), CombinedCell(mesh));
    beside.run({.end = 40});
    CHECK_THAT(beside.probe("concentration", {50.1}), WithinRel(std::sqrt(4.0 / 44), 0.02));
  }
}

Richards loam_column(const AnyMesh& mesh, double head) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_initial(PressureHead{head});
  return model;
}

TEST_CASE("The totals of given rates depend on neither the steps nor the outputs", "[simulation]") {
  constexpr double day = units::day;
  const AnyMesh mesh = box_mesh({.cells = {10}});
  Richards model = loam_column(mesh, -1);
  model.set_boundary(
      "xmax",
      Atmosphere{.rain = in_time([](double t) { return 1e-7 * std::max(std::sin(2 * pi * t / day), 0.0); }),
                 .evaporation = in_time([](double t) { return 1e-8 * std::exp(-t / day); })});
  model.set_boundary("xmin", Inflow{in_time([](double t) { return 1e-8 * std::cos(t / day); })});
  model.add_source({.name = "leak"}, in_time([](double t) { return t < 1.234 * day ? 1e-8 * t / day : 0; }));
  model.add_roots(Cells{}, {.transpiration = in_time([](double t) { return 1e-9 * std::pow(t / day, 2); })});
  for (const Schedule& schedule : {Schedule{.end = 3 * day}, Schedule{.end = 3 * day, .tolerance = 0.1},
                                   Schedule{.end = 3 * day, .output_every = 0.07 * day, .order = 1}}) {
    Simulation simulation(model, Tpfa(mesh), quiet);
    simulation.run(schedule);
    const Balance& water = simulation.balance();
    const double evaporation = 1e-8 * day * (1 - std::exp(-3));
    CHECK_THAT(water.inflow("xmax").evaporation, WithinRel(evaporation, 1e-7));
    CHECK_THAT(water.inflow("xmax").total + evaporation, WithinRel(3e-7 * day / pi, 1e-7));
    CHECK_THAT(water.inflow("xmin").total, WithinRel(1e-8 * day * std::sin(3), 1e-7));
    CHECK_THAT(water.inflow("leak").total, WithinRel(1e-8 * day * 1.234 * 1.234 / 2, 1e-7));
    CHECK_THAT(water.inflow("roots").total, WithinRel(-9e-9 * day, 1e-7));
    CHECK(water.error() < 1e-7);
  }
  check_resumption({model, Tpfa(mesh), quiet}, {.end = day});
}

TEST_CASE("A given velocity and its water sources enter by their integral", "[simulation]") {
  const AnyMesh mesh = box_mesh({.cells = {10}});
  const auto pulse = [](double t) { return std::exp(-t) * (t < 1.5 ? 1 : 2); };
  const double integral = 1 + std::exp(-1.5) - 2 * std::exp(-10);
  for (const double initial : {1.0, 0.0}) {  // with the first, nothing changes that could shorten the steps
    Transport solute(mesh);
    solute.set_material({.porosity = 1, .diffusion = 0.01});
    solute.set_velocity([=](const Point& x, double t) { return Point((1 + 2 * x.x()) * pulse(t)); });
    solute.add_water_source({.name = "rain"}, in_time([=](double t) { return 2 * pulse(t); }), {1});
    solute.set_boundary("xmin", InflowConcentration{1});
    solute.set_boundary("xmax", Outflow{});
    solute.set_initial({initial});
    for (const double every : {0.0, 0.7}) {
      Simulation simulation(solute, CombinedCell(mesh));
      check_resumption(simulation, {.end = 10, .output_every = every});
      simulation.run({.end = 10, .output_every = every});
      CHECK_THAT(simulation.balance().inflow("xmin").total, WithinRel(integral, 1e-7));
      CHECK_THAT(simulation.balance().inflow("rain").total, WithinRel(2 * integral, 1e-7));
      CHECK(solutes::deviation(simulation, (1 + initial) / 2) < (1 - initial) / 2 + 1e-9);
    }
  }
}

/// Soil of a uniform water content that drains freely, with a mobility that is linear in it: a bucket.
Richards bucket(const AnyMesh& mesh, const Field& rain) {
  Richards model(mesh);
  model.set_soil(
      {.porosity = 0.5, .permeability = 0.05e-3 / (1000 * units::gravity), .retention = Gardner{1}});
  model.set_initial(Saturation{0.5});
  model.set_boundary("xmax", Inflow{rain});
  model.set_boundary("xmin", FreeDrainage{});
  return model;
}

TEST_CASE("A long record takes few steps, and a weak signal after it is followed closely", "[simulation]") {
  // Per second: the conductivity over the depth of water that the soil holds.
  constexpr double relaxation = 0.1;
  constexpr int busy_rows = 200;
  constexpr int pulse_row = 900;
  std::vector<double> times;
  std::vector<double> targets;  // the saturation that a row's rain would sustain
  std::vector<double> exact{0.5};
  for (int row = 0; row < pulse_row + 2; ++row) {
    times.push_back(row);
    targets.push_back(0.5 + (row < busy_rows ? 0.1 * std::sin(row * row) : row == pulse_row ? 1e-3 : 0));
    exact.push_back(std::lerp(targets.back(), exact.back(), std::exp(-relaxation)));
  }
  for (double& target : targets) target *= 0.05;
  const AnyMesh mesh = box_mesh({.cells = {1}});
  const Simulation fresh(bucket(mesh, Field::series(times, targets)), Tpfa(mesh), quiet);
  check_resumption(fresh, {.end = 60});
  Simulation simulation = fresh;
  simulation.run({.end = busy_rows});
  CHECK(simulation.statistics().steps < 2 * busy_rows);
  CHECK_THAT(simulation.value("saturation", 0), WithinAbs(exact[busy_rows], 2e-3));
  simulation.run({.end = pulse_row + 1});
  CHECK_THAT(simulation.value("saturation", 0) - 0.5, WithinRel(exact[pulse_row + 1] - 0.5, 0.005));
  Simulation finer = fresh;
  finer.run({.end = busy_rows, .tolerance = 1e-6});
  CHECK_THAT(finer.value("saturation", 0), WithinAbs(exact[busy_rows], 2e-5));
}

TEST_CASE("The last of many cycles is followed as closely as the first", "[simulation]") {
  const AnyMesh mesh = box_mesh({.cells = {1}});
  Transport tank(mesh);
  tank.set_material({.porosity = 1, .decay = 1});
  tank.set_initial({0});
  tank.add_source(Cells{}, in_time([](double t) { return 1 + std::sin(t); }));
  Simulation simulation(tank, CombinedCell(mesh));
  constexpr double end = 1000 * pi + 1;
  simulation.run({.end = end});
  CHECK_THAT(simulation.value("concentration", 0), WithinAbs(1 + (std::sin(end) - std::cos(end)) / 2, 3e-3));
}

TEST_CASE("A source that changes its sign somewhere in each step keeps the second order", "[simulation]") {
  const AnyMesh mesh = box_mesh({.upper = {2 * pi}, .cells = {100}});
  Transport tanks(mesh);
  tanks.set_material({.porosity = 1, .decay = 1});
  tanks.set_initial({1});
  tanks.add_source(Cells{}, [](const Point& x, double t) { return std::sin(x.x() - t); });
  Simulation simulation(tanks, CombinedCell(mesh), quiet);
  simulation.run({.end = 20, .tolerance = 1e-5});
  const auto exact = [](const Point& x, double t) { return (std::sin(x.x() - t) + std::cos(x.x() - t)) / 2; };
  CHECK(simulation.centre_error("concentration", exact) < 1e-3);
  CHECK(simulation.statistics().steps < 1500);
}

TEST_CASE("A tide is followed through ground that stores nothing", "[simulation]") {
  const AnyMesh mesh = box_mesh({.cells = {4}});
  const std::string kind = GENERATE("held", "given", "dependent");
  CAPTURE(kind);
  Richards model(mesh);
  model.set_gravity({});
  model.set_soil({.porosity = 0.4, .permeability = 1e-12, .retention = Gardner{1}});
  model.set_initial(Pressure{2000});
  const auto leak = [](const auto& p, const NodeContext& at) {
    return 1e-9 * (2000 + 2000 * std::sin(at.time) - p[0]);
  };
  if (kind == "held")
    model.set_boundary("xmin", Pressure{in_time([](double t) { return 2000 + 1000 * std::sin(t); })});
  if (kind == "given")
    model.set_boundary("xmin", Inflow{in_time([](double t) { return 1e-6 * std::sin(t); })});
  if (kind == "dependent") model.set_boundary("xmin", Dependent{leak});
  model.set_boundary("xmax", Pressure{2000});
  Simulation simulation(model, Tpfa(mesh));
  check_resumption(simulation, {.end = 3});
  simulation.run({.end = 15, .output_every = 4}, [](const Simulation& now) {
    CHECK_THAT(now.balance().inflow("xmax").rate, WithinAbs(-1e-6 * std::sin(now.time()), 1e-8));
  });
  CHECK_THAT(simulation.balance().inflow("xmin").total, WithinRel(1e-6 * (1 - std::cos(15)), 0.005));
}

TEST_CASE("Long steps of second order keep the bounds", "[simulation]") {
  struct Range {
    std::string field;
    double low = HUGE_VAL;
    double high = -HUGE_VAL;

    void after_step(const Simulation& simulation) {
      low = std::min(low, std::ranges::min(simulation.field(field)));
      high = std::max(high, std::ranges::max(simulation.field(field)));
    }
  };
  const AnyMesh mesh = box_mesh({.upper = {20}, .cells = {40}});
  for (const double step : {0.0, 0.5, 5.0}) {
    CAPTURE(step);
    Range solute{"concentration"};
    Simulation(stream(mesh, 1, Field::series({0, 40}, {2, 1})), CombinedCell(mesh))
        .run({.end = 100, .step = step, .order = 2}, solute);
    CHECK(solute.low > 1 - 1e-9);
    CHECK(solute.high < 2 + 1e-9);

    TwoPhase field(mesh);
    field.set_rock({0.25, 1e-9}, {.relative_permeability = Corey{1, 1},
                                  .residual_saturation = 0.2,
                                  .residual_nonwetting_saturation = 0.3});
    field.set_initial(Pressure{0}, Saturation{0.2});
    field.set_boundary("xmin", Inflow{0.1});
    field.set_boundary("xmax", Pressure{0});
    Range saturation{"saturation"};
    Simulation(field, Tpfa(mesh)).run({.end = 100, .step = step, .order = 2}, saturation);
    CHECK(saturation.low > 0.2 - 1e-6);
    CHECK(saturation.high < 0.7 + 1e-6);

    const AnyMesh column = box_mesh({.cells = {10}});
    Richards soil(column);  // which fills up
    soil.set_soil({.porosity = 0.4, .permeability = 1e-9, .retention = BrooksCorey{2000, 2}});
    soil.set_initial(PressureHead{-1});
    soil.set_boundary("xmax", Head{1});
    Range head{"head"};
    Simulation(soil, Tpfa(column), quiet).run({.end = 100, .step = step, .order = 2}, head);
    CHECK_THAT(head.high, WithinAbs(1, 1e-5));
  }
}

TEST_CASE("A solute takes its own steps of second order in a flow that ponds", "[simulation]") {
  const AnyMesh mesh = box_mesh({.cells = {20}});
  Richards soil = loam_column(mesh, -1);
  soil.set_boundary(
      "xmax", Atmosphere{.rain = in_time([](double t) { return 1e-5 * std::max(std::sin(t / 5e3), 0.0); }),
                         .maximum_ponding = 0.01});
  soil.set_boundary("xmin", FreeDrainage{});
  const auto carrying = [&](double in_rain) {
    Transport solute(mesh);
    solute.set_material({.longitudinal_dispersivity = 0.05});
    solute.set_initial({2});
    solute.set_entering("xmax", {in_rain});
    Simulation simulation(soil, Tpfa(mesh), quiet);
    simulation.carry(solute, CombinedCell(mesh));
    return simulation;
  };
  for (const Schedule& schedule : {Schedule{.end = 7e4}, Schedule{.end = 7e4, .max_step = 700},
                                   Schedule{.end = 7e4, .step = 2e3, .order = 2}}) {
    Simulation uniform = carrying(2);
    uniform.run(schedule);
    CHECK(uniform.balance().inflow("xmax").runoff > 0);
    CHECK(solutes::deviation(uniform, 2) < 1e-8);
    check_balances(uniform);
  }

  struct Clock {
    std::vector<double> times;
    int within = 0;

    void after_step(const Simulation& simulation) { times.push_back(simulation.solute_time()); }
    void after_solute_step(const Simulation& simulation) {
      within += simulation.solute_time() > simulation.time() ? 1 : 0;
      times.push_back(simulation.solute_time());
    }
  } clock;
  Simulation flushed = carrying(0);
  check_resumption(flushed, {.end = 3e4});
  flushed.run({.end = 7e4}, clock);
  check_balances(flushed);
  CHECK(clock.within > 0);
  CHECK(std::ssize(clock.times) == flushed.statistics().steps + clock.within);
  CHECK(std::ranges::is_sorted(clock.times));
}

TEST_CASE("An order in time other than 1 or 2 is refused", "[simulation]") {
  check_refusal([] { Schedule{.end = 1, .order = 3}.validate(); }, {"order", "3"});
}

}  // namespace time_steps
