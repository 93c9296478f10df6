// A mesh that follows fronts, beside a uniform one. The errors are those of the saturation at four times,
// against a uniform mesh of twice as many columns that takes the same steps. With `times`, that is left out.
//
//     fronts_benchmark filling|five-spot COLUMNS [times]

#include <cmath>
#include <cstdio>
#include <functional>
#include <permea/adaptivity/adaptivity.hpp>
#include <permea/permea.hpp>
#include <string>
#include <vector>

#include "../papers/layered_cases.hpp"
#include "clock.hpp"

using benchmark::now;
using namespace permea;

namespace {

struct Trial {
  Box box;  // without cells
  Schedule schedule;
  std::function<Simulation(const AnyMesh&, const SolverOptions&)> make;
  Index base;  // the columns that the adaptive mesh starts from
  FrontOptions options;

  [[nodiscard]] AnyMesh mesh(Index columns) const {
    Box own = box;
    own.cells = {columns, static_cast<Index>(std::lround(columns * (box.upper.y() - box.lower.y()) /
                                                         (box.upper.x() - box.lower.x())))};
    return box_mesh(own);
  }
};

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};

/// `columns` is a multiple of 80. The finest cells are those of the uniform mesh.
Trial filling(Index columns) {
  const LayeredCase& layers = layered_cases[0];
  return {{.lower = {0, -3}, .upper = {5, 0}},
          {.end = 86400, .step = 1000, .output_every = 22000},
          [&](const AnyMesh& mesh, const SolverOptions& options) {
            return Simulation(layers.model_of(mesh, layers.sand(), layers.clay()), CompositeTpfa(mesh),
                              options);
          },
          columns / 16,
          {.halvings = 4, .tolerance = 0.02, .solver = quiet}};
}

/// Water displaces an oil that is 4 times as viscous, until just before it breaks through. The wells are
/// squares in two corners.
/// `columns` is a multiple of 512, if all meshes are to see them alike. The finest cells have 4/5 of the
/// uniform ones' size.
Trial five_spot(Index columns) {
  constexpr double side = 256;
  constexpr double well = side / 16;
  constexpr double end = 1000 * units::day;
  constexpr double rate = 0.3 * 0.2 * side * side / (well * well * end);
  return {{.upper = {side, side}},
          {.end = end, .step = 4 * end / columns, .output_every = end / 4},
          [](const AnyMesh& mesh, const SolverOptions& options) {
            TwoPhase model(mesh);
            model.set_fluids({}, {.viscosity = 4e-3});
            model.set_rock({.porosity = 0.2, .permeability = 1e-13}, {.relative_permeability = Corey{}});
            model.set_initial(Pressure{1e7}, Saturation{0});
            model.add_source(
                {.name = "injector", .where = [](const Point& x) { return std::max(x.x(), x.y()) < well; }},
                rate);
            model.add_source({.name = "producer",
                              .where = [](const Point& x) { return std::min(x.x(), x.y()) > side - well; }},
                             -rate);
            return Simulation(model, CompositeTpfa(mesh), options);
          },
          5 * columns / 32,
          {.halvings = 3, .tolerance = 0.01, .solver = quiet}};
}

struct Outcome {
  std::vector<std::vector<float>>
      pictures;  // of the saturation at each output, with four pixels for each of the reference's cells
  Index most_cells = 0;
  double mean_cells = 0;
  double seconds = 0;
  Statistics work{};
};

std::vector<float> picture_of(const Simulation& simulation, const Box& box, Index columns) {
  const AnyMesh& mesh = simulation.mesh();
  const double pixel = (box.upper.x() - box.lower.x()) / columns;
  const std::vector<double> values = simulation.field("saturation");
  std::vector<float> picture(columns * std::lround((box.upper.y() - box.lower.y()) / pixel));
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const double half = std::sqrt(mesh.cell_measure(cell)) / 2;
    const auto line = [&](int axis, double side) {
      return std::lround((mesh.cell_centre(cell)[axis] + side * half - box.lower[axis]) / pixel + 1e-6);
    };
    for (long row = line(1, -1); row < line(1, 1); ++row)
      std::fill(picture.begin() + row * columns + line(0, -1), picture.begin() + row * columns + line(0, 1),
                static_cast<float>(values[cell]));
  }
  return picture;
}

/// The time is from start to finish, but for the pictures.
Outcome run(const Trial& trial, Index pixels, const std::function<Simulation()>& start) {
  struct Counter {
    Outcome& outcome;
    void after_step(const Simulation& simulation) const {
      outcome.most_cells = std::max(outcome.most_cells, simulation.mesh().cell_count());
      outcome.mean_cells += (simulation.mesh().cell_count() - outcome.mean_cells) /
                            static_cast<double>(simulation.statistics().steps);
    }
  };
  Outcome outcome{.pictures = {}, .seconds = -now()};
  Simulation simulation = start();
  simulation.run(trial.schedule, Counter{outcome}, [&](const Simulation& state) {
    outcome.seconds += now();
    if (state.time() > 0) outcome.pictures.push_back(picture_of(state, trial.box, pixels));
    outcome.seconds -= now();
  });
  outcome.seconds += now();
  outcome.work = simulation.statistics();
  return outcome;
}

void print(const char* name, const Outcome& own, const Outcome& reference) {
  std::array<double, 2> sums{};
  double pixels = 0;
  for (std::size_t frame = 0; frame < reference.pictures.size(); ++frame) {
    for (std::size_t i = 0; i < own.pictures[frame].size(); ++i, ++pixels) {
      const double gap = std::abs(own.pictures[frame][i] - reference.pictures[frame][i]);
      sums = {sums[0] + gap, sums[1] + gap * gap};
    }
  }
  std::printf("%-10s %10d %10.0f ", name, own.most_cells, own.mean_cells);
  pixels > 0 ? std::printf("%10.3e %10.3e", sums[0] / pixels, std::sqrt(sums[1] / pixels))
             : std::printf("%21s", "");
  std::printf(" %7lld %8lld %8.2f\n", static_cast<long long>(own.work.rejected_steps),
              static_cast<long long>(own.work.newton_iterations), own.seconds);
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() < 2 || words.size() > 3 || (words[0] != "filling" && words[0] != "five-spot") ||
      (words.size() == 3 && words[2] != "times")) {
    std::fputs("usage: fronts_benchmark filling|five-spot COLUMNS [times]\n", stderr);
    return 2;
  }
  const Index columns = std::stoi(words[1]);
  const Trial trial = words[0] == "filling" ? filling(columns) : five_spot(columns);
  const auto uniform = [&](Index own) {
    return run(trial, 4 * columns, [&] { return trial.make(trial.mesh(own), trial.options.solver); });
  };
  const Outcome reference = words.size() == 3 ? Outcome{} : uniform(2 * columns);
  std::printf("%-10s %10s %10s %10s %10s %7s %8s %8s\n", "mesh", "most cells", "mean cells", "L1 error",
              "L2 error", "retries", "Newton", "seconds");
  print("uniform", uniform(columns), reference);
  print("adaptive",
        run(trial, 4 * columns,
            [&] { return follow_fronts(trial.mesh(trial.base), trial.make, trial.options); }),
        reference);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
