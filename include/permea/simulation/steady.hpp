#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/gradient/gradient_scheme.hpp"
#include "permea/models/problem.hpp"
#include "permea/schemes/steady_network.hpp"

namespace permea {

/// The steady state of a linear model: a SteadySolution for its potential, with the model's named fields.
class SteadyState : public SteadySolution {
 public:
  /// @private
  SteadyState(Problem problem, SteadySolution solution);

  using SteadySolution::probe;
  using SteadySolution::value;

  [[nodiscard]] const Balance& balance() const { return balance_; }
  /// What was solved.
  /// @private
  [[nodiscard]] const Problem& given() const { return problem_; }
  [[nodiscard]] static double time() { return 0; }
  [[nodiscard]] std::vector<std::string> field_names() const { return detail::names_of(problem_.outputs); }

  /// These are as those of a Simulation.
  [[nodiscard]] double value(const std::string& name, Index cell) const;
  [[nodiscard]] double probe(const std::string& name, const Point& at) const;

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

template <SteadyMethod Method>
SteadyState solve_steady(const Model auto& model, const Method& method) {
  const Problem& problem = model.problem();
  return {problem, solve(diffusion_problem(problem), method)};
}

template <SteadyMethod<SteadyOptions> Method>
SteadyState solve_steady(const Model auto& model, const Method& method, const SteadyOptions& options) {
  const Problem& problem = model.problem();
  return {problem, solve(diffusion_problem(problem), method, options)};
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/steady_impl.hpp"
#endif
