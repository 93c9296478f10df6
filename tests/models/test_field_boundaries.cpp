#include <numbers>

#include "../examples/papers/every_scheme.hpp"
#include "testing.hpp"

namespace field {

using namespace permea;

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};
constexpr double conductivity = 1e-6;
const Soil gardner{
    .porosity = 0.4, .permeability = Fluid{}.permeability(conductivity), .retention = Gardner{2}};

/// Calls `visit(soil, scheme)` with a strip of Gardner's soil, 1 m high and 0.1 m wide, for each scheme.
template <class Visit>
void for_each_strip(Index cells, const Visit& visit) {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const Box box{.upper = {0.1, 1}, .cells = {1, cells}};
    Richards model(scheme.simplices ? simplex_mesh(box) : box_mesh(box));
    model.set_soil(gardner);
    visit(model, scheme.on(model.mesh()));
  }
}

TEST_CASE("Rain fills a closed soil, ponds and runs off, and then the pond evaporates", "[models]") {
  for_each_strip(10, [](Richards& model, const auto& scheme) {
    model.set_initial(PressureHead{-0.5});
    model.set_boundary("ymax", Atmosphere{.rain = Field::series({0, 1e6}, {1e-6, 0}),
                                          .evaporation = Field::series({0, 1e6}, {0, 1e-8}),
                                          .maximum_ponding = 0.05});
    Simulation simulation(model, scheme, quiet);
    simulation.run({.end = 4e6, .step = 3e5});
    const Exchange surface = simulation.balance().inflow("ymax");
    const double room = 0.04 * (1 - std::exp(-1));
    CHECK_THAT(surface.total, WithinRel(room, 1e-6));
    CHECK_THAT(surface.runoff, WithinRel(0.1 - room - 0.005, 1e-6));
    CHECK_THAT(surface.evaporation, WithinRel(0.003, 1e-9));
    CHECK_THAT(surface.pond, WithinRel(0.002, 1e-5));
    simulation.run({.end = 7e6, .step = 3e5});
    CHECK_THAT(simulation.balance().change, WithinRel(room - 0.001, 1e-5));
    CHECK(simulation.balance().error() < 1e-7);
  });
}

TEST_CASE("Steady evaporation from a water table is Gardner's, or the demand if that is less", "[models]") {
  for_each_strip(100, [](Richards& model, const auto& scheme) {
    model.set_boundary("ymin", PressureHead{0});
    model.set_boundary("ymax", Atmosphere{.evaporation = 1e-6, .minimum_head = -1.5});
    const double most = conductivity * (std::exp(-2) - std::exp(-3)) / (1 - std::exp(-2));
    CHECK_THAT(steady_simulation(model, scheme, quiet).balance().inflow("ymax").rate,
               WithinRel(-0.1 * most, 0.02));
    model.set_boundary({.name = "mild", .on = "ymax"},
                       Atmosphere{.evaporation = 0.9 * most, .minimum_head = -1.5});
    CHECK_THAT(steady_simulation(model, scheme, quiet).balance().inflow("ymin").rate,
               WithinRel(0.09 * most, 1e-7));
  });
}

TEST_CASE("Soil that is drier than the minimum head neither evaporates nor gets water from the air",
          "[models]") {
  for_each_strip(5, [](Richards& model, const auto& scheme) {
    model.set_initial(PressureHead{-3});
    model.set_boundary("ymax", Atmosphere{.rain = 1e-12, .evaporation = 1e-7, .minimum_head = -1});
    Simulation simulation(model, scheme, quiet);
    simulation.run({.end = 1e5, .step = 5e4});
    CHECK_THAT(simulation.balance().inflow("ymax").total, WithinRel(1e-8, 1e-6));
    CHECK_THAT(simulation.balance().inflow("ymax").evaporation, WithinAbs(0, 1e-15));
  });
}

TEST_CASE("Under steady rain, free drainage leaves the head at which the conductivity is the rain",
          "[models]") {
  for_each_strip(5, [](Richards& model, const auto& scheme) {
    model.set_boundary("ymax", Atmosphere{.rain = conductivity / 10});
    model.set_boundary("ymin", FreeDrainage{});
    const Simulation state = steady_simulation(model, scheme, quiet);
    CHECK(state.l2_error("pressure_head", -std::log(10) / 2) < 1e-7);
    CHECK(state.time() == 0);
  });
}

TEST_CASE("A dam with a seepage face has Charny's discharge on every scheme", "[models][slow]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const Box box{.upper = {10, 10}, .cells = {30, 30}};
    Richards model(scheme.simplices ? simplex_mesh(box) : box_mesh(box));
    model.set_soil(soil_catalogue("sand"));
    model.set_boundary("xmin", Head{10});
    model.set_boundary("xmax", Head{2});
    model.set_boundary({.name = "face", .on = "xmax", .where = [](const Point& x) { return x.y() > 2; }},
                       Seepage{});
    const Balance balance = steady_simulation(model, scheme.on(model.mesh()), quiet).balance();
    CHECK_THAT(balance.inflow("xmin").rate, WithinRel(7.128 / units::day * (100 - 4) / 20, 0.03));
    CHECK(balance.inflow("face").rate < -0.2 * balance.inflow("xmin").rate);
    CHECK_THAT(balance.gross_inflow, WithinRel(balance.gross_outflow, 1e-7));
  }
}

TEST_CASE("Roots take the transpiration times Feddes's factor", "[models]") {
  for (const auto& [head, factor] : {std::pair{-0.05, 0.0}, {-0.175, 0.5}, {-1, 1}, {-61, 0.25}, {-90, 0}}) {
    Richards model(simplex_mesh({.upper = {3, 1}, .cells = {3, 4}}));
    model.set_gravity({});
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(PressureHead{head});
    model.add_roots({.where = [](const Point& x) { return x.y() > 0.5; }},
                    {.transpiration = 1e-8, .density = [](const Point& x) { return x.y(); }});
    Simulation simulation(model, Tpfa(model.mesh()), quiet);
    simulation.step(1e-2);
    CHECK_THAT(simulation.balance().inflow("roots").rate, WithinAbs(-3e-8 * factor, 1e-13));
    check_refusal([&] { model.add_roots({}, {.transpiration = 1e-8, .stress = {-1, -0.5}}); }, {"descend"});
  }
}

TEST_CASE("With specific storage, a head diffuses into saturated soil", "[models]") {
  for_each_strip(50, [](Richards& model, const auto& scheme) {
    Soil soil = gardner;
    soil.specific_storage = 1e-3;
    model.set_soil(soil);
    model.set_initial(Head{5});
    model.set_boundary("ymin", Head{6});
    Simulation simulation(model, scheme, quiet);
    simulation.run({.end = 40, .step = 0.5});
    CHECK_THAT(simulation.balance().change,
               WithinRel(0.1 * 1e-3 * 2 * std::sqrt(0.04 / std::numbers::pi), 0.01));
    CHECK(std::ranges::max(simulation.field("saturation")) == 1);
  });
}

TEST_CASE("A problem in days has the solution of that in seconds", "[models]") {
  std::vector<Balance> balances;
  for (const double unit : {1.0, units::day}) {
    Richards model(box_mesh({.cells = {40}}));
    model.set_fluid({.viscosity = 1e-3 / unit});
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(PressureHead{-10});
    model.set_boundary("xmax", Atmosphere{.rain = Field::series({0, 7200 / unit}, {1e-5 * unit, 0}),
                                          .evaporation = 1e-7 * unit});
    model.set_boundary("xmin", FreeDrainage{});
    Simulation simulation(model, Tpfa(model.mesh()));
    simulation.run({.end = 5e5 / unit});
    balances.push_back(simulation.balance());
  }
  CHECK_THAT(balances[1].change, WithinRel(balances[0].change, 1e-6));
  CHECK_THAT(balances[1].inflow("xmax").runoff, WithinRel(balances[0].inflow("xmax").runoff, 1e-6));
}

TEST_CASE("A steady state that does not exist, or is not unique, is an error", "[models]") {
  Richards model(box_mesh({.cells = {10}}));
  model.set_soil(gardner);
  model.set_boundary("xmax", Inflow{1e-7});
  check_refusal([&] { return steady_simulation(model, Tpfa(model.mesh())); }, {"initial"});
  model.set_initial(PressureHead{-1});
  check_refusal<StepError>([&] { return steady_simulation(model, Tpfa(model.mesh())); },
                           {"steady state", "xmax"});
  model.set_boundary("xmin", FreeDrainage{});
  for (const double inflow : {0.0, 2 * conductivity}) {
    model.set_boundary("xmax", Inflow{inflow});
    check_refusal<StepError>([&] { return steady_simulation(model, Hmm(model.mesh()), quiet); },
                             {"There may be none"});
  }
}

TEST_CASE("Flat cells take all of a moderate rain", "[models][slow]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const Box box{.upper = {20, 2}, .cells = {4, 10}};
    Richards model(scheme.simplices ? simplex_mesh(box) : box_mesh(box));
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(WaterTable{0});
    model.set_boundary("ymax", Atmosphere{1e-6});
    Simulation simulation(model, scheme.on(model.mesh()), quiet);
    simulation.run({.end = 1e5, .tolerance = 1e-3});
    CHECK(simulation.balance().inflow("ymax").runoff < 0.02);  // of 2
  }
}

TEST_CASE("A hillslope of flat, obtuse cells runs on every scheme", "[models][slow]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    Richards model(simplex_mesh({.upper = {30, 2}, .cells = {6, 10}, .map = [](const Point& x) {
                                   return Point(x.x(), x.y() + 0.1 * x.x());
                                 }}));
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(WaterTable{1});
    model.set_boundary("ymax", Atmosphere{Field::series({0, 172800}, {1e-6, 0}), 5e-8});
    model.set_boundary("xmin", Seepage{});
    Simulation simulation(model, scheme.on(model.mesh()), quiet);
    simulation.run({.end = 5e5, .tolerance = 1e-3});
    CHECK(simulation.balance().error() < 1e-7);
    CHECK(simulation.balance().inflow("ymax").runoff < 0.1);  // of 5.2
  }
}

TEST_CASE("The solute of the rain reaches the soil through evaporation and ponds, and runoff takes its own",
          "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {20}});
  const auto run = [&](const Atmosphere& weather, const Field& in_rain, double head, double end) {
    Richards model(mesh);
    model.set_soil(gardner);
    model.set_initial(Head{std::min(head, 0.9)});
    model.set_boundary("xmax", weather);
    model.set_boundary("xmin", Head{head});
    Transport solute(mesh);
    solute.set_material({.longitudinal_dispersivity = 0.05});
    solute.set_entering("xmax", {in_rain});
    solute.set_entering("xmin", {1});
    Simulation simulation(model, Tpfa(mesh), quiet);
    simulation.carry(solute, CombinedCell(mesh));
    simulation.run({.end = end, .step = end / 50});
    return simulation.balances()[1].inflow("xmax");
  };
  for (const double evaporation : {3e-8, 5e-8, 8e-8})
    CHECK_THAT(run({5e-8, evaporation}, 2, 0.5, 1e6).total, WithinRel(0.1, 1e-9));
  const Field storm = Field::series({0, 1e4}, {1e-5, 0});
  CHECK_THAT(run({.rain = storm, .maximum_ponding = 1}, Field::series({0, 1e4}, {1, 0}), 0.5, 1e6).total,
             WithinRel(0.1, 1e-6));
  CHECK_THAT(run({.evaporation = 1e-7}, 0, 2, 1e8).rate, WithinRel(-conductivity, 1e-6));
}

TEST_CASE("An initial water table above the surface is a pond", "[models]") {
  Richards model(box_mesh({.cells = {5}}));
  model.set_soil(gardner);
  model.set_initial(WaterTable{1.05});
  model.set_boundary("xmax", Atmosphere{.evaporation = 1e-8, .maximum_ponding = 0.1});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.run({.end = 5e5, .step = 1e5});
  CHECK_THAT(simulation.balance().inflow("xmax").pond, WithinRel(0.045, 1e-6));
}

}  // namespace field
