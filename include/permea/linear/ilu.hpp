#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <type_traits>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/linear/block_matrix.hpp"
#include "permea/linear/split_matrix.hpp"

namespace permea::detail {

/// A pivot lost to cancellation, as the last one of a singular matrix is, gives way to the diagonal.
inline double inverse_pivot(double pivot, double diagonal) {
  if (!(std::abs(pivot) > 1e-15 * std::abs(diagonal))) pivot = diagonal;
  return pivot == 0 ? 0 : 1 / pivot;
}

/// A pivot less what has been `dropped` from its column. It stays as large as the `rest` of that column, so
/// that the sweeps remain stable. An M-matrix that is dominant by columns meets that by itself.
inline double compensated_pivot(double pivot, double dropped, double rest) {
  constexpr double least_share = 0.1;  // of the pivot, which matters in the last columns
  return std::min(pivot, std::max(pivot - dropped, std::max(rest, least_share * pivot)));
}

inline Block inverse_pivot(Block pivot, const Block& diagonal) {
  if (!(std::abs(pivot.determinant()) > 1e-15 * std::abs(diagonal.determinant()))) pivot = diagonal;
  return std::isfinite(1 / pivot.determinant()) ? pivot.inverse() : Block{};
}

/// Incomplete LU factors without fill (Meijerink and van der Vorst 1977), of each thread's diagonal part of a
/// matrix of numbers or of blocks.
template <class Value, class X>
class IncompleteFactors {
 public:
  /// The `compensation` is the share of the dropped fill that is added to the diagonal of its column
  /// (Gustafsson 1978, BIT 18, 142). At 1 the factors keep the column sums, and so conserve what the
  /// equations do. Blocks have none.
  void factorize(const std::shared_ptr<const SparsityPattern>& pattern, std::span<const Value> values,
                 double compensation = 0) {
    if (factors_.layout.pattern != pattern) lay_out(pattern);
    if (!changed_.empty()) changed_.assign(values.begin(), values.end());
    const Value* const entries = changed_.empty() ? values.data() : changed_.data();
    factors_.layout.partition.for_each(
        [&](Index begin, Index end) { eliminate(entries, begin, end, compensation); });
    factors_.load(entries);
  }

  /// Calls `put(row, z)` with an approximate solution of A z = r, after all calls of `r(row)` on that thread.
  template <class Right, class Put>
  void solve(const Right& r, const Put& put) {
    X* const y = work_.data();
    factors_.sweep_lower(y, r, [y](auto row, X value) { return y[row] = value; });
    factors_.sweep_upper(
        y, [y](auto row) { return y[row]; },
        [y, put, inverse = factors_.inverse_diagonal.data()](auto row, X value) {
          put(row, inverse[row] * value);
          return y[row] = value;
        });
  }

 private:
  /// An entry under the diagonal.
  struct Below {
    Index row;
    Index position;
  };

  /// Until its column's turn, a pivot is summed in the place of its inverse, and the dropped fill in `work_`.
  void eliminate(const Value* entries, Index begin, Index end, [[maybe_unused]] double compensation) {
    constexpr bool compensates = std::is_same_v<Value, double>;
    const SparsityPattern& pattern = *factors_.layout.pattern;
    const Index* const columns = pattern.columns.data();
    Value* const pivots = factors_.inverse_diagonal.data();
    [[maybe_unused]] X* const dropped = work_.data();
    for (Index row = begin; row < end; ++row) pivots[row] = entries[pattern.diagonal[row]];
    if constexpr (compensates) std::fill(dropped + begin, dropped + end, 0);
    for (Index k = begin; k < end; ++k) {
      const Index first = pattern.diagonal[k] + 1;
      Index last = pattern.start[k + 1];
      while (columns[last - 1] >= end) --last;
      [[maybe_unused]] Pair column;  // the sums of its entries under the diagonal, and of their magnitudes
      if constexpr (compensates) {
        for (const Below one : below_[k]) column += {entries[one.position], std::abs(entries[one.position])};
        pivots[k] = compensated_pivot(pivots[k], compensation * dropped[k], column.second);
      }
      const Value inverse = pivots[k] = inverse_pivot(pivots[k], entries[first - 1]);
      if constexpr (compensates) {
        for (Index j = first; j < last; ++j) dropped[columns[j]] += column.first * entries[j] * inverse;
      }
      Index opposite = first;
      for (const Below one : below_[k]) {
        const auto keep = [&](Value& place, Index j) {
          const Value fill = entries[one.position] * inverse * entries[j];
          place -= fill;
          if constexpr (compensates) dropped[columns[j]] -= fill;
        };
        while (opposite < last && columns[opposite] < one.row) ++opposite;
        if (opposite < last && columns[opposite] == one.row) keep(pivots[one.row], opposite);
        if (fills_[k] != 0)
          for_each_fill(one, first, last, [&](Index at, Index j) { keep(changed_[at], j); });
      }
    }
  }

  void lay_out(const std::shared_ptr<const SparsityPattern>& pattern) {
    factors_.lay_out(pattern);
    const Index size = factors_.layout.size;
    const Partition& partition = factors_.layout.partition;
    assign(work_, size + 1, X{});
    below_ = group<Below>(size, [&](const auto& add) {
      partition.for_each([&](Index begin, Index end) {  // no two threads add to the same column
        for (Index row = begin; row < end; ++row) {
          for (Index k = pattern->start[row]; k < pattern->diagonal[row]; ++k) {
            if (pattern->columns[k] >= begin) add(pattern->columns[k], {row, k});
          }
        }
      });
    });
    fills_.assign(size, 0);
    parallel_for(size, [&](Index k) {
      for (const Below one : below_[k]) {
        if (fills_[k] != 0) return;
        for_each_fill(one, pattern->diagonal[k] + 1, pattern->start[k + 1],
                      [&](Index /*at*/, Index /*j*/) { fills_[k] = 1; });
      }
    });
    assign(changed_, std::ranges::count(fills_, 1) > 0 ? pattern->columns.size() : 0);
  }

  /// Eliminating `one` changes the entry `at` of its row, off the diagonal, by entry j of the pivot's row,
  /// which is among [first, last).
  template <class Visit>
  void for_each_fill(Below one, Index first, Index last, const Visit& visit) const {
    const SparsityPattern& pattern = *factors_.layout.pattern;
    const Index* const columns = pattern.columns.data();
    const Index end = pattern.start[one.row + 1];
    for (Index j = first, at = one.position + 1; j < last; ++j) {
      while (at < end && columns[at] < columns[j]) ++at;
      if (at < end && columns[at] == columns[j] && columns[j] != one.row) visit(at, j);
    }
  }

  SplitMatrix<Value> factors_;
  JaggedArray<Below> below_;    // per column, within its thread's part
  std::vector<char> fills_;     // per column: whether its elimination changes more than the diagonal
  std::vector<Value> changed_;  // the entries, if any column does; those of two-point schemes on boxes do not
  std::vector<X> work_;
};

class Ilu {
 public:
  void factorize(const SparseMatrix& a, double compensation = 0) {
    factors_.factorize(a.pattern(), a.values(), compensation);
  }

  void apply(const Vector& r, Vector& z) {
    resize(z, r.size());
    factors_.solve([r = r.data()](auto row) { return r[row]; },
                   [z = z.data()](auto row, double value) { z[row] = value; });
  }

 private:
  IncompleteFactors<double, double> factors_;
};

class BlockIlu {
 public:
  void factorize(const BlockMatrix& a) { factors_.factorize(a.graph, a.blocks); }

  /// `r` may be `z`.
  void apply(const Vector& r, Vector& z) {
    resize(z, r.size());
    factors_.solve([&r](Index row) { return twin_at(r, row); },
                   [&z](Index row, Twin value) { set_twin(z, row, value); });
  }

 private:
  IncompleteFactors<Block, Twin> factors_;
};

}  // namespace permea::detail
