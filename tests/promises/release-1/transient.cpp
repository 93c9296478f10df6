// The models that change in time.
#include <permea/permea.hpp>

#include "check.hpp"

using namespace permea;

namespace {

const SolverOptions quiet{.tolerance = 1e-8,
                          .balance_tolerance = 1e-9,
                          .predict = true,
                          .relax_fronts = true,
                          .freeze_mobility = false,
                          .newton = {},
                          .linear_solver = IterativeSolver(),
                          .warn = [](const std::string& /*message*/) {}};

AnyMesh square() {
  AnyMesh mesh = simplex_mesh({.cells = {3, 3}});
  mesh.add_region("all", [](const Point& /*x*/) { return true; });
  return mesh;
}

void richards() {
  const AnyMesh mesh = square();
  Richards model(mesh);
  model.set_soil(Soil{.porosity = 0.4,
                      .permeability = 1e-12,
                      .retention = Gardner{2},
                      .residual_saturation = 0.1,
                      .relative_permeability = Corey{},
                      .specific_storage = 1e-5});
  model.set_soil("all", soil_catalogue("sandy loam"));
  for (const InitialCondition& start :
       std::vector<InitialCondition>{Saturation{0.5}, Head{-1}, WaterTable{-1}, PressureHead{-1}})
    model.set_initial(start);
  model.set_primary_variable<VariableSwitch>();
  model.set_boundary(
      "ymax", Atmosphere{.rain = 3e-7, .evaporation = 1e-7, .minimum_head = -100, .maximum_ponding = 0.01});
  model.set_boundary("xmax", Seepage{});
  model.add_source(Cells{.name = "drip", .region = "all", .where = {}}, 1e-7);
  model.add_roots(
      "all",
      Roots{.transpiration = 1e-7,
            .density = 1,
            .stress = Feddes{.too_wet = 0, .wettest_optimal = -0.01, .driest_optimal = -9, .wilting = -80}});
  const FlowModel& flow = model;
  check(flow.mesh().same_cells(mesh) && flow.fluid().density == 1000 && flow.gravity() == Point(0, -9.81));

  Simulation simulation(model, Tpfa(mesh), quiet);
  const Simulation fresh = simulation;
  std::vector<double> times;
  const Observer auto observer = [&](const Simulation& now) { times.push_back(now.time()); };
  simulation.run(Schedule{.end = 100,
                          .step = 50,
                          .max_step = 50,
                          .tolerance = 1e-3,
                          .output_every = 100,
                          .output_times = {50}},
                 observer, VtkSeries("soil"));
  check(times == std::vector<double>{0, 50, 100});
  const Balance& balance = simulation.balance();
  check_near(balance.change, 2e-5, 1e-6);
  check_near(balance.stored - balance.initial - balance.defect(),
             balance.gross_inflow - balance.gross_outflow);
  check(balance.quantity == "water" && balance.exchanges.size() == 4 && balance.error() < 1e-9 &&
        balance.turnover() > 0);
  const Exchange& sky = balance.inflow("ymax");
  check(sky.name == "ymax" && sky.runoff == 0 && sky.pond == 0);
  check_near(sky.rate * 100 + sky.total + sky.evaporation, 5e-5, 1e-6);
  const Statistics& work = simulation.statistics();
  check(work.steps == 2 && work.rejected_steps == 0 &&
        work.newton_iterations >= work.most_newton_iterations && work.linear_iterations > 0);
  check(simulation.mesh().same_cells(mesh) && simulation.unknown_count() >= 9 &&
        simulation.fields()[0].name == simulation.field_names()[0]);
  check(simulation.probe("head", mesh.cell_centre(2)) == simulation.value("head", 2));
  Simulation resumed = fresh;
  resumed.restore(simulation.checkpoint());
  resumed.step(10);
  simulation.step(10);
  check(resumed.node_field("saturation") == simulation.node_field("saturation"));

  Richards column(box_mesh({.cells = {5}}));
  column.set_soil({.porosity = 0.4, .permeability = Fluid{}.permeability(1e-5), .retention = Gardner{2}});
  column.set_boundary("xmax", Inflow{2.5e-6});
  column.set_boundary("xmin", FreeDrainage{});
  const Simulation draining = steady_simulation(column, Tpfa(column.mesh()), quiet);
  check_near(draining.l2_error("saturation", 0.25) + draining.centre_error("saturation", 0.25), 0, 1e-6);

  column.set_initial(Saturation{0.99});
  column.set_boundary("xmin", Inflow{0});
  Simulation flooded(column, Tpfa(column.mesh()), quiet);
  const auto error = thrown<StepError>([&] { flooded.step(1e6); });
  check(error.time() == 0 && error.cell() >= 0 && std::derived_from<StepError, SolveError>);
}

void compressible() {
  const AnyMesh mesh = square();
  Compressible model(mesh);
  model.set_fluid({.compressibility = 1e-8});
  model.set_gravity({0, 0});
  model.set_rock(Rock{.porosity = 0.2, .permeability = 1e-12, .compressibility = 1e-9});
  model.set_rock("all", {0.1, 1e-12});
  model.set_initial(Pressure{0});
  model.add_source("all", 1e-3);
  model.add_well(Well{.name = "well",
                      .at = {0.5, 0.4},
                      .to = {},
                      .all_layers = false,
                      .radius = 1e-3,
                      .skin = 1,
                      .control = Rate{1e-3}});
  const auto run = [&](const FlowScheme auto& scheme) {
    Simulation simulation(model, scheme, quiet);
    simulation.step(2);
    check_near(simulation.balance().change, 4e-3, 1e-6);
    check(simulation.well_pressures().at("well") > 0);
    return simulation.vertex_fluxes().size();
  };
  check(run(Mfmfe(mesh)) > 0 && run(HybridRaviartThomas<0>(mesh)) == 0 && run(Vag(mesh)) == 0);
  run(GradientNetwork(P1(mesh), Weighting::centred));
}

void two_phases() {
  const AnyMesh mesh = square();
  TwoPhase model(mesh);
  static_assert(TransientModel<TwoPhase>);
  model.set_fluids({}, {.density = 800});
  model.set_formulation(Formulation::phase_pressure);
  const SaturationLaws laws{.retention = BrooksCorey{100, 2},
                            .relative_permeability = Corey{},
                            .residual_saturation = 0,
                            .residual_nonwetting_saturation = 0};
  model.set_rock("all", {0.2, 1e-12}, laws);
  const PhasePressure pressure = NonwettingPressure{0};
  const Composition composition = CapillaryPressure{200};
  model.set_initial(pressure, composition);
  model.set_boundary("xmax", Pressure{0});
  model.set_boundary("xmax", pressure, Saturation{0.25});
  model.set_boundary("xmin", Inflow{1e-6}, Saturation{1});
  model.set_boundary("ymin", PhaseRates{.wetting = 0, .nonwetting = 2e-6});
  model.add_source("all", 1e-6, Saturation{1});
  model.add_source({.name = "both"}, PhaseRates{1e-6, 1e-6});
  model.add_well({.name = "oil", .at = {0.5, 0.4}, .radius = 1e-3}, PhaseRates{0, 1e-6});
  model.add_well({.at = {0.1, 0.9}, .radius = 1e-3, .control = Rate{1e-6}}, Saturation{1});
  Simulation simulation(model, Tpfa(mesh), quiet);
  check_near(simulation.value("saturation", 0), 0.25);
  simulation.step(10);
  check_near(simulation.balances()[0].inflow("xmax").rate + simulation.balances()[1].inflow("xmax").rate,
             -8e-6, 1e-6);
  check(simulation.bounds_violation() < 1e-12);

  TwoPhase global(mesh);
  global.set_formulation(Formulation::global_pressure);
  global.set_rock({0.2, 1e-12}, laws);
  global.set_initial(GlobalPressure{7}, Saturation{0.5});
  check_near(Simulation(global, Hmm(mesh), quiet).field("global_pressure")[0], 7);
  const GlobalPressureFunctions functions(laws, {}, {});
  check_near(functions.mobilities(0.5)[0].value, 250);
  check_near((functions.total_mobility(0.5) * functions.fractional_flow(0.5)).value, 250);
  check_near((functions.psi(0.0) + functions.pressure_shift(1.0)).value, 0);
}

void aquifer() {
  AnyMesh mesh = box_mesh({.upper = {100, 10}, .cells = {5, 1}});
  mesh.add_region("all", [](const Point& /*x*/) { return true; });
  Aquifer model(mesh);
  const AquiferLayer layer{.bottom = 0,
                           .top = 20,
                           .conductivity = 1e-4,
                           .specific_yield = 0.1,
                           .specific_storage = 1e-5,
                           .discharge = 0,
                           .porosity = 0.2};
  model.set_layer(layer);
  model.set_layer("all", layer);
  model.set_initial(Head{5});
  model.set_boundary("xmin", Head{10});
  model.set_boundary("xmax", Head{5});
  model.add_source("all", 0);
  Simulation simulation(model, Tpfa(model.mesh()), quiet);
  simulation.settle();
  check_near(simulation.balance().inflow("xmin").rate, 1e-4 * 10 * (100 - 25) / 200, 1e-6);  // Dupuit
  model.add_well({.name = "well", .at = {50, 5}, .radius = 0.1, .control = Head{3}});
  check_near(steady_simulation(model, Tpfa(mesh), quiet).well_pressures().at("well"), 3);
}

void transport() {
  const AnyMesh mesh = square();
  const SoluteFunction none = [](const Dual<>& c) { return 0 * c; };
  const SoluteMaterial sand{.porosity = 0.3,
                            .longitudinal_dispersivity = 0.1,
                            .transverse_dispersivity = 0.01,
                            .diffusion = 1e-9,
                            .bulk_density = 1500,
                            .isotherm = Isotherm(LinearIsotherm{1e-4}),
                            .decay = 0,
                            .storage = none,
                            .reaction = none};
  Transport solute(mesh);
  solute.set_material(sand);
  solute.set_material("all", sand);
  solute.set_initial(Concentration{2});
  const auto stays_uniform = [](Simulation simulation) {
    simulation.step(100);
    check_near(simulation.l2_error("concentration", 2), 0, 1e-8);
    return simulation.negative_transmissibilities();
  };

  Darcy darcy(mesh);
  darcy.set_permeability(1e-12);
  darcy.set_boundary("xmin", Pressure{1e4});
  darcy.set_boundary("xmax", Pressure{0});
  Transport carried = solute;
  carried.set_entering("xmin", Concentration{2});
  stays_uniform(Simulation(carried_by(solve_steady(darcy, Hmm(mesh)), carried), CombinedCell(mesh), quiet));
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("loam"));
  soil.set_initial(PressureHead{-1});
  soil.set_boundary("xmin", Inflow{1e-7});
  Simulation wetting(soil, Tpfa(mesh), quiet);
  wetting.carry(carried, CombinedCell(mesh));
  stays_uniform(wetting);

  solute.set_aperture(0.01);
  solute.set_velocity(Point(1e-5, 0));
  solute.set_boundary("xmin", InflowConcentration{.value = 2, .evaporates = false});
  solute.set_boundary("xmax", SoluteCondition(Outflow{}));
  solute.set_boundary("ymin", Concentration{2});
  solute.set_boundary("ymax", Inflow{0});
  solute.add_source("all", 0);
  solute.add_water_source("all", 0, Concentration{2});
  static_assert(TransportScheme<CombinedCell>);
  check(stays_uniform(Simulation(solute, CombinedVertex(mesh, Average::arithmetic), quiet)) == 0);
  stays_uniform(Simulation(
      solute, MixedTransport(mesh, MixedTransportOptions{.upwind = true, .condensed = true}), quiet));
  solute.hold({.name = "spill", .where = [](const Point& x) { return x.x() < 0.3; }}, Concentration{2});
  stays_uniform(Simulation(solute, CombinedFace(solute.mesh(), Average::harmonic), quiet));
}

struct Heat {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& u) const {
    return {.storage = u, .potential = u, .mobility = 1.0};
  }
  [[nodiscard]] static double unknown(double potential) { return potential; }
};

void own_model() {
  static_assert(NodePhysics<Heat>);
  const AnyMesh mesh = box_mesh({.cells = {1}});
  const auto heat = [](const Problem::Sample& at) {
    return at.porosity * at.state.storage + (at.unknown - at.state.potential) * at.position.x();
  };
  Problem problem{
      .mesh = mesh,
      .quantity = "heat",
      .materials = {Problem::Material{
          .name = "rod", .law = NodeLaw(Heat{}), .porosity = 1, .permeability = 1}},
      .cell_materials = {0},
      .weight = {},
      .boundaries = {Problem::Boundary{
          .name = "cold", .faces = {mesh.boundary("xmin")[0]}, .held = true, .value = 0, .transfer = 0}},
      .sources = {Problem::Source{.name = "coil", .cells = {0}, .rate = 2}},
      .wells = {Problem::Well{
          .name = "wire", .datum = {0.5}, .perforations = {{0, 1}}, .held = false, .value = 1}},
      .initial = [](Index /*material*/, const Point& /*x*/) { return 0.0; },
      .outputs = {Problem::Output{.name = "heat", .unit = "J", .value = heat}},
      .least_potential = -273,
      .mobility = Problem::Mobility::constant,
      .apertures = {}};
  for (const auto mobility : {Problem::Mobility::degenerate, Problem::Mobility::bounded}) {
    problem.mobility = mobility;
    Simulation simulation(problem.problem(), Tpfa(mesh), quiet);
    simulation.step(1);
    check_near(simulation.value("heat", 0), 1, 1e-7);  // u + 2 u = 2 + 1
  }

  Assembler assembler(problem, Tpfa(mesh));
  assembler.begin_step(1, 1);
  assembler.assemble();
  Vector correction;
  IterativeSolver()(assembler.jacobian(), assembler.residual(), correction);
  assembler.unknowns() -= correction;
  assembler.assemble();
  assembler.end_step();
  check_near(assembler.balance().change, 1, 1e-7);
  check(assembler.size() == 3 && assembler.balances().size() == 1 && assembler.vertex_fluxes().empty());
}

}  // namespace

int main() {
  richards();
  compressible();
  two_phases();
  aquifer();
  transport();
  own_model();
}
