// Readings, their derivatives, and a fit.
#include <permea/calibration/fit.hpp>
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

int main() {
  // The flow is drop / mean(1 / k).
  const auto mesh = box_mesh<1>({.cells = {4}});
  Study study{.make =
                  [&](const Parameters& p, const SolverOptions& options) {
                    Darcy model(mesh);
                    model.set_fluid({.viscosity = 1});
                    model.set_permeability(p.all.size() > 1 ? p.field("k") : Field(2));
                    model.set_boundary("xmin", Pressure{p["drop"]});
                    model.set_boundary("xmax", Pressure{0});
                    model.add_section({.name = "half", .where = [](const Point& x) { return x.x() < 0.5; }});
                    return steady_simulation(model, Tpfa(mesh), options);
                  },
              .parameters = {Parameter{.name = "drop", .value = 3, .lower = 0, .upper = 100, .scale = 1}},
              .schedule = {},
              .solver = {},
              .memory = 1e6};
  const Sensitivities forward =
      sensitivities(study, {Reading::section_rate("half"), Reading::value("pressure", 0)});
  check_near(forward.values[0], 6, 1e-6);
  check_near(forward.derivatives(1, 0), 0.875, 1e-6);

  const std::vector<Observation> measured{{.of = Reading::rate("xmin"), .value = 9, .deviation = 0.1},
                                          {Reading::rate("xmax"), -11, 0.1}};
  int shown = 0;
  const Fit best = fit(study, measured, FitOptions{.max_runs = 30, .progress = [&](const Fit&) { ++shown; }});
  check_near(best.parameters["drop"], 5, 0.01);
  check_near(best.standard_errors["drop"], 0.5, 0.01);
  check_near(best.correlations(0, 0), 1, 1e-9);
  check_near(best.fitted[0], 10, 0.02);
  check_near(best.rms, 10, 0.01);
  check_near(best.converged ? best.runs + best.failed_runs : 0, shown, 0);
  check_near(gradient(study, measured).value, (9 + 25) / 0.01 / 2, 1e-6);

  study.parameters.all.push_back({.name = "k", .cells = {2, 2, 2, 2}});
  const Gradient adjoint = gradient(study, Reading::rate("xmin"));
  check_near(adjoint.derivatives.cells("k")[1], 0.75, 1e-6);
  const auto square = [](const std::vector<Dual<>>& values) { return values[0] * values[0]; };
  check_near(gradient(study, {Reading::rate("xmin")}, square).derivatives["drop"], 24, 1e-5);
  check_near(fit(study, {measured[0]}, {.spread = 0.5, .correlation_length = 1}).fitted[0], 9, 0.01);

  // Rain on a closed column that is full already.
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Richards model(mesh);
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(WaterTable{1});
    model.set_boundary("xmax", Atmosphere{.rain = p["rain"], .evaporation = 1e-6, .maximum_ponding = 0.01});
    model.add_section({.name = "half", .where = [](const Point& x) { return x.x() < 0.5; }});
    return Simulation(model, Tpfa(mesh), options);
  };
  const std::vector<double> values =
      take_readings({make, {{"rain", 1.1e-5}}, {.end = 2000}},
                    {Reading::runoff("xmax"), Reading::evaporation("xmax"), Reading::pond("xmax").at(500),
                     Reading::total("xmax"), Reading::section_total("half"), Reading::change(),
                     Reading::stored(), Reading::probe("saturation", {0.1})});
  const std::vector<double> exact{0.01, 0.002, 0.005, 0, 0, 0, 0.43, 1};
  for (std::size_t i = 0; i < exact.size(); ++i) check_near(values[i], exact[i], 1e-4);

  const auto pumped = [](const Parameters& p, const SolverOptions& options) {
    Darcy model(box_mesh<2>({.cells = {3, 3}}));
    model.set_permeability(1e-12);
    model.add_well({.name = "pump", .at = {0.5, 0.5}, .radius = 0.01, .control = Pressure{p["pump"]}});
    model.set_boundary("xmin", Pressure{0});
    return steady_simulation(model, Tpfa(model.mesh()), options);
  };
  check_near(gradient({pumped, {{"pump", 1e4}}}, Reading::well_pressure("pump")).derivatives["pump"], 1,
             1e-6);
}
