#pragma once

#include <concepts>
#include <functional>
#include <string>

#include "permea/linear/sparse_matrix.hpp"

namespace permea {

/// What is asked of one linear solve, and what the caller knows that may help.
struct LinearGoal {
  /// Stop when |W (b - A x)| <= tolerance |W b|, in the Euclidean norm.
  double tolerance = 1e-10;
  /// The diagonal of W, which makes the equations comparable. By default 1.
  const Vector* weights = nullptr;
  /// The change of the unknowns that raises every potential by 1, and so drives no flux. By default 1.
  const Vector* uniform_mode = nullptr;
  /// Whether the matrix is symmetric and positive definite.
  bool symmetric = false;
  /// 2 if rows and columns come in pairs, and the matrix in full 2 x 2 blocks: the sum of a pair's equations
  /// is then an elliptic one for its second unknown, a pressure.
  int block_size = 1;
  /// Whether the matrix is that of the last solve, values and all, so that nothing need be set up.
  bool same_matrix = false;
  /// Whether b may be next to nothing in most rows, as ahead of a front. x may then be 0 there.
  bool localized = false;
  /// Whether the last solve was an earlier iteration on the same nonlinear system.
  /// @private
  bool same_system = false;
  /// For a coupled model, whose matrix has full blocks: for each of a node's equations, the unknown whose
  /// elliptic system it joins, or no_index. Else it is empty.
  /// @private
  std::span<const int> elliptic_of_equation{};
  /// Likewise, the unknown whose elliptic system carries the equation's quantity, or no_index.
  /// @private
  std::span<const int> carrier_of_equation{};
  /// If solves that met their goals have been of no use: how many iterations an exact one would be worth.
  /// @private
  double worth_of_exactness = 0;
  /// Whether the rows balance one quantity between nodes that store it, so that incomplete factors should
  /// keep the sums of the columns.
  /// @private
  bool keeps_column_sums = false;
};

/// A linear solver missed its goal.
class LinearSolveError : public SolveError {
 public:
  LinearSolveError(const std::string& message, int iterations)
      : SolveError(message), iterations_(iterations) {}

  [[nodiscard]] int iterations() const { return iterations_; }

 private:
  int iterations_;
};

/// `solver(a, b, x, goal)` overwrites x with the solution of a x = b, and returns its number of iterations or
/// throws LinearSolveError. It may keep what it has learnt for the next matrix with the same pattern.
template <class Solver>
concept LinearSolver =
    requires(Solver solver, const SparseMatrix& a, const Vector& b, Vector& x, LinearGoal goal) {
      { solver(a, b, x, goal) } -> std::convertible_to<int>;
    };

/// Holds any LinearSolver.
using AnyLinearSolver = std::function<int(const SparseMatrix&, const Vector&, Vector&, const LinearGoal&)>;

}  // namespace permea
