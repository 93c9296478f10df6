// Soil parameters from a multistep outflow experiment: a core drains as the suction at its base rises in
// steps. The measurements are made up, with noise, so that the answer is known. Each start is 10 times off.
#include <fstream>
#include <iostream>
#include <permea/calibration/fit.hpp>
#include <permea/permea.hpp>
#include <random>

int main(int argc, char** argv) {
  using namespace permea;
  using units::hour;
  const auto core = box_mesh<1>({.upper = {0.06}, .cells = {30}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Richards model(core);
    model.set_soil({.porosity = 0.43,
                    .permeability = Fluid{}.permeability(p["conductivity"]),
                    .retention = VanGenuchten{.alpha = p["alpha"], .n = 1 + p["n - 1"]},
                    .residual_saturation = 0.18});
    model.set_initial(WaterTable{-0.02});
    model.set_boundary(
        "xmin", PressureHead{Field::series({0, 6 * hour, 18 * hour, 42 * hour}, {-0.15, -0.4, -1, -3})});
    return Simulation(model, Tpfa(core, {.weighting = Weighting::integral}), options);
  };
  const Study truth{
      make, {{"alpha", 3.6, 0}, {"n - 1", 0.56, 0}, {"conductivity", 2.9e-6, 0}}, {.end = 72 * hour}};

  // A balance weighs the outflow to 0.05 mm, and a tensiometer in the middle reads to 5 mm.
  std::vector<Reading> readings;
  std::vector<double> hours;
  for (const double start : {0, 6, 18, 42}) {
    for (const double later : {0.1, 0.25, 0.5, 1., 2., 4., 6.}) {
      hours.push_back(start + later);
      readings.push_back(Reading::total("xmin").at((start + later) * hour));
      readings.push_back(Reading::probe("pressure_head", {0.031}).at((start + later) * hour));
    }
  }
  std::vector<Observation> measured;
  std::mt19937 engine(argc > 1 ? std::stoi(argv[1]) : 1);
  for (const double value : take_readings(truth, readings)) {
    const double deviation = measured.size() % 2 == 0 ? 5e-5 : 5e-3;
    measured.push_back(
        {readings[measured.size()], value + std::normal_distribution(0.0, deviation)(engine), deviation});
  }

  double worst = 0;  // in standard errors
  for (unsigned corner = 0; corner < 8; ++corner) {
    Study study = truth;
    for (unsigned j = 0; j < 3; ++j) study.parameters.all[j].value *= (corner >> j & 1U) != 0 ? 10 : 0.1;
    const Fit best = fit(study, measured);
    for (const std::string name : {"alpha", "n - 1", "conductivity"}) {
      std::cout << name << ' ' << best.parameters[name] << " +- " << best.standard_errors[name] << ", ";
      worst = std::max(worst,
                       std::abs(best.parameters[name] - truth.parameters[name]) / best.standard_errors[name]);
    }
    std::cout << "rms " << best.rms << " in " << best.runs << " runs\n";
    std::ofstream table("outflow_experiment.csv");
    table << "hours,measured,fitted\n";
    for (std::size_t i = 0; i < hours.size(); ++i)
      table << hours[i] << ',' << -measured[2 * i].value << ',' << -best.fitted[2 * i] << '\n';
  }
  std::cout << "The furthest is " << worst << " standard errors from the truth.\n";
  return worst < 3 ? 0 : 1;
}
