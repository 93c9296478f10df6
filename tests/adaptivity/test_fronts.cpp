#include <permea/adaptivity/adaptivity.hpp>
#include <permea/permea.hpp>

#include "simulation/resumption.hpp"

using namespace permea;

namespace fronts {

using Maker = std::function<Simulation(const AnyMesh&, const SolverOptions&)>;

/// Those of upstream weighting are not of the mesh.
const SolverOptions silent{.warn = [](const std::string& message) {
  if (message.find("weighting") == std::string::npos) FAIL_CHECK(message);
}};

Richards soil_under_rain(const AnyMesh& mesh, const Atmosphere& weather) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_initial(PressureHead{-5});
  const std::array<const char*, 3> tops{"xmax", "ymax", "zmax"};
  model.set_boundary({.name = "rain",
                      .on = tops[mesh.dimension() - 1],
                      .where = [&](const Point& x) { return mesh.dimension() == 1 || x.x() < 0.1; }},
                     weather);
  return model;
}

template <class Scheme>
Simulation infiltration(const AnyMesh& mesh, const SolverOptions& options) {
  return {soil_under_rain(mesh, {.rain = 2e-6}), Scheme(mesh), options};
}

template <class Scheme>
Simulation salty_pond(const AnyMesh& mesh, const SolverOptions& options) {
  Simulation simulation(
      soil_under_rain(mesh, {.rain = Field::series({0, 3000}, {3e-5, 0}), .maximum_ponding = 0.1}),
      Scheme(mesh), options);
  Transport salt(mesh);
  salt.set_material({.longitudinal_dispersivity = 0.005, .transverse_dispersivity = 0.005});
  salt.set_entering("rain", Concentration{Field::series({0, 2000}, {0, 1})});
  simulation.carry(salt, CombinedCell(mesh));
  return simulation;
}

Simulation waterflood(const AnyMesh& mesh, const SolverOptions& options) {
  TwoPhase model(mesh);
  model.set_fluids({}, {.viscosity = 4e-3});
  model.set_rock({.porosity = 0.2, .permeability = 1e-13}, {.relative_permeability = Corey{}});
  model.set_initial(Pressure{1e7}, Saturation{0});
  model.add_well({.name = "in", .at = {0.051, 0.049}, .radius = 1e-4, .control = Rate{4e-7}});
  model.set_boundary("xmax", Pressure{1e7});
  return {model, CompositeTpfa(mesh), options};
}

template <class Scheme>
Simulation plume(const AnyMesh& mesh, const SolverOptions& options) {
  Transport solute(mesh);
  solute.set_material({.porosity = 0.25, .diffusion = 2e-9});
  solute.set_velocity(Point(2e-6, 1e-6));
  solute.set_initial(
      Concentration{[](const Point& x) { return std::exp(-(x - Point(0.1, 0.1)).squared_norm() / 1e-3); }});
  solute.set_boundary("xmax", Outflow{});
  solute.set_boundary("ymax", Outflow{});
  return {solute, Scheme(mesh), options};
}

/// The distance in L1 from a field on a uniform mesh, over how much that has changed.
double distance(const Simulation& own, const Simulation& uniform, const std::vector<double>& start,
                const std::string& field) {
  const std::vector<double> values = cell_means(own.mesh(), own.field(field), uniform.mesh());
  const std::vector<double> expected = uniform.field(field);
  std::array<double, 2> sums{};
  for (std::size_t cell = 0; cell < values.size(); ++cell)
    sums = {sums[0] + std::abs(values[cell] - expected[cell]),
            sums[1] + std::abs(expected[cell] - start[cell])};
  return sums[0] / sums[1];
}

/// It must conserve, keep the bounds, refine and coarsen, and come near the finest uniform mesh.
void check_following(const Box& box, bool simplices, const Maker& make, const Schedule& schedule,
                     const std::string& field, int halvings = 3) {
  struct Watcher {
    const std::string& field;
    double lowest;
    Index cells = 0;
    double all_cells = 0;
    int changes = 0;
    void after_step(const Simulation& state) {
      changes += std::exchange(cells, state.mesh().cell_count()) != state.mesh().cell_count() ? 1 : 0;
      all_cells += cells;
      const auto [least, highest] = std::ranges::minmax(state.field(field));
      CHECK((least >= lowest && highest <= 1 + 1e-6));
    }
  };
  const AnyMesh base = simplices ? simplex_mesh(box) : box_mesh(box);
  const AdaptiveMesh coarse(base);
  Simulation uniform = make(
      coarse.adapted(std::vector<int>(base.cell_count(), halvings * coarse.levels_per_halving())), silent);
  const std::vector<double> start = uniform.field(field);
  uniform.run(schedule);
  Simulation following = follow_fronts(base, make, {.halvings = halvings, .solver = silent});
  Watcher watcher{field, std::min(std::ranges::min(start), std::ranges::min(uniform.field(field))) - 1e-3};
  following.run(schedule, watcher);
  CAPTURE(field, simplices);
  CHECK(watcher.changes > 1);
  CHECK(watcher.all_cells / static_cast<double>(following.statistics().steps) <
        0.7 * uniform.mesh().cell_count());
  CHECK(distance(following, uniform, start, field) < 0.04);
  CHECK(following.statistics().steps < 2 * uniform.statistics().steps);
  for (const Balance& balance : following.balances()) {
    CAPTURE(balance.quantity);
    CHECK(std::abs(balance.adjustment) < 1e-10 * balance.turnover());
    CHECK(balance.error() < 1e-6);
  }
}

const Box square{.upper = {0.4, 0.4}, .cells = {4, 4}};

}  // namespace fronts

TEST_CASE("a mesh follows water into dry soil", "[adaptivity]") {
  using namespace fronts;
  check_following({.upper = {0.8}, .cells = {8}}, false, infiltration<Tpfa>, {.end = 4e4}, "saturation", 4);
  check_following(square, false, infiltration<CompositeTpfa>, {.end = 2e4, .step = 1000}, "saturation");
}

TEST_CASE("a mesh follows water into dry soil on every kind of cell and scheme", "[adaptivity][slow]") {
  using namespace fronts;
  const Schedule schedule{.end = 2e4};
  SECTION("flat cells") {
    check_following({.upper = {0.8, 0.4}, .cells = {8, 12}}, false, infiltration<CompositeTpfa>, schedule,
                    "saturation", 2);
  }
  SECTION("hmm") { check_following(square, false, infiltration<Hmm>, schedule, "saturation"); }
  SECTION("vag") { check_following(square, false, infiltration<Vag>, schedule, "saturation"); }
  SECTION("monotone") { check_following(square, false, infiltration<Monotone>, schedule, "saturation"); }
  SECTION("rt0") {
    check_following(square, true, infiltration<HybridRaviartThomas<0>>, schedule, "saturation");
  }
  SECTION("mfmfe") { check_following(square, true, infiltration<Mfmfe>, schedule, "saturation"); }
  SECTION("bricks") {
    check_following({.upper = {0.4, 0.1, 0.4}, .cells = {4, 1, 4}}, false, infiltration<CompositeTpfa>,
                    schedule, "saturation");
  }
}

TEST_CASE("a mesh follows a waterflood and a plume", "[adaptivity][slow]") {
  using namespace fronts;
  check_following(square, false, waterflood, {.end = 1e4}, "saturation", 4);
  check_following(square, false, plume<CombinedCell>, {.end = 2e4}, "concentration", 4);
  check_following(square, true, plume<CombinedFace>, {.end = 2e4}, "concentration", 4);
}

TEST_CASE("a mesh follows a solute from a held inlet", "[adaptivity]") {
  const auto make = [](const AnyMesh& mesh, const SolverOptions& options) {
    Transport solute(mesh);
    solute.set_material({.porosity = 0.25, .diffusion = 2.5e-9});
    solute.set_velocity(Point(2.5e-7));
    solute.set_boundary("xmin", Concentration{1});
    solute.set_boundary("xmax", Outflow{});
    return Simulation(solute, CombinedCell(mesh), options);
  };
  Simulation simulation =
      follow_fronts(box_mesh({.upper = {2}, .cells = {10}}), make, {.halvings = 6, .solver = fronts::silent});
  simulation.run({.end = 5e5});
  // Ogata and Banks (1961), with a velocity of 1e-6 m/s in the pores, and a diffusion of 1e-8 m2/s.
  const double width = 2 * std::sqrt(5e-3);
  const auto exact = [&](const Point& x) {
    return (std::erfc((x.x() - 0.5) / width) + std::exp(100 * x.x()) * std::erfc((x.x() + 0.5) / width)) / 2;
  };
  CHECK(simulation.centre_error("concentration", exact) < 0.005);
  CHECK(simulation.mesh().cell_count() < 320);
}

TEST_CASE("ponds and their solute go to the new mesh", "[adaptivity]") {
  using namespace fronts;
  check_following(square, false, salty_pond<CompositeTpfa>, {.end = 8000}, "concentration");
}

TEST_CASE("a run that follows fronts is resumed bit for bit", "[adaptivity]") {
  using namespace fronts;
  const AnyMesh base = box_mesh(square);
  check_resumption(follow_fronts(base, salty_pond<CompositeTpfa>, {.halvings = 2, .solver = silent}),
                   {.end = 5000, .tolerance = 1e-2, .output_every = 2500});
  Simulation flood = follow_fronts(base, waterflood, {.halvings = 2, .solver = silent});
  check_resumption(flood, {.end = 1e4, .step = 1000});
  check_refusal([&] { flood.restore(waterflood(base, silent).checkpoint()); }, {"did not follow fronts"});
}

TEST_CASE("a soil at rest keeps its mesh and its state", "[adaptivity]") {
  const auto make = [](const AnyMesh& mesh, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil(soil_catalogue("sand"));
    model.set_soil({.where = [](const Point& x) { return x.y() > 0.237 + 0.1 * x.x(); }},
                   soil_catalogue("loam"));
    model.set_initial(WaterTable{0.12});
    model.set_boundary("ymin", WaterTable{0.12});
    return Simulation(model, CompositeTpfa(mesh), options);
  };
  Simulation simulation = follow_fronts(box_mesh(fronts::square), make, {.solver = fronts::silent});
  const AnyMesh first = simulation.mesh();
  simulation.run({.end = units::day, .step = units::hour});
  CHECK(simulation.mesh().same_cells(first));
  for (const double head : simulation.field("head")) CHECK_THAT(head, WithinAbs(0.12, 1e-10));

  // It sees the loam as the finest uniform mesh does.
  const auto loam = [](const Simulation& own) {
    double sum = 0;
    const std::vector<double> materials = own.fields().back().values;
    for (Index cell = 0; cell < own.mesh().cell_count(); ++cell)
      sum += materials[cell] * own.mesh().cell_measure(cell);
    return sum;
  };
  CHECK_THAT(loam(simulation), WithinRel(loam(make(refined(box_mesh(fronts::square), 3), {})), 1e-12));
}

TEST_CASE("what is set stays set on later meshes, and what cannot is refused", "[adaptivity]") {
  using namespace fronts;
  const AnyMesh base = box_mesh(square);
  Simulation simulation = follow_fronts(base, infiltration<CompositeTpfa>, {.solver = silent});
  simulation.set_rate("rain", 1e-6);
  for (int step = 0; step < 10; ++step) simulation.step(2000);
  CHECK(simulation.mesh().cell_count() > base.cell_count());
  CHECK_THAT(simulation.balance().change, WithinRel(1e-6 * 0.1 * 2e4, 1e-5));
  CHECK(simulation.statistics().steps == 10);
  check_refusal([&] { simulation.update(infiltration<Tpfa>(base, {})); }, {"follows fronts"});
  check_refusal([&] { simulation.keep_flux_totals(); }, {"follows fronts"});
  check_refusal([&] { return follow_fronts(base, infiltration<Tpfa>, {.fields = {"saturatoin"}}); },
                {"saturatoin", "\"saturation\""});
  check_refusal(
      [&] {
        return follow_fronts(base, [&](const AnyMesh& /*mesh*/, const SolverOptions& options) {
          return plume<CombinedCell>(box_mesh(square), options);
        });
      },
      {"on the mesh that it is given"});

  int warnings = 0;
  const SolverOptions counting{.warn = [&](const std::string& message) {
    warnings += message.find("max_cells, which is 60") != std::string::npos ? 1 : 0;
  }};
  Simulation limited =
      follow_fronts(base, infiltration<CompositeTpfa>, {.max_cells = 60, .solver = counting});
  limited.run({.end = 2e4, .step = 1000, .output_every = 1000},
              [](const Simulation& state) { CHECK(state.mesh().cell_count() <= 60); });
  CHECK(warnings == 1);
}
