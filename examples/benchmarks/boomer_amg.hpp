#pragma once

#include <sys/resource.h>

#include <functional>
#include <iostream>
#include <permea/simulation/steady.hpp>
#ifdef PERMEA_BENCHMARK_PETSC
#include <petscksp.h>
#endif

#include "clock.hpp"

namespace benchmark {

using namespace permea;

inline constexpr double tolerance = 1e-8;

#ifdef PERMEA_BENCHMARK_PETSC
inline void check(PetscErrorCode code) {
  if (code != 0) throw SolveError("PETSc failed.");
}

inline int boomer_amg(const SparseMatrix& a, const Vector& b, Vector& x, double& seconds) {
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

inline void compare(const SparseMatrix& a, const Vector& b, int argc, char** argv) {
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
inline void compare(const SparseMatrix& /*a*/, const Vector& /*b*/, int /*argc*/, char** /*argv*/) {
  throw InputError("This was built without PETSc. On Debian, install petsc-dev and pkg-config.");
}
#endif

/// Prints the cost of a steady solve. If an argument is `petsc`, it then times set-up and solve of the same
/// system by permea's multigrid and by conjugate gradients with BoomerAMG, both to a true relative residual
/// of 1e-8.
inline void run(const std::function<SteadyState(const SteadyOptions&)>& solve_with, const std::string& inlet,
                int argc, char** argv) {
  {
    const double start = now();
    const SteadyState flow = solve_with({.tolerance = tolerance});
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    std::cout << flow.unknown_count() << " unknowns, " << flow.balance().inflow(inlet).rate << " m3/s, "
              << flow.linear_iterations() << " iterations, " << now() - start << " s, "
              << usage.ru_maxrss * 1024 / 1'000'000 << " MB at most\n";
  }
  if (std::find(argv, argv + argc, std::string("petsc")) == argv + argc) return;
  struct Compared {};
  try {
    solve_with({.linear_solver = [&](const SparseMatrix& a, const Vector& b, auto&&... /*rest*/) -> int {
      compare(a, b, argc, argv);
      throw Compared();
    }});
  } catch (const Compared&) {
    return;
  }
}

}  // namespace benchmark
