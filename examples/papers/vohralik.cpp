// Vohralik (2004), Numerical methods for nonlinear elliptic and parabolic equations, chapters 2 to 4.
#include <cstdio>
#include <numbers>
#include <permea/permea.hpp>

#include "../benchmarks/clock.hpp"
#include "diffusion.hpp"
#include "four_rectangles.hpp"
#include "sixteen_triangles.hpp"

namespace {

using namespace permea;

/// Like the thesis's mesh A, with no flat angle.
Mesh<2> initial_mesh() {
  return sixteen_triangles({{0, 0},
                            {0.5, 0},
                            {1, 0},
                            {1, 0.5},
                            {1, 1},
                            {0.5, 1},
                            {0, 1},
                            {0, 0.5},
                            {0.35, 0.3},
                            {0.7, 0.35},
                            {0.65, 0.7},
                            {0.3, 0.65},
                            {0.5, 0.5}});
}

/// The ratio of the extreme singular values, by power iterations with A^T A and with its inverse.
double condition_number(const SparseMatrix& a, const SparseMatrix& transposed) {
  IterativeSolver solver;
  IterativeSolver transposed_solver;
  double ratio = 1;
  for (const bool inverse : {false, true}) {
    Vector v = Vector::NullaryExpr(a.size(),
                                   [](Eigen::Index i) { return 0.5 + std::sin(static_cast<double>(i * i)); });
    Vector w;
    for (int iteration = 0; iteration < (inverse ? 8 : 300); ++iteration) {
      v.normalize();
      if (inverse) {
        (void)solver(a, v, w, {.tolerance = 1e-6});
      } else {
        a.multiply(v, w);
      }
      if (inverse) {
        (void)transposed_solver(transposed, w, v, {.tolerance = 1e-6});
      } else {
        transposed.multiply(w, v);
      }
    }
    ratio *= std::sqrt(v.norm());
  }
  return ratio;
}

template <class Method>
void print_cost(const char* name, int refinements) {
  const auto mesh = refined(initial_mesh(), refinements);
  const Field exact = [](const Point& x) { return std::exp(x.x() + x.y()); };
  const auto problem = DiffusionProblem::dirichlet(
      mesh, 1, [&](const Point& x) { return -2 * exact(x); }, exact);
  const double start = benchmark::now();
  const SteadySolution solution = solve(problem, Method(mesh));
  const double seconds = benchmark::now() - start;

  SparseMatrix matrix;
  const auto capture = [&](const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
    return IterativeSolver({Preconditioning::ilu, 10000})(matrix = a, b, x, goal);
  };
  const int ilu_iterations = solve(problem, Method(mesh), {.linear_solver = capture}).linear_iterations();
  SparseMatrix transposed(matrix.pattern());
  const SparsityPattern& pattern = *matrix.pattern();
  int stencil = 0;
  double asymmetry = 0;
  for (Index row = 0; row < matrix.size(); ++row) {
    stencil = std::max(stencil, pattern.start[row + 1] - pattern.start[row]);
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
      transposed.values()[k] = matrix(pattern.columns[k], row);
      asymmetry = std::max(asymmetry, std::abs(transposed.values()[k] - matrix.values()[k]));
    }
  }
  std::printf("%-9s %4d %8d %9s %7d %9.0f %12d %10d %7.3f %10.3e %13.3e\n", name, refinements,
              solution.unknown_count(), asymmetry < 1e-10 ? "yes" : "no", stencil,
              condition_number(matrix, transposed), ilu_iterations, solution.linear_iterations(), seconds,
              solution.errors(exact).l2, solution.postprocessed().errors(exact).l2);
}

}  // namespace

void print_condensation(int refinements) {
  std::printf(
      "method    ref. unknowns symmetric stencil condition ILU-BiCGSTAB iterations seconds   L2 error "
      "postprocessed\n");
  for (int r = 3; r <= refinements; ++r) print_cost<CondensedRt0>("condensed", r);
  for (int r = 3; r <= refinements; ++r) print_cost<HybridRaviartThomas<0>>("hybrid", r);
}

void print_inequalities(int cells) {
  const double pi2 = std::numbers::pi * std::numbers::pi;
  for (const int dimension : {2, 3}) {
    std::printf(
        "The best constants on the unit %s. Their limits are %.6f and %.6f. A bound that does not apply is "
        "inf.\n",
        dimension == 2 ? "square" : "cube", 1 / (dimension * pi2), 1 / pi2);
    std::printf(
        "cells  Friedrichs: P1        CR  lemma 2.6.2  theorem 2.5.4  Poincare: P1        CR  theorem "
        "2.8.1\n");
    for (Index n = 2; n <= (dimension == 2 ? cells : cells / 4); n *= 2) {
      const AnyMesh mesh = simplex_mesh({.cells = std::vector(dimension, n)});
      const Indicators p1{P1(mesh)};
      const Indicators cr{CrouzeixRaviart(mesh)};
      const InequalityBounds bounds = inequality_bounds(mesh);
      std::printf("%5d %15.6f %9.6f %12.4g %14.4g %13.6f %9.6f %14.4g\n", n, p1.friedrichs_constant(),
                  cr.friedrichs_constant(), bounds.crouzeix_raviart_friedrichs.value_or(HUGE_VAL),
                  bounds.friedrichs, p1.poincare_constant(), cr.poincare_constant(),
                  bounds.poincare.value_or(HUGE_VAL));
    }
  }
}

void print_fractures(int cells) {
  for (const int rectangles : {4, 2}) {
    std::printf("Table 4.%d: %d rectangles\n  N pressure multipliers velocity\n", rectangles == 4 ? 1 : 2,
                rectangles);
    for (Index n = 2; n <= cells; n *= 2) {
      const auto [pressure, multipliers, velocity] = FourRectangles::errors(rectangles, n);
      std::printf("%3d %8.4f %11.3e %8.4f\n", n, pressure, multipliers, velocity);
    }
  }
}
