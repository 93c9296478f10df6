// The steady pressure of SPE10 model 2 (Christie and Blunt 2001), driven along y, on one thread.
//
//   spe10_benchmark PERMEABILITY_FILE tpfa|mfmfe [LAYERS] [petsc [PETSC OPTIONS]]
//
// With `petsc`, it then times set-up and solve of the same system by permea's multigrid and by conjugate
// gradients with BoomerAMG, both to a true relative residual of 1e-8.
#include <sys/resource.h>

#include <chrono>
#include <iostream>
#include <permea/core/units.hpp>
#include <permea/io/eclipse.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/models/darcy.hpp>
#include <permea/schemes/mfmfe.hpp>
#include <permea/schemes/tpfa.hpp>
#include <permea/simulation/steady.hpp>
#ifdef PERMEA_BENCHMARK_PETSC
#include <petscksp.h>
#endif

using namespace permea;

namespace {

constexpr double tolerance = 1e-8;

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

/// Its top layers.
Darcy reservoir(const std::string& file, Index layers) {
  Darcy model(box_mesh({.upper = units::foot * Point(1200, 2200, 2 * layers), .cells = {60, 220, layers}}));
  const auto diagonal = std::make_shared<std::array<std::vector<double>, 3>>();
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> values = read_eclipse_array(file, std::string("PERM") + "XYZ"[axis]);
    if (std::ssize(values) < model.mesh().cell_count()) throw InputError("The file has too few layers.");
    values.resize(model.mesh().cell_count());
    (*diagonal)[axis] = bottom_layer_first(std::move(values), layers);
  }
  model.set_permeability(Varying<Tensor>::per_cell([diagonal](Index cell, const Point& /*x*/) {
    const auto& [x, y, z] = *diagonal;
    return Tensor{{x[cell], 0, 0}, {0, y[cell], 0}, {0, 0, z[cell]}} * units::millidarcy;
  }));
  model.set_boundary("ymin", Pressure{100 * units::bar});
  model.set_boundary("ymax", Pressure{0});
  return model;
}

#ifdef PERMEA_BENCHMARK_PETSC
void check(PetscErrorCode code) {
  if (code != 0) throw SolveError("PETSc failed.");
}

int boomer_amg(const SparseMatrix& a, const Vector& b, Vector& x, double& seconds) {
  std::vector<PetscInt> start(a.pattern()->start.begin(), a.pattern()->start.end());
  std::vector<PetscInt> columns(a.pattern()->columns.begin(), a.pattern()->columns.end());
  std::vector<double> values(a.values().begin(), a.values().end());
  Mat matrix = nullptr;
  Vec load = nullptr;
  Vec solution = nullptr;
  KSP solver = nullptr;
  PC preconditioner = nullptr;
  PetscInt iterations = 0;
  x.setZero(a.size());
  check(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, a.size(), a.size(), start.data(), columns.data(),
                                  values.data(), &matrix));
  check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, a.size(), b.data(), &load));
  check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, a.size(), x.data(), &solution));
  check(KSPCreate(PETSC_COMM_SELF, &solver));
  check(KSPSetOperators(solver, matrix, matrix));
  check(KSPSetType(solver, KSPCG));
  check(KSPSetNormType(solver, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(solver, tolerance, 0, PETSC_DEFAULT, 1000));
  check(KSPGetPC(solver, &preconditioner));
  check(PCSetType(preconditioner, PCHYPRE));
  check(PCHYPRESetType(preconditioner, "boomeramg"));
  check(KSPSetFromOptions(solver));
  seconds = -now();
  check(KSPSolve(solver, load, solution));
  seconds += now();
  check(KSPGetIterationNumber(solver, &iterations));
  check(KSPDestroy(&solver));
  check(VecDestroy(&solution));
  check(VecDestroy(&load));
  check(MatDestroy(&matrix));
  return iterations;
}

void compare(const SparseMatrix& a, const Vector& b, int argc, char** argv) {
  Vector x;
  const auto report = [&](const char* name, int iterations, double seconds) {
    Vector product(a.size());
    a.multiply(x, product);
    const double residual = (b - product).norm() / b.norm();
    std::cout << name << ": " << seconds << " s, " << iterations << " iterations, residual " << residual
              << '\n';
    if (!(residual < 1.1 * tolerance)) throw SolveError("That solver missed the tolerance.");
  };
  double ours = -now();
  int iterations =
      IterativeSolver({Preconditioning::amg})(a, b, x, {.tolerance = tolerance, .symmetric = true});
  report("permea", iterations, ours += now());
  check(PetscInitialize(&argc, &argv, nullptr, nullptr));
  double theirs = 0;
  iterations = boomer_amg(a, b, x, theirs);
  check(PetscFinalize());
  report("BoomerAMG", iterations, theirs);
  std::cout << "BoomerAMG takes " << theirs / ours << " times as long\n";
}
#else
void compare(const SparseMatrix& /*a*/, const Vector& /*b*/, int /*argc*/, char** /*argv*/) {
  throw InputError("This was built without PETSc. On Debian, install petsc-dev and pkg-config.");
}
#endif

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv, argv + argc);
  if (argc < 3 || (words[2] != "tpfa" && words[2] != "mfmfe"))
    throw InputError("Usage: spe10_benchmark PERMEABILITY_FILE tpfa|mfmfe [LAYERS] [petsc [PETSC OPTIONS]]");
  set_thread_count(1);
  const Darcy model = reservoir(words[1], argc > 3 && words[3] != "petsc" ? std::stoi(words[3]) : 85);
  const auto solve_with = [&](const SteadyOptions& options) {
    return words[2] == "tpfa" ? solve_steady(model, Tpfa(model.mesh()), options)
                              : solve_steady(model, Mfmfe(model.mesh()), options);
  };
  {
    const double start = now();
    const SteadyState flow = solve_with({.tolerance = tolerance});
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    std::cout << flow.unknown_count() << " unknowns, " << flow.balance().inflow("ymin").rate << " m3/s, "
              << flow.linear_iterations() << " iterations, " << now() - start << " s, "
              << usage.ru_maxrss * 1024 / 1'000'000 << " MB at most\n";
  }
  if (std::find(words.begin(), words.end(), "petsc") == words.end()) return 0;
  struct Compared {};
  try {
    solve_with({.linear_solver = [&](const SparseMatrix& a, const Vector& b, auto&&... /*rest*/) -> int {
      compare(a, b, argc, argv);
      throw Compared();
    }});
  } catch (const Compared&) {
    return 0;
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
