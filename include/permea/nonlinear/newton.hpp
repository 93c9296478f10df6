#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <string>

#include "permea/linear/linear_solver.hpp"

namespace permea {

/// A system F(u) = 0 that holds its own iterate u.
/// - `linearize()` evaluates F and its Jacobian at u, and returns the distance from convergence, in units of
///   the system's own tolerance: 1 or less is converged, and 0 means that F is nothing but round-off.
/// - `update(correction)` moves u by minus the correction, or by as much of that as is safe.
/// - `linear_goal()` is optional, and gives the linear solver its hints. Its tolerance is the tightest
///   that is of use.
/// - `linear()` is optional, and tells that one accurate solve will do.
/// - `advancing()` is optional, and tells that the last iteration moved a free boundary on. Such an iteration
///   is progress whatever the residual, and does not count towards the limit.
template <class System>
concept NonlinearSystem = requires(System& system, Vector& correction) {
  { system.linearize() } -> std::convertible_to<double>;
  { system.residual() } -> std::convertible_to<const Vector&>;
  { system.jacobian() } -> std::convertible_to<const SparseMatrix&>;
  system.update(correction);
};

struct NewtonOptions {
  int max_iterations = 50;
  /// The loosest relative tolerance of a linear solve. The tolerance is a tenth of this, and tightens as the
  /// square of the rate of convergence (Eisenstat and Walker 1996, choice 2), but never far beyond what
  /// convergence needs.
  double forcing = 0.03;
};

/// The work of one solve.
struct NewtonReport {
  int iterations = 0;
  int linear_iterations = 0;
};

class NewtonError : public SolveError {
 public:
  NewtonError(const std::string& message, const NewtonReport& report)
      : SolveError(message), report_(report) {}

  [[nodiscard]] const NewtonReport& report() const { return report_; }

 private:
  NewtonReport report_;
};

/// Inexact Newton's method. It makes at least one iteration unless the residual is round-off, so that a
/// change too slow for the tolerance is not lost. Throws NewtonError, and leaves the system at its last
/// iterate.
template <NonlinearSystem System, LinearSolver Solver>
NewtonReport newton(System& system, Solver&& solver, const NewtonOptions& options = {}) {
  detail::require(options.max_iterations >= 1 && options.forcing > 0 && options.forcing < 1,
                  "Newton needs max_iterations >= 1 and a forcing in (0, 1), not ", options.max_iterations,
                  " and ", options.forcing, ".");
  NewtonReport report;
  Vector correction;
  int uncounted = 0;
  // All ranks of a distributed system must give up at the same iteration.
  std::int64_t most_uncounted = 0;
  if constexpr (requires { system.global_size(); }) most_uncounted = system.global_size();
  for (double previous = 0;; ++report.iterations) {
    const double error = system.linearize();
    if (error <= (report.iterations == 0 ? 0 : 1)) return report;
    if (!std::isfinite(error)) throw NewtonError("The residual is not finite.", report);
    if constexpr (requires { system.advancing(); }) {
      if (report.iterations > 0 &&
          uncounted < (most_uncounted > 0 ? most_uncounted : system.residual().size()) && system.advancing())
        ++uncounted;
    }
    if (report.iterations - uncounted == options.max_iterations) {
      throw NewtonError(detail::text("After ", report.iterations, " iterations the residual is ", error,
                                     " times its tolerance."),
                        report);
    }
    LinearGoal goal;
    if constexpr (requires { system.linear_goal(); }) goal = system.linear_goal();
    const double rate = report.iterations == 0 ? 1 : error / previous;
    const double wanted = std::min(options.forcing / 10, rate * rate);
    goal.tolerance = std::min(options.forcing, std::max({wanted, 0.1 / error, goal.tolerance, 1e-6}));
    if constexpr (requires { system.linear(); }) {
      if (system.linear()) goal.tolerance = std::min(std::max(0.03 / error, 1e-12), options.forcing / 10);
    }
    goal.same_system = report.iterations > 0;
    previous = error;
    try {
      report.linear_iterations += solver(system.jacobian(), system.residual(), correction, goal);
    } catch (const LinearSolveError& failure) {
      throw NewtonError(failure.what(),
                        {report.iterations + 1, report.linear_iterations + failure.iterations()});
    }
    system.update(correction);
  }
}

}  // namespace permea
