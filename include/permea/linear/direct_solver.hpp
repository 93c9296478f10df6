#pragma once

#include <Eigen/SparseCore>
#include <Eigen/SparseLU>
#include <memory>

#include "permea/linear/linear_solver.hpp"

// The bridge to Eigen's sparse module. permea.hpp leaves it out, since its solvers are slow to compile.
namespace permea {

Eigen::SparseMatrix<double> to_eigen(const SparseMatrix& a);

SparseMatrix from_eigen(const Eigen::SparseMatrix<double>& a);

/// One of Eigen's sparse factorizations, or of its wrappers for other libraries.
template <class F>
concept SparseFactorization = requires(F factorization, const Eigen::SparseMatrix<double>& a) {
  factorization.analyzePattern(a);
  factorization.factorize(a);
  factorization.info();
};

/// A LinearSolver that factorizes every matrix, and analyses each pattern once.
template <SparseFactorization Factorization = Eigen::SparseLU<Eigen::SparseMatrix<double>>>
class DirectSolver {
 public:
  DirectSolver() = default;
  /// Eigen's factorizations cannot be copied, so a copy starts afresh.
  DirectSolver(const DirectSolver& /*other*/) {}
  DirectSolver& operator=(const DirectSolver&) = delete;
  ~DirectSolver() = default;

  int operator()(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal = {});

 private:
  std::shared_ptr<const SparsityPattern> pattern_;
  Eigen::SparseMatrix<double> matrix_;
  Factorization factorization_;
};

template <SparseFactorization Factorization>
int DirectSolver<Factorization>::operator()(const SparseMatrix& a, const Vector& b, Vector& x,
                                            const LinearGoal& goal) {
  detail::require(b.size() == a.size(), "A matrix of size ", a.size(), " got a vector of size ", b.size(),
                  ".");
  if (!goal.same_matrix || a.pattern() != pattern_) {
    matrix_ = to_eigen(a);
    if (a.pattern() != pattern_) factorization_.analyzePattern(matrix_);
    pattern_ = a.pattern();
    factorization_.factorize(matrix_);
  }
  if (factorization_.info() == Eigen::Success) x = factorization_.solve(b);
  if (factorization_.info() != Eigen::Success || !x.allFinite())
    throw LinearSolveError("The direct solver found the matrix singular.", 1);
  return 1;
}

#ifdef PERMEA_COMPILED
/// @cond
extern template int DirectSolver<>::operator()(const SparseMatrix&, const Vector&, Vector&,
                                               const LinearGoal&);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/linear/impl/direct_solver_impl.hpp"
#endif
