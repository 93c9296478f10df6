#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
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

inline Block inverse_pivot(Block pivot, const Block& diagonal) {
  if (!(std::abs(pivot.determinant()) > 1e-15 * std::abs(diagonal.determinant()))) pivot = diagonal;
  return std::isfinite(1 / pivot.determinant()) ? pivot.inverse() : Block{};
}

/// Incomplete LU factors without fill (Meijerink and van der Vorst 1977), of each thread's diagonal part of a
/// matrix of numbers or of blocks.
template <class Value, class X>
class IncompleteFactors {
 public:
  void factorize(const std::shared_ptr<const SparsityPattern>& pattern, std::span<const Value> values) {
    if (factors_.layout.pattern != pattern) lay_out(pattern);
    if (!changed_.empty()) changed_.assign(values.begin(), values.end());
    const Value* const entries = changed_.empty() ? values.data() : changed_.data();
    Value* const inverse = factors_.inverse_diagonal.data();
    factors_.layout.partition.for_each([&](Index begin, Index end) {
      const Index* const columns = pattern->columns.data();
      const Index* opposite = opposite_.data() + first_opposite(begin);
      for (Index row = begin; row < end; ++row) {
        const Index middle = pattern->diagonal[row];
        Value pivot = entries[middle];
        for (Index k = pattern->start[row]; k < middle; ++k, ++opposite) {
          if (columns[k] < begin) continue;
          const Value factor = entries[k] * inverse[columns[k]];
          if (*opposite != no_index) pivot -= factor * entries[*opposite];
          if (fills_[row] != 0)
            for_each_fill(row, k, [&](Index at, Index j) { changed_[at] -= factor * entries[j]; });
        }
        inverse[row] = inverse_pivot(pivot, entries[middle]);
      }
    });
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
  void lay_out(const std::shared_ptr<const SparsityPattern>& pattern) {
    factors_.lay_out(pattern);
    const Index size = factors_.layout.size;
    assign(work_, size + 1, X{});
    fills_.assign(size, 0);
    assign(opposite_, first_opposite(size));
    factors_.layout.partition.for_each([&](Index begin, Index end) {
      Index* opposite = opposite_.data() + first_opposite(begin);
      for (Index row = begin; row < end; ++row) {
        for (Index k = pattern->start[row]; k < pattern->diagonal[row]; ++k) {
          *opposite++ = position(*pattern, pattern->columns[k], row);
          if (fills_[row] == 0) for_each_fill(row, k, [&](Index /*at*/, Index /*j*/) { fills_[row] = 1; });
        }
      }
    });
    assign(changed_, std::ranges::count(fills_, 1) > 0 ? pattern->columns.size() : 0);
  }

  [[nodiscard]] Index first_opposite(Index row) const {
    const SparsityPattern& pattern = *factors_.layout.pattern;
    Index first = 0;
    for (Index before = 0; before < row; ++before) first += pattern.diagonal[before] - pattern.start[before];
    return first;
  }

  /// Eliminating a row's entry k changes its entry `at`, off the diagonal, by entry j of an earlier row.
  template <class Visit>
  void for_each_fill(Index row, Index k, const Visit& visit) const {
    const SparsityPattern& pattern = *factors_.layout.pattern;
    const Index source = pattern.columns[k];
    const Index end = pattern.start[row + 1];
    for (Index j = pattern.diagonal[source] + 1, at = k + 1; j < pattern.start[source + 1]; ++j) {
      while (at < end && pattern.columns[at] < pattern.columns[j]) ++at;
      if (at < end && pattern.columns[at] == pattern.columns[j] && pattern.columns[j] != row) visit(at, j);
    }
  }

  SplitMatrix<Value> factors_;
  std::vector<Index> opposite_;  // per entry under the diagonal: the position of the transposed one
  std::vector<char> fills_;      // per row: whether its elimination changes more than its diagonal
  std::vector<Value> changed_;   // the entries, if any row does; those of two-point schemes on boxes do not
  std::vector<X> work_;
};

class Ilu {
 public:
  void factorize(const SparseMatrix& a) { factors_.factorize(a.pattern(), a.values()); }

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
