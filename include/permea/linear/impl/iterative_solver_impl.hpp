#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "permea/core/containers/memory.hpp"
#include "permea/core/containers/polymorphic.hpp"
#include "permea/core/halo.hpp"
#include "permea/linear/active_rows.hpp"
#include "permea/linear/amg.hpp"
#include "permea/linear/cpr.hpp"
#include "permea/linear/direct_fallback.hpp"
#include "permea/linear/field_split.hpp"
#include "permea/linear/ilu.hpp"
#include "permea/linear/iterative_solver.hpp"
#include "permea/linear/krylov.hpp"

namespace permea {
namespace detail {

/// The Krylov methods and preconditioners of an IterativeSolver, and its choice among them.
class IterativeMethods {
 public:
  explicit IterativeMethods(IterativeOptions options) : options_(options) {}

  /// Nothing else names the preconditioners for blocks, so a program that does not call this does not compile
  /// them.
  void allow_blocks() {
    for_blocks_ = Polymorphic<BlockMethods>::make<BlockMethods>();
    for_blocks_->run = [](IterativeMethods& all, const Task& task) {
      if (task.goal.elliptic_of_equation.empty()) return all.run_with(all.for_blocks_->cpr, task);
      FieldSplit& split = all.for_blocks_->split;
      split.elliptic.assign(task.goal.elliptic_of_equation.begin(), task.goal.elliptic_of_equation.end());
      split.carriers.assign(task.goal.carrier_of_equation.begin(), task.goal.carrier_of_equation.end());
      all.run_with(split, task);
    };
    for_blocks_->archive = [](BlockMethods& methods, const Archive& archive, const SparseMatrix& a) {
      methods.cpr.archive(archive.within("cpr"), a);
      methods.split.archive(archive.within("split"), a);
    };
  }

  int solve(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
    require(goal.block_size == 1 || (goal.block_size == 2 && for_blocks_), "The block_size must be 1 or 2.");
    result_ = {};
    active_.solve(a, b, x, goal, [&](auto&&... part) { solve({part...}); });
    return result_.iterations;
  }

  PERMEA_SETUP void archive(const Archive& archive, const SparseMatrix& a) {
    archive.numbers("choices", factorized_, loaded_, built_, solves_until_ilu_, pause_, best_rate_,
                    wasted_iterations_);
    amg_.archive(archive.within("amg"), active_.archive(archive.within("active"), a));
    direct_.archive(archive);
    if (for_blocks_) {
      for_blocks_->archive(*for_blocks_, archive, a);
    } else {  // as a Cpr that has never been built
      bool built = false;
      bool with_saturation = false;
      archive.within("cpr").numbers("built", built, with_saturation);
    }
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

  struct BlockMethods {
    Cpr cpr;
    FieldSplit split;
    Gcr gcr{20};
    void (*run)(IterativeMethods&, const Task&) = nullptr;
    void (*archive)(BlockMethods&, const Archive&, const SparseMatrix&) = nullptr;
  };

  static constexpr Index large_size = 200'000;  // from which memory counts for more than its allocation
  static constexpr int patience = 4;       // times the fair iterations, before a direct solve is considered
  static constexpr double build_cost = 8;  // of a hierarchy, in iterations

  void solve(const Task& task) {
    assign(task.x, task.b.size());
    result_ = {.iterations = result_.iterations};
    if (!task.goal.same_matrix) factorized_ = loaded_ = built_ = direct_.factorized = false;
    first_iteration_ = result_.iterations;
    if (std::exchange(restored_, false)) {
      if (factorized_) factorize(task);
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
          text("The linear solver left a relative residual of ", result_.reduction, " after ",
               result_.iterations, " iterations, where ", task.goal.tolerance, " was asked."),
          result_.iterations);
    }
  }

  void choose(const Task& task) {
    const bool direct_first = direct_.has_turn() || (task.goal.worth_of_exactness > 0 &&
                                                     direct_.cost(task.a) < task.goal.worth_of_exactness);
    if (direct_first && run_direct(task)) return;
    iterate_in_turn(task);
    if (result_.converged) return direct_.stand_back();
    if (!direct_first && run_direct(task)) return direct_.take_over();
    ilu_.factorize(task.a);  // the plain factors are the safer on a matrix that nothing else has solved
    factorized_ = true;
    run_ilu(task, options_.max_iterations);
    factorized_ = false;
  }

  bool run_direct(const Task& task) {
    if (std::isinf(direct_.cost(task.a))) return false;
    const KrylovResult result = direct_.solve(task.a, task.b, task.x, task.goal);
    result_ = {result_.iterations + result.iterations, result.converged ? result.reduction : 1,
               result.converged};
    if (!result.converged) assign(task.x, task.x.size());
    return result.converged;
  }

  /// How many of the `wanted` iterations to make. They end once they have cost as much as a direct solve.
  int allowance(const Task& task, int wanted) {
    wanted = std::min(wanted, options_.max_iterations);
    const int spent = result_.iterations - first_iteration_;
    if (options_.preconditioning != Preconditioning::automatic || spent < patience * task.fair_iterations())
      return wanted;
    return static_cast<int>(std::clamp<double>(direct_.cost(task.a) - spent, 0, wanted));
  }

  void iterate_in_turn(const Task& task) {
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
  }

  void factorize(const Task& task) {
    // With all of the dropped fill on the diagonal, the factors of a closed domain would be singular.
    constexpr double compensation = 0.98;
    const bool modified =
        task.goal.keeps_column_sums && options_.preconditioning == Preconditioning::automatic;
    ilu_.factorize(task.a, modified ? compensation : 0);
  }

  void run_ilu(const Task& task, int max_iterations) {
    if (!std::exchange(factorized_, true)) factorize(task);
    record(task, bicgstab_.solve(task.a, ilu_, task.b, task.x, task.goal, max_iterations));
  }

  void run_amg(const Task& task) {
    if (task.goal.block_size > 1 || !task.goal.elliptic_of_equation.empty())
      return for_blocks_->run(*this, task);
    run_with(amg_, task);
  }

  template <class Hierarchy>
  void run_with(Hierarchy& hierarchy, const Task& task) {
    const auto iterate = [&](int iterations) {
      judge(task, iterate_with(hierarchy, task, allowance(task, iterations)));
      return result_.converged;
    };
    if (!built_ && hierarchy.fits(task.a) && wasted_iterations_ < build_cost) {
      if (!std::exchange(loaded_, true)) hierarchy.refresh(task.a, task.goal.uniform_mode);
      if (iterate(2 * task.fair_iterations() + 4)) return;
    }
    loaded_ = true;
    if (!std::exchange(built_, true)) hierarchy.build(task.a, task.goal.uniform_mode);
    wasted_iterations_ = best_rate_ = 0;
    if constexpr (std::same_as<Hierarchy, Cpr>) {
      for (int turn = 0; turn < 2; ++turn) {  // with and without the saturation
        if (iterate((3 + 4 * turn) * task.fair_iterations())) return;
        hierarchy.with_saturation = !hierarchy.with_saturation;
        hierarchy.build(task.a, nullptr);
        best_rate_ = 0;
      }
    }
    const bool last_resort = task.goal.symmetric || options_.preconditioning == Preconditioning::amg;
    const int most = last_resort ? options_.max_iterations : 10 * task.fair_iterations();
    const int first = std::min(most, patience * task.fair_iterations());
    if (!iterate(first)) iterate(most - first);
  }

  KrylovResult iterate_with(Amg& amg, const Task& task, int max_iterations) {
    return task.goal.symmetric ? cg_.solve(task.a, amg, task.b, task.x, task.goal, max_iterations)
                               : gcr_.solve(task.a, amg, task.b, task.x, task.goal, max_iterations);
  }

  KrylovResult iterate_with(Cpr& cpr, const Task& task, int max_iterations) {
    return for_blocks_->gcr.solve(cpr.matrix(), cpr, task.b, task.x, task.goal, max_iterations);
  }

  KrylovResult iterate_with(FieldSplit& split, const Task& task, int max_iterations) {
    struct Bound {
      FieldSplit& split;
      const SparseMatrix& a;
      void apply(const Vector& r, Vector& z) const { split.apply(a, r, z); }
    } bound{split, task.a};
    return for_blocks_->gcr.solve(task.a, bound, task.b, task.x, task.goal, max_iterations);
  }

  /// Records a run of multigrid, and how much slower it was than with a new hierarchy.
  void judge(const Task& task, const KrylovResult& result) {
    const double before = result_.reduction;
    record(task, result);
    if (result.iterations < 3 || !result_.converged) return;
    const double digits = std::log10(before / result.reduction);
    if (best_rate_ == 0) best_rate_ = digits / result.iterations;
    wasted_iterations_ = std::max(0.0, wasted_iterations_ + result.iterations - digits / best_rate_) + 0.05;
  }

  /// The next method goes on from this one's iterate, unless that is worse than none.
  void record(const Task& task, KrylovResult result) {
    if (result.converged && (result.iterations > 30 || task.goal.tolerance < 1e-6)) {
      // The updated residual drifts from the true one, and on a singular matrix may vanish while that does
      // not.
      KrylovState check;
      check.start(task.a, task.b, task.x, task.goal);
      if (!(check.result.reduction <= std::sqrt(task.goal.tolerance)))
        result = {result.iterations, check.result.reduction, false};
    }
    result_ = {result_.iterations + result.iterations, result.reduction, result.converged};
    if (result.reduction <= 1) return;
    assign(task.x, task.x.size());
    result_.reduction = 1;
  }

  IterativeOptions options_;
  KrylovResult result_;
  ActiveRows active_;
  Ilu ilu_;
  Bicgstab bicgstab_;
  Amg amg_;
  Polymorphic<BlockMethods> for_blocks_;  // empty until allow_blocks()
  Gcr gcr_{6};
  DirectFallback direct_;
  int first_iteration_ = 0;  // of the present task
  ConjugateGradients cg_;
  bool factorized_ = false;  // these three say what has been done for the present matrix
  bool loaded_ = false;
  bool built_ = false;
  bool restored_ = false;  // whether that is yet to be done again
  int solves_until_ilu_ = 0;
  int pause_ = 0;
  double best_rate_ = 0;  // digits per iteration, when the hierarchy was new
  double wasted_iterations_ = 0;
};

PERMEA_SETUP PERMEA_INLINE IterativeMethods* copy_of(const IterativeMethods& methods) {
  return new IterativeMethods(methods);
}
PERMEA_SETUP PERMEA_INLINE void destroy(IterativeMethods* methods) noexcept { delete methods; }

PERMEA_INLINE AnyLinearSolver default_linear_solver() { return IterativeSolver(); }

PERMEA_SETUP PERMEA_INLINE AnyLinearSolver solver_for(const Halo& halo, const AnyLinearSolver& given) {
  if (!halo) return given;
  require(
      given.target<IterativeSolver>() != nullptr,
      "On a distributed mesh the linear solver is PETSc's. Choose it by PETSc's options, such as -pc_type.");
  return halo->solver();
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE IterativeSolver::IterativeSolver(IterativeOptions options)
    : IterativeSolver(options, detail::WithoutBlocks{}) {
  methods_->allow_blocks();
}

PERMEA_SETUP PERMEA_INLINE IterativeSolver::IterativeSolver(IterativeOptions options,
                                                            detail::WithoutBlocks /*tag*/)
    : methods_(new detail::IterativeMethods(options)) {}

PERMEA_INLINE int IterativeSolver::operator()(const SparseMatrix& a, const Vector& b, Vector& x,
                                              const LinearGoal& goal) {
  return methods_->solve(a, b, x, goal);
}

PERMEA_SETUP PERMEA_INLINE void IterativeSolver::archive(const detail::Archive& archive,
                                                         const SparseMatrix& a) {
  methods_->archive(archive, a);
}

}  // namespace permea
