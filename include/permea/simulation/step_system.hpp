#pragma once

#include <algorithm>
#include <vector>

#include "permea/core/disjoint_sets.hpp"
#include "permea/simulation/convergence.hpp"
#include "permea/simulation/trouble_spots.hpp"

namespace permea::detail {

/// One step of some Equations as a NonlinearSystem. What derives from it knows how to update their unknowns.
class StepSystem {
 public:
  StepSystem(const StepSystem&) = default;

  StepSystem& operator=(const StepSystem&) = delete;

  virtual ~StepSystem() = default;

  virtual Equations& equations() = 0;
  [[nodiscard]] virtual const Equations& equations() const = 0;

  void begin_step(double time, double step) {
    equations().begin_step(time, step);
    errors_.clear();
  }

  virtual double linearize() = 0;
  virtual void update(Vector& correction) = 0;
  [[nodiscard]] virtual LinearGoal linear_goal() const = 0;
  [[nodiscard]] virtual bool linear() const { return false; }
  [[nodiscard]] virtual bool advancing() const { return false; }
  [[nodiscard]] const Vector& residual() const { return equations().residual; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return equations().jacobian; }

  /// Makes the present state the one that predict() extrapolates from. `previous` has the unknowns before it.
  virtual void remember_trend(const Vector& previous) = 0;

  PERMEA_SETUP virtual void archive(const Archive& archive, const Archive& nodes) {
    equations().archive(archive, nodes);
    nodes.array("trend", trend, equations().size());
    convergence.archive(nodes, equations().size());
  }

  void predict(double span) {
    if (trend.size() == 0) return;
    Vector correction(trend.size());
    for (Index i = 0; i < count(trend); ++i) correction[i] = -span * trend[i];
    apply(correction);
  }

  /// The cells of each part of the mesh in which no pressure is given.
  [[nodiscard]] JaggedArray<Index> closed_cells() const {
    const Domain& domain = equations().domain;
    std::vector<Index> of_node(domain.size(), no_index);
    for (Index part = 0; part < closed_parts.size(); ++part) {
      for (const Index node : closed_parts[part]) of_node[node] = part;
    }
    std::vector<Index> of_cell(domain.problem.mesh.cell_count(), no_index);
    for (const auto& share : domain.network.shares) of_cell[share.cell] = of_node[share.node];
    return group(closed_parts.size(), [&](const auto& add) {
      for (Index cell = 0; cell < count(of_cell); ++cell) {
        if (of_cell[cell] != no_index) add(of_cell[cell], cell);
      }
    });
  }

  Convergence convergence;

 protected:
  explicit StepSystem(const SolverOptions& options) : convergence(options) {}

  /// For the constructor of what derives from it, once that has its equations.
  void find_closed_parts(const Equations& e) {
    DisjointSets sets(e.node_count());
    for (Index node = 0; node < e.node_count(); ++node) {
      for (const Index neighbour : e.neighbours(node)) sets.join(node, neighbour);
    }
    std::vector<Index> anchors;
    for (const auto& held : e.forcing.held()) anchors.push_back(held.node);
    closed_parts = e.domain.halo.sets_without(sets, anchors);
  }

  template <class Test>
  [[nodiscard]] bool anywhere_in(Index part, const Test& test) const {
    const Domain& domain = equations().domain;
    return domain.team().any(
        std::ranges::any_of(closed_parts[part], [&](Index node) { return domain.owns(node) && test(node); }));
  }

  /// Judges the assembled equations.
  double measure() { return errors_.emplace_back(convergence.measure(equations())); }

  /// After measure(). Returns whether any rank has moved nodes: the ghosts must then follow, and the
  /// equations be measured again.
  bool calm_trouble_spots(LocalUpdates& updates) {
    Equations& e = equations();
    if (!std::isfinite(errors_.back()) || !TroubleSpots::likely(e, convergence)) return false;
    if (!e.domain.team().any(TroubleSpots(e, convergence).calm(updates, linear_goal()))) return false;
    errors_.pop_back();
    return true;
  }

  /// Whether no iterate of this step has been measured before the last.
  [[nodiscard]] bool at_start() const { return errors_.size() == 1; }

  /// Whether Newton stops at the iterate that was measured last.
  [[nodiscard]] bool solved() const { return errors_.back() <= (at_start() ? 0 : 1); }

  /// Newton may circle about a kink, such as a change of the upstream side, and the relaxation may undo what
  /// it does. After this many iterations an update that follows no progress is halved, and the relaxation
  /// takes breaks.
  static constexpr int patience = 8;

  [[nodiscard]] bool stagnates() const {
    return count(errors_) > patience &&
           errors_.back() > 0.9 * *std::min_element(errors_.end() - 5, errors_.end() - 1);
  }
  [[nodiscard]] bool on_break() const { return count(errors_) > patience + 4 && errors_.size() % 8 < 4; }

  /// Moves the unknowns by minus the correction, or by as much of that as is safe.
  virtual void apply(const Vector& correction) = 0;

  Vector trend;                     // of the unknowns, per second
  JaggedArray<Index> closed_parts;  // the nodes of each part of the network that has no held one

 private:
  std::vector<double> errors_;  // of this step's iterates
};

/// Gives a solute the water of the flow that carries it.
class Feed {
 public:
  Feed() = default;
  Feed(const Feed&) = default;
  Feed& operator=(const Feed&) = delete;
  virtual ~Feed() = default;

  /// Of a step that has been solved, but not yet ended.
  virtual void hand_over(const Equations& flow, Equations& solute) = 0;
  /// If the flow does not end that step after all.
  virtual void take_back() = 0;
  virtual void archive(const Archive& archive, Equations& solute) = 0;
};

}  // namespace permea::detail
