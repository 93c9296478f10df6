#include <numbers>
#include <permea/permea.hpp>

#include "../examples/papers/layered_cases.hpp"
#include "simulation/jacobian.hpp"

using namespace permea;

namespace {

/// The heat equation, as a model that the library does not know.
struct Heat {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& u) const {
    return {.storage = u, .potential = u, .mobility = 1.0};
  }
  [[nodiscard]] static double unknown(double potential) { return potential; }
};

/// A cosine that decays in a closed rod.
Problem cooling_rod() {
  return {
      .mesh = box_mesh<1>({.cells = {200}}),
      .quantity = "heat",
      .materials = {{"rod", Heat{}}},
      .cell_materials = std::vector<Index>(200, 0),
      .initial = [](Index /*material*/, const Point& x) { return 1 + std::cos(std::numbers::pi * x.x()); },
      .outputs = {{"temperature", "K", [](const Problem::Sample& at) { return at.state.potential; }}}};
}

Richards loam_column(const BoundaryCondition& surface) {
  Richards model(box_mesh<1>({.cells = {20}}));
  model.set_soil(Cells{.name = "loam"}, soil_catalogue("loam"));
  model.set_initial(PressureHead{-1.0});
  model.set_boundary({.name = "surface", .on = "xmax"}, surface);
  return model;
}

}  // namespace

TEST_CASE("Jacobians agree with finite differences", "[simulation]") {
  const Soil soil = GENERATE(layered_cases[0].sand(), soil_catalogue("clay"), Soil{0.4, 1e-12, Gardner{2}},
                             Soil{0.3, 1e-12, Haverkamp{2.7, 3.96, 5.2, 4.74}},
                             Soil{0.4, 1e-12, RetentionTable({0, 1e3, 1e4}, {1, 0.6, 0.1}), 0.1, Corey{}});
  const int variable = GENERATE(0, 1, 2);
  for (const AnyMesh& mesh :
       std::vector<AnyMesh>{box_mesh({.cells = {6, 6}}), simplex_mesh({.cells = {2, 3}}), mixed_solids()}) {
    Random random;
    Richards model(mesh);
    if (variable == 1) model.set_primary_variable<PressureOnly>();
    if (variable == 2) model.set_primary_variable<SaturationOnly>();
    model.set_soil(soil);
    model.set_soil({.where = [](const Point& x) { return x.x() > 0.7; }}, soil_catalogue("loam"));
    model.set_initial(
        PressureHead{[&](const Point& /*x*/) { return random(-0.8, variable == 2 ? -0.2 : 0.3); }});
    model.set_boundary(Faces{}, Inflow{1e-6});
    model.set_boundary({.where = [](const Point& x) { return x.y() < 0.01; }}, PressureHead{-0.4});
    if (variable != 2)
      model.add_well(
          {.at = {0.3, 0.45}, .all_layers = mesh.dimension() == 3, .radius = 1e-3, .control = Rate{1e-6}});
    Assembler assembler(model, Tpfa(mesh, {.interface_cells = 0.01}));
    assembler.begin_step(100, 100);
    CHECK(jacobian_error(assembler) < 1e-5);
  }
}

TEST_CASE("Jacobians of compressible flow agree with finite differences", "[simulation]") {
  const AnyMesh mesh = GENERATE(
      simplex_mesh({.cells = {3, 3}}),
      box_mesh({.cells = {2, 2, 2}, .map = [](const Point& x) { return x + 0.2 * x.x() * x.y() * x; }}));
  Random random;
  Compressible model(mesh);
  model.set_fluid({.density = 1, .viscosity = 2, .compressibility = 0.5});
  model.set_gravity({0, GENERATE(0.0, -1.0)});
  model.set_rock({0.2, [](const Point& x) { return 1 + 9 * x.x(); }});
  model.set_initial(Pressure{[&](const Point& /*x*/) { return random(1, 3); }});
  model.set_boundary("xmin", Pressure{2});
  model.set_boundary("ymax", Inflow{1});
  model.add_well({.at = {0.6, 0.4}, .all_layers = mesh.dimension() == 3, .radius = 1e-3, .control = Rate{1}});
  for (Assembler assembler : {Assembler(model, Tpfa(mesh)), Assembler(model, Mfmfe(mesh)),
                              Assembler(model, Mfmfe(mesh, {.symmetric = false}))}) {
    assembler.begin_step(0.1, 0.1);
    CHECK(jacobian_error(assembler) < 1e-7);
  }
}

TEST_CASE("a closed column that is full keeps the level of its pressure", "[simulation]") {
  Richards model = loam_column(Inflow{0});
  model.set_initial(PressureHead{0});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.run({.end = units::day, .step = GENERATE(0.0, 3600.0)});
  CHECK_THAT(simulation.value("pressure_head", 0) - simulation.value("pressure_head", 19),
             WithinAbs(0.95, 1e-6));
  CHECK(std::abs(simulation.value("pressure_head", 19)) < 1);
}

TEST_CASE("adaptive steps are controlled by accuracy", "[simulation]") {
  const Problem rod = cooling_rod();
  const auto error = [&](double tolerance, int order) {
    Simulation simulation(rod, Tpfa(rod.mesh));
    simulation.run({.end = 0.1, .tolerance = tolerance, .order = order});
    return simulation.centre_error("temperature", [](const Point& x, double t) {
      return 1 + std::exp(-std::numbers::pi * std::numbers::pi * t) * std::cos(std::numbers::pi * x.x());
    });
  };
  CHECK(error(Schedule{}.tolerance, 2) < 2e-3);
  CHECK_THAT(error(1e-3, 1) / error(1e-5, 1), WithinAbs(10, 2));
}

TEST_CASE("outputs come exactly at their times", "[simulation]") {
  const Richards model = loam_column(Inflow{1e-7});
  Simulation simulation(model, Tpfa(model.mesh()));
  std::vector<double> times;
  simulation.run(
      {.end = 1000, .step = GENERATE(0.0, 70.0), .output_every = 300, .output_times = {1000, 0, 0.1, 600}},
      [&](const Simulation& now) { times.push_back(now.time()); });
  CHECK(times == std::vector<double>{0, 0.1, 300, 600, 900, 1000});
  CHECK_THAT(simulation.balance().change, WithinRel(1e-4, 1e-5));
}

TEST_CASE("adaptive steps miss no short pulse and no cycle", "[simulation]") {
  Richards model =
      loam_column(Inflow{[](const Point& /*x*/, double t) { return t > 5e5 && t < 5e5 + 600 ? 1e-6 : 0; }});
  model.set_initial(WaterTable{-1.0});
  model.add_source({.name = "tide"}, [](const Point& /*x*/, double t) {
    return 1e-8 * std::pow(std::sin(std::numbers::pi * t / 1e5), 2);
  });
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.run({.end = 1e6, .output_times = {5e5 + 600}});
  CHECK_THAT(simulation.balance().inflow("surface").total, WithinRel(6e-4, 1e-9));
  CHECK_THAT(simulation.balance().inflow("tide").total, WithinRel(5e-3, 0.02));
  CHECK(simulation.balance().error() < 1e-7);
}

TEST_CASE("a fixed step that fails is cut and retried", "[simulation]") {
  const Richards model = loam_column(PressureHead{0.0});
  Simulation simulation(model, Tpfa(model.mesh()), {.newton = {.max_iterations = 4}});
  simulation.run({.end = 2e4, .step = 1e4});
  CHECK(simulation.statistics().rejected_steps > 0);
  CHECK(simulation.time() == 2e4);
  CHECK(simulation.balance().error() < 1e-7);
}

TEST_CASE("a failed solve says why, and keeps the last good state", "[simulation]") {
  const Richards model = loam_column(Inflow{1e-5});
  Simulation simulation(model, Tpfa(model.mesh()));
  const double full = (0.43 - simulation.balance().initial) / 1e-5;
  const auto before = simulation.field("pressure");
  check_refusal<StepError>([&] { simulation.step(2 * full); }, {"t = 0 s"});
  CHECK(simulation.field("pressure") == before);
  double last_output = 0;
  check_refusal<StepError>(
      [&] { simulation.run({.end = 2 * full}, [&](const Simulation& now) { last_output = now.time(); }); },
      {"did not converge at t = ", "cell ", "loam", "pressure_head", "\"surface\"",
       "more than the domain can hold"});
  CHECK_THAT(simulation.time(), WithinRel(full, 1e-6));
  CHECK(last_output == simulation.time());
  CHECK(simulation.balance().error() < 1e-7);
}

TEST_CASE("a withdrawal that the soil cannot deliver is named", "[simulation]") {
  const Richards model = loam_column(Inflow{-1e-5});
  std::string warning;
  Simulation simulation(model, Tpfa(model.mesh()),
                        {.warn = [&](const std::string& message) { warning += message; }});
  check_refusal<StepError>([&] { simulation.run({.end = units::day}); },
                           {"cell 19", "\"surface\"", "withdraw"});
  CHECK(warning.find("not physical") != std::string::npos);
}

TEST_CASE("a saturated closed domain can be pumped", "[simulation]") {
  Richards model = loam_column(Inflow{0.0});
  model.set_initial(WaterTable{2.0});
  model.set_boundary("xmin", Inflow{-1e-7});
  Simulation simulation(model, Tpfa(model.mesh()));
  simulation.run({.end = 1e4});
  CHECK_THAT(simulation.balance().change, WithinRel(-1e-3, 1e-4));
}

TEST_CASE("threads change nothing but round-off, and runs repeat exactly", "[simulation][slow]") {
  const int threads = thread_count();
  const auto run = [](int count) {
    set_thread_count(count);
    Simulation simulation = layered_cases[3].simulation(150, 1e-6);
    simulation.run({.end = 4000, .step = 800});
    return simulation.balance().change;
  };
  const double parallel = run(3);
  CHECK(run(3) == parallel);
  CHECK_THAT(run(1), WithinRel(parallel, 1e-5));
  set_thread_count(threads);
}

TEST_CASE("the networks of gradient discretizations run in the same time loop", "[simulation]") {
  const int kind = GENERATE(0, 1, 2);
  ConvergenceStudy study({"centres"});
  for (const Index cells : {8, 16}) {
    Problem plate = cooling_rod();
    plate.mesh = simplex_mesh({.cells = {2 * cells, cells}, .map = [](const Point& x) {
                                 return x + Point(0.03 * std::sin(4 * std::numbers::pi * x.x()) * x.y());
                               }});
    plate.cell_materials.resize(plate.mesh.cell_count());
    const std::vector<AnyDiscretization> discretizations{Hmm(plate.mesh), P1(plate.mesh, Mass::lumped),
                                                         Vag(plate.mesh, Mass::lumped)};
    Simulation simulation(plate, discretizations[kind]);
    simulation.run({.end = 0.1, .step = 0.01});
    const double amplitude =
        std::pow(1 + 0.01 * std::numbers::pi * std::numbers::pi, -10);  // of implicit Euler
    study.add(plate.mesh, {simulation.centre_error("temperature", [&](const Point& x) {
                return 1 + amplitude * std::cos(std::numbers::pi * x.x());
              })});
    CHECK(simulation.balance().error() < 1e-7);
  }
  CHECK(study.rate("centres") > 1.8);
}
