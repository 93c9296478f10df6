// What the gradient in every cell's permeability costs, over the run alone, on one thread.
//
//   adjoint_benchmark filling [COLUMNS]
//   adjoint_benchmark waterflood SPE10_FOLDER [LAYER]
#include <sys/resource.h>

#include <iostream>
#include <permea/calibration/derivatives.hpp>
#include <permea/io/eclipse.hpp>
#include <permea/permea.hpp>

#include "../papers/layered_cases.hpp"
#include "clock.hpp"

using namespace permea;

namespace {

/// Van Genuchten filling. The parameter is a factor on each cell's permeability.
std::pair<Study, Reading> filling(int columns) {
  const LayeredCase& given = layered_cases[2];
  const Richards original = given.model(columns);
  const auto make = [=](const Parameters& p, const SolverOptions& options) {
    const auto scaled = [&](Soil soil) {
      std::vector<double> values = p.cells("k");
      for (double& value : values) value *= soil.permeability({})(0, 0);
      soil.permeability = Field::per_cell(std::move(values));
      return soil;
    };
    return Simulation(given.model_of(original.mesh(), scaled(given.sand()), scaled(given.clay())),
                      Tpfa(original.mesh()), options);
  };
  return {{make,
           {{.name = "k", .cells = std::vector<double>(original.mesh().cell_count(), 1)}},
           given.schedule()},
          Reading::probe("pressure", {2.51, -1.11})};
}

/// That of waterflood.py, in plan.
std::pair<Study, Reading> waterflood(const std::string& folder, Index layer) {
  using namespace units;
  const AnyMesh mesh = box_mesh<2>({.upper = foot * Point(1200, 2200), .cells = {60, 220}});
  const auto layer_of = [&](const char* file, const char* keyword, double unit, double least) {
    const std::vector<double> all = read_eclipse_array(folder + file, keyword);
    if (layer < 1 || std::ssize(all) / mesh.cell_count() < layer)
      throw InputError("The file has no such layer.");
    std::vector<double> values(mesh.cell_count());
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      values[cell] = unit * std::max(all[(layer - 1) * mesh.cell_count() + cell], least);
    return values;
  };
  const std::vector<double> porosities = layer_of("/SPE10MODEL2_PHI.INC.gz", "PORO", 1, 0.01);
  const double rate =
      std::accumulate(porosities.begin(), porosities.end(), 0.0) * mesh.cell_measure(0) / (2000 * day);
  const auto make = [=](const Parameters& p, const SolverOptions& options) {
    TwoPhase model(mesh);
    model.set_fluids({1025, 0.3e-3, 1e-6 / bar, 400 * bar}, {849, 3e-3, 1e-6 / bar, 400 * bar});
    model.set_rock({Field::per_cell(porosities), p.field("k"), 1e-6 / bar}, {{}, Corey{}, 0.2, 0.2});
    model.set_initial(Pressure{400 * bar}, Saturation{0.2});
    model.add_well({.name = "in", .at = {1200 * foot - 1, 1}, .radius = 0.1, .control = Rate{rate}});
    model.add_well(
        {.name = "out", .at = {1, 2200 * foot - 1}, .radius = 0.1, .control = Pressure{275 * bar}});
    return Simulation(model, Tpfa(mesh), options);
  };
  return {{make,
           {{.name = "k", .cells = layer_of("/SPE10MODEL2_PERM.INC.gz", "PERMX", millidarcy, 0)}},
           {.end = 2000 * day, .step = 20 * day}},
          Reading::total("out", 1)};
}

double seconds_of(const std::function<void()>& action) {
  const double start = benchmark::now();
  action();
  return benchmark::now() - start;
}

double peak_megabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_maxrss) / 1024;
}

/// The gradient along a random direction, over a central difference of two runs.
double share_of_difference(Study study, const Reading& reading, const Gradient& found) {
  constexpr double step = 1e-3;
  const std::vector<double> values = study.parameters.cells("k");
  double promised = 0;
  double difference = 0;
  for (const double sign : {1, -1}) {
    for (std::size_t cell = 0; cell < values.size(); ++cell) {
      const double change = sign * step * values[cell] * (1 + std::sin(static_cast<double>(cell * cell)));
      study.parameters.all[0].cells[cell] = values[cell] + change;
      promised += sign * change * found.derivatives.cells("k")[cell];
    }
    difference += sign * take_readings(study, {reading})[0];
  }
  return promised / difference;
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.empty() || (words[0] != "filling" && (words[0] != "waterflood" || argc < 3)))
    throw InputError("Usage: adjoint_benchmark filling [COLUMNS] | waterflood SPE10_FOLDER [LAYER]");
  set_thread_count(1);
  const auto pair = words[0] == "filling" ? filling(argc > 2 ? std::stoi(words[1]) : 200)
                                          : waterflood(words[1], argc > 3 ? std::stoi(words[2]) : 1);
  const double run_time = seconds_of([&] { take_readings(pair.first, {pair.second}); });
  const double run_memory = peak_megabytes();
  Gradient found;
  const double time = seconds_of([&] { found = gradient(pair.first, pair.second); });
  std::cout << "The run: " << run_time << " s and " << run_memory << " MB.\nWith its gradient in "
            << found.derivatives.cells("k").size() << " cells: " << time << " s and " << peak_megabytes()
            << " MB, which is " << time / run_time << " times as long.\n";
  const double share = share_of_difference(pair.first, pair.second, found);
  std::cout << "Along one direction it is " << share << " times a difference of two runs.\n";
  return std::abs(share - 1) < 0.01 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
