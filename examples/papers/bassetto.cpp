// Section 6 of Bassetto, Cances, Enchery and Tran (2021). Method A is plain TPFA; method B adds thin cells.
//
//   bassetto newton [COLUMNS = 200]           Tables 3 to 6
//   bassetto convergence [COLUMNS = 800]      Figures 11, 13, 15 and 17, and the thickness (Figure 19)
//   bassetto schemes [COLUMNS = 80]           the other schemes, on triangles, against method B on a finer
//   mesh
//
// COLUMNS is that of the finest mesh. A third argument keeps only the cases whose name holds it.
#include <cmath>
#include <cstdio>
#include <map>
#include <string>
#include <vector>

#include "every_scheme.hpp"
#include "layered_cases.hpp"

namespace {

using namespace permea;

constexpr double thin = 1e-6;

void print_newton_table(const LayeredCase& test, int columns) {
  for (const int method : {0, 1}) {
    Simulation simulation = test.simulation(columns, method * thin);
    simulation.run(test.schedule());
    const Statistics& work = simulation.statistics();
    std::printf("%-23s %6c %6d %7.1f %7d %8d %19d\n", test.name().c_str(), "AB"[method],
                static_cast<int>(work.newton_iterations),
                static_cast<double>(work.newton_iterations) / static_cast<double>(work.steps),
                work.most_newton_iterations, static_cast<int>(work.rejected_steps),
                test.published_iterations[method]);
    std::fflush(stdout);
  }
}

/// A run that keeps pace with a reference on a finer mesh, and sums its error in L2(Q_T).
struct Follower {
  Follower(const LayeredCase& test, int mesh_columns, double cell_thickness)
      : columns(mesh_columns), thickness(cell_thickness), simulation(test.simulation(columns, thickness)) {}

  /// Compares each cell's saturation with the reference's mean over that cell.
  void follow(double time, const std::vector<double>& reference, int reference_columns) {
    const double step = time - simulation.time();
    simulation.run({.end = time, .step = step});
    const std::vector<double> saturation = simulation.field("saturation");
    const int ratio = reference_columns / columns;
    std::vector<double> mean(saturation.size());
    for (int cell = 0; cell < std::ssize(reference); ++cell) {
      mean[cell / reference_columns / ratio * columns + cell % reference_columns / ratio] +=
          reference[cell] / (ratio * ratio);
    }
    for (std::size_t cell = 0; cell < mean.size(); ++cell) {
      squared_error += step * std::pow(saturation[cell] - mean[cell], 2);
      squared_norm += step * mean[cell] * mean[cell];
    }
  }

  [[nodiscard]] double error() const { return std::sqrt(squared_error / squared_norm); }

  int columns;
  double thickness;
  Simulation simulation;
  double squared_error = 0;
  double squared_norm = 0;
};

struct Comparison {
  void after_step(const Simulation& reference) {
    const std::vector<double> saturation = reference.field("saturation");
    for (Follower& run : runs) run.follow(reference.time(), saturation, columns);
  }

  int columns;
  std::vector<Follower> runs;
};

/// The reference is method B, since method A is far from its limit even on the finest mesh.
void print_convergence(const LayeredCase& test, int finest) {
  Comparison comparison{finest, {}};
  auto& runs = comparison.runs;
  for (int columns = finest / 16; columns < finest; columns *= 2) {
    runs.emplace_back(test, columns, 0);
    runs.emplace_back(test, columns, thin);
  }
  const std::size_t study = runs.size();
  for (const double thickness : {1e-2, 1e-4}) runs.emplace_back(test, finest / 4, thickness);
  test.simulation(finest, thin).run(test.schedule(), comparison);

  std::printf(
      "%s: relative error of the saturation in L2(Q_T)\n  columns   method A  order   method B  order\n",
      test.name().c_str());
  for (std::size_t i = 0; i < study; ++i) {
    if (i % 2 == 0) std::printf("%9d", runs[i].columns);
    std::printf("  %9.3e", runs[i].error());
    if (i < 2) {
      std::printf("%7s", "");
    } else {
      std::printf("%7.2f", std::log2(runs[i - 2].error() / runs[i].error()));
    }
    if (i % 2 == 1) std::printf("\n");
  }
  std::printf("  thickness  error at %d columns  Newton iterations\n", finest / 4);
  for (const Follower* run : {&runs[study], &runs[study + 1], &runs[study - 3]}) {
    std::printf("%11.0e  %20.3e  %17d\n", run->thickness, run->error(),
                static_cast<int>(run->simulation.statistics().newton_iterations));
  }
  std::fflush(stdout);
}

/// The root mean square difference of the last saturations, as means over the squares of the coarsest mesh.
void print_schemes(const LayeredCase& test, int finest) {
  const int coarsest = finest / 4;
  const auto means = [&](Simulation simulation) {
    simulation.run(test.schedule());
    const AnyMesh& mesh = simulation.mesh();
    Vector sums = Vector::Zero(coarsest * coarsest * 3 / 5);
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const Point place = (mesh.cell_centre(cell) + Point(0, 3)) * (coarsest / 5.0);
      sums[static_cast<int>(place.y()) * coarsest + static_cast<int>(place.x())] +=
          simulation.value("saturation", cell) * static_cast<double>(sums.size()) / mesh.cell_count();
    }
    return sums;
  };
  const Vector reference = means(test.simulation(4 * finest, thin));
  std::printf("%s: distance from TPFA at %d, %d and %d columns\n", test.name().c_str(), coarsest,
              2 * coarsest, finest);
  for (const NamedScheme& scheme : every_scheme()) {
    if (scheme.name == "tpfa" || scheme.name == "mfmfe-nonsymmetric") continue;  // on triangles that is mfmfe
    std::printf("  %-17s", scheme.name.c_str());
    double last = HUGE_VAL;
    for (int columns = coarsest; columns <= finest; columns *= 2) {
      const Richards model = test.model(columns, true);
      const Vector difference = means({model, scheme.on(model.mesh())}) - reference;
      const double distance = difference.norm() / std::sqrt(difference.size());
      std::printf(" %9.2e", distance);
      if (distance > std::exchange(last, distance)) std::printf(" (no nearer)");
    }
    std::printf("\n");
    std::fflush(stdout);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  struct Study {
    void (*print)(const LayeredCase&, int);
    int columns;
    int multiple;
  };
  const std::map<std::string, Study> studies{{"newton", {print_newton_table, 200, 5}},
                                             {"convergence", {print_convergence, 800, 80}},
                                             {"schemes", {print_schemes, 80, 20}}};
  const char* const usage =
      "Usage: bassetto newton|convergence|schemes [COLUMNS [CASE]]. COLUMNS is a multiple of 5, 80 or 20, in "
      "that order.";
  if (words.empty() || !studies.contains(words[0])) throw InputError(usage);
  const Study& study = studies.at(words[0]);
  const int columns = words.size() > 1 ? std::stoi(words[1]) : study.columns;
  if (columns % study.multiple != 0) throw InputError(usage);
  if (words[0] == "newton")
    std::printf("%-23s method  total average largest rejected  paper at 200 x 120\n", "Newton iterations");
  for (const LayeredCase& test : layered_cases) {
    if (words.size() <= 2 || test.name().find(words[2]) != std::string::npos) study.print(test, columns);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
