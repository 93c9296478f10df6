#include <permea/linear/block_matrix.hpp>
#include <permea/linear/direct_solver.hpp>
#include <permea/linear/ilu.hpp>
#include <permea/linear/iterative_solver.hpp>
#ifdef PERMEA_TEST_SUITESPARSE
#include <permea/linear/suitesparse.hpp>
#endif

#include "testing.hpp"

using namespace permea;

namespace {

/// Finite volumes on an n x n grid for diffusion with random conductances, and upwind advection.
SparseMatrix grid_matrix(Index n, double decades, double advection = 0, double leak = 1) {
  const auto for_each_link = [n](const auto& visit) {
    for (Index i = 0; i < n * n; ++i) {
      if (i % n + 1 < n) visit(i, i + 1);
      if (i + n < n * n) visit(i, i + n);
    }
  };
  SparseMatrix a(n * n, [&](const auto& add) {
    for_each_link([&](Index i, Index j) {
      add(i, j);
      add(j, i);
    });
  });
  Random random;
  for_each_link([&](Index i, Index j) {
    const double conductance = 1e-20 * std::pow(10, random(0, decades));
    a.add(i, i, conductance * (1 + advection));
    a.add(j, i, -conductance * (1 + advection));
    a.add(j, j, conductance);
    a.add(i, j, -conductance);
  });
  for (Index i = n * n - n; i < n * n; ++i) a.add(i, i, 1e-20 * leak);
  return a;
}

Vector wavy(Index size) {
  return Vector::NullaryExpr(size,
                             [](Eigen::Index i) { return 1 + std::sin(0.01 * static_cast<double>(i)); });
}

/// Solves for a known vector, checks the true residual, and returns the iterations.
int solve_checked(const AnyLinearSolver& solver, const SparseMatrix& a,
                  LinearGoal goal = {.tolerance = 1e-9}) {
  const Vector b = a * wavy(a.size());
  Vector x;
  const int iterations = solver(a, b, x, goal);
  CHECK((a * x - b).norm() <= 1.01 * goal.tolerance * b.norm());
  return iterations;
}

}  // namespace

TEST_CASE("every linear solver meets its goal", "[linear]") {
  std::vector<AnyLinearSolver> solvers{IterativeSolver(), IterativeSolver({Preconditioning::ilu}),
                                       IterativeSolver({Preconditioning::amg}), DirectSolver<>()};
#ifdef PERMEA_TEST_SUITESPARSE
  solvers.emplace_back(UmfpackSolver());
  solvers.emplace_back(KluSolver());
#endif
  for (const AnyLinearSolver& solver : solvers) {
    solve_checked(solver, grid_matrix(3, 0));
    solve_checked(solver, grid_matrix(30, 3));
    solve_checked(solver, grid_matrix(30, 1, 5));
  }
}

TEST_CASE("ILU(0) is exact where elimination makes no fill", "[linear]") {
  Random random;
  Eigen::SparseMatrix<double> band(40, 40);
  for (int i = 0; i < 40; ++i) {
    for (int j = std::max(0, i - 3); j < std::min(40, i + 3); ++j)
      band.insert(i, j) = i == j ? 6 : random(-1, 1);
  }
  CHECK(to_eigen(from_eigen(band)).isApprox(band));
  CHECK(solve_checked(IterativeSolver({Preconditioning::ilu}), from_eigen(band), {.tolerance = 1e-13}) == 1);
}

TEST_CASE("modified factors keep the sums of the columns", "[linear]") {
  constexpr Index n = 12;
  for (const bool triangles : {false, true}) {  // on these, some fill is kept
    const auto for_each_link = [&](const auto& visit) {
      for (Index i = 0; i < n * n; ++i) {
        for (const Index j : {i + 1, i + n, triangles ? i + n + 1 : n * n}) {
          if (j >= n * n) continue;
          visit(i, j);
          visit(j, i);
        }
      }
    };
    SparseMatrix a(n * n, for_each_link);
    Random random;
    for_each_link([&](Index from, Index to) {
      const double rate = random(0.1, 1);
      a.add(from, from, rate);
      a.add(to, from, -rate);
    });
    for (Index i = 0; i < a.size(); ++i) a.add(i, i, 1);
    // Each column of A sums to 1. If those of the factors do too, z has the sum of r.
    const Vector r = wavy(a.size());
    Vector z;
    detail::Ilu factors;
    factors.factorize(a, 1);
    factors.apply(r, z);
    CHECK(std::abs(z.sum() / r.sum() - 1) < 1e-13);
    factors.factorize(a);
    factors.apply(r, z);
    CHECK(z.sum() < 0.95 * r.sum());
  }
}

TEST_CASE("sweeps take rows of any length, on any number of threads", "[linear]") {
  constexpr Index size = 9000;
  Random random;
  std::vector<std::pair<Index, Index>> links;  // few in most rows, and many in the last, as of a well
  for (Index i = 0; i + 1 < size; ++i) {
    for (int k = 0; k < (i % 11 == 0 ? 6 : 1); ++k)
      links.emplace_back(i, std::min(size - 1, i + 1 + static_cast<Index>(random(0, 40))));
    if (i % 50 == 0) links.emplace_back(i, size - 1);
  }
  SparseMatrix a(size, [&](const auto& add) {
    for (const auto& [i, j] : links) {
      add(i, j);
      if (i % 7 != 0) add(j, i);
    }
  });
  for (const auto& [i, j] : links) {
    a.add(i, j, -1);
    a.add(j, j, 1.01);
    if (i % 7 != 0) a.add(j, i, -2);
    a.add(i, i, 2);
  }
  const int threads = thread_count();
  for (const int count : {1, 2}) {
    set_thread_count(count);
    for (const auto method : {Preconditioning::ilu, Preconditioning::amg})
      solve_checked(IterativeSolver({method}), a, {.tolerance = 1e-5});
  }
  set_thread_count(threads);
}

TEST_CASE("multigrid's iterations do not grow with the grid", "[linear]") {
  const IterativeSolver amg({Preconditioning::amg});
  CHECK(solve_checked(amg, grid_matrix(160, 0)) <= solve_checked(amg, grid_matrix(40, 0)) + 2);
}

TEST_CASE("the automatic choice leaves ILU(0) where that is slow", "[linear]") {
  const SparseMatrix rough = grid_matrix(160, 3);
  CHECK(2 * solve_checked(IterativeSolver(), rough) <
        solve_checked(IterativeSolver({Preconditioning::ilu}), rough));
}

TEST_CASE("multigrid takes new values, scaled unknowns and a singular matrix", "[linear]") {
  const AnyLinearSolver amg = IterativeSolver({Preconditioning::amg});
  SparseMatrix a = grid_matrix(50, 1);
  const int plain = solve_checked(amg, a);
  Random random;
  const Vector mode = Vector::NullaryExpr(a.size(), [&] { return std::pow(10, random(-1, 1)); });
  for (Index k = 0; k < std::ssize(a.values()); ++k) a.values()[k] /= mode[a.pattern()->columns[k]];
  CHECK(solve_checked(amg, a, {.tolerance = 1e-9, .uniform_mode = &mode}) <= plain + 3);
  CHECK(solve_checked(amg, grid_matrix(50, 1, 0, 0)) <= plain + 5);
}

TEST_CASE("where iterations fail, the default solver factorizes", "[linear]") {
  Random random;
  for (const Index n : {3, 40}) {  // an indefinite matrix, with no diagonal in a fifth of its rows
    SparseMatrix a = grid_matrix(n, 0);
    for (double& entry : a.values()) entry = random(-1, 1);
    for (Index row = 0; row < a.size(); row += 5) a.values()[a.pattern()->diagonal[row]] = 0;
    const AnyLinearSolver solver = IterativeSolver();
    solve_checked(solver, a);
    CHECK(solve_checked(solver, a) <= (n == 3 ? 9 : 5));
    Vector x;
    if (n > 3)
      CHECK_THROWS_AS(IterativeSolver({Preconditioning::ilu})(a, wavy(a.size()), x), LinearSolveError);
  }
}

TEST_CASE("a linear solver that misses its goal throws", "[linear]") {
  const SparseMatrix closed = grid_matrix(10, 0, 0, 0);
  Vector x;
  CHECK_THROWS_AS(IterativeSolver()(closed, Vector::Ones(100), x), LinearSolveError);
  CHECK_THROWS_AS(DirectSolver<>()(SparseMatrix(closed.pattern()), Vector::Ones(100), x), LinearSolveError);
  CHECK(IterativeSolver()(closed, Vector::Zero(100), x) == 0);
  check_refusal([&] { return IterativeSolver()(closed, Vector::Ones(7), x); }, {"100", "7"});
}

TEST_CASE("CPR solves for a pressure and what it carries, in iterations that hardly grow", "[linear]") {
  const auto iterations = [](Index n) {
    const SparseMatrix pressure = grid_matrix(n, 1);
    const SparseMatrix carried = grid_matrix(n, 0, 20);
    SparseMatrix a(detail::blocked_pattern(*pressure.pattern(), 2));
    for (Index i = 0; i < n * n; ++i) {
      for (Index k = pressure.pattern()->start[i]; k < pressure.pattern()->start[i + 1]; ++k) {
        const Index j = pressure.pattern()->columns[k];
        const double transport = carried(i, j) + (i == j ? 2e-20 : 0);
        a.add(2 * i, 2 * j, transport);
        a.add(2 * i + 1, 2 * j, -0.9 * transport);
        a.add(2 * i, 2 * j + 1, 0.3 * pressure(i, j));
        a.add(2 * i + 1, 2 * j + 1, 0.7 * pressure(i, j));
      }
    }
    return solve_checked(IterativeSolver(), a, {.tolerance = 1e-8, .block_size = 2});
  };
  CHECK(iterations(120) < 1.7 * iterations(30));  // ILU(0) alone would need four times as many
  check_refusal([] { return solve_checked(IterativeSolver(), grid_matrix(4, 0), {.block_size = 2}); },
                {"blocks"});
}

TEST_CASE("a localized solve leaves the rows at rest alone, and reaches all that are not", "[linear]") {
  const Vector weights = Vector::Ones(100 * 100);
  const LinearGoal goal{.tolerance = 1e-6, .weights = &weights, .localized = true};
  for (const double storage :
       {1e-20, 0.0}) {  // with which a disturbance dies out within some cells, or never
    SparseMatrix a = grid_matrix(100, 0);
    for (Index i = 0; i < a.size(); ++i) a.add(i, i, storage);
    IterativeSolver solver;
    for (const Index source : {3030, 3035, 5070}) {
      CAPTURE(storage, source);
      const Vector b = Vector::Unit(a.size(), source);
      Vector x;
      solver(a, b, x, goal);
      CHECK((a * x - b).norm() <= 1.01 * goal.tolerance);
      CHECK((x[9900] == 0) == (storage > 0));
    }
  }
}
