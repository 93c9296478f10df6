// Integral and limited weighting, and the warning that upstream weighting is too coarse.
#include <numbers>

#include "simulation/coupled_models.hpp"
#include "simulation/jacobian.hpp"
#include "simulation/resumption.hpp"

namespace weighting {

using namespace permea;
using thesis::quiet;

constexpr TpfaOptions integral{.weighting = Weighting::integral};
constexpr TpfaOptions limited{.weighting = Weighting::limited};
constexpr double per_conductivity = 1e-3 / (1000 * units::gravity);  // the permeability for 1 m/s

Soil gardner(const Retention& retention, double conductivity) {
  return {.porosity = 0.4, .permeability = per_conductivity * conductivity, .retention = retention};
}

/// Gardner's law, without any of the optional members.
struct OwnExponential {
  static constexpr bool suction_in_metres = true;
  [[nodiscard]] static auto saturation(auto suction) { return exp(-2 * suction); }
  [[nodiscard]] static auto relative_permeability(auto se) { return se; }
};

/// The head at a height above one that is known, in steady upward flow through a Gardner soil.
double gardner_head(double below, double height, double alpha, double flux_over_conductivity) {
  return std::log((std::exp(alpha * below) + flux_over_conductivity) * std::exp(-alpha * height) -
                  flux_over_conductivity) /
         alpha;
}

TEST_CASE("Integral weighting is exact for steady flow through layers of Gardner soil", "[schemes]") {
  const Point corner(5e5, 4e6);
  const AnyMesh mesh =
      box_mesh({.lower = corner, .upper = corner + Point(150, 1), .cells = {2, 6}, .grading = {1, 3}});
  const double interface = mesh.cell_centre(6).y() - corner.y();
  const auto is_upper = [&](Index cell) { return cell >= 6; };
  const double face = interface - mesh.cell_measure(6) / 75 / 2;
  const double flux = GENERATE(2e-8, -3e-7);
  for (const std::string kind : {"two soils", "thin cells", "own law", "per cell"}) {
    CAPTURE(kind, flux);
    Richards model(mesh);
    model.set_soil(gardner(kind == "own law" ? Retention(OwnExponential{}) : Retention(Gardner{2}), 1e-5));
    model.set_soil({.where = [&](const Point& x) { return x.y() > corner.y() + face; }},
                   gardner(Gardner{4}, 3e-6));
    if (kind == "per cell") {
      model.set_soil({.porosity = 0.4,
                      .permeability = Field::per_cell([&](Index cell, const Point& /*x*/) {
                        return per_conductivity * (is_upper(cell) ? 3e-6 : 1e-5);
                      }),
                      .retention = Retention::per_cell(
                          [&](Index cell) { return Retention(Gardner{is_upper(cell) ? 4.0 : 2.0}); })});
    }
    model.set_boundary("ymin", PressureHead{-0.05});
    model.set_boundary("ymax", Inflow{-flux});
    const auto heads =
        steady_simulation(model, Tpfa(mesh, {.interface_cells = kind == "thin cells" ? 1e-4 : 0,
                                             .weighting = Weighting::integral}))
            .field("pressure_head");
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const double height = mesh.cell_centre(cell).y() - corner.y();
      const double lower = gardner_head(-0.05, std::min(height, face), 2, flux / 1e-5);
      CHECK_THAT(
          heads[cell],
          WithinAbs(is_upper(cell) ? gardner_head(lower, height - face, 4, flux / 3e-6) : lower, 1e-6));
    }
  }
}

Richards evaporating(const AnyMesh& mesh, const Soil& soil) {
  Richards model(mesh);
  const std::string up = mesh.dimension() == 1 ? "x" : "y";
  model.set_soil(soil);
  model.set_boundary({.name = "top", .on = up + "max"}, Atmosphere{.evaporation = 1e-5});
  model.set_boundary(up + "min", PressureHead{0});
  return model;
}

/// From a water table at 1 m: the depth is the integral of 1 / (1 + E / K) over the suction, up to 100 m.
constexpr double loam_evaporation = 6.304e-9;

TEST_CASE("Integral weighting finds the evaporation on coarse cells", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {20}});
  const auto rate = [&](const Soil& soil) {
    return steady_simulation(evaporating(mesh, soil), Tpfa(mesh, integral))
        .balance()
        .inflow("top")
        .evaporation;
  };
  CHECK_THAT(rate(soil_catalogue("loam")), WithinRel(loam_evaporation, 0.005));
  // At the surface the mobility is exp(-1000), which no double holds.
  CHECK_THAT(rate(gardner(Gardner{10}, 1e-5)), WithinRel(1e-5 / std::expm1(10), 1e-6));
}

TEST_CASE("Integral weighting is exact at rest and at a unit gradient", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {3, 5}, .map = [](const Point& x) {
                                   return Point(0.8 * x.x() - 0.6 * x.y(), 0.6 * x.x() + 0.8 * x.y());
                                 }});
  Richards model(mesh);
  model.set_soil(soil_catalogue("sand"));
  model.set_initial(PressureHead{-0.13});
  model.set_boundary(Faces{}, PressureHead{-0.13});
  Simulation draining(model, Tpfa(mesh, integral));
  draining.run({.end = 1e6});
  CHECK(coupled::largest_error(draining, "pressure_head", -0.13) < 1e-9);

  model.set_soil({.where = [](const Point& x) { return x.y() > 0.7; }}, soil_catalogue("clay"));
  for (const double table : {0.5, -1000.0}) {
    model.set_initial(WaterTable{table});
    model.set_boundary(Faces{}, WaterTable{table});
    Simulation resting(model, Tpfa(mesh, integral));
    resting.run({.end = 1e9});
    CHECK(coupled::largest_error(resting, "head", table) < 1e-9 * std::abs(table));
  }
}

TEST_CASE("Integral weighting has the exact Jacobian, and resumes", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {3, 4}});
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_soil({.where = [](const Point& x) { return x.x() + x.y() > 1.1; }},
                 {.porosity = 0.3, .permeability = 1e-12, .retention = BrooksCorey{3000, 1.5}});
  model.set_initial(
      PressureHead{[](const Point& x) { return 0.4 - 1.5 * std::pow(std::sin(7 * x.x() + 5 * x.y()), 2); }});
  model.set_boundary("ymin", PressureHead{1});
  Assembler assembler(model, Tpfa(mesh, integral));
  assembler.begin_step(100, 100);
  CHECK(jacobian_error(assembler) < 1e-5);
  check_resumption({model, Tpfa(mesh, integral)}, {.end = 1e3});
}

TEST_CASE("Upstream weighting warns of its error where that is over 5%", "[schemes]") {
  std::string warning;
  const SolverOptions options{.warn = [&](const std::string& message) { warning += message; }};
  const auto stated = [&] { return std::stod(warning.substr(warning.find("about ") + 6)) / 100; };
  for (const Index cells : {20, 100, 1000}) {
    warning.clear();
    const AnyMesh mesh = box_mesh({.cells = {cells}});
    const double error = steady_simulation(evaporating(mesh, soil_catalogue("loam")), Tpfa(mesh), options)
                                 .balance()
                                 .inflow("top")
                                 .evaporation /
                             loam_evaporation -
                         1;
    CAPTURE(cells, error, warning);
    REQUIRE(warning.empty() == (error < 0.05));
    if (!warning.empty()) CHECK_THAT(stated(), WithinRel(error, 0.1));
  }
  for (const NamedScheme& scheme : every_scheme()) {
    warning.clear();
    const Box box{.cells = {2, 10}};
    const AnyMesh mesh = scheme.simplices ? simplex_mesh(box) : box_mesh(box);
    Richards model = evaporating(mesh, soil_catalogue("loam"));
    model.set_initial(WaterTable{0});
    Simulation(model, scheme.on(mesh), options).run({.end = 1e8});
    CAPTURE(scheme.name, warning);
    CHECK(warning.find("Weighting::integral") != std::string::npos);
  }
}

TEST_CASE("The error of upstream weighting is found on a large mesh too, and behind much rain",
          "[schemes][slow]") {
  const AnyMesh mesh = box_mesh({.upper = {100, 1}, .cells = {GENERATE(1, 300), 50}});
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_initial(PressureHead{-1});
  model.set_boundary("ymax", Atmosphere{.rain = Field::series({0, 15 * units::day}, {0, 0.02 / units::day}),
                                        .evaporation = 0.004 / units::day});
  model.set_boundary("ymin", FreeDrainage{});
  std::string warning;
  Simulation(model, Tpfa(mesh), {.warn = [&](const std::string& message) { warning += message; }})
      .run({.end = 20 * units::day});
  CHECK(warning.find("evaporates") != std::string::npos);
}

/// Water displaces oil of the same viscosity from the unit length.
TwoPhase flood(const AnyMesh& mesh, Formulation formulation = Formulation::phase_pressure) {
  TwoPhase model(mesh);
  model.set_formulation(formulation);
  model.set_fluids({.viscosity = 1e-3}, {.viscosity = 1e-3});
  model.set_rock({1, 1e-9}, {.relative_permeability = Corey{2, 2}});
  model.set_initial(Pressure{0}, Saturation{0});
  model.set_boundary("xmin", Inflow{1});
  model.set_boundary("xmax", Pressure{0});
  return model;
}

/// In L1, from the cell means of Buckley and Leverett's solution at t = 0.5. The water behind the place x
/// that has the saturation s is x s + t (1 - f(s)).
double flood_error(Index cells, const TpfaOptions& options, Formulation formulation) {
  static constexpr double end = 0.5;
  const auto behind = [](double x) {
    const auto total = [](double s) { return s * s + (1 - s) * (1 - s); };
    double low = 1 / std::numbers::sqrt2;
    double high = 1;
    for (int halving = 0; halving < 50; ++halving) {
      const double s = (low + high) / 2;
      (end * 2 * s * (1 - s) / std::pow(total(s), 2) > x ? low : high) = s;
    }
    return std::min(end, x * low + end * (1 - low * low / total(low)));
  };
  const AnyMesh mesh = box_mesh({.cells = {cells}});
  Simulation simulation(flood(mesh, formulation), Tpfa(mesh, options));
  simulation.run({.end = end});
  CHECK(simulation.bounds_violation() < 1e-9);
  coupled::check_balances(simulation);
  const auto saturation = simulation.field("saturation");
  CHECK(std::ranges::is_sorted(saturation, [](double a, double b) { return a > b + 1e-7; }));
  double error = 0;
  for (Index cell = 0; cell < cells; ++cell)
    error += std::abs(saturation[cell] / cells - behind((cell + 1.0) / cells) + behind(1.0 * cell / cells));
  return error;
}

TEST_CASE("A limited front reaches upstream's error with a quarter of the cells", "[schemes]") {
  for (const Formulation formulation : {Formulation::phase_pressure, Formulation::global_pressure})
    CHECK(flood_error(50, limited, formulation) < flood_error(200, {}, formulation));
}

TEST_CASE("Steps of second order give a shock its right height on fine meshes", "[schemes][slow]") {
  constexpr Formulation formulation = Formulation::phase_pressure;
  CHECK(flood_error(200, limited, formulation) < 0.35 * flood_error(50, limited, formulation));
  CHECK(flood_error(800, {}, formulation) < 0.35 * flood_error(200, {}, formulation));
}

TEST_CASE("Limited mobilities have the exact Jacobian, and carry a solute", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {5, 4}});
  TwoPhase model = flood(mesh);
  model.set_gravity({0, -10});
  model.set_initial(Pressure{[](const Point& x) { return 1e4 * std::cos(3 * x.x() + x.y()); }},
                    Saturation{[](const Point& x) { return 0.5 + 0.3 * std::sin(2 * x.x() + 3 * x.y()); }});
  model.add_well({.name = "well", .at = {0.5, 0.6}, .radius = 1e-3, .control = Rate{-0.1}});
  Assembler assembler(model, Tpfa(mesh, limited));
  assembler.begin_step(0.1, 0.1);
  CHECK(jacobian_error(assembler) < 1e-5);

  Transport solute(mesh);
  solute.set_material({});
  solute.set_initial({[](const Point& x) { return x.x() < 0.5 ? 2 : 1; }});
  solute.set_entering("xmin", {2});
  Simulation simulation(model, Tpfa(mesh, limited), quiet);
  simulation.carry(solute, CombinedCell(mesh, Average::arithmetic, Weighting::limited));
  check_resumption(simulation, {.end = 0.05});
  simulation.run({.end = 0.2});
  coupled::check_balances(simulation);
  CHECK(solutes::deviation(simulation, 1.5) < 0.5 + 1e-8);
}

/// Of a Gaussian peak that moves across the mesh, in L2.
template <class Scheme>
double peak_error(Index cells, Weighting weighting) {
  constexpr double diffusion = 1e-4;
  const Box box{.upper = {2, 1.4}, .cells = {cells, cells * 7 / 10}};
  const AnyMesh mesh = std::same_as<Scheme, CombinedCell> ? box_mesh(box) : simplex_mesh(box);
  const Point velocity(0.8, 0.4);
  const Field exact = [&](const Point& x, double t) {
    const double width = 0.02 + 4 * diffusion * t;
    return 0.02 / width * std::exp(-(x - Point(0.5, 0.5) - t * velocity).squared_norm() / width);
  };
  Transport model(mesh);
  model.set_material({.porosity = 1, .diffusion = diffusion});
  model.set_velocity(velocity);
  model.set_initial({[&](const Point& x) { return exact(x, 0); }});
  model.set_boundary(Faces{}, Concentration{0});
  Simulation simulation(model, Scheme(mesh, Average::arithmetic, weighting));
  simulation.run({.end = 1});
  CHECK(std::ranges::min(simulation.node_field("concentration")) > -1e-10);
  CHECK(simulation.balance().error() < 1e-10);
  return simulation.l2_error("concentration", exact);
}

TEST_CASE("A limited peak reaches upstream's error with a quarter of the cells per axis", "[schemes][slow]") {
  CHECK(peak_error<CombinedCell>(40, Weighting::limited) <
        peak_error<CombinedCell>(160, Weighting::upstream));
  CHECK(peak_error<CombinedVertex>(40, Weighting::limited) <
        peak_error<CombinedVertex>(160, Weighting::upstream));
  CHECK(peak_error<CombinedFace>(40, Weighting::limited) < peak_error<CombinedFace>(80, Weighting::upstream));
}

TEST_CASE("A weighting is refused where it does not apply", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {4}});
  Richards soil = evaporating(mesh, soil_catalogue("loam"));
  soil.set_initial(WaterTable{0});
  check_refusal([&] { return Simulation(flood(mesh), Tpfa(mesh, integral)); }, {"Richards"});
  check_refusal([&] { return Simulation(soil, Tpfa(mesh, limited)); }, {"two phases"});
  check_refusal([&] { return Tpfa(mesh, {.weighting = Weighting::centred}); }, {"GradientNetwork"});
  check_refusal([&] { return GradientNetwork(Hmm(mesh), Weighting::limited); }, {"Tpfa"});
  check_refusal([&] { return CombinedCell(mesh, Average::arithmetic, Weighting::integral); }, {"limited"});
}

}  // namespace weighting
