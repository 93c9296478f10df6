// The benchmarks of coupled flow, which docs/verification.md describes. Each prints its errors, and fails if
// they exceed the benchmark's tolerance.
//
//     coupled henry|henry-dispersive|elder CELLS FOLDER [SCHEME]    FOLDER has the reference tables
//     coupled onset|heat CELLS
#include <iostream>
#include <sstream>

#include "every_scheme.hpp"

using namespace permea;

namespace {

using Table = std::vector<std::vector<double>>;

Table read_table(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line)) throw InputError("Cannot read " + path + ".");
  Table rows;
  while (std::getline(file, line)) {
    std::ranges::replace(line, ',', ' ');
    std::istringstream words(line);
    rows.emplace_back(std::istream_iterator<double>(words), std::istream_iterator<double>());
  }
  return rows;
}

Simulation salty(const Darcy& flow, const Transport& salt, double slope, const std::string& name) {
  for (const NamedScheme& scheme : every_scheme()) {
    if (scheme.name == name) return {density_driven(flow, salt, slope), scheme.on(flow.mesh())};
  }
  throw InputError("There is no scheme " + name + ".");
}

/// Where a field of a box's cells last rises through a level at a height, by linear interpolation.
double isoline(const std::vector<double>& field, Index rows, double height, double level) {
  const auto columns = static_cast<Index>(field.size()) / rows;
  const Index row = std::clamp(static_cast<Index>(height * rows - 0.5), 0, rows - 2);
  const auto at = [&](Index i) {
    return std::lerp(field[row * columns + i], field[(row + 1) * columns + i], height * rows - 0.5 - row);
  };
  Index i = columns - 1;
  while (i >= 0 && at(i) >= level) --i;
  if (i < 0) return NAN;
  if (i == columns - 1)
    return (i + 0.5 + 0.5 * (level - at(i)) / (1 - at(i))) / rows;  // the sea is half a cell on
  return (i + 0.5 + (level - at(i)) / (at(i + 1) - at(i))) / rows;
}

struct Wedge {
  const char* table;
  int length;
  double permeability;
  SoluteMaterial ground;
  std::vector<double> levels;
  double tolerance;  // m, on cells of 1 cm
};

bool henry(const Wedge& wedge, Index rows, const std::string& folder, const std::string& scheme) {
  const auto mesh = box_mesh<2>({.upper = {1.0 * wedge.length, 1}, .cells = {wedge.length * rows, rows}});
  Darcy flow(mesh);
  flow.set_gravity({0, -9.81});
  flow.set_permeability(wedge.permeability);
  flow.set_boundary("xmin", Inflow{6.6e-5});
  flow.set_boundary("xmax", Pressure{[](const Point& x) { return 1025 * 9.81 * (1 - x.y()); }});
  Transport salt(mesh);
  salt.set_material(wedge.ground);
  salt.set_boundary("xmin", Concentration{0});
  salt.set_boundary("xmax", Concentration{1});
  Simulation simulation = salty(flow, salt, 25, scheme);
  simulation.settle();
  const std::vector<double> field = simulation.field("concentration");
  double worst = 0;
  for (const auto& row : read_table(folder + "/" + wedge.table)) {
    for (std::size_t i = 0; i < wedge.levels.size(); ++i) {
      const double error = std::abs(isoline(field, rows, row[0], wedge.levels[i]) - row[i + 1]);
      if (!(error <= worst) && !std::isnan(worst)) worst = error;
    }
  }
  const Statistics& work = simulation.statistics();
  std::cout << wedge.table << ": the isochlors are off by " << worst << " m at most. "
            << work.newton_iterations << " Newton iterations, " << work.linear_iterations
            << " linear ones.\n";
  return worst < wedge.tolerance * std::max(1.0, 100.0 / rows);  // upstream weighting is of first order
}

bool elder(Index rows, const std::string& folder, const std::string& scheme) {
  constexpr double height = 150;
  constexpr double time_unit = 0.1 * height * height / 3.565e-7;
  const auto mesh = box_mesh<2>({.upper = {2 * height, height}, .cells = {2 * rows, rows}});
  Darcy flow(mesh);
  flow.set_gravity({0, -9.81});
  flow.set_permeability(4.8454e-13);
  Transport salt(mesh);
  salt.set_material({.porosity = 0.1, .diffusion = 3.565e-7});
  salt.set_boundary(
      "ymax", Concentration{[](const Point& x) { return (1 - std::tanh((x.x() - height) / 7.5)) / 2; }});
  salt.set_boundary("ymin", Concentration{0});
  Simulation simulation = salty(flow, salt, 30, scheme);
  // The error is of second order in space, and goes with the root of the tolerance in time.
  const double coarseness = std::pow(32.0 / rows, 2);
  double worst = 0;
  for (const auto& row : read_table(folder + "/elder_ra60.csv")) {
    simulation.run({.end = row[0] * time_unit, .tolerance = 1e-6 * coarseness * coarseness});
    const Balance balance = simulation.balances()[1];
    const double mass = balance.stored / (0.1 * height * height);
    const double sherwood = balance.inflow("ymax").rate / (2 * 3.565e-7);
    std::cout << "t = " << row[0] << ": mass " << mass << " for " << row[2] << ", Sherwood " << sherwood
              << " for " << row[3] << ".\n";
    worst = std::max({worst, std::abs(mass / row[2] - 1), std::abs(sherwood / row[3] - 1)});
  }
  std::cout << "The largest error is " << 100 * worst << "%.\n";
  return worst < 0.0055 * coarseness;  // 0.5%, to its one digit
}

/// In a unit square at twice the critical Rayleigh number, the first mode grows at the rate 2 pi^2.
bool onset(Index rows, const std::string& scheme) {
  using std::numbers::pi;
  const auto mesh = box_mesh<2>({.cells = {rows, rows}});
  const auto mode = [](const Point& x) { return std::cos(pi * x.x()) * std::sin(pi * x.y()); };
  Darcy flow(mesh);
  flow.set_gravity({0, -9.81});
  flow.set_permeability(8 * pi * pi * 1e-3 / 9.81);
  Transport salt(mesh);
  salt.set_material({.porosity = 1, .diffusion = 1});
  salt.set_boundary("ymax", Concentration{1});
  salt.set_boundary("ymin", Concentration{0});
  salt.set_initial({[&](const Point& x) { return x.y() + 1e-3 * mode(x); }});
  Simulation simulation = salty(flow, salt, 1, scheme);
  const auto amplitude = [&] {
    const std::vector<double> c = simulation.field("concentration");
    double sum = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) sum += c[cell] * mode(mesh.cell_centre(cell));
    return sum;
  };
  const double first = amplitude();
  simulation.run({.end = 0.05, .step = 1e-4});
  const double rate = std::log(amplitude() / first) / simulation.time();
  std::cout << "The rate of growth is " << rate << ", and exactly " << 2 * pi * pi << ".\n";
  return std::abs(rate / (2 * pi * pi) - 1) < 0.01;
}

struct Heat {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 1, .tensor = 1}};

  template <class S>
  [[nodiscard]] Terms<S, 2, 3> terms(const std::array<S, 2>& u) const {
    return {.storage = {1.0, 2e6 * u[1]},
            .fluxes = {{{u[0], 1e3}, {.mobility = 4.184e6 * u[1]}, {u[1], 1.0}}}};
  }
};

/// Against Ogata and Banks's solution, in the first 50 m of a column of 100.
bool heat(Index cells) {
  const auto mesh = box_mesh<1>({.upper = {100}, .cells = {2 * cells}});
  Coupled<Heat> model(mesh, {{"pressure", "temperature"}, {"water", "heat"}});
  model.set_material(Heat{}, {.tensors = {1e-12, 2.2}});
  model.set_boundary("xmin", {Inflow{7.1702e-7}, Held{330}});
  model.set_boundary("xmax", {Held{0}, Outflow{}});
  model.set_initial({0, 300});
  Simulation simulation(model, Tpfa(mesh));
  double worst = 0;
  for (const double days : {10, 100, 200, 300, 500}) {
    simulation.run({.end = days * units::day, .tolerance = 1e-6});
    const double travel = 1.5e-6 * simulation.time();
    const double width = 2 * std::sqrt(1.1e-6 * simulation.time());
    for (Index cell = 0; cell < cells; ++cell) {
      const double x = mesh.cell_centre(cell).x();
      const double exact = 300 + 15 * (std::erfc((x - travel) / width) +
                                       std::exp(1.5 / 1.1 * x) * std::erfc((x + travel) / width));
      worst = std::max(worst, std::abs(simulation.value("temperature", cell) - exact));
    }
  }
  std::cout << "The temperature is off by " << worst << " K at most.\n";
  return worst < 0.3;
}

bool run(std::vector<std::string> words) {
  if (words.size() < 2)
    throw InputError("Usage: coupled henry|henry-dispersive|elder|onset|heat CELLS [FOLDER [SCHEME]]");
  words.resize(4);
  const Index cells = std::stoi(words[1]);
  const std::string scheme = words[3].empty() ? every_scheme()[0].name : words[3];
  const std::vector levels{0.1, 0.5, 0.9};
  if (words[0] == "henry") {
    const Wedge original{"henry_original.csv",
                         2,
                         6.6e-5 / (0.263 * 0.025) * 1e-6 / 9.81,
                         {.porosity = 0.35, .diffusion = 6.6e-6},
                         {0.1, 0.25, 0.5, 0.75, 0.9},
                         0.01};
    const Wedge diffusive{"henry_fahs_diffusive.csv",
                          3,
                          1.0204e-9,
                          {.porosity = 0.35, .diffusion = 0.35 * 18.86e-6},
                          levels,
                          0.01};
    const bool first = henry(original, cells, words[2], scheme);
    return henry(diffusive, cells, words[2], scheme) && first;
  }
  if (words[0] == "henry-dispersive")
    return henry({"henry_fahs_dispersive.csv", 3, 1.0204e-9, {0.35, 0.1, 0.01, 0.35 * 9.43e-8}, levels, 0.03},
                 cells, words[2], scheme);
  if (words[0] == "elder") return elder(cells, words[2], scheme);
  if (words[0] == "onset") return onset(cells, scheme);
  if (words[0] == "heat") return heat(cells);
  throw InputError("There is no benchmark " + words[0] + ".");
}

}  // namespace

int main(int argc, char** argv) try {
  return run({argv + 1, argv + argc}) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
