// A pumping test: the conductivity and the storage of an aquifer, from the drawdown 30 m from the well.
#include <fstream>
#include <iostream>
#include <permea/calibration/fit.hpp>
#include <permea/permea.hpp>

int main() {
  using namespace permea;
  constexpr double rate = 0.01, thickness = 10, distance = 30, bore = 0.1;
  const auto rings = box_mesh<1>({.lower = {bore}, .upper = {2e4}, .cells = {600}, .grading = {2e5}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Aquifer model(rings);
    model.set_axisymmetric();
    model.set_layer({.bottom = -100,
                     .top = -100 + thickness,
                     .conductivity = p["conductivity"],
                     .specific_yield = 0.2,
                     .specific_storage = p["storage"]});
    model.set_initial({0});
    model.set_boundary("xmin", Inflow{-rate / (2 * std::numbers::pi * bore)});
    return Simulation(model, Tpfa(rings), options);
  };

  // In place of a logger's file: Theis's solution for 5e-4 m/s and 3e-5 1/m, read to the centimetre.
  std::vector<Observation> heads;
  const std::array times{1, 2, 4, 8, 15, 30, 60, 120, 240, 480};
  for (const double minutes : times) {
    const double time = minutes * units::minute;
    const double head = rate / (4 * std::numbers::pi * 5e-4 * thickness) *
                        std::expint(-distance * distance * 3e-5 / (4 * 5e-4 * time));
    heads.push_back({Reading::probe("head", {distance}).at(time), std::round(100 * head) / 100});
  }

  const Study study{make, {{"conductivity", 1e-4, 0}, {"storage", 2e-4, 0}}, {.end = 8 * units::hour}};
  const Fit best = fit(study, heads);
  for (const char* name : {"conductivity", "storage"})
    std::cout << name << ": " << best.parameters[name] << " +- " << best.standard_errors[name] << '\n';
  std::cout << "Their correlation is " << best.correlations(0, 1) << ", and " << best.runs << " runs leave "
            << best.rms << " m.\n";
  std::ofstream table("pumping_test.csv");
  table << "minutes,measured,fitted\n";
  for (std::size_t i = 0; i < times.size(); ++i)
    table << times[i] << ',' << heads[i].value << ',' << best.fitted[i] << '\n';
  return std::abs(best.parameters["conductivity"] / 5e-4 - 1) < 0.01 &&
                 std::abs(best.parameters["storage"] / 3e-5 - 1) < 0.05
             ? 0
             : 1;
}
