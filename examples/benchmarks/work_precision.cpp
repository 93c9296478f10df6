// One run for work_precision.py: it prints its processor time, with the set-up, and then its results. With
// PERMEA_RELEASE_1 it compiles against the first release, which has only upstream weighting.
#include <cmath>
#include <ctime>
#include <iomanip>
#include <iostream>
#include <random>
#include <string>
#include <vector>

#include "../papers/layered_cases.hpp"

namespace {

using namespace permea;

/// A year in which it rains on two days of five, 6 mm in the mean, and evaporation follows the seasons.
Atmosphere year_of_weather() {
  constexpr int days = 365;
  constexpr double daily_millimetre = units::millimetre / units::day;
  std::mt19937 engine(1);  // NOLINT(cert-msc32-c, cert-msc51-cpp): every run is to have the same weather
  const auto uniform = [&] { return (static_cast<double>(engine()) + 0.5) / 4294967296.0; };
  std::vector<double> times;
  std::vector<double> rain;
  std::vector<double> evaporation;
  for (int day = 0; day < days; ++day) {
    times.push_back(day * units::day);
    rain.push_back(uniform() < 0.4 ? -6 * std::log(uniform()) * daily_millimetre : 0);
    evaporation.push_back((2 - 1.5 * std::cos(day / 58.1)) * daily_millimetre);
  }
  return {.rain = Field::series(times, rain), .evaporation = Field::series(times, evaporation)};
}

/// The water that passes one end of a column of loam.
double column(const std::string& problem, Index cells, double tolerance, [[maybe_unused]] bool upstream) {
  const auto mesh = box_mesh<1>({.upper = {problem == "infiltration" ? 0.5 : 1}, .cells = {cells}});
  Richards model(mesh);
  // The catalogues of the releases differ in the relative permeability near saturation, so the law is named.
  Soil loam = soil_catalogue("loam");
  loam.retention = VanGenuchten{.alpha = 3.6, .n = 1.56};
  model.set_soil(loam);
  model.set_boundary("xmin", FreeDrainage{});
  double end = 365 * units::day;
  if (problem == "infiltration") {
    model.set_initial(PressureHead{-100});
    model.set_boundary("xmax", PressureHead{0});
    end = 2 * units::hour;
  } else if (problem == "evaporation") {
    model.set_initial(PressureHead{-0.5});
    model.set_boundary("xmax", Atmosphere{.evaporation = 5 * units::millimetre / units::day});
    end = 30 * units::day;
  } else {
    model.set_initial(PressureHead{-1});
    model.set_boundary("xmax", year_of_weather());
  }
#ifdef PERMEA_RELEASE_1
  Simulation simulation(model, Tpfa(mesh));
#else
  Simulation simulation(model,
                        Tpfa(mesh, {.weighting = upstream ? Weighting::upstream : Weighting::integral}));
#endif
  simulation.run({.end = end, .tolerance = tolerance});
  return simulation.balance().inflow(problem == "recharge" ? "xmin" : "xmax").total;
}

/// The saturations after the van Genuchten filling of Bassetto et al. (2021), with upstream weighting.
std::vector<double> filling(Index columns, double tolerance) {
  Simulation simulation = layered_cases[2].simulation(columns, 0);
  simulation.run({.end = units::day, .tolerance = tolerance});
  return simulation.field("saturation");
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  const std::vector<std::string> problems{"infiltration", "evaporation", "recharge", "filling"};
  if (words.size() < 3 || std::ranges::count(problems, words[0]) == 0)
    throw InputError(
        "Usage: work_precision infiltration|evaporation|recharge|filling CELLS TOLERANCE [upstream]");
  const Index cells = std::stoi(words[1]);
  const double tolerance = std::stod(words[2]);
  constexpr std::clock_t least_time = CLOCKS_PER_SEC / 10;  // for which a short run is repeated
  const std::clock_t start = std::clock();
  std::vector<double> results;
  int runs = 0;
  for (; std::clock() - start < least_time; ++runs)
    results = words[0] == "filling"
                  ? filling(cells, tolerance)
                  : std::vector{column(words[0], cells, tolerance, words.back() == "upstream")};
  std::cout << std::setprecision(12) << static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC / runs
            << '\n';
  for (const double result : results) std::cout << result << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
