// Derivatives that are known in closed form, the bound on memory, and what is refused.
#include <permea/permea.hpp>

#include "calibration/derivatives.hpp"

namespace studies {
namespace {

using namespace permea;
using derivatives::rough;
using derivatives::tight;

/// A rod of unit length and viscosity, with a drop of pressure over it.
Study rod(const AnyMesh& mesh, const std::function<Field(const Parameters&)>& permeability,
          Parameters parameters) {
  const auto make = [=](const Parameters& p, const SolverOptions& options) {
    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(permeability(p));
    model.set_boundary("xmin", Pressure{1});
    model.set_boundary("xmax", Pressure{0});
    return steady_simulation(model, Tpfa(mesh), options);
  };
  return {make, std::move(parameters), {}, tight};
}

Study soaking(const AnyMesh& mesh, bool with_solute) {
  const auto make = [=](const Parameters& p, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil({0.4, p.field("k"), VanGenuchten{.alpha = p["alpha"], .n = 2}});
    model.set_initial(PressureHead{-2});
    model.set_boundary("xmax", Atmosphere{.rain = Field::series({0, 5e3}, {2e-5, 1e-6})});
    Simulation simulation(model, Tpfa(mesh), options);
    Transport salt(mesh);
    salt.set_material({.longitudinal_dispersivity = 0.02});
    salt.set_boundary("xmax", InflowConcentration{1});
    if (with_solute) simulation.carry(salt, CombinedCell(mesh));
    return simulation;
  };
  return {
      make, {rough("k", 1e-12, mesh), {"alpha", 2}}, {.end = 1e4, .tolerance = 1e-3}, {.warn = tight.warn}};
}

TEST_CASE("The flow through layers in series has the derivative Q^2 dx / k^2 in each", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {50}});
  Parameter field = rough("k", 3, mesh);
  for (Index cell = 0; cell < 50; ++cell) field.cells[cell] *= std::pow(10, cell % 4);
  const Gradient found =
      gradient(rod(mesh, [](const Parameters& p) { return p.field("k"); }, {field}), Reading::rate("xmin"));
  double resistance = 0;
  for (const double k : field.cells) resistance += 0.02 / k;
  CHECK_THAT(found.value, WithinRel(1 / resistance, 1e-10));
  for (Index cell = 0; cell < 50; ++cell)
    CHECK_THAT(found.derivatives.cells("k")[cell],
               WithinRel(0.02 / std::pow(resistance * field.cells[cell], 2), 1e-7));
}

TEST_CASE("So has that through zones, whatever else a zone's parameter does", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {8}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(
        Field::per_cell([&](Index cell, const Point& /*x*/) { return p.all[cell / 2].value; }));
    model.set_boundary("xmin", Pressure{p["d"]});
    model.set_boundary("xmax", Pressure{0});
    return steady_simulation(model, Tpfa(mesh), options);
  };
  const Gradient found =
      gradient({make, {{"a", 1}, {"b", 2}, {"c", 4}, {"d", 4}}, {}, tight}, Reading::rate("xmin"));
  CHECK_THAT(found.value, WithinRel(8, 1e-10));
  for (const auto& [name, exact] : {std::pair{"a", 4.0}, {"b", 1.0}, {"c", 0.25}, {"d", 0.25 + 2}})
    CHECK_THAT(found.derivatives[name], WithinRel(exact, 1e-8));
}

TEST_CASE("A cell may act beside itself, but not far away", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {40}});
  const auto shifted = [&](std::ptrdiff_t by) {
    const auto permeability = [by](const Parameters& p) {
      std::vector<double> values = p.cells("k");
      for (auto block = values.begin(); block != values.end(); block += 2 * by)
        std::rotate(block, block + by, block + 2 * by);
      return Field::per_cell(values);
    };
    return rod(mesh, permeability, {rough("k", 3, mesh)});
  };
  const Study study = shifted(2);
  const Gradient found = gradient(study, Reading::rate("xmin"));
  for (Index cell = 0; cell < 40; ++cell)
    CHECK_THAT(found.derivatives.cells("k")[cell],
               WithinRel(std::pow(found.value / study.parameters.cells("k")[cell], 2) / 40, 1e-7));
  check_refusal([&] { return gradient(shifted(10), Reading::rate("xmin")); },
                {"\"k\"", "far from that cell"});
}

TEST_CASE("At a bound the difference is one-sided, and at a kink there is a warning", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {5}});
  Study study =
      rod(mesh, [](const Parameters& p) { return Field(std::exp(std::abs(p["x"] - 2))); }, {{"x", 2, 2}});
  const Reading rate = Reading::rate("xmin");
  CHECK_THAT(gradient(study, rate).derivatives["x"], WithinAbs(1, 1e-8));
  study.parameters = {{.name = "x", .value = 2, .upper = 2}};
  CHECK_THAT(sensitivities(study, {rate}).derivatives(0, 0), WithinAbs(-1, 1e-8));
  study = rod(mesh,
              [](const Parameters& p) {
                return Field([x = p["x"]](const Point& at) { return 1 + at.x() * std::max(x - 2, 0.0); });
              },
              {{"x", 2}});
  std::string warning;
  study.solver.warn = [&](const std::string& message) { warning = message; };
  (void)gradient(study, rate);
  CHECK(warning.find("kink or a jump at this value of the parameter \"x\"") != std::string::npos);
}

TEST_CASE("An initial state that is just saturated is at a kink", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {5}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil({0.4, 1e-12, Gardner{2}});
    model.set_initial(PressureHead{p["start"]});
    model.set_boundary("xmin", PressureHead{-1});
    return Simulation(model, Tpfa(mesh), options);
  };
  std::string warnings;
  (void)gradient({make,
                  {{"start", 0}},
                  {.end = 100, .step = 100},
                  {.warn = [&](const std::string& message) { warnings += message; }}},
                 Reading::stored());
  CHECK(warnings.find("kink") != std::string::npos);
}

TEST_CASE("A gradient does not depend on the memory that it is given", "[calibration]") {
  const bool with_solute = GENERATE(false, true);
  Study study = soaking(box_mesh<1>({.cells = {20}}), with_solute);
  const std::vector<Observation> observations{{Reading::total("xmax", with_solute ? 1 : 0).at(7e3), 0, 0.1},
                                              {Reading::probe("saturation", {0.83}), 0.5}};
  const Gradient whole = gradient(study, observations);
  for (const double memory : {2e4, 1.0}) {
    study.memory = memory;
    const Gradient tight_memory = gradient(study, observations);
    CHECK(tight_memory.value == whole.value);
    CHECK_THAT(tight_memory.derivatives["alpha"], WithinRel(whole.derivatives["alpha"], 1e-9));
    CHECK_THAT(tight_memory.derivatives.cells("k")[18], WithinRel(whole.derivatives.cells("k")[18], 1e-8));
  }
}

TEST_CASE("With the default tolerances a gradient is that of tight solves", "[calibration]") {
  Study study = soaking(box_mesh<1>({.cells = {20}}), true);
  study.schedule = {.end = 1e4, .step = 250};
  const Reading reading = Reading::probe("concentration", {0.83});
  const Gradient usual = gradient(study, reading);
  study.solver = tight;
  CHECK_THAT(usual.derivatives["alpha"], WithinRel(gradient(study, reading).derivatives["alpha"], 1e-4));
}

TEST_CASE("A well that has drained a reservoir to rest has the derivative of its compressibility",
          "[calibration]") {
  const AnyMesh mesh = box_mesh<2>({.upper = {100, 100}, .cells = {5, 5}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    TwoPhase model(mesh);
    model.set_fluids({.compressibility = 1e-9}, {.viscosity = 5e-3, .compressibility = 1e-9});
    model.set_rock({0.2, 1e-13}, {.relative_permeability = Corey{}});
    model.set_initial(Pressure{2e7}, Saturation{0.5});
    model.add_well({.name = "pump", .at = {50, 50}, .radius = 0.1, .control = Pressure{p["pump"]}});
    return Simulation(model, Tpfa(mesh), options);
  };
  const Study study{make, {{"pump", 1.5e7}}, {.end = 1e8}, {.warn = tight.warn}};
  const double exact = 2000 * 1e-9 * std::exp(1e-9 * 1.5e7);
  CHECK_THAT(gradient(study, Reading::total("pump", 1)).derivatives["pump"] +
                 gradient(study, Reading::total("pump")).derivatives["pump"],
             WithinRel(exact, 1e-3));
  const Eigen::MatrixXd forward =
      sensitivities(study, {Reading::total("pump"), Reading::total("pump", 1)}).derivatives;
  CHECK_THAT(forward(0, 0) + forward(1, 0), WithinRel(exact, 1e-3));
}

TEST_CASE("A flow that rests on the last digits has a warning", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {10}});
  Study study = rod(mesh,
                    [](const Parameters& p) {
                      return Field([k = p["seal"]](const Point& x) { return x.x() < 0.5 ? 1 : k; });
                    },
                    {{"seal", 1e-12}});
  CHECK_THAT(gradient(study, Reading::rate("xmax")).derivatives["seal"], WithinRel(-2, 1e-6));
  std::string warning;
  study.solver.warn = [&](const std::string& message) { warning = message; };
  (void)gradient(study, Reading::rate("xmin"));
  CHECK(warning.find("\"xmin\" rests on the last digits") != std::string::npos);
}

TEST_CASE("What cannot be differentiated is refused by name", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {5}});
  const Study good = soaking(mesh, false);
  const auto refuses = [&](const auto& change, const Reading& reading,
                           std::initializer_list<const char*> phrases) {
    Study study = good;
    change(study);
    check_refusal([&] { return gradient(study, reading); }, phrases);
  };
  const auto as_it_is = [](Study& /*study*/) {};
  const Reading stored = Reading::stored();
  refuses(as_it_is, Reading::total("top"), {"top"});
  refuses(as_it_is, Reading::probe("heat", {0.5}), {"heat"});
  refuses(as_it_is, Reading::stored(1), {"no quantity"});
  refuses(as_it_is, stored.at(2e4), {"outside the run"});
  refuses([](Study& s) { s.schedule = {}; }, stored, {"no end"});
  refuses([](Study& s) { s.parameters.all.push_back({"alpha", 1}); }, stored, {"two parameters", "alpha"});
  refuses([](Study& s) { s.parameters.all[1].upper = 1; }, stored, {"alpha", "not between"});
  refuses([](Study& s) { s.parameters.all[1].name = "beta"; }, stored, {"no parameter", "alpha"});
  check_refusal([&] { return sensitivities(good, {stored}); }, {"\"k\"", "gradient()"});

  const Study steady = rod(mesh, [](const Parameters& p) { return Field(p["k"]); }, {{"k", 1}});
  Study changed = steady;
  changed.make = [&](const Parameters& p, const SolverOptions& options) {
    Darcy model(mesh);
    model.set_permeability(p["k"]);
    model.set_boundary("xmin", Inflow{1});
    model.set_boundary("xmax", Pressure{0});
    Simulation simulation = steady_simulation(model, Tpfa(mesh), options);
    simulation.set_rate("xmin", 2);
    return simulation;
  };
  check_refusal([&] { return gradient(changed, Reading::probe("pressure", {0.5})); },
                {"changed after it has settled"});
}

TEST_CASE("Where no pressure is held, its mean stays as it was, and no rate may change alone",
          "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {10}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    TwoPhase model(mesh);
    model.set_fluids({.viscosity = 1e-3}, {.viscosity = 4e-3});
    model.set_rock({0.2, 1e-12}, {.relative_permeability = Corey{}});
    model.set_initial(Pressure{1e5}, Saturation{0.1});
    model.set_boundary("xmin", Inflow{p["in"]});
    model.set_boundary("xmax", Inflow{-1e-5});
    return Simulation(model, Tpfa(mesh), options);
  };
  const Study study{make, {{"in", 1e-5}}, {.end = 1e4, .step = 1e3}};
  Simulation simulation = make(study.parameters, {});
  simulation.run(study.schedule);
  const std::vector<double> pressures = simulation.field("pressure");
  CHECK_THAT(std::accumulate(pressures.begin(), pressures.end(), 0.0) / 10, WithinAbs(1e5, 0.1));
  check_refusal([&] { return gradient(study, Reading::stored()); }, {"\"in\"", "sum to 0"});
}

}  // namespace
}  // namespace studies
