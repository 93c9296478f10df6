#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

#include "permea/distributed/mpi_wire.hpp"
#include "permea/distributed/petsc_system.hpp"

namespace permea::detail {

/// The LinearSolver of a distributed mesh: PETSc's KSP, under the options of its database.
class PetscSolver {
 public:
  PetscSolver(Halo halo, std::shared_ptr<const std::vector<std::int64_t>> numbers)
      : halo_(std::move(halo)), numbers_(std::move(numbers)), system_(halo_, numbers_) {}
  /// A copy starts afresh.
  PetscSolver(const PetscSolver& other) : PetscSolver(other.halo_, other.numbers_) {}
  PetscSolver& operator=(const PetscSolver&) = delete;
  ~PetscSolver() = default;

  /// Where multigrid fails, ILU(1) takes over, and then a direct solver, unless the user has chosen the
  /// method.
  int operator()(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
    const bool chosen =
        has_petsc_option("-pc_type") || has_petsc_option("-ksp_type") || has_petsc_option("-ksp_max_it");
    x.setZero(b.size());
    const bool fresh = !system_.fits(a);
    if (fresh) system_.lay_out(a);
    const PetscDefaults defaults(options_for(goal));
    if (halo_.team.any(fresh || !goal.same_matrix || !loaded_ || system_.rescaled())) {
      loaded_ = system_.load(a, goal);
      set_up_ = false;
    }
    if (fresh) create(ksp_, "");
    if (fresh || !goal.same_system) {
      best_rate_ = 0;
      short_lived_ = needs_direct_ = false;
    }
    const double start = system_.norm(b, goal.weights);
    if (!loaded_ || !std::isfinite(start)) throw LinearSolveError("The linear system is not finite.", 0);
    Progress progress{start, start > 0 ? 1.0 : 0.0};
    residual_ = b;
    const bool may_keep = !chosen && !has_petsc_option("-ksp_reuse_preconditioner");
    const auto try_another = [&](const char* prefix) {
      PetscHandle<KSP, KSPDestroy> spare;
      create(spare, prefix);
      return improve(spare, {a, b, x, goal}, progress);
    };
    if (needs_direct_ && try_another("direct_")) return progress.iterations;
    if (may_keep && try_old_hierarchy({a, b, x, goal}, progress)) return progress.iterations;
    if (solve_up_to_date({a, b, x, goal}, progress)) return progress.iterations;
    if (!chosen && try_another("fallback_")) return progress.iterations;
    if (!chosen && has_mumps && !std::exchange(needs_direct_, true) && try_another("direct_"))
      return progress.iterations;
    throw LinearSolveError(text("PETSc left a relative residual of ", progress.reduction, " after ",
                                progress.iterations, " iterations (", KSPConvergedReasons[progress.reason],
                                "), where ", goal.tolerance, " was asked."),
                           progress.iterations);
  }

 private:
  struct Task {
    const SparseMatrix& a;
    const Vector& b;
    Vector& x;
    const LinearGoal& goal;
  };

  struct Progress {
    double start;
    double reduction;
    int iterations = 0;
    int allowed = 0;  // iterations in all; 0 leaves that to the KSP
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  };

#ifdef PETSC_HAVE_MUMPS
  static constexpr bool has_mumps = true;
#else
  static constexpr bool has_mumps = false;
#endif
  static constexpr double build_cost = 20;  // of BoomerAMG's hierarchy, in iterations

  /// The preconditioner of an earlier matrix serves until its extra iterations have cost as much as a new
  /// one. It never outlasts a step, since a checkpoint could not hold it.
  bool try_old_hierarchy(const Task& task, Progress& progress) {
    if (set_up_ || short_lived_ || !(best_rate_ > 0) || task.goal.symmetric) return false;
    const double fair = -std::log10(std::max(task.goal.tolerance, 1e-16)) / best_rate_;
    const double allowed = std::min(fair + build_cost - wasted_iterations_, 300.0);
    if (allowed < fair + last_waste_) return false;
    system_.match_diagonal();
    petsc(KSPSetReusePreconditioner(ksp_, PETSC_TRUE));
    progress.allowed = std::max(1, static_cast<int>(allowed));
    improve(ksp_, task, progress);
    progress.allowed = 0;
    petsc(KSPSetReusePreconditioner(ksp_, PETSC_FALSE));
    const bool solved = progress.reduction <= task.goal.tolerance;
    short_lived_ = !solved && wasted_iterations_ == 0;
    last_waste_ = std::max(progress.iterations - fair, 0.1);
    wasted_iterations_ += last_waste_;
    if (!solved) system_.load(task.a, task.goal);
    return solved;
  }

  bool solve_up_to_date(const Task& task, Progress& progress) {
    const Progress before = progress;
    const bool solved = improve(ksp_, task, progress);
    if (progress.iterations == before.iterations || std::exchange(set_up_, true)) return solved;
    const double digits = std::log10(before.reduction / std::max(progress.reduction, 1e-16));
    best_rate_ = solved ? digits / (progress.iterations - before.iterations) : 0;
    system_.keep_diagonal();
    wasted_iterations_ = last_waste_ = 0;
    return solved;
  }

  /// KSP knows nothing of the goal's weights, so it solves again for what is left while their norm asks it.
  /// Returns whether the goal is met, or the round-off of the residual.
  bool improve(KSP ksp, const Task& task, Progress& progress) {
    const double tolerance = task.goal.tolerance;
    for (int round = 0; progress.reduction > tolerance; ++round) {
      const double before = progress.reduction;
      run(ksp, (round == 0 ? 1 : 0.3) * tolerance / before, progress);
      system_.add_solution(task.x);
      system_.find_residual(task.a, task.b, task.x, residual_);
      progress.reduction = system_.norm(residual_, task.goal.weights) / progress.start;
      if (progress.reduction <= tolerance) break;
      const bool solved = progress.reason > 0 && std::isfinite(progress.reduction);
      if (solved && round < 6 && (round < 2 || progress.reduction < before / 2)) continue;
      if (!(progress.reduction < 1)) {
        task.x.setZero();
        residual_ = task.b;
        progress.reduction = 1;
      }
      return solved && progress.reduction <= std::sqrt(tolerance);
    }
    return true;
  }

  /// BoomerAMG with the sparse coarsening and the long-range interpolation that suit many ranks. For two
  /// phases it is the first stage of CPR: on the pressure, and then on the saturation, before ILU(0) on both.
  /// A coupled model has it on each elliptic unknown, as in FieldSplit.
  [[nodiscard]] PetscDefaults::List options_for(const LinearGoal& goal) const {
    PetscDefaults::List options{{"-ksp_type", goal.symmetric ? "cg" : "fgmres"},
                                {"-ksp_atol", "0"},
                                {"-ksp_max_it", "300"},
                                {"-ksp_gmres_cgs_refinement_type", "refine_ifneeded"},
                                {"-direct_ksp_type", "fgmres"},
                                {"-direct_ksp_max_it", "10"},
                                {"-direct_pc_type", "lu"},
                                {"-direct_pc_factor_mat_solver_type", "mumps"},
                                {"-fallback_ksp_type", "fgmres"},
                                {"-fallback_ksp_gmres_restart", "60"},
                                {"-fallback_ksp_gmres_modifiedgramschmidt", ""},
                                {"-fallback_ksp_max_it", "2000"},
                                {"-fallback_pc_type", "asm"},
                                {"-fallback_sub_pc_factor_levels", "1"}};
    if (!has_petsc_option("-ksp_type")) options.emplace_back("-ksp_norm_type", "unpreconditioned");
    const auto add_multigrid = [&](const std::string& prefix) {
      options.emplace_back(prefix + "pc_type", "hypre");
      for (const auto& [name, value] :
           {std::pair{"coarsen_type", "HMIS"}, {"interp_type", "ext+i"}, {"P_max", "4"}, {"no_CF", "1"}})
        options.emplace_back(text(prefix, "pc_hypre_boomeramg_", name), value);
    };
    const bool scalar = goal.block_size == 1 && goal.elliptic_of_equation.empty();
    if (scalar) add_multigrid("-");
    // hypre 2.26 searches the whole halo for each coarse row, which takes most of the time on a large piece
    // in 3D, unless the first coarse level is small.
    if (scalar && halo_->total > 100'000 && system_.entries_per_row() > 6)
      options.emplace_back("-pc_hypre_boomeramg_agg_nl", "1");
    if (!scalar)
      options.insert(options.end(), {{"-pc_type", "composite"},
                                     {"-pc_composite_type", "multiplicative"},
                                     {"-pc_composite_pcs", "fieldsplit,bjacobi"}});
    for (int j = 0; j < count(goal.elliptic_of_equation); ++j) {
      const std::string prefix = text("-sub_0_fieldsplit_", j, "_");
      if (goal.elliptic_of_equation[j] == j) {
        add_multigrid(prefix);
      } else {
        options.emplace_back(prefix + "pc_type", "jacobi");
      }
    }
    if (goal.block_size == 2) {
      options.insert(options.end(),
                     {{"-sub_0_pc_fieldsplit_0_fields", "1"}, {"-sub_0_pc_fieldsplit_1_fields", "0"}});
      add_multigrid("-sub_0_fieldsplit_0_");
      add_multigrid("-sub_0_fieldsplit_1_");
      // Far from equilibrium the saturation's rows are not dominant, and Gauss-Seidel overflows.
      options.emplace_back("-sub_0_fieldsplit_1_pc_hypre_boomeramg_relax_type_all", "l1scaled-Jacobi");
    }
    for (const char* prefix : {"-", "-sub_", "-sub_1_sub_", "-fallback_sub_"})
      options.emplace_back(text(prefix, "pc_factor_zeropivot"), "1e-300");
    return options;
  }

  void create(PetscHandle<KSP, KSPDestroy>& ksp, const char* prefix) const {
    petsc(KSPCreate(PETSC_COMM_WORLD, ksp.fresh()));
    petsc(KSPSetOptionsPrefix(ksp, prefix));
    petsc(KSPSetOperators(ksp, system_.matrix, system_.matrix));
    petsc(KSPSetFromOptions(ksp));
  }

  void run(KSP ksp, double tolerance, Progress& progress) {
    system_.set_side(residual_);
    if (!has_petsc_option("-ksp_rtol"))
      petsc(KSPSetTolerances(ksp, std::clamp(tolerance, 1e-14, 0.1), PETSC_DEFAULT, PETSC_DEFAULT,
                             PETSC_DEFAULT));
    PetscInt usual = 0;
    petsc(KSPGetTolerances(ksp, nullptr, nullptr, nullptr, &usual));
    const auto allow = [&](PetscInt iterations) {
      petsc(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iterations));
    };
    if (progress.allowed > 0) allow(std::max(progress.allowed - progress.iterations, 1));
    MpiWire::current().roll_call();
    petsc(KSPSolve(ksp, system_.side, system_.solution));
    allow(usual);
    PetscInt taken = 0;
    petsc(KSPGetConvergedReason(ksp, &progress.reason));
    petsc(KSPGetIterationNumber(ksp, &taken));
    progress.iterations += static_cast<int>(taken);
  }

  Halo halo_;
  std::shared_ptr<const std::vector<std::int64_t>> numbers_;
  PetscSystem system_;
  PetscHandle<KSP, KSPDestroy> ksp_;
  Vector residual_;
  bool loaded_ = false;
  bool set_up_ = false;           // whether the preconditioner is that of the loaded matrix
  double best_rate_ = 0;          // digits per iteration, when it was new
  double wasted_iterations_ = 0;  // since then
  double last_waste_ = 0;
  bool needs_direct_ = false;  // whether the iterations have failed in this step
  bool short_lived_ = false;   // whether one of this step has not even served a second matrix
};

}  // namespace permea::detail
