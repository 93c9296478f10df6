#include <permea/core/files.hpp>

#include "../examples/papers/every_scheme.hpp"
#include "../examples/papers/layered_cases.hpp"
#include "resumption.hpp"
#include "schemes/transport_schemes.hpp"

namespace solutes {

TEST_CASE("Every model resumes bit for bit", "[simulation]") {
  const AnyMesh mesh = simplex_mesh({.cells = {9, 9}, .map = bend});
  const SolverOptions multigrid{.linear_solver = IterativeSolver({Preconditioning::amg}), .warn = quiet.warn};
  const Well well{.name = "well", .at = {0.6, 0.3}, .radius = 1e-3, .control = Rate{1e-6}};
  Transport solute(mesh);
  solute.set_material({.porosity = 0.3,
                       .longitudinal_dispersivity = 0.05,
                       .transverse_dispersivity = 0.01,
                       .diffusion = 1e-9});
  solute.set_initial({[](const Point& x) { return x.x(); }});
  for (const NamedScheme& scheme : every_scheme()) {
    if (scheme.name != "tpfa" && scheme.name != "mfmfe" && scheme.name != "vag") continue;
    CAPTURE(scheme.name);
    Richards soil(mesh);
    soil.set_soil(soil_catalogue("loam"));
    soil.set_initial(WaterTable{0.3});
    soil.set_boundary(
        "ymax",
        Atmosphere{.rain = Field::series({0, 3e3}, {2e-5, 0}), .evaporation = 1e-6, .maximum_ponding = 0.01});
    soil.set_boundary("xmax", Seepage{});
    Simulation wet(soil, scheme.on(mesh), multigrid);
    wet.carry(solute, Named{scheme.name == "tpfa" ? "rt0-condensed" : "combined-cell", mesh});
    check_resumption(wet, {.end = 2e4, .tolerance = 0.05, .output_every = 4e3});

    Compressible rock(mesh);
    rock.set_fluid({.compressibility = 1e-7});
    rock.set_rock({.porosity = 0.2, .permeability = 1e-14});
    rock.set_initial(Pressure{0});
    rock.set_boundary("xmin", Pressure{1e6});
    check_resumption({rock, scheme.on(mesh), quiet}, {.end = 1e3, .step = 100, .output_every = 100});

    TwoPhase oil(mesh);
    oil.set_fluids({}, {.density = 800, .viscosity = 3e-3});
    oil.set_gravity({0, -9.81});
    oil.set_rock({0.2, 1e-12}, {.retention = BrooksCorey{1e3, 2}});
    oil.set_initial(Pressure{0}, Saturation{0.3});
    oil.set_boundary("xmin", Pressure{0});
    oil.add_well(well);
    check_resumption({oil, scheme.on(mesh), quiet}, {.end = 2e4, .step = 3e3});

    Aquifer aquifer(mesh);
    aquifer.set_layer({.top = 1, .conductivity = 1e-5, .specific_yield = 0.1, .specific_storage = 1e-3});
    aquifer.set_initial({0.5});
    aquifer.add_well(well);
    check_resumption({aquifer, scheme.on(mesh), quiet}, {.end = 2e4, .step = 3e3});
  }
  solute.set_boundary(Faces{}, InflowConcentration{1});
  for (const SolverOptions& options : {quiet, multigrid}) {
    solute.set_velocity(Point(1, 0.5));
    check_resumption({solute, CombinedFace(mesh), options}, {.end = 0.7, .step = 0.1});
    solute.set_velocity([](const Point& /*x*/, double t) { return Point(1, t < 0.35 ? 0 : t); });
    check_resumption({solute, Named{"rt0-condensed", mesh}, options}, {.end = 0.7, .step = 0.1});
  }
}

TEST_CASE("Controls of wells, roots, sections and a water table resume bit for bit", "[simulation]") {
  const AnyMesh mesh = simplex_mesh({.cells = {7, 7}});
  const Well pump{.name = "pump",
                  .at = {0.6, 0.3},
                  .radius = 1e-3,
                  .control = Rate{-1e-5},
                  .limit = Head{0.32},
                  .open = Field::series({0, 8e3, 1.2e4}, {1, 0, 1})};
  const Cells left{.name = "left", .where = [](const Point& x) { return x.x() < 0.4; }};
  const Schedule schedule{.end = 2e4, .tolerance = 0.05};
  for (const NamedScheme& scheme : every_scheme()) {
    if (scheme.name != "tpfa" && scheme.name != "vag") continue;
    CAPTURE(scheme.name);
    Richards soil(mesh);
    soil.set_soil(soil_catalogue("sandy loam"));
    soil.set_initial(WaterTable{0.7});
    soil.add_well(pump);
    soil.add_section(left);
    soil.add_roots(Cells{}, {.transpiration = 1e-7, .s_shaped = SShapedStress{-0.3}, .critical_stress = 0.5});
    check_resumption({soil, scheme.on(mesh), quiet}, schedule);

    TwoPhase oil(mesh);
    oil.set_rock({0.2, 1e-12}, {.retention = BrooksCorey{1e3, 2}});
    oil.set_initial(Pressure{1e4}, Saturation{0.3});
    oil.set_boundary("xmin", Pressure{1e4}, Saturation{0.9});
    oil.add_well(pump);
    check_resumption({oil, scheme.on(mesh), quiet}, schedule);

    Aquifer aquifer(mesh);
    aquifer.set_layer({.top = 1, .conductivity = 1e-4, .specific_yield = 0.1, .porosity = 0.3});
    aquifer.set_initial({0.7});
    aquifer.add_well(pump);
    aquifer.add_section(left);
    Transport solute(mesh);
    solute.set_material(
        {.diffusion = 1e-6, .bulk_density = 1500, .isotherm = Langmuir{5e-4, 2}, .millington_quirk = true});
    solute.set_initial({[](const Point& x) { return x.x(); }});
    Simulation drained(aquifer, scheme.on(mesh), quiet);
    drained.carry(solute, Named{"combined-cell", mesh});
    check_resumption(drained, schedule);
  }
}

TEST_CASE("A front that has left most of the soil at rest resumes bit for bit", "[simulation]") {
  for (const Preconditioning method : {Preconditioning::automatic, Preconditioning::amg}) {
    check_resumption(layered_cases[0].simulation(60, 0, {.linear_solver = IterativeSolver({method})}),
                     {.end = 3e4, .step = 2e3});
  }
}

TEST_CASE("A checkpoint that is damaged, or of another simulation, is refused", "[simulation]") {
  const auto start = [](double head) {
    Richards model(box_mesh({.cells = {4}}));
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(PressureHead{head});
    return Simulation(model, Tpfa(model.mesh()));
  };
  Simulation simulation = start(-1);
  simulation.step(10);
  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / detail::text("permea-", std::random_device()());
  simulation.checkpoint().write(path);
  const std::string bytes = detail::read_bytes(path);
  Simulation copy = start(-1);
  copy.restore(Checkpoint::read(path));
  std::filesystem::remove(path);
  CHECK(copy.time() == 10);
  CHECK(copy.field("saturation") == simulation.field("saturation"));
  check_refusal([&] { start(-2).restore(simulation.checkpoint()); }, {"another simulation"});
  for (std::size_t at = 0; at < bytes.size(); at += 7) {
    std::string changed = bytes;
    changed[at] = static_cast<char>(changed[at] ^ 16);
    REQUIRE_THROWS_AS(Checkpoint::parse(changed, "file"), InputError);
    REQUIRE_THROWS_AS(Checkpoint::parse(bytes.substr(0, at), "file"), InputError);
  }
}

}  // namespace solutes
