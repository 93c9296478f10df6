// Four pumping tests of Kruseman and de Ridder (1970) and of AQTESOLV (Duffield 2007), against the
// least-squares fits of Theis's and Hantush's solutions to the same drawdowns.
//
//   pumping_tests FOLDER
#include <fstream>
#include <iostream>
#include <permea/calibration/fit.hpp>
#include <permea/permea.hpp>

using namespace permea;
using units::day;

namespace {

struct PumpingTest {
  const char* file;
  double rate;  // m3/day
  double thickness;
  /// The conductivity in m/day, the specific storage in 1/m, and if it leaks the aquitard's resistance in
  /// days.
  std::vector<double> published;
};

/// Rows of the distance in m, the time in days, and the drawdown in m.
std::vector<Observation> read_drawdowns(const std::string& path) {
  std::ifstream file(path);
  std::string title;
  if (!std::getline(file, title)) throw InputError("Cannot read " + path + ".");
  std::vector<Observation> heads;
  char comma = 0;
  for (double distance = 0, time = 0, drawdown = 0; file >> distance >> comma >> time >> comma >> drawdown;)
    heads.push_back({Reading::probe("head", {distance}).at(time * day), -drawdown});
  return heads;
}

bool matches(const PumpingTest& test, const std::string& folder) {
  constexpr double bore = 0.1;
  constexpr std::array tolerances{0.01, 0.03, 0.05};
  const auto rings = box_mesh<1>({.lower = {bore}, .upper = {5e4}, .cells = {2000}, .grading = {5e5}});
  const bool leaks = test.published.size() > 2;
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Aquifer model(rings);
    model.set_axisymmetric();
    model.set_layer({.bottom = -1000,
                     .top = test.thickness - 1000,
                     .conductivity = p["conductivity"] / day,
                     .specific_yield = 0.2,
                     .specific_storage = p["storage"]});
    model.set_initial({0});
    model.set_boundary("xmin", Inflow{-test.rate / day / (2 * std::numbers::pi * bore)});
    if (leaks) model.add_source({}, Leakage{1 / (p["resistance"] * day), 0});
    return Simulation(model, Tpfa(rings), options);
  };
  const std::vector<Observation> heads = read_drawdowns(folder + "/" + test.file + ".csv");
  Study study{make, {{"conductivity", 10, 0}, {"storage", 1e-4, 0}}};
  if (leaks) study.parameters.all.push_back({"resistance", 1000, 0});
  for (const Observation& head : heads)
    study.schedule.end = std::max(study.schedule.end, head.of.time.value_or(0));
  const Fit best = fit(study, heads);
  std::cout << test.file << ": " << best.runs << " runs, rms " << best.rms << " m\n";
  bool all = best.converged;
  for (std::size_t j = 0; j < test.published.size(); ++j) {
    const Parameter& found = best.parameters.all[j];
    const double gap = found.value / test.published[j] - 1;
    std::cout << "  " << found.name << ' ' << found.value << " +- " << best.standard_errors[found.name]
              << ", published " << test.published[j] << ": " << 100 * gap << "%\n";
    all = all && std::abs(gap) < tolerances.at(j);
  }
  return all;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) throw InputError("Usage: pumping_tests FOLDER");
  const std::vector<PumpingTest> tests{{"oude_korendijk", 788, 7, {66.088, 2.5411e-5}},
                                       {"sioux_flats", 6605.754, 15.24, {282.798, 4.2084e-3}},
                                       {"dalem", 761, 37, {45.332, 4.7622e-5, 331.15}},
                                       {"texas_hill", 24464.06, 15.24, {224.639, 2.1325e-4, 43.892}}};
  return std::ranges::count_if(tests, [&](const PumpingTest& test) { return !matches(test, argv[1]); }) == 0
             ? 0
             : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
