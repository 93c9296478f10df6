#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/gradient/discretization.hpp"
#include "permea/linear/iterative_solver.hpp"

namespace permea {

/// The three numbers that bound the error of a gradient scheme (Eymard, Gallouet and Herbin 2015, section 2).
/// They are taken over the unknowns that vanish on the boundary, with the identity for a tensor.
///
///     const Indicators indicators{Hmm(mesh)};
///     const double c_d = indicators.coercivity();   // tends to 1 / (pi sqrt 2) on the unit square
class Indicators {
 public:
  explicit Indicators(AnyDiscretization discretization);

  /// C_D, the largest ratio of |Pi_D v| to |grad_D v| (2.1).
  [[nodiscard]] double coercivity() const { return std::sqrt(friedrichs_constant()); }

  /// S_D, the least of |Pi_D v - u| + |grad_D v - grad u| (2.2), for a function u that vanishes on the
  /// boundary.
  [[nodiscard]] double consistency(const Field& function, const Varying<Point>& gradient) const;

  /// W_D, the largest of (grad_D v, field) + (Pi_D v, div field) over |grad_D v| (2.3).
  [[nodiscard]] double limit_conformity(const Varying<Point>& field, const Field& divergence) const;

  /// The least C with |Pi_D v|^2 <= C |grad_D v|^2 for all v that vanish on the boundary.
  [[nodiscard]] double friedrichs_constant() const { return largest_ratio(true); }

  /// The least C with |Pi_D v - its mean|^2 <= C |grad_D v|^2 for all v, on a connected mesh.
  [[nodiscard]] double poincare_constant() const { return largest_ratio(false); }

  /// The integrals of grad_D i . grad_D j and of Pi_D i Pi_D j, over all unknowns.
  [[nodiscard]] const SparseMatrix& stiffness() const { return stiffness_; }
  [[nodiscard]] const SparseMatrix& mass() const { return mass_; }

 private:
  [[nodiscard]] Index size() const { return discretization_.unknown_count(); }
  [[nodiscard]] int fine_degree() const;

  static double dot(const Vector& a, const Vector& b);

  template <class Visit>
  void for_each_cell(int degree, const Visit& visit) const {
    Basis basis;
    for (Index cell = 0; cell < discretization_.mesh().cell_count(); ++cell) {
      discretization_.evaluate_cell(cell, degree, {}, basis);
      visit(basis);
    }
  }

  /// The integrals of value Pi_D i + gradient . grad_D i.
  [[nodiscard]] Vector moments(const std::function<Shape(const Point&)>& given) const;

  [[nodiscard]] detail::Pair distances(const Vector& v, const Field& function,
                                       const Varying<Point>& gradient) const;

  /// A combination of the two matrices; if `held`, with the identity for the unknowns on the boundary.
  [[nodiscard]] SparseMatrix constrained(double of_mass, double of_stiffness, bool held) const;

  Vector solve(IterativeSolver& solver, const SparseMatrix& matrix, Vector load, bool held) const;

  /// The largest eigenvalue of A^-1 M by Lanczos's method, in the inner product of the stiffness A. Without a
  /// boundary condition, M is that of Pi_D v less its mean, and A is shifted by M to make it definite.
  [[nodiscard]] double largest_ratio(bool held) const;

  /// By bisection: x lies above all eigenvalues if x - T has positive pivots.
  static double largest_eigenvalue(const std::vector<detail::Pair>& tridiagonal);

  AnyDiscretization discretization_;
  SparseMatrix stiffness_;
  SparseMatrix mass_;
  Vector constant_;
  std::vector<bool> free_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/indicators_impl.hpp"
#endif
