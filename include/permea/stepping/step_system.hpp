#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/schemes/stencil_damping.hpp"
#include "permea/stepping/newton_aid.hpp"
#include "permea/stepping/settling.hpp"
#include "permea/stepping/trouble_spots.hpp"

namespace permea::detail {

/// A StepSystem of any number of unknowns, as the time loop sees it: a NonlinearSystem for each step.
class AnyStepSystem {
 public:
  AnyStepSystem() = default;
  AnyStepSystem(const AnyStepSystem&) = default;
  AnyStepSystem& operator=(const AnyStepSystem&) = delete;
  virtual ~AnyStepSystem() = default;

  virtual DiscreteEquations& equations() = 0;
  [[nodiscard]] virtual const DiscreteEquations& equations() const = 0;
  [[nodiscard]] virtual const Convergence& convergence() const = 0;
  /// The nodes of each part of the network in which no pressure is given.
  [[nodiscard]] virtual const JaggedArray<Index>& closed_parts() const = 0;

  virtual void begin_step(double time, const TimeFormula& wanted) = 0;
  /// Extrapolates the unknowns over this time.
  virtual void predict(double span) = 0;
  /// Makes the present state the one that predict() extrapolates from. `previous` has the unknowns before it.
  virtual void remember_trend(const Vector& previous) = 0;
  virtual void archive(const Archive& archive, const Archive& nodes) = 0;

  /// Only what predict() needs.
  virtual void archive_trend(const Archive& /*nodes*/) {}

  virtual double linearize() = 0;
  virtual void update(Vector& correction) = 0;
  [[nodiscard]] virtual LinearGoal linear_goal() const = 0;
  /// Once Newton has converged: finds DiscreteEquations::remainder, if that matters. Returns the linear
  /// iterations.
  virtual int refine(const AnyLinearSolver& solver) = 0;
  [[nodiscard]] virtual bool linear() const = 0;
  [[nodiscard]] virtual bool advancing() const = 0;
  [[nodiscard]] std::int64_t global_size() const {
    return equations().width * equations().domain.global_size();
  }
  [[nodiscard]] virtual const Vector& residual() const { return equations().residual; }
  [[nodiscard]] virtual const SparseMatrix& jacobian() const { return equations().jacobian; }
  [[nodiscard]] virtual Settling settling() const { return {}; }
};

/// The one Newton system. An iteration solves the attachments, assembles, relaxes, measures, guards the
/// Jacobian, and limits the update. What a model needs for each of these, its aids do.
template <int N>
class StepSystem final : public AnyStepSystem, private LocalUpdates {
 public:
  StepSystem(Equations<N>&& equations, const SolverOptions& options)
      : iterate(std::move(equations), options) {}

  template <class Aid, class... Arguments>
  void add_aid(Arguments&&... arguments) {
    aids_.push_back(Polymorphic<NewtonAid<N>>::template make<Aid>(std::forward<Arguments>(arguments)...));
  }

  Equations<N>& equations() override { return iterate.e; }
  [[nodiscard]] const Equations<N>& equations() const override { return iterate.e; }
  [[nodiscard]] const Convergence& convergence() const override { return iterate.convergence; }
  [[nodiscard]] const JaggedArray<Index>& closed_parts() const override { return iterate.closed_parts; }

  void begin_step(double time, const TimeFormula& wanted) override {
    iterate.e.begin_step(time, wanted);
    for (auto& aid : aids_) aid->begin_step(iterate);
    failures_ = errors_.empty() || errors_.back() <= 1 || has_reached_noise() ? 0 : failures_ + 1;
    errors_.clear();
    stagnations_ = noisy_ = 0;
    iterate.stagnant = false;
    if (iterate.e.guards.slack > 0 || iterate.e.guards.damping > 0) iterate.e.changes.forget();
    iterate.e.guards.slack = iterate.e.guards.damping = 0;
  }

  void predict(double span) override {
    if (iterate.trend.size() == 0) return;
    Vector correction;
    resize(correction, iterate.trend.size());
    parallel_for(count(correction), [&](Index i) { correction[i] = -span * iterate.trend[i]; });
    apply(correction);
  }

  void remember_trend(const Vector& previous) override {
    if (!predicts) return;
    const Equations<N>& e = iterate.e;
    const bool first = iterate.trend.size() == 0;
    resize(iterate.trend, e.size());
    const double per_step = 1 / e.formula.step;
    parallel_for(e.size(), [&](Index i) { iterate.trend[i] = (e.unknowns[i] - previous[i]) * per_step; });
    for (const auto& aid : aids_) aid->adjust_trend(iterate, previous, first);
  }

  PERMEA_SETUP void archive(const Archive& archive, const Archive& nodes) override {
    iterate.e.archive(archive, nodes);
    archive_trend(nodes);
    iterate.convergence.archive(nodes, iterate.e.size());
    for (auto& aid : aids_) aid->archive(iterate, archive, nodes);
  }

  PERMEA_SETUP void archive_trend(const Archive& nodes) override {
    nodes.array("trend", iterate.trend, iterate.e.size());
  }

  double linearize() override {
    if (iterate.e.domain.has_limits) choose_slack();
    assemble();
    if (relaxes && !on_break()) {
      for (auto& aid : aids_) aid->relax(iterate);
    }
    errors_.push_back(iterate.convergence.measure(iterate.e));
    if (relaxes && calm_trouble_spots()) errors_.back() = iterate.convergence.measure(iterate.e);
    if (iterate.e.guards.slack > 0) errors_.back() = std::max(errors_.back(), 2.0);
    noisy_ = iterate.convergence.local_error == 0 ? noisy_ + 1 : 0;
    const double error = has_reached_noise() ? 1 : errors_.back();
    if (!std::isfinite(error) || error <= (errors_.size() == 1 ? 0 : 1)) return error;  // Newton stops here
    for (auto& aid : aids_) aid->guard(iterate);
    return error;
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    LinearGoal goal{.tolerance = 0,
                    .weights = &iterate.convergence.weights,
                    .uniform_mode = iterate.mode.size() > 0 ? &iterate.mode : nullptr};
    for (const auto& aid : aids_) aid->add_hints(iterate, goal);
    goal.worth_of_exactness = stagnations_ > 0 || noisy_ > 1 ? exactness : 0;
    return goal;
  }

  PERMEA_SETUP int refine(const AnyLinearSolver& solver) override {
    constexpr double tolerance = 1e-6;
    if (!iterate.convergence.flows_are_noisy) return 0;
    for (auto& aid : aids_) aid->guard(iterate);
    LinearGoal goal = linear_goal();
    goal.tolerance = tolerance;
    goal.localized = false;
    try {
      return solver(jacobian(), residual(), iterate.e.remainder, goal);
    } catch (const LinearSolveError& error) {
      iterate.e.remainder = {};
      return error.iterations();
    }
  }

  [[nodiscard]] bool linear() const override {
    return std::ranges::any_of(aids_, [](const auto& aid) { return aid->linear(); });
  }

  /// Where nothing is stored, a shorter step does not make the limits of the monotone scheme easier. So the
  /// first tries after a failure get more iterations.
  [[nodiscard]] bool advancing() const override {
    constexpr int longer_tries = 3;
    constexpr int further_iterations = 400;
    return iterate.advancing || (iterate.e.domain.has_limits && failures_ > 0 && failures_ <= longer_tries &&
                                 count(errors_) < further_iterations && damps());
  }

  void update(Vector& correction) override {
    for (auto& aid : aids_) aid->improve(iterate, correction);
    const bool stagnant = iterate.stagnant = !iterate.advancing && stagnates();
    if (count(errors_) >= patience && damps()) choose_damping(correction, stagnant);
    if (stagnant) {
      ++stagnations_;
      multiply_by(correction, 0.5);
    }
    apply(correction);
  }

  Iterate<N> iterate;
  bool relaxes = false;  // see SolverOptions::relax_fronts
  bool predicts = true;

 private:
  // Newton may circle about a kink, such as a change of the upstream side, and the relaxation may undo what
  // it does. After `patience` iterations an update that follows no progress is halved, and a little later the
  // relaxation takes turns with breaks.
  static constexpr int patience = 8;
  static constexpr int break_length = 4;  // in iterations
  // On flat cells, a linear solve that leaves a small residual may still be far off. So from then on it is
  // exact, if that costs less than this many iterations.
  static constexpr double exactness = 50;

  [[nodiscard]] bool stagnates() const {
    return count(errors_) > patience && iterate.e.guards.slack == 0 && makes_no_progress(errors_);
  }
  [[nodiscard]] bool on_break() const {
    return count(errors_) > patience + break_length && count(errors_) / break_length % 2 == 0;
  }

  /// Several phases are better served by a shorter step.
  [[nodiscard]] bool damps() const {
    return iterate.e.domain.has_stencils && (N == 1 || iterate.e.domain.sharing_pores().size() < 2);
  }

  PERMEA_SETUP void choose_damping(const Vector& correction, bool stagnant) {
    Equations<N>& e = iterate.e;
    const auto product = [&](Index /*node*/, Index i) {
      return Pair{last_correction_[i] * correction[i], 0};
    };
    bool undoes = false;
    for (int j = 0; j < N && stagnant; ++j) undoes = undoes || e.sum({j, j + 1}, product).first < 0;
    last_correction_ = correction;
    const double next = next_damping(e.guards.damping, stagnant, undoes);
    if (std::exchange(e.guards.damping, next) != next) e.changes.forget();
  }

  /// Whether only the balance is left, by a little, and exact solves have not mended it. No shorter step
  /// would.
  [[nodiscard]] bool has_reached_noise() const {
    constexpr double most_error = 1000;
    return noisy_ > 3 && iterate.e.guards.slack == 0 && errors_.back() > errors_.rbegin()[2] / 2 &&
           errors_.back() > 1 && errors_.back() < most_error;
  }

  /// Newton may circle about the kinks of the monotone scheme's limits. It then starts anew from the linear
  /// scheme, and brings them in step by step.
  void choose_slack() {
    constexpr double least_slack = 0.02;
    constexpr double fall = 0.6;
    double& slack = iterate.e.guards.slack;
    if (slack == 0 && stagnations_ != 2) return;
    slack = slack == 0 ? 1 : slack > least_slack ? fall * slack : 0;
    ++stagnations_;
    iterate.e.changes.forget();
  }

  void assemble() {
    iterate.e.solve_attachments();
    iterate.e.assemble();
    for (auto& aid : aids_) {
      if (aid->after_assembly(iterate)) iterate.e.assemble();
    }
  }

  /// Takes measured equations, and leaves them assembled. Returns whether any rank has moved nodes.
  bool calm_trouble_spots() {
    Equations<N>& e = iterate.e;
    const auto allows = [&](const auto& aid) {
      return aid->allows_local_iterations(iterate, errors_.size() == 1);
    };
    if (!std::isfinite(errors_.back()) || !TroubleSpots::likely(e, iterate.convergence) ||
        !std::ranges::all_of(aids_, allows))
      return false;
    if (!e.domain.team().any(TroubleSpots(e, iterate.convergence).calm(*this, linear_goal()))) return false;
    if (e.changes.tracks() ||
        std::ranges::any_of(e.attachments, [](const auto& one) { return one->switches(); })) {
      e.domain.halo.exchange(e.unknowns);
      after_move();
      assemble();
    } else {
      e.follow_owners();
      if (after_move()) e.assemble();
    }
    return true;
  }

  void apply(const Vector& correction) {
    Equations<N>& e = iterate.e;
    e.domain.for_each_material([&](std::span<const Index> nodes) {
      for (const auto& aid : aids_) aid->move(iterate, nodes, correction);
    });
    e.hold();
    e.domain.halo.exchange(e.unknowns);
    after_move();
  }

  bool after_move() {
    bool moved = false;
    for (auto& aid : aids_) moved = aid->after_move(iterate) || moved;
    return moved;
  }

  void guard_rows(std::span<const Index> nodes) override {
    for (auto& aid : aids_) aid->guard_rows(iterate, nodes);
  }
  void move(std::span<const Index> nodes, const Vector& correction) override {
    iterate.e.domain.for_each_material(nodes, [&](std::span<const Index> alike) {
      for (const auto& aid : aids_) aid->move(iterate, alike, correction);
    });
  }
  void refresh(std::span<const Index> nodes) override { iterate.e.refresh(nodes); }
  void assemble_rows(std::span<const Index> nodes) override { iterate.e.assemble_rows(nodes); }
  [[nodiscard]] IterativeSolver local_solver(const IterativeOptions& options) const override {
    return solver_for_width<N>(options);
  }

  std::vector<Polymorphic<NewtonAid<N>>> aids_;
  std::vector<double> errors_;  // of this step's iterates
  Vector last_correction_;
  int failures_ = 0;     // of the last solves, in a row
  int noisy_ = 0;        // how many of the last have had every residual within its round-off
  int stagnations_ = 0;  // how many of them have followed no progress
};

}  // namespace permea::detail
