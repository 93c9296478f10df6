#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "permea/linear/iterative_solver.hpp"
#include "permea/linear/matrix_part.hpp"
#include "permea/stepping/convergence.hpp"

namespace permea::detail {

/// What a system does for Newton's iterations on a few of its nodes. Several threads may call it.
class LocalUpdates {
 public:
  /// Makes these nodes' assembled rows fit for a linear solver.
  virtual void guard_rows(std::span<const Index> nodes) = 0;
  /// Moves their unknowns by minus the correction, or by as much of that as is safe.
  virtual void move(std::span<const Index> nodes, const Vector& correction) = 0;
  /// Evaluates their laws.
  virtual void refresh(std::span<const Index> nodes) = 0;
  virtual void assemble_rows(std::span<const Index> nodes) = 0;

  /// One that suits the Jacobian's blocks.
  [[nodiscard]] virtual IterativeSolver local_solver(const IterativeOptions& options) const = 0;

 protected:
  ~LocalUpdates() = default;
};

/// The few nodes of a large system that hold Newton up, as at a kink of a law or where the upstream side
/// keeps changing, and some layers about them. Iterations on these alone cost little. This is nonlinear
/// elimination (Lanzkron, Rose and Wilkes 1996, SIAM J. Sci. Comput. 17, 538).
class TroubleSpots {
 public:
  /// Whether to look for any, in equations that have just been measured. All ranks agree on it.
  static bool likely(const DiscreteEquations& e, const Convergence& convergence) {
    return convergence.local_error > least_error && e.domain.global_size() >= least_nodes;
  }

  /// There are none if they would be over a fifth of the nodes.
  TroubleSpots(DiscreteEquations& e, const Convergence& convergence)
      : e_(e),
        convergence_(convergence),
        bound_(std::max(convergence.local_error / error_ratio, least_bound)) {
    std::vector<char> marks(e.node_count());
    Partition(e.node_count()).for_each([&](Index begin, Index end) { mark_worst(begin, end, marks); });
    std::vector<Index> layer;
    for (auto next = marks.begin(); (next = std::find(next, marks.end(), reached)) != marks.end(); ++next)
      layer.push_back(static_cast<Index>(next - marks.begin()));
    for (int depth = 0; depth <= margin; ++depth) {
      if (count(nodes_) + count(layer) > e.node_count() / size_ratio) {
        nodes_.clear();
        return;
      }
      for (const Index node : std::exchange(layer, {})) {
        const bool free = e.free(node) && node < e.domain.first_attached;
        (free ? nodes_ : rim_).push_back(node);
        for (const Index other : free ? e.neighbours(node) : std::span<const Index>()) {
          if (e.domain.solves_alone(other) && std::exchange(marks[other], reached) == 0)
            layer.push_back(other);
        }
      }
    }
    rim_.insert(rim_.end(), layer.begin(), layer.end());
    std::sort(nodes_.begin(), nodes_.end());
  }

  /// Keeps the best of a few iterates. Takes assembled equations, and leaves them so but for the rows of
  /// other ranks and of shared nodes. Returns whether there was anything to do.
  bool calm(LocalUpdates& system, LinearGoal goal) {
    if (nodes_.empty()) return false;
    std::vector<Index> places(e_.size(), no_index);
    for (const Index node : nodes_)
      std::fill_n(places.begin() + std::ptrdiff_t{e_.width} * node, e_.width, 0);
    MatrixPart part(*e_.jacobian.pattern(), places);
    std::vector<double> best(part.rows.size());
    const auto keep = [&] {
      std::ranges::transform(part.rows, best.begin(), [&](Index i) { return e_.unknowns[i]; });
    };
    keep();
    IterativeSolver solver = system.local_solver({.max_iterations = 50});
    goal = {.tolerance = 1e-2,
            .weights = goal.weights,
            .uniform_mode = goal.uniform_mode,
            .block_size = goal.block_size,
            .elliptic_of_equation = goal.elliptic_of_equation,
            .carrier_of_equation = goal.carrier_of_equation};
    double least = convergence_.local_error;
    bool improved = true;
    for (int iteration = 0; iteration < most_iterations && least > bound_ / 10; ++iteration) {
      in_parts(nodes_, [&](auto nodes) { system.guard_rows(nodes); });
      try {  // half an update breaks a circle
        correct(system, part.rows, improved || iteration < 3 ? 1 : 0.5,
                part.solve(e_.jacobian, e_.residual, goal, solver));
      } catch (const LinearSolveError&) {
        improved = false;
        break;
      }
      const double error = assemble(system);
      improved = error < least;
      if (!improved) continue;
      least = error;
      keep();
    }
    if (!improved) {
      for (Index i = 0; i < count(best); ++i) e_.unknowns[part.rows[i]] = best[i];
      assemble(system);
    }
    in_parts(rim_, [&](auto nodes) { system.assemble_rows(nodes); });
    return true;
  }

 private:
  static constexpr int margin = 3;            // in layers of neighbours
  static constexpr double least_error = 10;   // over the tolerance, from which the search pays
  static constexpr Index least_nodes = 2000;  // under which a whole iteration is cheap
  static constexpr double error_ratio = 30;   // of the worst error to those that are left outside
  static constexpr double least_bound = 3;
  static constexpr Index size_ratio = 5;  // of all nodes to the most that are taken
  static constexpr int most_iterations = 12;
  static constexpr char reached = 1;

  static void in_parts(std::span<const Index> nodes, const auto& visit) {
    Partition(count(nodes)).for_each([&](Index begin, Index end) {
      visit(nodes.subspan(begin, end - begin));
    });
  }

  [[gnu::flatten]] void mark_worst(Index begin, Index end, std::vector<char>& marks) const {
    for (int equation = 0; equation < e_.width; ++equation) {
      for (Index node = begin; node < end; ++node) {
        if (convergence_.exceeds(e_, node, equation, bound_) && e_.domain.solves_alone(node))
          marks[node] = reached;
      }
    }
  }

  void correct(LocalUpdates& system, const std::vector<Index>& rows, double share, const Vector& solution) {
    correction_.resize(e_.size());
    for (Index i = 0; i < count(rows); ++i) correction_[rows[i]] = share * solution[i];
    in_parts(nodes_, [&](auto nodes) { system.move(nodes, correction_); });
  }

  /// Returns the worst error.
  double assemble(LocalUpdates& system) const {
    in_parts(nodes_, [&](auto nodes) { system.refresh(nodes); });
    in_parts(nodes_, [&](auto nodes) { system.assemble_rows(nodes); });
    double worst = 0;
    for (const Index node : nodes_) {
      for (int equation = 0; equation < e_.width; ++equation) {
        if (!std::isfinite(e_.residual[e_.width * node + equation])) return HUGE_VAL;
        if (convergence_.exceeds(e_, node, equation, worst))
          worst = convergence_.error_of(e_, node, equation);
      }
    }
    return worst;
  }

  DiscreteEquations& e_;
  const Convergence& convergence_;
  double bound_;       // on the error of all other nodes
  Vector correction_;  // of all unknowns
  std::vector<Index> nodes_;
  std::vector<Index> rim_;  // the others whose rows depend on them
};

}  // namespace permea::detail
