#pragma once

#include <memory>
#include <vector>

#include "permea/linear/linear_solver.hpp"

namespace permea::detail {

/// Some rows of a linear system, and the same columns. All other unknowns are 0.
class MatrixPart {
 public:
  MatrixPart() = default;

  /// Of the rows whose place is not no_index. Each place becomes the row's number in the part.
  MatrixPart(const SparsityPattern& whole, std::vector<Index>& places) {
    for (Index row = 0; row < count(places); ++row) {
      if (places[row] == no_index) continue;
      places[row] = count(rows);
      rows.push_back(row);
    }
    auto pattern = std::make_shared<SparsityPattern>();
    for (const Index row : rows) {
      for (Index k = whole.start[row]; k < whole.start[row + 1]; ++k) {
        const Index column = places[whole.columns[k]];
        if (column == no_index) continue;
        if (column == places[row]) pattern->diagonal.push_back(count(sources_));
        pattern->columns.push_back(column);
        sources_.push_back(k);
      }
      pattern->start.push_back(count(sources_));
    }
    matrix = SparseMatrix(std::move(pattern));
  }

  /// Calls `solver(a, b, x, goal)` for the part. Its solution is in the order of `rows`.
  template <class Solver>
  const Vector& solve(const SparseMatrix& a, const Vector& b, LinearGoal goal, Solver&& solver) {
    parallel_for(count(sources_), [&](Index k) { matrix.values()[k] = a.values()[sources_[k]]; });
    if (goal.weights != nullptr) goal.weights = &gathered(*goal.weights, weights_);
    if (goal.uniform_mode != nullptr) goal.uniform_mode = &gathered(*goal.uniform_mode, mode_);
    solver(matrix, gathered(b, b_), x_, goal);
    return x_;
  }

  std::vector<Index> rows;
  SparseMatrix matrix;

 private:
  const Vector& gathered(const Vector& all, Vector& part) const {
    part.resize(count(rows));
    parallel_for(count(rows), [&](Index i) { part[i] = all[rows[i]]; });
    return part;
  }

  std::vector<Index> sources_;  // per entry, its position in the whole
  Vector b_, x_, weights_, mode_;
};

}  // namespace permea::detail
