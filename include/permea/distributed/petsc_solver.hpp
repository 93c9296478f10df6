#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>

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

  /// KSP knows nothing of the goal's weights, so it solves again for what is left while their norm asks it.
  int operator()(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
    const PetscDefaults defaults(options_for(goal));
    x.setZero(b.size());
    const bool fresh = !system_.fits(a);
    if (fresh) system_.lay_out(a);
    if (halo_.team.any(fresh || !goal.same_matrix || !loaded_)) loaded_ = system_.load(a, goal.uniform_mode);
    if (fresh) create();
    const double start = system_.norm(b, goal.weights);
    if (!loaded_ || !std::isfinite(start)) throw LinearSolveError("The linear system is not finite.", 0);
    int iterations = 0;
    double reduction = start > 0 ? 1 : 0;
    residual_ = b;
    for (int round = 0; reduction > goal.tolerance; ++round) {
      const KSPConvergedReason reason = run((round == 0 ? 1 : 0.3) * goal.tolerance / reduction, iterations);
      system_.add_solution(x);
      system_.find_residual(a, b, x, residual_);
      const double before = std::exchange(reduction, system_.norm(residual_, goal.weights) / start);
      if (reduction <= goal.tolerance || (reason > 0 && round < 6 && (round < 2 || reduction < before / 2)))
        continue;
      if (reason > 0 && reduction <= std::sqrt(goal.tolerance)) break;  // at the round-off of the residual
      throw LinearSolveError(
          text("PETSc left a relative residual of ", reduction, " after ", iterations, " iterations (",
               KSPConvergedReasons[reason], "), where ", goal.tolerance, " was asked."),
          iterations);
    }
    if (!std::isfinite(reduction)) throw LinearSolveError("PETSc's solution is not finite.", iterations);
    return iterations;
  }

 private:
  /// BoomerAMG as De Sterck, Falgout, Nolting and Yang (2008) advise for many ranks. For two phases it is the
  /// first stage of CPR: on the pressure, and then on the saturation, before ILU(0) on both.
  static PetscDefaults::List options_for(const LinearGoal& goal) {
    PetscDefaults::List options{
        {"-ksp_type", goal.symmetric ? "cg" : "gmres"}, {"-ksp_atol", "0"}, {"-ksp_max_it", "500"}};
    if (!has_petsc_option("-ksp_type")) options.emplace_back("-ksp_norm_type", "unpreconditioned");
    const auto add_multigrid = [&](const std::string& prefix) {
      options.emplace_back(prefix + "pc_type", "hypre");
      for (const auto& [name, value] :
           {std::pair{"coarsen_type", "HMIS"}, {"interp_type", "ext+i"}, {"P_max", "4"}, {"no_CF", "1"}})
        options.emplace_back(text(prefix, "pc_hypre_boomeramg_", name), value);
    };
    if (goal.block_size == 1) add_multigrid("-");
    if (goal.block_size == 2) {
      options.insert(options.end(), {{"-pc_type", "composite"},
                                     {"-pc_composite_type", "multiplicative"},
                                     {"-pc_composite_pcs", "fieldsplit,bjacobi"},
                                     {"-sub_0_pc_fieldsplit_0_fields", "1"},
                                     {"-sub_0_pc_fieldsplit_1_fields", "0"}});
      add_multigrid("-sub_0_fieldsplit_0_");
      add_multigrid("-sub_0_fieldsplit_1_");
    }
    for (const char* prefix : {"-", "-sub_", "-sub_1_sub_"})
      options.emplace_back(text(prefix, "pc_factor_zeropivot"), "1e-300");
    return options;
  }

  void create() {
    petsc(KSPCreate(PETSC_COMM_WORLD, ksp_.fresh()));
    petsc(KSPSetOperators(ksp_, system_.matrix, system_.matrix));
    petsc(KSPSetFromOptions(ksp_));
    tolerance_given_ = has_petsc_option("-ksp_rtol");
  }

  KSPConvergedReason run(double tolerance, int& iterations) {
    system_.set_side(residual_);
    if (!tolerance_given_)
      petsc(KSPSetTolerances(ksp_, std::clamp(tolerance, 1e-14, 0.1), PETSC_DEFAULT, PETSC_DEFAULT,
                             PETSC_DEFAULT));
    MpiWire::current().roll_call();
    petsc(KSPSolve(ksp_, system_.side, system_.solution));
    KSPConvergedReason reason{};
    PetscInt taken = 0;
    petsc(KSPGetConvergedReason(ksp_, &reason));
    petsc(KSPGetIterationNumber(ksp_, &taken));
    iterations += static_cast<int>(taken);
    return reason;
  }

  Halo halo_;
  std::shared_ptr<const std::vector<std::int64_t>> numbers_;
  PetscSystem system_;
  PetscHandle<KSP, KSPDestroy> ksp_;
  Vector residual_;
  bool loaded_ = false;
  bool tolerance_given_ = false;
};

}  // namespace permea::detail
