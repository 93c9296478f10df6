#include <iostream>
#include <numbers>
#include <permea/permea.hpp>

#include "../examples/papers/layered_cases.hpp"
#include "testing.hpp"

using namespace permea;

namespace {

/// Tracy (2006), Water Resources Research 42, W08503: the pressure head in a cube of Gardner soil, wetted
/// from the top. The last coordinate points up.
struct Tracy {
  static constexpr double side = 15.24;
  static constexpr double alpha = 0.164;
  static constexpr double conductivity = 1e-5;
  int dimension;

  [[nodiscard]] double head(const Point& x, double time) const {
    const double wave = std::numbers::pi / side;
    const double z = x[dimension - 1];
    const double c = alpha * (0.45 - 0.15) / conductivity;
    const double b = std::sqrt(alpha * alpha / 4 + (dimension - 1) * wave * wave);
    double profile = std::sinh(b * z) / std::sinh(b * side);
    for (int k = 1; k <= 40 && std::isfinite(time); ++k) {
      const double rate = (b * b + k * k * wave * wave) / c;
      profile += 2 / (side * c) * (k % 2 == 0 ? 1 : -1) * k * wave / rate * std::sin(k * wave * z) *
                 std::exp(-rate * time);
    }
    for (int axis = 0; axis + 1 < dimension; ++axis) profile *= std::sin(wave * x[axis]);
    const double dry = std::exp(-alpha * side);
    return std::log(dry + (1 - dry) * std::exp(alpha * (side - z) / 2) * profile) / alpha;
  }

  /// The root mean square error of the water content, with steps that shrink with the cells.
  [[nodiscard]] double error(Index cells) const {
    const AnyMesh mesh = box_mesh({.upper = {side, side, side}, .cells = std::vector(dimension, cells)});
    Richards model(mesh);
    model.set_soil({0.45, Fluid{}.permeability(conductivity), Gardner{alpha}, 0.15 / 0.45});
    model.set_initial(PressureHead{-side});
    model.set_boundary(Faces{}, PressureHead{[&](const Point& x) { return head(x, HUGE_VAL); }});
    Simulation simulation(model, Tpfa(mesh));
    simulation.run({.end = 5e4, .step = 5e4 / cells});
    const auto exact = [&](const Point& x, double time) {
      return 0.15 + 0.3 * std::exp(alpha * head(x, time));
    };
    return simulation.l2_error("water_content", exact) / std::sqrt(mesh.measure());
  }
};

/// A primary variable of a user's own, in which the pressure grows exponentially.
template <class Curve>
struct SinhVariable {
  explicit SinhVariable(Curve given) : curve(std::move(given)) {}

  template <class Scalar>
  [[nodiscard]] CurvePoint<Scalar> point(const Scalar& u) const {
    const Scalar pressure = 500 * (exp(u) - exp(-u));
    return {pressure, curve.saturation(pressure)};
  }
  [[nodiscard]] static double unknown(double pressure) { return std::asinh(pressure / 1000); }
  [[nodiscard]] static double limit(double from, double to) { return std::clamp(to, from - 1, from + 1); }

  Curve curve;
};

Richards soil_column(const Soil& soil, double initial_head, Index cells = 40) {
  Richards model(box_mesh<1>({.cells = {cells}}));
  model.set_soil(soil);
  model.set_initial(PressureHead{initial_head});
  return model;
}

}  // namespace

TEST_CASE("Tracy's solution is approached at first order", "[models][slow]") {
  const Tracy tracy{GENERATE(2, 3)};
  const Index cells = tracy.dimension == 2 ? 80 : 24;
  const double coarse = tracy.error(cells);
  const double fine = tracy.error(2 * cells);
  std::cout << "Tracy in " << tracy.dimension << "D: errors " << coarse << ", " << fine << ", order "
            << std::log2(coarse / fine) << '\n';
  CHECK_THAT(std::log2(coarse / fine), WithinAbs(1, 0.15));
}

TEST_CASE("Vauclin's measured water table is matched", "[data]") {
  const auto mesh = box_mesh<2>({.upper = {3, 2}, .cells = {120, 80}});
  Richards model(mesh);
  model.set_soil({0.3, Fluid{}.permeability(0.35 / units::hour),
                  Haverkamp{100 * std::pow(4e4, -1 / 2.9), 2.9, 100 * std::pow(2.99e6, -1 / 5.0), 5}});
  model.set_initial(WaterTable{0.65});
  model.set_boundary({.on = "ymax", .where = [](const Point& x) { return x.x() < 0.5; }},
                     Inflow{0.148 / units::hour});
  model.set_boundary({.on = "xmax", .where = [](const Point& x) { return x.y() < 0.65; }}, WaterTable{0.65});
  Simulation simulation(model, Tpfa(mesh));
  double worst = 0;
  for (const auto& row : data_rows("richards/vauclin1979/water_table_measured.csv", ',')) {
    if (const double time = std::stod(row[0]) * units::hour; time > simulation.time())
      simulation.run({.end = time});
    const auto head = simulation.field("pressure_head");
    Index cell = locate(mesh, {std::stod(row[1]), 0});
    while (head.at(cell + 120) > 0) cell += 120;
    const double height = mesh.cell_centre(cell).y() + 0.025 * head[cell] / (head[cell] - head[cell + 120]);
    worst = worse(worst, std::abs(height - std::stod(row[2])));
  }
  std::cout << "Vauclin: the largest miss is " << worst << " m\n";
  CHECK(worst < 0.1);
}

TEST_CASE("the layered cases agree with an independent program", "[models][slow]") {
  // At 50 x 30, from a separate finite volume code with a hand-written Jacobian: the stored water, and the
  // saturation at (0.851, -0.549), by methods A and B.
  const std::array<std::array<double, 4>, 4> expected{{{2.270039, 0.958358, 2.270039, 1.000000},
                                                       {2.447638, 0.155117, 2.435369, 0.144422},
                                                       {2.688760, 0.843228, 2.688760, 0.858093},
                                                       {4.173284, 0.241178, 4.144835, 0.241350}}};
  const int number = GENERATE(0, 1, 2, 3);
  const std::size_t method = GENERATE(0, 1);
  Simulation simulation = layered_cases[number].simulation(50, method == 0 ? 0 : 1e-6);
  simulation.run(layered_cases[number].schedule());
  CHECK_THAT(simulation.balance().stored, WithinAbs(expected[number][2 * method], 5e-6));
  CHECK_THAT(simulation.probe("saturation", {0.851, -0.549}),
             WithinAbs(expected[number][2 * method + 1], 2e-5));
  CHECK(simulation.balance().error() < 1e-7);
  CHECK(simulation.statistics().rejected_steps == 0);
  CHECK(simulation.statistics().newton_iterations < layered_cases[number].published_iterations[method]);
}

TEST_CASE("every primary variable gives the same solution", "[models]") {
  Richards model = soil_column(soil_catalogue("loam"), -5);
  model.set_boundary("xmax", PressureHead{-0.3});
  const auto solve = [&] {
    Simulation simulation(model, Tpfa(model.mesh()));
    simulation.run({.end = 4 * units::hour, .step = 600});
    CHECK(simulation.statistics().rejected_steps == 0);
    return simulation.balance().change;
  };
  const double switched = solve();
  model.set_primary_variable<PressureOnly>();
  CHECK_THAT(solve(), WithinRel(switched, 1e-5));
  model.set_primary_variable<SinhVariable>();
  CHECK_THAT(solve(), WithinRel(switched, 1e-5));
  model.set_primary_variable<SaturationOnly>();
  CHECK_THAT(solve(), WithinRel(switched, 1e-5));
  model.set_boundary("xmax", PressureHead{0.1});
  check_refusal(solve, {"xmax", "variable switch"});
}

TEST_CASE("water at rest stays at rest", "[models]") {
  const Box far{.lower = {5e5, 3000}, .upper = {5e5 + 2, 3002}, .cells = {6, 6}, .map = [](const Point& x) {
                  return x + Point(0, 0.1 * std::sin(3 * x.x()));
                }};
  const bool closed = GENERATE(false, true);
  for (const AnyMesh& mesh : {box_mesh(far), simplex_mesh(far)}) {
    Richards model(mesh);
    model.set_fluid({.density = 1025});
    model.set_soil(soil_catalogue("sand"));
    model.set_soil({.where = [](const Point& x) { return x.x() > 5e5 + 1; }}, layered_cases[0].clay());
    model.set_initial(WaterTable{3001.0});
    if (!closed) model.set_boundary("xmin", Head{3001.0});
    Simulation simulation(model, Tpfa(mesh, {.interface_cells = 1e-6}),
                          {.warn = [](const std::string& /*defect*/) {}});
    simulation.run({.end = units::year});
    CHECK(simulation.l2_error("head", 3001.0) < 1e-9);
  }
}

TEST_CASE("saturated layers conduct in series, however tight", "[models]") {
  const double k = GENERATE(1e-11, 1e-20);
  Richards model = soil_column({0.3, k, Gardner{1}}, 1);
  model.set_soil({.where = [](const Point& x) { return x.x() > 0.25; }}, {0.3, 3 * k, Gardner{1}});
  model.set_boundary("xmax", Head{5.0});
  model.set_boundary("xmin", Head{3.0});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.step(1);
  CHECK_THAT(simulation.balance().inflow("xmax").rate,
             WithinRel(2 * 9810 / 1e-3 / (0.25 / k + 0.75 / (3 * k)), 1e-6));
  CHECK_THAT(simulation.balance().inflow("xmin").rate,
             WithinRel(-simulation.balance().inflow("xmax").rate, 1e-6));
}

TEST_CASE("any law can be wetted from any dryness, and drained from saturation", "[models][slow]") {
  const Soil soil = GENERATE(soil_catalogue("sand"), soil_catalogue("clay"), layered_cases[0].sand(),
                             Soil{0.4, 1e-12, Gardner{5}}, Soil{0.4, 1e-12, VanGenuchten{5, 8}},
                             Soil{0.4, 1e-12, RetentionTable({0, 1e3, 1e5}, {1, 0.4, 0}), 0.1,
                                  PermeabilityTable({0, 0.5, 1}, {0, 0.05, 1})});
  const bool wetting = GENERATE(true, false);
  Richards model = soil_column(soil, wetting ? -1000 : 0.5, 100);
  model.set_boundary("xmax", PressureHead{wetting ? 0.1 : -100});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.run({.end = 30 * units::day, .step = GENERATE(0.0, units::day)});
  CHECK(simulation.balance().error() < 1e-7);
  CHECK((simulation.balance().change > 0) == wetting);
  if (wetting) CHECK(simulation.l2_error("head", 1.1) < 1e-6);
}

TEST_CASE("bad input to a model says where and what", "[models]") {
  Richards model(box_mesh<2>({.cells = {2, 2}}));
  const auto start = [&] { return Simulation(model, Tpfa(model.mesh())); };
  check_refusal([&] { model.set_soil("clay", soil_catalogue("clay")); }, {"region", "clay"});
  check_refusal(
      [&] {
        model.set_soil(Cells{.name = "top"}, {43, 1e-12, Gardner{1}});
      },
      {"top", "porosity", "43", "percentage"});
  check_refusal(
      [&] {
        model.set_soil({0.4, Tensor{{1, 2}, {2, 1}}, Gardner{1}});
      },
      {"not positive definite"});
  check_refusal([&] { model.set_soil({0.4, 1e-12}); }, {"no retention law"});
  check_refusal([&] { model.set_boundary("top", Inflow{1.0}); }, {"top", "ymax"});
  check_refusal(
      [&] {
        model.set_boundary({.name = "rain", .where = [](const Point& x) { return x.x() > 2; }}, Inflow{1.0});
      },
      {"rain", "no face"});
  model.set_soil({.where = [](const Point& x) { return x.y() < 0.5; }}, soil_catalogue("loam"));
  check_refusal(start, {"2 cells have no material", "cell 2 at (0.25, 0.75)"});
  model.set_soil(Cells{.name = "fill"}, {[](const Point& x) { return 2 * x.x(); }, 1e-12, Gardner{1}, 0.1});
  check_refusal(start, {"no initial state"});
  model.set_initial(Saturation{0.05});
  check_refusal(start, {"cell 1", "fill", "porosity", "1.5"});
  model.set_soil(soil_catalogue("loam"));
  check_refusal(start, {"cell 0", "residual"});
  model.set_initial(Pressure{NAN});
  check_refusal(start, {"initial", "finite"});
  model.set_initial(Saturation{0.5});
  CHECK_THAT(start().probe("saturation", {0.1, 0.1}), WithinRel(0.5, 1e-14));
  check_refusal(
      [&] {
        return Simulation(model, Tpfa(box_mesh<2>({.cells = {2, 2}})));
      },
      {"different meshes"});
  check_refusal([&] { return start().field("presure"); }, {"Did you mean \"pressure\""});
  model.set_boundary("xmin", Inflow{NAN});
  check_refusal(start, {"xmin", "(0, 0.25)", "finite"});
}
