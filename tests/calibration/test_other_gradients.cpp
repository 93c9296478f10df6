// The derivatives of solutes, and of the laws and models that users write.
#include <permea/permea.hpp>

#include "calibration/derivatives.hpp"
#include "simulation/coupled_models.hpp"

namespace other_gradients {
namespace {

using namespace permea;
using derivatives::check;
using derivatives::rough;
using derivatives::tight;

AnyMesh triangles(double size = 1) {
  return simplex_mesh({.cells = {3, 3}, .map = [=](const Point& x) { return size * solutes::bend(x); }});
}

Field patches(double height) {
  return [=](const Point& x) { return height * (1 + 0.6 * std::sin(5 * x.x() + 3 * x.y())); };
}

TEST_CASE("Derivatives of a solute in a given flow", "[calibration][slow]") {
  const AnyMesh mesh = triangles();
  const auto check_on = [&](const auto& scheme, int order) {
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      Transport model(mesh);
      model.set_material({.porosity = p.field("porosity"),
                          .longitudinal_dispersivity = p["dispersivity"],
                          .transverse_dispersivity = 0.05,
                          .diffusion = 1e-7,
                          .bulk_density = 1600,
                          .isotherm = Freundlich{p["sorption"], 0.7},
                          .decay = p["decay"]});
      model.set_velocity(
          [speed = p["speed"]](const Point& /*x*/, double t) { return speed * Point(1 + t / 2e4, -0.37); });
      model.set_initial({patches(p["start"])});
      model.set_boundary("xmin", Concentration{p["held"]});
      model.set_boundary("ymax", InflowConcentration{0.5});
      model.set_boundary("xmax", Outflow{});
      model.set_boundary("ymin", Outflow{});
      return Simulation(model, scheme, options);
    };
    check({make,
           {rough("porosity", 0.3, mesh),
            {"dispersivity", 0.2},
            {"sorption", 1e-4},
            {"decay", 1e-5},
            {"speed", 1e-5},
            {"start", 1},
            {"held", 2}},
           {.end = 8e3, .step = 2e3, .order = order},
           tight},
          {Reading::total("xmin"), Reading::rate("xmax"), Reading::total("decay"),
           Reading::probe("concentration", {0.5, 0.4}).at(6e3), Reading::stored()});
  };
  int order = 1;
  for (const std::string& name : solutes::all) {
    INFO(name);
    check_on(solutes::Named{name, mesh}, order = 3 - order);
  }
  check_on(CombinedCell(mesh, Average::arithmetic, Weighting::limited), 2);
}

Study leaching(const NamedScheme& scheme, const std::string& solute_scheme, const Schedule& schedule) {
  const AnyMesh mesh = triangles();
  const auto make = [=](const Parameters& p, const SolverOptions& options) {
    Richards soil(mesh);
    soil.set_soil({p.field("porosity"), p.field("k"), VanGenuchten{.alpha = p["alpha"], .n = 2}});
    soil.set_initial(PressureHead{-0.5});
    soil.set_boundary("ymax", Atmosphere{.rain = p["rain"], .maximum_ponding = 1});
    soil.set_boundary("ymin", FreeDrainage{});
    Transport solute(mesh);
    solute.set_material({.longitudinal_dispersivity = p["dispersivity"],
                         .transverse_dispersivity = 0.05,
                         .diffusion = 1e-7,
                         .millington_quirk = true});
    solute.set_initial({patches(1)});
    solute.set_boundary("ymax", InflowConcentration{p["salt"]});
    Simulation simulation(soil, scheme.on(mesh), options);
    simulation.carry(solute, solutes::Named{solute_scheme, mesh});
    return simulation;
  };
  return {make,
          {rough("k", 1e-12, mesh),
           rough("porosity", 0.4, mesh),
           {"alpha", 2},
           {"rain", 2.5e-5},
           {"dispersivity", 0.2},
           {"salt", 3}},
          schedule,
          tight};
}

const std::vector leaching_readings{Reading::total("ymin", 1), Reading::rate("ymax", 1),
                                    Reading::probe("concentration", {0.5, 0.6}), Reading::change(1),
                                    Reading::total("ymin")};

TEST_CASE("Derivatives of a solute that a soil's water carries", "[calibration][slow]") {
  std::size_t turn = 0;
  for (const NamedScheme& scheme : every_scheme()) {
    const std::string& name = solutes::all[turn++ % solutes::all.size()];
    CAPTURE(scheme.name, name);
    check(leaching(scheme, name, {.end = 3e3, .step = 1e3, .order = turn % 2 == 0 ? 1 : 2}),
          leaching_readings);
  }
}

TEST_CASE("Derivatives of a solute that takes steps of its own", "[calibration]") {
  std::vector<double> weights;
  const Study study = leaching(every_scheme()[0], "combined-cell", {.end = 3e3, .tolerance = 3e-3});
  derivatives::check_agreement(study, leaching_readings, weights);
}

TEST_CASE("Derivatives of a solute under a moving water table", "[calibration]") {
  const AnyMesh mesh = triangles(100);
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Aquifer aquifer(mesh);
    aquifer.set_layer({.bottom = 0,
                       .top = 20,
                       .conductivity = p.field("k"),
                       .specific_yield = p["yield"],
                       .porosity = 0.3});
    aquifer.set_boundary("xmin", Head{p["river"]});
    aquifer.set_boundary("xmax", Head{9});
    aquifer.add_well({.name = "pump",
                      .at = {60, 45},
                      .radius = 0.1,
                      .control = Rate{Field::series({0, 1e6}, {1e-4, p["pump"]})}});
    Transport solute(mesh);
    solute.set_material({.longitudinal_dispersivity = 20,
                         .transverse_dispersivity = 5,
                         .bulk_density = 1600,
                         .isotherm = LinearIsotherm{p["sorption"]}});
    solute.set_initial({patches(1)});
    solute.set_boundary("xmin", InflowConcentration{3});
    Simulation simulation = steady_simulation(aquifer, Mfmfe(mesh), options);
    simulation.carry(solute, CombinedCell(mesh));
    return simulation;
  };
  check({make,
         {rough("k", 1e-4, mesh), {"yield", 0.2}, {"river", 11}, {"pump", -2e-3}, {"sorption", 1e-4}},
         {.end = 4e6, .step = 1e6, .order = GENERATE(1, 2)},
         tight},
        {Reading::total("pump", 1), Reading::probe("concentration", {30, 50}), Reading::stored(1)});
}

/// Heat in water, whose ground is baked for good by it: a history, which closes the pores.
struct Baking {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 1, .tensor = 1, .mean = Mean::series}};
  double thinning;
  double baking;

  template <class S>
  [[nodiscard]] Terms<S, 2, 3> terms(const std::array<S, 2>& u, const NodeContext& at) const {
    const auto [p, t] = u;
    return {.storage = {1.0, t + 0.1 * t * t},
            .fluxes = {{{p, exp(thinning * t - at.history[0])}, {.mobility = t}, {t, 1.0}}},
            .reaction = {0.0, 0.2 * t * t}};
  }

  [[nodiscard]] static std::array<double, 1> first_history(const std::array<double, 2>& /*u*/) { return {0}; }
  [[nodiscard]] std::array<double, 1> remember(const std::array<double, 2>& u, const NodeContext& at) const {
    return {at.history[0] + baking * u[1]};
  }
};

TEST_CASE("Derivatives of a user's coupled model with a history", "[calibration]") {
  int order = 1;
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    const AnyMesh mesh = ::coupled::mesh_for(scheme, 3);
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      Coupled<Baking> model(mesh, {{"pressure", "temperature"}, {"water", "heat"}});
      model.set_material(Baking{p["thinning"], p["baking"]},
                         {.porosity = p.field("porosity"), .tensors = {p.field("k"), p["conduction"]}});
      model.set_boundary("xmin", {Inflow{p["inflow"]}, Held{p["hot"]}});
      model.set_boundary("xmax", {Held{p["back"]}, Outflow{}});
      model.set_initial({0, patches(p["start"])});
      return Simulation(model, scheme.on(mesh), options);
    };
    check({make,
           {rough("k", 1, mesh),
            rough("porosity", 0.3, mesh),
            {"thinning", 0.4},
            {"baking", 0.1},
            {"conduction", 0.1},
            {"inflow", 1},
            {"hot", 2},
            {"back", 0.1},
            {"start", 0.5}},
           {.end = 0.2, .step = 0.05, .order = order = 3 - order},
           tight},
          {Reading::total("xmax", 1), Reading::rate("xmin", 1), Reading::probe("pressure", {0.2, 0.4}),
           Reading::probe("temperature", {0.6, 0.6}).at(0.1)});
  }
}

TEST_CASE("Derivatives of flow that a solute's density drives", "[calibration][slow]") {
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    const AnyMesh mesh = ::coupled::mesh_for(scheme, 3);
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      Darcy flow(mesh);
      flow.set_gravity({0, -9.81});
      flow.set_permeability(p.field("k"));
      flow.set_boundary("xmin", Inflow{p["fresh"]});
      flow.set_boundary(
          "xmax", Pressure{[level = p["level"]](const Point& x) { return 1025 * 9.81 * (level - x.y()); }});
      flow.add_well({.name = "pump", .at = {0.45, 0.6}, .radius = 1e-3, .control = Pressure{p["pump"]}});
      Transport salt(mesh);
      salt.set_material({.porosity = 0.35,
                         .longitudinal_dispersivity = p["dispersivity"],
                         .transverse_dispersivity = 0.02,
                         .diffusion = 6e-6});
      salt.set_initial({patches(10)});
      salt.set_boundary("xmin", InflowConcentration{0});
      salt.set_boundary("xmax", Concentration{p["sea"]});
      return Simulation(density_driven(flow, salt, p["slope"]), scheme.on(mesh), options);
    };
    check(
        {make,
         {rough("k", 1e-9, mesh),
          {"fresh", 6e-5},
          {"pump", 3900},
          {"dispersivity", 0.1},
          {"slope", 0.7},
          {"sea", 35},
          {"level", 1.01}},
         {.end = 900, .step = 300, .order = 2},
         tight},
        {Reading::total("xmax", 1), Reading::probe("concentration", {0.6, 0.2}), Reading::total("pump", 1)});
  }
}

TEST_CASE("Multigrid solves the transposes of a coupled model, and of two phases", "[calibration]") {
  const AnyMesh mesh = box_mesh({.cells = {24, 24}});
  const auto heat = [&](const Parameters& p, const SolverOptions& options) {
    Coupled<Baking> model(mesh, {{"pressure", "temperature"}, {"water", "heat"}});
    model.set_material(Baking{0.4, 0.1}, {.porosity = 0.3, .tensors = {p.field("k"), 0.1}});
    model.set_boundary("xmin", {Inflow{1}, Held{2}});
    model.set_boundary("xmax", {Held{0}, Outflow{}});
    model.set_initial({0, patches(0.5)});
    return Simulation(model, Tpfa(mesh), options);
  };
  const auto flood = [&](const Parameters& p, const SolverOptions& options) {
    TwoPhase model(mesh);
    model.set_fluids({.viscosity = 1}, {.viscosity = 3});
    model.set_rock({.porosity = 0.3, .permeability = p.field("k")}, {.relative_permeability = Corey{}});
    model.set_initial(Pressure{0}, Saturation{patches(0.3)});
    model.set_boundary("xmin", Inflow{1});
    model.set_boundary("xmax", Pressure{0});
    return Simulation(model, Tpfa(mesh), options);
  };
  Study study{heat, {rough("k", 1, mesh)}, {.end = 0.02, .step = 0.01}, tight};
  if (GENERATE(false, true)) study.make = flood;
  study.solver.linear_solver = IterativeSolver({Preconditioning::amg});
  std::vector<double> weights;
  derivatives::check_agreement(study, {Reading::probe("pressure", {0.2, 0.4})}, weights);
}

TEST_CASE("Derivatives of a weak form", "[calibration][slow]") {
  const AnyMesh mesh = triangles();
  const auto check_on = [&](const auto& discretization, const Schedule& schedule) {
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      WeakForm<1> form(mesh,
                       [k = p.cells("k"), power = p["power"],
                        source = p["source"]](const FormPoint<1>& at) -> WeakTerms<1> {
                         return {.storage = {at.u[0] + 0.1 * at.u[0] * at.u[0]},
                                 .flux = {-k[at.cell] * pow(1 + at.u[0] * at.u[0], power) * at.gradient[0]},
                                 .source = {source}};
                       });
      form.set_boundary("xmin", {Held{patches(p["held"])}});
      form.set_initial({patches(p["start"])});
      return schedule.end == 0 ? steady_simulation(form, discretization, options)
                               : Simulation(form, discretization, options);
    };
    check({make,
           {rough("k", 1, mesh), {"power", 0.7}, {"source", 2}, {"held", 1}, {"start", 0.5}},
           schedule,
           tight},
          {Reading::probe("u", {0.6, 0.45}), Reading::value("u", 3),
           schedule.end == 0 ? Reading::rate("xmin") : Reading::total("xmin")});
  };
  check_on(P2(mesh), {});
  check_on(P1(mesh), {.end = 0.15, .step = 0.05, .order = 2});
  check_on(HybridRaviartThomas<1>(mesh), {.end = 0.1, .step = 0.05});
}

}  // namespace
}  // namespace other_gradients
