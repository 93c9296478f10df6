#pragma once

#include <span>
#include <utility>

#include "permea/assembly/equations.hpp"
#include "permea/stepping/convergence.hpp"

namespace permea::detail {

/// The nodes of each part of the network in which nothing gives a level to one unknown.
inline JaggedArray<Index> closed_parts_of(const DiscreteEquations& e, int unknown) {
  DisjointSets sets(e.node_count());
  for (Index node = 0; node < e.node_count(); ++node) {
    for (const Index neighbour : e.neighbours(node)) sets.join(node, neighbour);
  }
  std::vector<Index> anchors;
  for (const Condition& condition : e.conditions.all()) {
    const Role role = condition.given->roles[unknown];
    if (role != Role::held && !(role == Role::dependent && condition.given->own_nodes)) continue;
    for (const ConditionTerm& term : condition.terms) anchors.push_back(term.node);
  }
  return e.domain.halo.sets_without(sets, anchors);
}

/// What a StepSystem shares with its aids.
template <int N>
struct Iterate {
  Iterate(Equations<N>&& equations, const SolverOptions& options)
      : e(std::move(equations)),
        convergence(options, N),
        closed_parts(closed_parts_of(e, e.domain.problem.elliptic)) {}

  /// On any rank.
  template <class Test>
  [[nodiscard]] bool anywhere_in(Index part, const Test& test) const {
    return e.domain.team().any(std::ranges::any_of(
        closed_parts[part], [&](Index node) { return e.domain.owns(node) && test(node); }));
  }

  Equations<N> e;
  Convergence convergence;
  JaggedArray<Index> closed_parts;  // for the pressure
  Vector trend;                     // of the unknowns, per second; empty if there is none
  Vector mode;                      // see LinearGoal::uniform_mode; empty if it is 1
  bool advancing = false;           // see NonlinearSystem
  bool stagnant = false;            // whether the last update has followed no progress
};

/// One thing that helps Newton's method on its way. No aid changes the equations, so none changes the
/// solution. A model has a list of them, which is called once for each iteration or each batch of nodes.
/// Several threads may call the two functions that take nodes.
template <int N>
class NewtonAid {
 public:
  NewtonAid() = default;
  NewtonAid(const NewtonAid&) = default;
  NewtonAid& operator=(const NewtonAid&) = delete;
  virtual ~NewtonAid() = default;

  virtual void begin_step(const Iterate<N>& /*iterate*/) {}
  /// Returns whether it has moved nodes, so that the equations must be assembled again.
  virtual bool after_assembly(Iterate<N>& /*iterate*/) { return false; }
  /// Moves some nodes towards their own solutions. It takes assembled equations, and leaves them so.
  virtual void relax(Iterate<N>& /*iterate*/) {}
  /// Whether TroubleSpots may be searched, in a step's `first` iterate or a later one.
  [[nodiscard]] virtual bool allows_local_iterations(const Iterate<N>& /*iterate*/, bool /*first*/) const {
    return true;
  }

  /// Makes the exact Jacobian fit for a linear solver: in the rows of some nodes, or as a whole.
  virtual void guard_rows(Iterate<N>& /*iterate*/, std::span<const Index> /*nodes*/) {}
  virtual void guard(Iterate<N>& /*iterate*/) {}
  virtual void add_hints(const Iterate<N>& /*iterate*/, LinearGoal& /*goal*/) const {}
  [[nodiscard]] virtual bool linear() const { return false; }

  virtual void improve(Iterate<N>& /*iterate*/, Vector& /*correction*/) {}
  /// After nodes have been moved. Returns whether it has moved them further.
  virtual bool after_move(Iterate<N>& /*iterate*/) { return false; }
  /// Moves nodes of one material by minus the correction, or by as much of that as is safe.
  virtual void move(Iterate<N>& /*iterate*/, std::span<const Index> /*nodes*/,
                    const Vector& /*correction*/) const {}

  /// After the trend has been set from the `previous` unknowns, perhaps for the `first` time.
  virtual void adjust_trend(Iterate<N>& /*iterate*/, const Vector& /*previous*/, bool /*first*/) const {}
  virtual void archive(Iterate<N>& /*iterate*/, const Archive& /*archive*/, const Archive& /*nodes*/) {}
};

}  // namespace permea::detail
