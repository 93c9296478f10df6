#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "permea/gradient/diffusion_problem.hpp"
#include "permea/gradient/raviart_thomas.hpp"
#include "permea/gradient/steady_solution.hpp"
#include "permea/linear/direct_solver.hpp"

namespace permea {

/// The equations are those of Eymard, Gallouet and Herbin (2015).
enum class MixedForm : std::uint8_t {
  saddle_point,  ///< (1.6): velocities with continuous normal components, and pressures
  hybrid         ///< (1.7): broken velocities, pressures, and multipliers on the faces
};

namespace detail {
class MixedMethod;
using LinearSolverRef = FunctionRef<void(const SparseMatrix&, const Vector&, Vector&, const LinearGoal&)>;

std::shared_ptr<const MixedMethod> mixed_method(const AnyMesh& mesh, int degree, MixedForm form);

std::pair<Eigen::SparseMatrix<double>, Vector> mixed_system(const MixedMethod& method,
                                                            const DiffusionProblem& problem);

SteadySolution solve_mixed(const MixedMethod& method, const DiffusionProblem& problem,
                           LinearSolverRef solver);

}  // namespace detail

/// The RT_k mixed finite element method with all of its unknowns in one indefinite system, for a direct
/// solver. Multipliers also impose the flux on boundaries that are not held. HybridRaviartThomas has the same
/// solution, and finds it much faster.
template <int Degree = 0>
  requires(0 <= Degree && Degree <= 4)
class MixedRaviartThomas {
 public:
  explicit MixedRaviartThomas(const AnyMesh& mesh, MixedForm form = MixedForm::saddle_point)
      : mesh_(mesh), method_(detail::mixed_method(mesh, Degree, form)) {}

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }

  /// The unknowns are the velocities, then the pressures cell by cell, then the multipliers, and then the
  /// wells.
  [[nodiscard]] std::pair<Eigen::SparseMatrix<double>, Vector> system(const DiffusionProblem& problem) const {
    return detail::mixed_system(*method_, problem);
  }

  /// The discretization that has the same solution.
  /// @private
  [[nodiscard]] HybridRaviartThomas<Degree> hybrid() const { return HybridRaviartThomas<Degree>(mesh_); }

  /// See the function solve().
  /// @private
  template <LinearSolver Solver>
  [[nodiscard]] SteadySolution solve(const DiffusionProblem& problem, Solver solver) const {
    return detail::solve_mixed(
        *method_, problem, [&](const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
          solver(a, b, x, goal);
        });
  }

 private:
  AnyMesh mesh_;
  std::shared_ptr<const detail::MixedMethod> method_;
};

/// The `solver` must cope with zeros on the diagonal.
template <int Degree, LinearSolver Solver = DirectSolver<>>
SteadySolution solve(const DiffusionProblem& problem, const MixedRaviartThomas<Degree>& method,
                     Solver solver = {}) {
  return method.solve(problem, solver);
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/mixed_impl.hpp"
#endif
