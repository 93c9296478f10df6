#include <permea/linear/direct_solver.hpp>
#ifdef PERMEA_RUNNER_SUITESPARSE
#include <permea/linear/suitesparse.hpp>
#endif

#include "case.hpp"

namespace runner {

Words direct_solver_names() {
#ifdef PERMEA_RUNNER_SUITESPARSE
  return {"sparse-lu", "umfpack", "klu"};
#else
  return {"sparse-lu"};
#endif
}

permea::AnyLinearSolver direct_solver([[maybe_unused]] const std::string& name) {
#ifdef PERMEA_RUNNER_SUITESPARSE
  if (name == "umfpack") return permea::UmfpackSolver();
  if (name == "klu") return permea::KluSolver();
#endif
  return permea::DirectSolver<>();
}

}  // namespace runner
