#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/gradient/gradient_scheme.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/models/problem.hpp"
#include "permea/schemes/steady_network.hpp"

namespace permea {

namespace detail {
using SteadySolver = std::function<SteadySolution(const DiffusionProblem&)>;
}

/// The steady state of a linear model: a SteadySolution for its potential, with the model's named fields.
class SteadyState : public SteadySolution {
 public:
  /// @private
  SteadyState(Problem problem, SteadySolution solution, detail::SteadySolver solver = {});

  using SteadySolution::probe;
  using SteadySolution::value;

  [[nodiscard]] const Balance& balance() const { return balance_; }
  /// What was solved.
  /// @private
  [[nodiscard]] const Problem& given() const { return problem_; }
  /// Solves another problem on its mesh in the same way, without warnings. It is empty if the scheme cannot
  /// be copied.
  /// @private
  [[nodiscard]] const detail::SteadySolver& solver() const { return solver_; }

  [[nodiscard]] static double time() { return 0; }
  [[nodiscard]] std::vector<std::string> field_names() const { return detail::names_of(problem_.outputs); }

  /// These are as those of a Simulation.
  [[nodiscard]] double value(const std::string& name, Index cell) const;
  [[nodiscard]] double probe(const std::string& name, const Point& at) const;

  [[nodiscard]] Profile profile(const std::string& name, const Point& from, const Point& to,
                                Index points = 101) const;
  [[nodiscard]] std::vector<double> field(const std::string& name) const;

  /// All fields, "material", and the "velocity".
  [[nodiscard]] std::vector<CellField> fields() const;

  /// Of the scheme's reconstruction.
  [[nodiscard]] double l2_error(const std::string& name, const Field& exact) const;

  [[nodiscard]] double centre_error(const std::string& name, const Field& exact) const;

 private:
  [[nodiscard]] double convert(const Problem::Output& output, Index cell, const Point& x,
                               double potential) const;

  Problem problem_;
  Balance balance_;
  detail::SteadySolver solver_;
  std::vector<NodeLaw> laws_;  // per material, with the cells as their nodes
};

/// The steady equation of a linear model, such as Darcy.
DiffusionProblem diffusion_problem(const Problem& problem);

/// A gradient discretization, a cell-centred Scheme, or any other method for which solve() is defined.
template <class Method, class... Options>
concept SteadyMethod =
    requires(const DiffusionProblem& problem, const Method& method, const Options&... options) {
      { solve(problem, method, options...) } -> std::same_as<SteadySolution>;
    };

namespace detail {

/// Fits the indices of the wells of a diffusion_problem(problem) to a scheme.
void fit_steady_wells(DiffusionProblem& steady, const Problem& problem, const SchemeRef& scheme,
                      const WarningHandler& warn);
void fit_steady_wells(DiffusionProblem& steady, const Problem& problem,
                      const AnyDiscretization& discretization, const WarningHandler& warn);

template <class Method>
SteadySolver quiet_solver([[maybe_unused]] const Method& method, [[maybe_unused]] SteadyOptions options) {
  options.warn = [](const std::string& /*message*/) {};
  if constexpr (!std::copy_constructible<Method>) {
    return {};
  } else if constexpr (SteadyMethod<Method, SteadyOptions>) {
    return [method, options](const DiffusionProblem& problem) { return solve(problem, method, options); };
  } else {
    return [method](const DiffusionProblem& problem) { return solve(problem, method); };
  }
}

template <class Method>
DiffusionProblem fitted_problem(const Problem& problem, [[maybe_unused]] const Method& method,
                                [[maybe_unused]] const WarningHandler& warn) {
  DiffusionProblem steady = diffusion_problem(problem);
  if (problem.wells.empty()) return steady;
  if constexpr (Scheme<Method>) {
    fit_steady_wells(steady, problem, SchemeRef(method), warn);
  } else if constexpr (std::convertible_to<Method, AnyDiscretization>) {
    fit_steady_wells(steady, problem, AnyDiscretization(method), warn);
  } else if constexpr (requires { AnyDiscretization(method.hybrid()); }) {
    fit_steady_wells(steady, problem, AnyDiscretization(method.hybrid()), warn);
  }
  return steady;
}

}  // namespace detail

template <SteadyMethod Method>
SteadyState solve_steady(const Model auto& model, const Method& method) {
  const Problem& problem = model.problem();
  return {problem, solve(detail::fitted_problem(problem, method, print_warning), method),
          detail::quiet_solver(method, {})};
}

template <SteadyMethod<SteadyOptions> Method>
SteadyState solve_steady(const Model auto& model, const Method& method, const SteadyOptions& options) {
  const Problem& problem = model.problem();
  return {problem, solve(detail::fitted_problem(problem, method, options.warn), method, options),
          detail::quiet_solver(method, options)};
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/steady_impl.hpp"
#endif
