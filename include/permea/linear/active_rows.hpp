#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "permea/core/archive.hpp"
#include "permea/core/containers/memory.hpp"
#include "permea/linear/linear_solver.hpp"
#include "permea/linear/matrix_part.hpp"

namespace permea::detail {

/// The part of a sequence of linear systems in which anything happens. Ahead of a wetting front the residual
/// is next to nothing, and x = 0 will do there. The part has a margin, so that its matrix keeps its pattern
/// for many solves. It only grows, and once it has most of the rows it stands for all.
class ActiveRows {
 public:
  /// Calls `solve(a, b, x, goal)` for the part, until the residual is negligible in all other rows.
  template <class Solve>
  void solve(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal, const Solve& solve) {
    if (a.pattern() != pattern_) start(a);
    if (!goal.localized || goal.weights == nullptr || goal.block_size > 1 || goal.same_matrix) end();
    const double least = whole_ ? 0 : negligible(b, goal);
    if (!(least > 0 && std::isfinite(least))) return solve(a, b, x, goal);
    const Vector& w = *goal.weights;
    std::vector<Index> seeds;
    for (Index row = 0; row < a.size(); ++row) {
      if (places_[row] == no_index && std::abs(w[row] * b[row]) > least) seeds.push_back(row);
    }
    for (int layers = margin;; layers *= 2) {
      if (!seeds.empty()) grow(std::move(seeds), b, w, least, layers);
      if (whole_) return solve(a, b, x, goal);
      const Vector& solution = part_.solve(a, b, goal, solve);
      assign(x, a.size());
      parallel_for(count(solution), [&](Index i) { x[part_.rows[i]] = solution[i]; });
      seeds.clear();
      for (const Index row : rim_) {
        double left = b[row];
        for (Index k = pattern_->start[row]; k < pattern_->start[row + 1]; ++k)
          left -= a.values()[k] * x[pattern_->columns[k]];
        if (!(std::abs(w[row] * left) <= least)) seeds.push_back(row);
      }
      if (seeds.empty()) return;
    }
  }

  /// Returns the matrix that stands for `a`.
  PERMEA_SETUP const SparseMatrix& archive(const Archive& archive, const SparseMatrix& a) {
    if (a.pattern() != pattern_ || archive.loads()) start(a);
    bool whole = whole_;
    archive.numbers("whole", whole);
    if (whole) end();
    if (whole_) return a;
    archive.array("places", places_);
    if (archive.loads()) lay_out();
    return part_.matrix;
  }

 private:
  static constexpr Index smallest_system = 2000;
  static constexpr double largest_share = 0.7;
  static constexpr int margin = 6;  // in layers of neighbours

  PERMEA_SETUP void start(const SparseMatrix& a) {
    *this = {};
    pattern_ = a.pattern();
    whole_ = a.size() < smallest_system;
    if (!whole_) places_.assign(a.size(), no_index);
  }

  PERMEA_SETUP void end() {
    if (whole_) return;
    const auto pattern = pattern_;
    *this = {};
    pattern_ = pattern;
  }

  /// Weighted residuals of this size in all rows add under 1% to the norm that the goal allows.
  static double negligible(const Vector& b, const LinearGoal& goal) {
    const double squared = sum_terms(count(b), [b = b.data(), w = goal.weights->data()](Index i) {
      return (w[i] * b[i]) * (w[i] * b[i]);
    });
    return 0.1 * goal.tolerance * std::sqrt(squared / count(b));
  }

  /// Takes in the seeds, and so many layers about them and about all rows that are astir.
  void grow(std::vector<Index> queue, const Vector& b, const Vector& w, double least, int layers) {
    for (const Index row : part_.rows) {
      if (std::abs(w[row] * b[row]) > least) queue.push_back(row);
    }
    std::vector<bool> reached(places_.size());
    for (const Index row : queue) reached[row] = true;
    for (std::size_t next = 0; layers > 0; --layers) {
      for (const std::size_t last = queue.size(); next < last; ++next) {
        for (const Index column : columns(queue[next])) {
          if (!reached[column]) queue.push_back(column);
          reached[column] = true;
        }
      }
    }
    for (const Index row : queue) places_[row] = 0;
    const auto resting = std::count(places_.begin(), places_.end(), no_index);
    if (static_cast<double>(resting) < (1 - largest_share) * count(places_)) return end();
    lay_out();
  }

  /// Numbers the rows that have a place.
  void lay_out() {
    part_ = MatrixPart(*pattern_, places_);
    rim_.clear();
    const auto inside = [&](Index row) { return places_[row] != no_index; };
    for (Index row = 0; row < count(places_); ++row) {
      if (!inside(row) && std::ranges::any_of(columns(row), inside)) rim_.push_back(row);
    }
  }

  [[nodiscard]] std::span<const Index> columns(Index row) const {
    return {pattern_->columns.data() + pattern_->start[row],
            pattern_->columns.data() + pattern_->start[row + 1]};
  }

  std::shared_ptr<const SparsityPattern> pattern_;  // of the whole
  bool whole_ = true;
  std::vector<Index> places_;  // per row of the whole: its number in the part, or no_index
  std::vector<Index> rim_;     // the other rows that depend on the part
  MatrixPart part_;
};

}  // namespace permea::detail
