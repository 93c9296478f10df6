// A mesh that follows fronts, beside a uniform one. Both take the same steps as the reference, which has half
// the cells' size again.
//
//     fronts_benchmark filling|five-spot COLUMNS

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

struct Study {
  Box box;  // without cells
  Schedule schedule;
  std::function<Simulation(const AnyMesh&, const SolverOptions&)> make;

  [[nodiscard]] AnyMesh mesh(Index columns) const {
    Box own = box;
    own.cells = {columns, static_cast<Index>(std::lround(columns * (box.upper.y() - box.lower.y()) /
                                                         (box.upper.x() - box.lower.x())))};
    return box_mesh(own);
  }
};

Study filling() {
  const LayeredCase& layers = layered_cases[0];
  return {{.lower = {0, -3}, .upper = {5, 0}},
          {.end = 86400, .step = 1000, .output_every = 22000},
          [&](const AnyMesh& mesh, const SolverOptions& options) {
            return Simulation(layers.model_of(mesh, layers.sand(), layers.clay()), CompositeTpfa(mesh),
                              options);
          }};
}

/// Water displaces an oil that is 4 times as viscous, until just before it breaks through. The wells are
/// squares in two corners.
Study five_spot(Index columns) {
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
          }};
}

struct Outcome {
  std::vector<std::vector<float>>
      pictures;  // of the saturation at each output, with one pixel for each of the reference's cells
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
Outcome run(const Study& study, Index pixels, const std::function<Simulation()>& start) {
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
  simulation.run(study.schedule, Counter{outcome}, [&](const Simulation& state) {
    outcome.seconds += now();
    if (state.time() > 0) outcome.pictures.push_back(picture_of(state, study.box, pixels));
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
  std::printf("%-10s %10d %10.0f %10.3e %10.3e %7lld %8lld %8.2f\n", name, own.most_cells, own.mean_cells,
              sums[0] / pixels, std::sqrt(sums[1] / pixels), static_cast<long long>(own.work.rejected_steps),
              static_cast<long long>(own.work.newton_iterations), own.seconds);
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() < 2 || (words[0] != "filling" && words[0] != "five-spot")) {
    std::fputs("usage: fronts_benchmark filling|five-spot COLUMNS\n", stderr);
    return 2;
  }
  const Index columns = std::stoi(words[1]);
  const Study study = words[0] == "filling" ? filling() : five_spot(columns);
  const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};
  const auto follow = [&](Index base, int halvings, double tolerance) {
    return run(study, 4 * columns, [&] {
      return follow_fronts(study.mesh(base), study.make,
                           {.halvings = halvings, .tolerance = tolerance, .solver = quiet});
    });
  };
  const Index finer = std::stoi(words[2]);
  const Outcome reference =
      finer == 0 ? Outcome{}
                 : run(study, 4 * columns, [&] { return study.make(study.mesh(finer * columns), quiet); });
  std::printf("%-10s %10s %10s %10s %10s %7s %8s %8s\n", "mesh", "most cells", "mean cells", "L1 error",
              "L2 error", "retries", "Newton", "seconds");
  print("reference", reference, reference);
  if (finer > 1)
    print("uniform", run(study, 4 * columns, [&] { return study.make(study.mesh(columns), quiet); }),
          reference);
  for (std::size_t i = 3; i + 2 < words.size(); i += 3)
    print("adaptive", follow(std::stoi(words[i]), std::stoi(words[i + 1]), std::stod(words[i + 2])),
          reference);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
