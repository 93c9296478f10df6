#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/gradient/diffusion_problem.hpp"

namespace permea::detail {

/// The linear system of a steady scheme: (stiffness + transfers) x = load, with some unknowns held. The
/// stiffness has `constant` in its kernel.
///
/// Behind a tight layer, the differences that drive a flow are below the round-off of the potentials
/// themselves. So the solution is kept as the sum of two doubles, and residuals are computed from
/// differences.
class NodalSystem {
 public:
  NodalSystem(SparseMatrix matrix, bool is_symmetric, Halo halo)
      : stiffness(std::move(matrix)),
        halo_(std::move(halo)),
        symmetric_(is_symmetric),
        held_(stiffness.size(), 0) {
    for (Vector* v : {&load, &high_, &low_}) assign(*v, stiffness.size());
    assign(constant, stiffness.size(), 1);
  }

  void hold(Index unknown, double value) {
    held_[unknown] = 1;
    high_[unknown] = value;
  }

  void add_transfer(Index row, Index column, double value) {
    if (value != 0) transfers_.push_back({row, column, value});
  }

  /// Ties one unknown of a floating part to 0, through a transfer that a balanced load leaves idle. It may be
  /// no_index, on the ranks that do not own it.
  void pin(Index unknown) {
    if (unknown == no_index) return;
    add_transfer(unknown, unknown, stiffness(unknown, unknown) > 0 ? stiffness(unknown, unknown) : 1);
  }

  [[nodiscard]] Index free_count() const {
    Index free = 0;
    for (Index i = 0; i < count(held_); ++i) free += held_[i] == 0 && halo_.owns(i) ? 1 : 0;
    return halo_.team.sum(free);
  }
  [[nodiscard]] double operator[](Index unknown) const { return high_[unknown] + low_[unknown]; }

  /// A number near the potential at an unknown whose constant is 1.
  [[nodiscard]] double level(Index unknown) const { return high_[unknown]; }
  /// An unknown's value for the solution minus that level, with all its digits.
  [[nodiscard]] double above(Index unknown, double level) const {
    return (high_[unknown] - constant[unknown] * level) + low_[unknown];
  }
  [[nodiscard]] double difference(Index a, Index b) const {
    return (high_[a] - high_[b]) + (low_[a] - low_[b]);
  }

  /// Returns the number of linear iterations, and frees the stiffness.
  int solve(const SteadyOptions& options) {
    const AnyLinearSolver solver = start(options);  // so that its memory is freed with this solve
    const SparseMatrix matrix = constrained_matrix();
    const Vector weights = inverse_diagonal(matrix);
    Vector residual(matrix.size());
    Vector correction;
    int iterations = 0;
    double last_error = HUGE_VAL;
    bool stalls = false;
    for (int round = 0;; ++round) {
      const auto [flow_error, value_error] = measure(weights, residual);
      const double error = std::max(flow_error, value_error);
      if (error <= options.tolerance) {
        stiffness = {};
        return iterations;
      }
      if (round == 20 || !std::isfinite(error) || (round >= 8 && error > last_error / 2)) {
        throw SolveError(text(
            "The steady solve stalled with a relative residual of ", error, ", where ", options.tolerance,
            " was asked. The contrast or the anisotropy of the permeability may need a direct solver."));
      }
      stalls = stalls || (round >= 3 && error > last_error / 2);
      last_error = error;
      const LinearGoal goal{
          .tolerance =
              std::max(round == 0 ? 0.3 * options.tolerance : 0.1 * options.tolerance / error, 1e-10),
          .weights = round == 0 || value_error > flow_error ? &weights : nullptr,
          .uniform_mode = &constant,
          .symmetric = symmetric_,
          .same_matrix = round > 0,
          .worth_of_exactness = stalls ? HUGE_VAL : 0};
      try {
        iterations += solver(matrix, residual, correction, goal);
      } catch (const LinearSolveError& failure) {
        throw LinearSolveError(
            text(failure.what(),
                 " The contrast or the anisotropy of the permeability may need a direct solver."),
            iterations + failure.iterations());
      }
      move(1, correction);
    }
  }

  /// Once all is assembled. Returns the solver to use.
  AnyLinearSolver start(const SteadyOptions& options) {
    require(options.tolerance > 0 && options.tolerance < 1, "A solver tolerance must lie in (0, 1), but is ",
            options.tolerance, ".");
    split_shared_rows();
    start_at_held_levels();
    return solver_for(halo_, options.linear_solver);
  }

  /// Adds a multiple of a correction to the unknowns that are free.
  void move(double factor, const Vector& correction) {
    for (Index i = 0; i < count(correction); ++i) {
      if (held_[i] != 0) continue;
      const double small = low_[i] + factor * correction[i];
      const double sum = high_[i] + small;  // Knuth's two-sum
      const double taken = sum - high_[i];
      low_[i] = (high_[i] - (sum - taken)) + (small - taken);
      high_[i] = sum;
    }
    halo_.exchange(high_);
    halo_.exchange(low_);
  }

  [[nodiscard]] static Vector inverse_diagonal(const SparseMatrix& matrix) {
    Vector weights(matrix.size());
    for (Index i = 0; i < matrix.size(); ++i)
      weights[i] = 1 / std::abs(matrix.values()[matrix.pattern()->diagonal[i]]);
    return weights;
  }

  /// With the rows and columns of the identity for held unknowns, and for those that no cell uses.
  [[nodiscard]] SparseMatrix constrained_matrix() {
    SparseMatrix matrix = stiffness;
    for (const auto& [row, column, value] : transfers_) matrix.add(row, column, value);
    const SparsityPattern& pattern = *matrix.pattern();
    for (Index row = 0; row < matrix.size(); ++row) {
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
        if (held_[row] != 0 || held_[pattern.columns[k]] != 0) matrix.values()[k] = 0;
      }
      if (double& diagonal = matrix.values()[pattern.diagonal[row]]; diagonal == 0) diagonal = 1;
    }
    return matrix;
  }

  /// Sets the residual, and returns the two errors of SteadyOptions::tolerance.
  Pair measure(const Vector& weights, Vector& residual) const {
    residual = load;
    for (const auto& [row, column, value] : transfers_) residual[row] -= value * high_[column];
    for (const auto& [row, column, value] : transfers_) residual[row] -= value * low_[column];
    const SparsityPattern& pattern = *stiffness.pattern();
    double flow = 0;
    double lost = 0;
    double worst = 0;
    Bounds range;
    for (Index row = 0; row < stiffness.size(); ++row) {
      if (!halo_.owns(row)) residual[row] = 0;
      if (!halo_.owns(row) && !halo_.shared(row)) continue;
      flow += std::abs(constant[row] * residual[row]);
      const Index reference = reference_of(row);
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
        residual[row] -= stiffness.values()[k] * (above(pattern.columns[k], level(reference)) -
                                                  constant[pattern.columns[k]] * low_[reference]);
      }
      residual[row] = halo_.whole(row, residual[row]);
      if (!halo_.owns(row)) continue;
      if (held_[row] != 0) flow += std::abs(constant[row] * std::exchange(residual[row], 0));
      lost += std::abs(residual[row]);
      worst = std::max(worst, weights[row] * std::abs(residual[row]));
      if (constant[row] == 1) range.include(high_[row]);
    }
    double noise = 0;  // of transfers that are at rest
    for (const auto& [row, column, value] : transfers_)
      noise += halo_.owns(row) ? 1e-6 * std::abs(value * high_[column]) : 0;
    for (double* sum : {&flow, &lost, &noise}) *sum = halo_.team.sum(*sum);
    if (lost == 0) return {};
    worst = halo_.team.max(worst);
    range = whole_bounds(halo_.team, range);
    return {lost / std::max({flow, noise, lost}),
            worst / std::max({range.extent().x(), 1e-6 * std::abs(range.upper.x()), worst})};
  }

  [[nodiscard]] const Halo& halo() const { return halo_; }

  SparseMatrix stiffness;
  Vector load;
  Vector constant;

 private:
  struct Transfer {
    Index row;
    Index column;
    double value;
  };

  /// Each connected part at one of its own, so that a part through which nothing flows starts at its
  /// solution.
  void start_at_held_levels() {
    const SparsityPattern& pattern = *stiffness.pattern();
    DisjointSets parts(stiffness.size());
    for (Index row = 0; row < stiffness.size(); ++row) {
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) parts.join(row, pattern.columns[k]);
    }
    std::vector<double> levels(stiffness.size(), HUGE_VAL);
    for (Index i = stiffness.size() - 1; i >= 0; --i) {
      if (held_[i] != 0 && constant[i] == 1 && halo_.owns(i)) levels[parts.find(i)] = high_[i];
    }
    if (halo_) halo_->spread_least(parts, levels);
    for (Index i = 0; i < stiffness.size(); ++i) {
      const double start = levels[parts.find(i)];
      if (held_[i] == 0) high_[i] = std::isfinite(start) ? constant[i] * start : 0;
    }
    halo_.exchange(high_);
  }

  /// Leaves in a well's row the links to this rank's own unknowns, and the diagonal of all ranks' links.
  void split_shared_rows() {
    const SparsityPattern& pattern = *stiffness.pattern();
    for (Index row = halo_ ? halo_->first_shared : stiffness.size(); row < stiffness.size(); ++row) {
      double sum = 0;
      for (Index k = pattern.start[row]; k < pattern.diagonal[row]; ++k) {
        if (!halo_.owns(pattern.columns[k])) stiffness.values()[k] = 0;
        sum += stiffness.values()[k] * constant[pattern.columns[k]];
      }
      stiffness.values()[pattern.diagonal[row]] = -halo_.team.sum(sum);
    }
  }

  /// The unknown from whose level a row's differences are taken: its own, or the level that it is most tied
  /// to.
  [[nodiscard]] Index reference_of(Index row) const {
    const SparsityPattern& pattern = *stiffness.pattern();
    Index reference = row;
    double strongest = 0;
    for (Index k = pattern.start[row]; constant[row] != 1 && k < pattern.start[row + 1]; ++k) {
      if (constant[pattern.columns[k]] != 1 || std::abs(stiffness.values()[k]) < strongest) continue;
      strongest = std::abs(stiffness.values()[k]);
      reference = pattern.columns[k];
    }
    return reference;
  }

  Halo halo_;
  bool symmetric_;
  std::vector<char> held_;
  std::vector<Transfer> transfers_;
  Vector high_;
  Vector low_;
};

}  // namespace permea::detail
