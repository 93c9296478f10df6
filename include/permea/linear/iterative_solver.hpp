#pragma once

#include <cstdint>

#include "permea/core/containers/opaque.hpp"
#include "permea/linear/linear_solver.hpp"

namespace permea {

enum class Preconditioning : std::uint8_t {
  automatic,  ///< ILU(0) while it is the cheaper, else AMG; each takes over where the other fails
  ilu,        ///< BiCGSTAB with ILU(0)
  amg  ///< aggregation multigrid, with conjugate gradients or GCR; for blocks, on each elliptic unknown
};

struct IterativeOptions {
  Preconditioning preconditioning = Preconditioning::automatic;
  int max_iterations = 1000;  ///< for each method that is tried
};

namespace detail {

class Archive;
class Halo;
class IterativeMethods;
IterativeMethods* copy_of(const IterativeMethods& methods);
void destroy(IterativeMethods* methods) noexcept;

/// Asks for an IterativeSolver that will see no blocks. A program that has no other leaves CPR uncompiled.
struct WithoutBlocks {};

}  // namespace detail

/// The default LinearSolver. Keep one for a sequence of matrices: it reuses its multigrid hierarchy until the
/// extra iterations have cost as much as a new one. Its choices rest on iteration counts, never on a clock.
///
///     IterativeSolver solver;
///     const int iterations = solver(a, b, x, {.tolerance = 1e-8});
class IterativeSolver {
 public:
  explicit IterativeSolver(IterativeOptions options = {});
  /// @private
  IterativeSolver(IterativeOptions options, detail::WithoutBlocks /*tag*/);

  int operator()(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal = {});

  /// What it has learnt of matrices like `a`, so that a resumed run makes the same choices.
  /// @private
  void archive(const detail::Archive& archive, const SparseMatrix& a);

 private:
  detail::Opaque<detail::IterativeMethods> methods_;
};

namespace detail {

/// An IterativeSolver with its default options.
AnyLinearSolver default_linear_solver();

/// One for this many unknowns per node.
template <int N>
IterativeSolver solver_for_width(const IterativeOptions& options) {
  if constexpr (N == 1) {
    return {options, WithoutBlocks{}};
  } else {
    return IterativeSolver(options);
  }
}

/// On a distributed mesh PETSc takes the place of the default solver, and no other will do.
AnyLinearSolver solver_for(const Halo& halo, const AnyLinearSolver& given);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/linear/impl/iterative_solver_impl.hpp"
#endif
