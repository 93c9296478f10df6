#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "permea/core/halo.hpp"
#include "permea/core/memory.hpp"
#include "permea/linear/active_rows.hpp"
#include "permea/linear/cpr.hpp"
#include "permea/linear/ilu.hpp"
#include "permea/linear/krylov.hpp"

namespace permea {

enum class Preconditioning : std::uint8_t {
  automatic,  ///< ILU(0) while it is the cheaper, else AMG; each takes over where the other fails
  ilu,        ///< BiCGSTAB with ILU(0)
  amg         ///< aggregation multigrid, with conjugate gradients or GCR; for blocks, inside CPR
};

struct IterativeOptions {
  Preconditioning preconditioning = Preconditioning::automatic;
  int max_iterations = 1000;  ///< for each method that is tried
};

/// The default LinearSolver. Keep one for a sequence of matrices: it reuses its multigrid hierarchy until the
/// extra iterations have cost as much as a new one. Its choices rest on iteration counts, never on a clock.
///
///     IterativeSolver solver;
///     const int iterations = solver(a, b, x, {.tolerance = 1e-8});
class IterativeSolver {
 public:
  explicit IterativeSolver(IterativeOptions options = {}) : options_(options) {}

  int operator()(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal = {}) {
    detail::require(goal.block_size == 1 || goal.block_size == 2, "The block_size must be 1 or 2.");
    result_ = {};
    active_.solve(a, b, x, goal, [&](auto&&... part) { solve({part...}); });
    return result_.iterations;
  }

  /// What it has learnt of matrices like `a`, so that a resumed run makes the same choices.
  /// @private
  void archive(const detail::Archive& archive, const SparseMatrix& a) {
    archive.numbers("choices", factorized_, loaded_, built_, solves_until_ilu_, pause_, best_rate_,
                    wasted_iterations_);
    amg_.archive(archive.within("amg"), active_.archive(archive.within("active"), a));
    cpr_.archive(archive.within("cpr"), a);
    restored_ = restored_ || archive.loads();
  }

 private:
  struct Task {
    const SparseMatrix& a;
    const Vector& b;
    Vector& x;
    const LinearGoal& goal;

    /// An iteration of either method costs about the same, and a sound multigrid needs this many.
    [[nodiscard]] int fair_iterations() const {
      return 2 + static_cast<int>(-2.5 * std::log10(std::clamp(goal.tolerance, 1e-16, 1.0)));
    }
  };

  static constexpr Index large_size = 200'000;  // from which memory counts for more than its allocation
  static constexpr double build_cost = 8;       // of a hierarchy, in iterations

  void solve(const Task& task) {
    detail::assign(task.x, task.b.size());
    result_ = {.iterations = result_.iterations};
    if (!task.goal.same_matrix) factorized_ = loaded_ = built_ = false;
    if (std::exchange(restored_, false)) {
      if (factorized_) ilu_.factorize(task.a);
      if (loaded_ && amg_.fits(task.a)) amg_.refresh(task.a, task.goal.uniform_mode);
    }
    switch (options_.preconditioning) {
      case Preconditioning::ilu:
        run_ilu(task, options_.max_iterations);
        break;
      case Preconditioning::amg:
        run_amg(task);
        break;
      case Preconditioning::automatic:
        choose(task);
    }
    if (!result_.converged) {
      throw LinearSolveError(
          detail::text("The linear solver left a relative residual of ", result_.reduction, " after ",
                       result_.iterations, " iterations, where ", task.goal.tolerance, " was asked."),
          result_.iterations);
    }
  }

  void choose(const Task& task) {
    const bool elliptic = task.goal.symmetric || task.goal.block_size > 1;
    if (!elliptic && !loaded_ && solves_until_ilu_-- <= 0) {
      run_ilu(task, std::min(task.fair_iterations(), options_.max_iterations));
      // A failure wastes what several successes save.
      pause_ = result_.converged ? std::max(pause_ - 2, 0) : std::clamp(2 * pause_, 8, 128);
      solves_until_ilu_ = result_.converged ? 0 : pause_;
      if (!result_.converged && task.a.size() > large_size) {  // make room for the hierarchy
        ilu_ = {};
        factorized_ = false;
        bicgstab_ = {};
      }
    }
    if (!result_.converged) run_amg(task);
    if (!result_.converged) run_ilu(task, options_.max_iterations);
  }

  void run_ilu(const Task& task, int max_iterations) {
    if (!std::exchange(factorized_, true)) ilu_.factorize(task.a);
    record(task, bicgstab_.solve(task.a, ilu_, task.b, task.x, task.goal, max_iterations));
  }

  void run_amg(const Task& task) { task.goal.block_size == 1 ? run_with(amg_, task) : run_with(cpr_, task); }

  void run_with(auto& hierarchy, const Task& task) {
    if (!built_ && hierarchy.fits(task.a) && wasted_iterations_ < build_cost) {
      if (!std::exchange(loaded_, true)) hierarchy.refresh(task.a, task.goal.uniform_mode);
      iterate_amg(task, std::min(2 * task.fair_iterations() + 4, options_.max_iterations));
      if (result_.converged) return;
    }
    loaded_ = true;
    if (!std::exchange(built_, true)) hierarchy.build(task.a, task.goal.uniform_mode);
    wasted_iterations_ = best_rate_ = 0;
    for (int turn = 0; turn < 2 && task.goal.block_size > 1; ++turn) {  // CPR with and without the saturation
      iterate_amg(task, std::min((3 + 4 * turn) * task.fair_iterations(), options_.max_iterations));
      if (result_.converged) return;
      cpr_.with_saturation = !cpr_.with_saturation;
      cpr_.build(task.a, nullptr);
      best_rate_ = 0;
    }
    const bool last_resort = task.goal.symmetric || options_.preconditioning == Preconditioning::amg;
    iterate_amg(task, last_resort ? options_.max_iterations
                                  : std::min(10 * task.fair_iterations(), options_.max_iterations));
  }

  void iterate_amg(const Task& task, int max_iterations) {
    const double before = result_.reduction;
    const auto result = task.goal.block_size > 1
                            ? block_gcr_.solve(cpr_.matrix(), cpr_, task.b, task.x, task.goal, max_iterations)
                        : task.goal.symmetric
                            ? cg_.solve(task.a, amg_, task.b, task.x, task.goal, max_iterations)
                            : gcr_.solve(task.a, amg_, task.b, task.x, task.goal, max_iterations);
    record(task, result);
    if (result.iterations < 3 || !result_.converged) return;
    const double digits = std::log10(before / result.reduction);
    if (best_rate_ == 0) best_rate_ = digits / result.iterations;
    wasted_iterations_ = std::max(0.0, wasted_iterations_ + result.iterations - digits / best_rate_) + 0.05;
  }

  /// The next method goes on from this one's iterate, unless that is worse than none.
  void record(const Task& task, detail::KrylovResult result) {
    if (result.converged && (result.iterations > 30 || task.goal.tolerance < 1e-6)) {
      // The updated residual drifts from the true one, and on a singular matrix may vanish while that does
      // not.
      detail::KrylovState check;
      check.start(task.a, task.b, task.x, task.goal);
      if (!(check.result.reduction <= std::sqrt(task.goal.tolerance)))
        result = {result.iterations, check.result.reduction, false};
    }
    result_ = {result_.iterations + result.iterations, result.reduction, result.converged};
    if (result.reduction <= 1) return;
    task.x.setZero();
    result_.reduction = 1;
  }

  IterativeOptions options_;
  detail::KrylovResult result_;
  detail::ActiveRows active_;
  detail::Ilu ilu_;
  detail::Bicgstab bicgstab_;
  detail::Amg amg_;
  detail::Cpr cpr_;
  detail::Gcr gcr_{6};
  detail::Gcr block_gcr_{20};
  detail::ConjugateGradients cg_;
  bool factorized_ = false;  // these three say what has been done for the present matrix
  bool loaded_ = false;
  bool built_ = false;
  bool restored_ = false;  // whether that is yet to be done again
  int solves_until_ilu_ = 0;
  int pause_ = 0;
  double best_rate_ = 0;  // digits per iteration, when the hierarchy was new
  double wasted_iterations_ = 0;
};

namespace detail {

/// On a distributed mesh PETSc takes the place of the default solver, and no other will do.
inline AnyLinearSolver solver_for(const Halo& halo, const AnyLinearSolver& given) {
  if (!halo) return given;
  require(
      given.target<IterativeSolver>() != nullptr,
      "On a distributed mesh the linear solver is PETSc's. Choose it by PETSc's options, such as -pc_type.");
  return halo->solver();
}

}  // namespace detail
}  // namespace permea
