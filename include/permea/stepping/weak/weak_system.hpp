#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/stepping/settling.hpp"
#include "permea/stepping/step_system.hpp"
#include "permea/stepping/weak/condensation.hpp"
#include "permea/stepping/weak/line_search.hpp"

namespace permea::detail {

/// The Newton system of a weak form, with static condensation and a line search.
///
/// A steady state brings its held values in with the first update, which leaves no layer at the boundary. If
/// no flux has a regular derivative at the start, as the p-Laplacian's has not, linear diffusion takes its
/// place: once for the held values, and once for the sources, whose part the line search then scales.
class WeakSystem final : public AnyStepSystem {
 public:
  PERMEA_SETUP WeakSystem(WeakEquations&& equations, const SolverOptions& options)
      : e_(std::move(equations)),
        convergence_(options, e_.width),
        condensed_(e_),
        elliptic_(e_.width),
        carriers_(e_.width, no_index),
        tolerance_(options.tolerance) {
    std::iota(elliptic_.begin(), elliptic_.end(), 0);
    resize(mode_, count(condensed_.entries));
    for (Index i = 0; i < count(mode_); ++i) mode_[i] = e_.domain.unit[condensed_.entries[i] / e_.width];
  }

  DiscreteEquations& equations() override { return e_; }
  [[nodiscard]] const DiscreteEquations& equations() const override { return e_; }
  [[nodiscard]] const Convergence& convergence() const override { return convergence_; }
  [[nodiscard]] const JaggedArray<Index>& closed_parts() const override { return no_parts_; }
  [[nodiscard]] const Vector& residual() const override { return condensed_.right_side; }
  [[nodiscard]] const SparseMatrix& jacobian() const override { return condensed_.matrix; }

  /// Where a storage fixes the level of an unknown, only steps find it.
  [[nodiscard]] PERMEA_SETUP Settling settling() const override {
    Settling ways{.at_once = true, .by_steps = false};
    for (int j = 0; j < e_.width; ++j) {
      const FormSurvey::Equation& seen = e_.integrals.survey.equations[j];
      ways.by_steps = ways.by_steps || seen.stores;
      const bool anchored = closed_parts_of(e_, j).size() == 0;
      ways.at_once = ways.at_once && (anchored || !seen.stores);
      require(anchored || seen.stores || seen.has_level, "Nothing fixes the level of ",
              quote(e_.table->problem.names.unknowns[j]),
              " in some part of the mesh. Hold it on a boundary, or give it a storage, or an initial value "
              "at which a term depends on it.");
    }
    return ways;
  }

  void begin_step(double time, const TimeFormula& wanted) override {
    const Vector before = e_.unknowns;
    e_.begin_step(time, wanted);
    steady_ = wanted.step >= Settling::endless;
    lift_ = targets_ = last_ = {};
    iteration_ = uniform_iterations_ = 0;
    convergence_.tolerance = first_share * tolerance_;
    if (!steady_ || before == e_.unknowns) return;
    lift_ = before - e_.unknowns;
    targets_ = std::exchange(e_.unknowns, before);
  }

  void predict(double span) override {
    for (Index i = 0; i < count(trend_); ++i) e_.unknowns[i] += e_.held[i] != 0 ? 0 : span * trend_[i];
  }

  void remember_trend(const Vector& previous) override {
    trend_ = (e_.unknowns - previous) / e_.formula.step;
  }

  PERMEA_SETUP void archive(const Archive& archive, const Archive& nodes) override {
    e_.archive(archive, nodes);
    nodes.array("trend", trend_, e_.size());
    convergence_.archive(nodes, e_.size());
  }

  double linearize() override {
    constexpr double unconverged = 2;
    e_.assemble_residual();
    const bool lifts = lift_.size() > 0;
    const auto flat = [](const FormSurvey::Equation& seen) { return seen.conductivity == 0; };
    if (steady_ && iteration_ == 0 && std::ranges::all_of(e_.integrals.survey.equations, flat))
      uniform_iterations_ = lifts ? 2 : 1;
    if (lifts && uniform_iterations_ > 0 && e_.residual.allFinite()) e_.residual.setZero();
    if (lifts) differentiate();
    const double error = std::max(convergence_.measure(e_), lifts ? unconverged : 0);
    if (!std::isfinite(error) || error <= (iteration_ == 0 ? 0 : 1)) return error;  // Newton stops here
    if (!lifts) differentiate();
    if (convergence_.weights.size() == 0) assign(convergence_.weights, e_.size(), 1);
    resize(weights_, count(mode_));
    for (Index i = 0; i < count(weights_); ++i) weights_[i] = convergence_.weights[condensed_.entries[i]];
    return error;
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    LinearGoal goal{.tolerance = 0,
                    .weights = &weights_,
                    .uniform_mode = &mode_,
                    .symmetric = symmetric_ && e_.width == 1};
    if (e_.width > 1) goal.elliptic_of_equation = elliptic_;
    if (e_.width > 1) goal.carrier_of_equation = carriers_;
    return goal;
  }

  void update(Vector& correction) override {
    constexpr double tolerated_rise = 2;  // of the residual, if there is no energy
    const Vector change = condensed_.expanded(e_, correction);
    const Vector start = e_.unknowns;
    ++iteration_;
    convergence_.tolerance = final_share * tolerance_;
    if (std::exchange(lift_, {}).size() > 0) {
      for (Index i = 0; i < e_.size(); ++i)
        e_.unknowns[i] = e_.held[i] != 0 ? targets_[i] : start[i] - change[i];
      return;
    }
    last_ = start;
    aim_ = start - change;
    const auto look = [&]() -> LinePoint {
      return {change.dot(e_.residual), e_.residual.cwiseProduct(convergence_.weights).norm()};
    };
    const auto move = [&](double length) {
      e_.unknowns = start - length * change;
      e_.assemble_residual();
      return look();
    };
    const LinePoint first = look();
    if (convergence_.local_error <= 1 || linear()) return void(e_.unknowns = start - change);
    if (first.descent > 0 && (symmetric_ || e_.width == 1)) {
      const LinePoint reached = seek_least_energy(move, first);
      if (reached.norm < (symmetric_ ? HUGE_VAL : tolerated_rise * first.norm)) return;
    }
    backtrack(move, first);
  }

  /// Beside a tight layer, the drops that drive a flow lie in the last digits of the unknowns. A residual
  /// that might be round-off then hides errors which further solves remove.
  PERMEA_SETUP int refine(const AnyLinearSolver& solver) override {
    constexpr int solves = 2;
    constexpr double tolerance = 1e-6;
    int iterations = 0;
    for (int i = 0; i < solves && convergence_.flows_are_noisy && steady_ && iteration_ > 0; ++i) {
      differentiate();
      LinearGoal goal = linear_goal();
      goal.tolerance = tolerance;
      Vector correction;
      try {
        iterations += solver(jacobian(), residual(), correction, goal);
      } catch (const LinearSolveError& error) {
        return iterations + error.iterations();
      }
      e_.unknowns -= condensed_.expanded(e_, correction);
      e_.assemble_residual();
    }
    return iterations;
  }
  [[nodiscard]] bool linear() const override {
    return condensed_.linear &&
           std::ranges::none_of(e_.domain.problem.conditions, &GivenCondition::own_nodes);
  }
  [[nodiscard]] bool advancing() const override { return false; }

 private:
  // Of the solver's tolerance, since the errors of higher orders are small. The first solve aims further, so
  // that it is the only one of a linear form.
  static constexpr double final_share = 1e-3;
  static constexpr double first_share = 1e-4;

  void differentiate() {
    Linearization how{steady_ ? 0 : e_.inverse_step,
                      iteration_ < uniform_iterations_ ? Conduction::uniform : Conduction::floored};
    if (e_.width == 1 && symmetric_ && last_.size() > 0) {
      how.last = &last_;
      how.aim = &aim_;
      if (iteration_ == uniform_iterations_) how.last_conduction = Conduction::uniform;
    }
    condensed_.assemble(e_, how, lift_);
    symmetric_ = condensed_.symmetric();
  }

  WeakEquations e_;
  Convergence convergence_;
  Condensation condensed_;
  JaggedArray<Index> no_parts_;
  std::vector<int> elliptic_;  // see LinearGoal, also for the next three
  std::vector<int> carriers_;
  double tolerance_;
  Vector mode_;
  Vector weights_;
  Vector trend_;
  Vector lift_;     // see Condensation::assemble
  Vector targets_;  // the unknowns with the held values that are yet to come
  Vector last_;     // see Linearization
  Vector aim_;
  int iteration_ = 0;
  int uniform_iterations_ = 0;  // see Conduction
  bool steady_ = false;
  bool symmetric_ = false;
};

}  // namespace permea::detail
