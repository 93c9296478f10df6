// The derivatives of the flow models, on every scheme.
#include <permea/permea.hpp>

#include "calibration/derivatives.hpp"
#include "simulation/coupled_models.hpp"

namespace flow_gradients {
namespace {

using namespace permea;
using derivatives::check;
using derivatives::rough;
using derivatives::tight;
using Make = std::function<void(const NamedScheme&, const AnyMesh&, int)>;

/// With the two time orders in turn.
void on_every_scheme(const Make& visit, Weighting weighting = Weighting::upstream, const Point& size = {1, 1},
                     int order = 1) {
  for (const NamedScheme& scheme : every_scheme(weighting)) {
    CAPTURE(scheme.name, order, static_cast<int>(weighting));
    visit(scheme, ::coupled::mesh_for(scheme, 4, size), order);
    order = 3 - order;
  }
}

TEST_CASE("Derivatives of steady Darcy flow", "[calibration]") {
  on_every_scheme([](const NamedScheme& scheme, const AnyMesh& mesh, int /*order*/) {
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      Darcy model(mesh);
      model.set_permeability(p.field("k"));
      model.set_boundary("xmin", Pressure{p["drop"]});
      model.set_boundary("xmax", Robin{p["transfer"], 0});
      model.add_source({.name = "spring", .where = [](const Point& x) { return x.y() > 0.5; }}, p["spring"]);
      model.add_well(
          {.name = "pump", .at = {0.6, 0.35}, .radius = 1e-3, .skin = p["skin"], .control = Rate{p["pump"]}});
      model.add_section({.name = "west", .where = [](const Point& x) { return x.x() < 0.5; }});
      return steady_simulation(model, scheme.on(mesh), options);
    };
    check({make,
           {rough("k", 1e-12, mesh),
            {"drop", 1e4},
            {"transfer", 3e-9},
            {"spring", 2e-6},
            {"pump", -3e-6},
            {"skin", 2}},
           {},
           tight},
          {Reading::rate("xmin"), Reading::rate("xmax"), Reading::probe("pressure", {0.4, 0.7}),
           Reading::well_pressure("pump"), Reading::section_rate("west")});
  });
}

TEST_CASE("Derivatives of compressible flow", "[calibration]") {
  on_every_scheme([](const NamedScheme& scheme, const AnyMesh& mesh, int order) {
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      Compressible model(mesh);
      model.set_fluid({.viscosity = p["viscosity"], .compressibility = p["compressibility"]});
      model.set_gravity({0, -9.81});
      model.set_rock({.porosity = p.field("porosity"), .permeability = p.field("k")});
      model.set_initial(Pressure{p.field("start")});
      model.set_boundary(
          "xmin", Pressure{[top = p["top"]](const Point& /*x*/, double t) { return top * (1 + t / 50); }});
      model.set_boundary("ymax", Inflow{Field::series({0, 20}, {p["inflow"], -2 * p["inflow"]})});
      model.add_well({.name = "well", .at = {0.6, 0.35}, .radius = 1e-3, .control = Pressure{p["well"]}});
      return Simulation(model, scheme.on(mesh), options);
    };
    check({make,
           {rough("k", 1e-13, mesh),
            rough("porosity", 0.2, mesh),
            rough("start", 1e5, mesh),
            {"viscosity", 1e-3},
            {"compressibility", 1e-7},
            {"top", 2e5},
            {"inflow", 1e-2},
            {"well", 3e4}},
           {.end = 50, .step = 10, .order = order},
           tight},
          {Reading::total("xmin"), Reading::rate("well").at(30), Reading::total("well").at(40),
           Reading::probe("pressure", {0.9, 0.7}).at(20), Reading::change(), Reading::stored().at(0)});
  });
}

TEST_CASE("Derivatives of an aquifer that starts steady, and has a well with a limit", "[calibration]") {
  on_every_scheme(
      [](const NamedScheme& scheme, const AnyMesh& mesh, int order) {
        const auto make = [&](const Parameters& p, const SolverOptions& options) {
          Aquifer model(mesh);
          model.set_layer({.bottom = p["bottom"],
                           .top = 9.93,
                           .conductivity = p.field("k"),
                           .specific_yield = p["yield"],
                           .specific_storage = p["storage"]});
          model.set_boundary("xmin", Head{p["river"]});
          model.add_source({}, Leakage{p["leakance"], 9});
          model.add_well({.name = "pump",
                          .at = {60, 35},
                          .radius = 0.1,
                          .control = Rate{Field::series({0, 1e4, 3e4}, {0, p["pump"], 30 * p["pump"]})},
                          .limit = Head{p["limit"]}});
          return steady_simulation(model, scheme.on(mesh), options);
        };
        check({make,
               {rough("k", 1e-4, mesh),
                {"bottom", 1},
                {"yield", 0.02},
                {"storage", 1e-4},
                {.name = "river", .value = 10.2, .scale = 1},
                {"leakance", 1e-7},
                {"pump", -1e-3},
                {"limit", 5}},
               {.end = 5e4, .step = 1e4, .order = order},
               tight},
              {Reading::total("pump"), Reading::well_pressure("pump").at(2e4), Reading::rate("xmin").at(0),
               Reading::probe("head", {80, 70})});
      },
      Weighting::upstream, {100, 100});
}

TEST_CASE("Derivatives of infiltration into two soils, with each weighting", "[calibration][slow]") {
  const Weighting weighting = GENERATE(Weighting::upstream, Weighting::integral, Weighting::centred);
  on_every_scheme(
      [](const NamedScheme& scheme, const AnyMesh& mesh, int order) {
        const auto make = [&](const Parameters& p, const SolverOptions& options) {
          Richards model(mesh);
          model.set_soil({p.field("porosity"), p.field("k"), VanGenuchten{.alpha = p["alpha"], .n = p["n"]},
                          p["residual"]});
          model.set_soil({.name = "base", .where = [](const Point& x) { return x.y() < 0.5; }},
                         {p.field("porosity"), p.field("k"), BrooksCorey{p["entry"], 0.7}});
          model.set_initial(PressureHead{p["start"]});
          model.set_boundary("ymax", PressureHead{p["top"]});
          model.set_boundary("ymin", FreeDrainage{});
          return Simulation(model, scheme.on(mesh), options);
        };
        check(
            {make,
             {rough("k", 1e-12, mesh),
              rough("porosity", 0.4, mesh),
              {"alpha", 2},
              {"n", 1.8},
              {"residual", 0.1},
              {"entry", 2500},
              {"start", -0.9},
              {"top", -0.15}},
             {.end = 12e3, .step = 3e3, .order = order},
             tight},
            {Reading::total("ymax"), Reading::total("ymin"), Reading::probe("saturation", {0.4, 0.6}).at(6e3),
             Reading::probe("pressure_head", {0.7, 0.3})});
      },
      weighting, {1, 1}, weighting == Weighting::integral ? 2 : 1);
}

TEST_CASE("Derivatives through ponding, runoff, drying, seepage and compensating roots", "[calibration]") {
  on_every_scheme([](const NamedScheme& scheme, const AnyMesh& mesh, int order) {
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      Richards model(mesh);
      model.set_soil({0.4, p.field("k"), VanGenuchten{.alpha = p["alpha"], .n = 2.2}});
      model.set_initial(WaterTable{p["table"]});
      model.set_boundary("ymax", Atmosphere{.rain = Field::series({0, 4e3}, {p["rain"], 0}),
                                            .evaporation = Field::series({0, 4e3}, {0, p["demand"]}),
                                            .minimum_head = p["driest"],
                                            .maximum_ponding = p["pond"]});
      model.set_boundary("xmax", Seepage{});
      model.add_roots(
          {.name = "roots"},
          {.transpiration = p["plants"], .s_shaped = SShapedStress{p["half"]}, .critical_stress = 0.3});
      return Simulation(model, scheme.on(mesh), options);
    };
    check({make,
           {rough("k", 3e-13, mesh),
            {"alpha", 1.5},
            {"table", 0.31},
            {"rain", 3e-5},
            {"demand", 2e-5},
            {"driest", -1.5},
            {"pond", 0.01},
            {"plants", 1e-6},
            {"half", -0.5}},
           {.end = 8e3, .step = 1e3, .order = order},
           tight},
          {Reading::runoff("ymax"), Reading::evaporation("ymax"), Reading::pond("ymax").at(4e3),
           Reading::total("xmax"), Reading::total("roots"), Reading::probe("saturation", {0.4, 0.6})});
  });
}

Study flood(const NamedScheme& scheme, const AnyMesh& mesh, int order, bool closed) {
  const auto make = [=](const Parameters& p, const SolverOptions& options) {
    TwoPhase model(mesh);
    model.set_fluids({.viscosity = 1e-3},
                     {.density = 800, .viscosity = p["oil"], .compressibility = closed ? 0 : 1e-8});
    model.set_gravity({0, -9.81});
    model.set_rock(
        {.porosity = p.field("porosity"), .permeability = p.field("k")},
        {.retention = BrooksCorey{p["entry"], 2}, .relative_permeability = Corey{p["exponent"], 2}});
    model.set_initial(Pressure{1e5}, Saturation{p["start"]});
    const double rate = closed ? 2e-5 : p["drive"] * 2e-10;
    model.add_well({.name = "in", .at = {0.1, 0.15}, .radius = 1e-3, .control = Rate{rate}});
    Well out{.name = "out", .at = {0.9, 0.85}, .radius = 1e-3, .control = Rate{-rate}};
    if (!closed) out.control = Pressure{0.7 * p["drive"]};
    model.add_well(out);
    if (!closed) model.set_boundary("xmax", Pressure{p["drive"]}, Saturation{1.5 * p["start"]});
    return Simulation(model, scheme.on(mesh), options);
  };
  return {make,
          {rough("k", 1e-12, mesh),
           rough("porosity", 0.2, mesh),
           {"oil", 3e-3},
           {"entry", 1e3},
           {"exponent", 2.5},
           {"start", 0.3},
           {"drive", 1e5}},
          {.end = 2000, .step = 500, .order = order},
          tight};
}

const std::vector flood_readings{Reading::total("out", 1), Reading::rate("out").at(1500),
                                 Reading::well_pressure("in"), Reading::probe("saturation", {0.4, 0.4})};

TEST_CASE("Derivatives of two phases, also where no pressure is held", "[calibration]") {
  const bool closed = GENERATE(false, true);
  CAPTURE(closed);
  on_every_scheme([&](const NamedScheme& scheme, const AnyMesh& mesh,
                      int order) { check(flood(scheme, mesh, order, closed), flood_readings); },
                  Weighting::upstream, {1, 1}, closed ? 2 : 1);
}

TEST_CASE("Derivatives of two phases with the other weightings", "[calibration]") {
  on_every_scheme([&](const NamedScheme& scheme, const AnyMesh& mesh,
                      int order) { check(flood(scheme, mesh, order, false), flood_readings); },
                  Weighting::centred);
  const NamedScheme limited = every_scheme(Weighting::limited)[0];
  check(flood(limited, ::coupled::mesh_for(limited, 6), 2, false), flood_readings);
}

TEST_CASE("Derivatives in the global pressure", "[calibration]") {
  on_every_scheme([](const NamedScheme& scheme, const AnyMesh& mesh, int order) {
    const auto make = [&](const Parameters& p, const SolverOptions& options) {
      TwoPhase model(mesh);
      model.set_formulation(Formulation::global_pressure);
      model.set_fluids({.viscosity = 1e-3}, {.viscosity = p["oil"]});
      model.set_rock({.porosity = 0.2, .permeability = p.field("k")},
                     {.retention = BrooksCorey{p["entry"], 2}});
      model.set_initial(Pressure{1e5}, Saturation{0.3});
      model.set_boundary("xmin", Pressure{p["drive"]}, Saturation{0.9});
      model.set_boundary("xmax", Pressure{1e5}, Saturation{p["outside"]});
      return Simulation(model, scheme.on(mesh), options);
    };
    check({make,
           {rough("k", 1e-12, mesh), {"oil", 3e-3}, {"entry", 1e3}, {"drive", 2e5}, {"outside", 0.4}},
           {.end = 1500, .step = 500, .order = order},
           tight},
          {Reading::total("xmax", 1), Reading::probe("saturation", {0.4, 0.4})});
  });
}

TEST_CASE("Derivatives of a well with a seepage face, and of a long one in a gas", "[calibration]") {
  const AnyMesh mesh = box_mesh({.upper = {3, 3, 2}, .cells = {3, 3, 4}});
  const bool by_rate = GENERATE(false, true);
  const auto in_soil = [&](const Parameters& p, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil({0.4, p.field("k"), Gardner{p["alpha"]}});
    model.set_initial(WaterTable{1.63});
    model.set_boundary("xmin", Leakage{1e-5, p["river"], 1.2});
    Well well{
        .name = "well", .at = {1.5, 1.5}, .all_layers = true, .radius = 0.01, .control = Head{p["control"]}};
    if (by_rate) well.control = Rate{-1e-5 * p["control"]};
    model.add_well(well);
    return Simulation(model, Tpfa(mesh), options);
  };
  const std::vector readings{Reading::well_pressure("well"), Reading::total("well"),
                             Reading::probe("pressure", {0.5, 0.5, 0.2})};
  check({in_soil,
         {rough("k", 1e-12, mesh), {"alpha", 2}, {"river", 2}, {"control", 0.6}},
         {.end = 3e3, .step = 1e3, .order = 2},
         tight},
        readings);
  const auto in_gas = [&](const Parameters& p, const SolverOptions& options) {
    Compressible model(mesh);
    model.set_fluid({.density = p["density"], .compressibility = 1e-5});
    model.set_gravity({0, 0, -9.81});
    model.set_rock({0.2, p.field("k")});
    model.set_initial(Pressure{1e5});
    Well well{.name = "well",
              .at = {1.5, 1.5},
              .all_layers = true,
              .radius = 0.01,
              .control = Pressure{p["control"]}};
    if (by_rate) well.control = Rate{-1e-6 * p["control"]};
    model.add_well(well);
    return Simulation(model, Mfmfe(mesh), options);
  };
  check({in_gas,
         {rough("k", 1e-12, mesh), {"density", 500}, {"control", 5e4}},
         {.end = 3e3, .step = 1e3},
         tight},
        readings);
}

TEST_CASE("Derivatives of long wells, whose columns lag by a step", "[calibration]") {
  const AnyMesh mesh = box_mesh({.upper = {30, 20, 30}, .cells = {3, 2, 3}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    TwoPhase model(mesh);
    model.set_fluids({.viscosity = 1e-3, .compressibility = 1e-9},
                     {.density = p["oil"], .viscosity = 2e-3, .compressibility = 1e-8});
    model.set_gravity({0, 0, -9.81});
    model.set_rock({.porosity = 0.2, .permeability = p.field("k")}, {.relative_permeability = Corey{}});
    model.set_initial(Pressure{1e6}, Saturation{[](const Point& x) { return 0.7 - x.z() / 60; }});
    model.add_well(
        {.name = "in", .at = {5, 5}, .all_layers = true, .radius = 0.1, .control = Pressure{p["in"]}},
        Saturation{0.8});
    model.add_well({.name = "out", .at = {25, 15}, .all_layers = true, .radius = 0.1, .limit = Pressure{1e5}},
                   PhaseRates{0, p["out"]});
    return Simulation(model, Tpfa(mesh), options);
  };
  check({make,
         {rough("k", 1e-12, mesh), {"oil", 600}, {"in", 1.1e6}, {"out", -1e-3}},
         {.end = 2e5, .step = 5e4, .order = GENERATE(1, 2)},
         tight},
        {Reading::total("out"), Reading::rate("in", 1), Reading::well_pressure("out")});
}

TEST_CASE("Forward and adjoint derivatives agree on adaptive steps from a dry start", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.upper = {1}, .cells = {40}});
  const Weighting weighting = GENERATE(Weighting::upstream, Weighting::integral);
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil({p.field("porosity"), p.field("k"), VanGenuchten{.alpha = p["alpha"], .n = p["n"]}});
    model.set_initial(PressureHead{-500});
    model.set_boundary("xmax", PressureHead{p["pond"]});
    return Simulation(model, Tpfa(mesh, {.weighting = weighting}), options);
  };
  std::vector<double> weights;
  derivatives::check_agreement(
      {make,
       {rough("k", 1e-12, mesh), rough("porosity", 0.4, mesh), {"alpha", 3}, {"n", 2.5}, {"pond", 0.05}},
       {.end = 1e4, .tolerance = 1e-2},
       tight},
      {Reading::total("xmax"), Reading::probe("pressure_head", {0.8})}, weights);
}

}  // namespace
}  // namespace flow_gradients
