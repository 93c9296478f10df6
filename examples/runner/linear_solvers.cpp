#include <permea/linear/direct_solver.hpp>
#include <permea/linear/iterative_solver.hpp>
#ifdef PERMEA_RUNNER_SUITESPARSE
#include <permea/linear/suitesparse.hpp>
#endif

#include "case.hpp"

namespace runner {

using namespace permea;

AnyLinearSolver read_linear_solver(const Setting* solver, const Ranks& ranks) {
  const Setting* const linear = solver == nullptr ? nullptr : solver->find("linear");
  if (linear == nullptr) return IterativeSolver();
  std::vector<std::pair<std::string, AnyLinearSolver>> solvers{
      {"automatic", IterativeSolver()},
      {"ilu", IterativeSolver({Preconditioning::ilu})},
      {"amg", IterativeSolver({Preconditioning::amg})},
      {"sparse-lu", DirectSolver<>()}};
#ifdef PERMEA_RUNNER_SUITESPARSE
  solvers.emplace_back("umfpack", UmfpackSolver());
  solvers.emplace_back("klu", KluSolver());
#endif
  AnyLinearSolver chosen = linear->pick(solvers);
  if (!ranks.team.distributed()) return chosen;
  linear->origin->warn(
      "solver.linear is left out: permea-mpi solves with PETSc, whose options choose the method.");
  return IterativeSolver();
}

}  // namespace runner
