#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/gradient/indicators.hpp"
#include "permea/gradient/local_matrix.hpp"
#include "permea/gradient/unknown_layout.hpp"

namespace permea {

PERMEA_INLINE Indicators::Indicators(AnyDiscretization discretization)
    : discretization_(std::move(discretization)) {
  const AnyMesh& mesh = discretization_.mesh();
  detail::require_whole(mesh, "Indicators");
  const detail::UnknownLayout layout(discretization_);
  std::vector<Index> numbers(size());
  std::iota(numbers.begin(), numbers.end(), 0);
  stiffness_ = mass_ = layout.matrix(numbers, size());
  constant_.resize(size());
  for (Index unknown = 0; unknown < size(); ++unknown) {
    constant_[unknown] = discretization_.constant(unknown);
    const auto faces = layout.faces_of[unknown];
    free_.push_back(
        !layout.cells_of[unknown].empty() &&
        std::none_of(faces.begin(), faces.end(), [&](Index face) { return mesh.on_boundary(face); }));
  }
  detail::LocalMatrix local;
  const auto scatter = [&](const Basis& basis, SparseMatrix& matrix) {
    for (Index i = 0; i < basis.unknown_count(); ++i) {
      for (Index j = 0; j < basis.unknown_count(); ++j)
        matrix.add(basis.unknowns()[i], basis.unknowns()[j], local(i, j));
    }
  };
  for_each_cell(discretization_.quadrature_degree(), [&](const Basis& basis) {
    local.set_stiffness(basis);
    scatter(basis, stiffness_);
    local.set_mass(basis, [](const Point& /*x*/) { return 1.0; });
    scatter(basis, mass_);
  });
}

PERMEA_INLINE double Indicators::consistency(const Field& function, const Varying<Point>& gradient) const {
  // For a share t in (0, 1), (a + b)^2 <= a^2 / t + b^2 / (1 - t), with equality at t = a / (a + b). So
  // least squares solves, each with the share that the last one gave, descend to the minimum.
  const Vector values = moments([&](const Point& x) { return Shape{function(x)}; });
  const Vector gradients = moments([&](const Point& x) { return Shape{0, gradient(x)}; });
  IterativeSolver solver;
  double share = 0.5;
  double best = HUGE_VAL;
  for (int iteration = 0; iteration < 100; ++iteration) {
    Vector load = detail::filled(size(), 0);
    detail::add_multiple(load, 1 - share, values);
    detail::add_multiple(load, share, gradients);
    const auto [a, b] =
        distances(solve(solver, constrained(1 - share, share, true), load, true), function, gradient);
    if (a + b >= best * (1 - 1e-6) || a + b == 0) return std::min(best, a + b);
    best = a + b;
    share = std::clamp(a / (a + b), 1e-6, 1 - 1e-6);
  }
  return best;
}

PERMEA_INLINE double Indicators::limit_conformity(const Varying<Point>& field,
                                                  const Field& divergence) const {
  const Vector defect = moments([&](const Point& x) { return Shape{divergence(x), field(x)}; });
  IterativeSolver solver;
  return std::sqrt(std::abs(dot(defect, solve(solver, constrained(0, 1, true), defect, true))));
}

PERMEA_INLINE int Indicators::fine_degree() const {
  return std::min(discretization_.quadrature_degree() + 4, detail::highest_quadrature_degree);
}

PERMEA_INLINE double Indicators::dot(const Vector& a, const Vector& b) {
  return detail::sum_terms(detail::count(a), [&](Index i) { return a[i] * b[i]; });
}

PERMEA_INLINE Vector Indicators::moments(const std::function<Shape(const Point&)>& given) const {
  Vector sums = detail::filled(size(), 0);
  for_each_cell(fine_degree(), [&](const Basis& basis) {
    for (Index q = 0; q < basis.point_count(); ++q) {
      const Shape there = given(discretization_.mesh().origin() + basis.point(q));
      for (Index i = 0; i < basis.unknown_count(); ++i) {
        sums[basis.unknowns()[i]] += basis.weight(q) * (there.value * basis.shape(q, i).value +
                                                        there.gradient.dot(basis.shape(q, i).gradient));
      }
    }
  });
  return sums;
}

PERMEA_INLINE detail::Pair Indicators::distances(const Vector& v, const Field& function,
                                                 const Varying<Point>& gradient) const {
  detail::Pair sums;
  std::vector<double> local;
  for_each_cell(fine_degree(), [&](const Basis& basis) {
    local.clear();
    for (const Index unknown : basis.unknowns()) local.push_back(v[unknown]);
    for (Index q = 0; q < basis.point_count(); ++q) {
      const Point x = discretization_.mesh().origin() + basis.point(q);
      const Shape u = basis.combine(q, local);
      sums += {basis.weight(q) * std::pow(u.value - function(x), 2),
               basis.weight(q) * (u.gradient - gradient(x)).squared_norm()};
    }
  });
  return {std::sqrt(std::abs(sums.first)), std::sqrt(std::abs(sums.second))};
}

PERMEA_INLINE SparseMatrix Indicators::constrained(double of_mass, double of_stiffness, bool held) const {
  SparseMatrix matrix(stiffness_.pattern());
  const SparsityPattern& pattern = *matrix.pattern();
  for (Index row = 0; row < size(); ++row) {
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
      if (!held || (free_[row] && free_[pattern.columns[k]]))
        matrix.values()[k] = of_mass * mass_.values()[k] + of_stiffness * stiffness_.values()[k];
    }
    if (double& diagonal = matrix.values()[pattern.diagonal[row]]; diagonal == 0) diagonal = 1;
  }
  return matrix;
}

PERMEA_INLINE Vector Indicators::solve(IterativeSolver& solver, const SparseMatrix& matrix, Vector load,
                                       bool held) const {
  for (Index i = 0; i < size() && held; ++i) load[i] = free_[i] ? load[i] : 0;
  Vector solution;
  solver(matrix, load, solution, {.tolerance = 1e-10, .uniform_mode = &constant_, .symmetric = true});
  return solution;
}

PERMEA_INLINE double Indicators::largest_ratio(bool held) const {
  const AnyMesh& mesh = discretization_.mesh();
  const detail::Bounds bounds = detail::local_bounds(mesh);
  const double shift = held ? 0 : 1 / bounds.extent().squared_norm();
  const SparseMatrix matrix = constrained(shift, 1, held);
  const Vector volumes = mass_ * constant_;
  IterativeSolver solver;
  const auto image = [&](const Vector& v) {
    Vector load = mass_ * v;
    if (!held) detail::add_multiple(load, -dot(volumes, v) / mesh.measure(), volumes);
    return solve(solver, matrix, load, held);
  };
  Vector v(size());
  for (Index i = 0; i < size(); ++i) v[i] = constant_[i] + std::sin(1.0 * i * i);
  v = image(v);
  Vector previous = detail::filled(size(), 0);
  std::vector<detail::Pair> tridiagonal;  // per row: the diagonal, and the entry before it
  double largest = 0;
  for (int iteration = 0; iteration < 300; ++iteration) {
    const double norm = std::sqrt(dot(v, matrix * v));
    if (norm <= 1e-9 * largest) break;
    detail::multiply_by(v, 1 / norm);
    Vector next = image(v);
    tridiagonal.push_back({dot(next, matrix * v), iteration == 0 ? 0 : norm});
    detail::add_multiple(next, -tridiagonal.back().first, v);
    detail::add_multiple(next, -tridiagonal.back().second, previous);
    previous = std::exchange(v, next);
    const double before = std::exchange(largest, largest_eigenvalue(tridiagonal));
    if (largest - before < 1e-10 * largest) break;
  }
  return largest / (1 - shift * largest);
}

PERMEA_INLINE double Indicators::largest_eigenvalue(const std::vector<detail::Pair>& tridiagonal) {
  double low = 0;
  double high = 0;
  for (const auto& [diagonal, beside] : tridiagonal) high += diagonal + 2 * beside;
  for (int halving = 0; halving < 60; ++halving) {
    const double x = (low + high) / 2;
    double pivot = 1;
    for (const auto& [diagonal, beside] : tridiagonal)
      pivot = pivot > 0 ? x - diagonal - beside * beside / pivot : pivot;
    (pivot > 0 ? high : low) = x;
  }
  return high;
}

}  // namespace permea
