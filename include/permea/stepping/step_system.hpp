#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/stepping/newton_aid.hpp"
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

  virtual double linearize() = 0;
  virtual void update(Vector& correction) = 0;
  [[nodiscard]] virtual LinearGoal linear_goal() const = 0;
  [[nodiscard]] virtual bool linear() const = 0;
  [[nodiscard]] virtual bool advancing() const = 0;
  [[nodiscard]] const Vector& residual() const { return equations().residual; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return equations().jacobian; }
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
    errors_.clear();
  }

  void predict(double span) override {
    if (iterate.trend.size() == 0) return;
    Vector correction(iterate.trend.size());
    for (Index i = 0; i < count(correction); ++i) correction[i] = -span * iterate.trend[i];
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
    nodes.array("trend", iterate.trend, iterate.e.size());
    iterate.convergence.archive(nodes, iterate.e.size());
    for (auto& aid : aids_) aid->archive(iterate, archive, nodes);
  }

  double linearize() override {
    assemble();
    if (relaxes && !on_break()) {
      for (auto& aid : aids_) aid->relax(iterate);
    }
    errors_.push_back(iterate.convergence.measure(iterate.e));
    if (relaxes && calm_trouble_spots()) errors_.back() = iterate.convergence.measure(iterate.e);
    const double error = errors_.back();
    if (!std::isfinite(error) || error <= (errors_.size() == 1 ? 0 : 1)) return error;  // Newton stops here
    for (auto& aid : aids_) aid->guard(iterate);
    return error;
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    LinearGoal goal{.tolerance = 0,
                    .weights = &iterate.convergence.weights,
                    .uniform_mode = iterate.mode.size() > 0 ? &iterate.mode : nullptr};
    for (const auto& aid : aids_) aid->add_hints(iterate, goal);
    return goal;
  }

  [[nodiscard]] bool linear() const override {
    return std::ranges::any_of(aids_, [](const auto& aid) { return aid->linear(); });
  }
  [[nodiscard]] bool advancing() const override { return iterate.advancing; }

  void update(Vector& correction) override {
    for (auto& aid : aids_) aid->improve(iterate, correction);
    if (!iterate.advancing && stagnates()) multiply_by(correction, 0.5);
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
  static constexpr int memory = 4;         // iterations on whose best an error must improve
  static constexpr double progress = 0.9;  // by this factor
  static constexpr int break_length = 4;   // in iterations

  [[nodiscard]] bool stagnates() const {
    return count(errors_) > patience &&
           errors_.back() > progress * *std::min_element(errors_.end() - 1 - memory, errors_.end() - 1);
  }
  [[nodiscard]] bool on_break() const {
    return count(errors_) > patience + break_length && count(errors_) / break_length % 2 == 0;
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
    for (auto& aid : aids_) aid->before_move(iterate);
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
    for (auto& aid : aids_) aid->before_move(iterate);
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
};

}  // namespace permea::detail
