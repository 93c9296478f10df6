#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// A matrix laid out for triangular sweeps: A = (I + L + U + E) D. Each thread sweeps its own range of rows,
/// and E holds the entries between ranges. Columns are scaled, not rows, because a conservative scheme's
/// Jacobian is dominant by columns, whatever its unknowns.
struct SplitMatrix {
  struct Part {
    std::vector<Index> start{0};
    std::vector<Index> columns;
    std::vector<double> values;

    [[nodiscard]] double row_times(Index row, const double* x) const { return -subtract_row(0, row, x); }

    [[nodiscard]] double subtract_row(double from, Index row, const double* x) const {
      for (Index k = start[row]; k < start[row + 1]; ++k) from -= values[k] * x[columns[k]];
      return from;
    }

    /// The same in a sweep that has just set x[last] to `latest`, and need not wait for it to reach memory.
    [[nodiscard]] double subtract_row(double from, Index row, const double* x, Index last,
                                      double latest) const {
      const Index end = start[row + 1] - 1;
      Index k = start[row];
      if (k > end) return from;
      for (; k < end; ++k) from -= values[k] * x[columns[k]];
      if (columns[k] == last) [[likely]]
        return from - values[k] * latest;
      return from - values[k] * x[columns[k]];
    }
  };

  struct Entry {
    Index row;
    Index column;
    Index source;  // its position in A
    double value;
  };

  /// Copies the values of `a`, each times `scale(column)`. It must have been laid out.
  template <class Scale>
  void load(const SparseMatrix& a, const Scale& scale) {
    const double* const values = a.values().data();
    parallel_for(a.size(), [&](Index row) {
      const Index middle = pattern->diagonal[row];
      for (Index k = lower.start[row], last = lower.start[row + 1]; k < last; ++k)
        lower.values[k] = values[middle - (last - k)] * scale(lower.columns[k]);
      for (Index k = upper.start[row], last = upper.start[row + 1]; k < last; ++k)
        upper.values[k] = values[middle + (last - k)] * scale(upper.columns[k]);
    });
    for (Entry& entry : between) entry.value = values[entry.source] * scale(entry.column);
  }

  void scale_columns(Part& part) const {
    parallel_for(count(part.values), [&](Index k) { part.values[k] *= inverse_diagonal[part.columns[k]]; });
  }

  /// y = (I + L)^-1 b
  void forward(const double* b, double* y) const {
    partition.for_each([&](Index begin, Index end) {
      double latest = 0;
      for (Index row = begin; row < end; ++row)
        y[row] = latest = lower.subtract_row(b[row], row, y, row - 1, latest);
    });
  }

  /// y = (I + U)^-1 b, and x = D^-1 y. `b(row)` is asked while y is as it was up to that row.
  template <class Right>
  void backward(const Right& b, double* y, double* x) const {
    partition.for_each([&](Index begin, Index end) {
      double latest = 0;
      for (Index row = end - 1; row >= begin; --row) {
        y[row] = latest = upper.subtract_row(b(row), row, y, row + 1, latest);
        x[row] = latest * inverse_diagonal[row];
      }
    });
  }

  std::shared_ptr<const SparsityPattern> pattern;
  Partition partition;
  Part lower;
  Part upper;
  std::vector<Entry> between;
  Vector inverse_diagonal;

  /// In L and U the entry next to the diagonal comes last in its row, since a sweep has to wait for it.
  void lay_out(const SparseMatrix& a) {
    if (a.pattern() == pattern) return;
    pattern = a.pattern();
    partition = Partition(a.size());
    lower = upper = {};
    between.clear();
    inverse_diagonal.resize(a.size());
    for (Part* part : {&lower, &upper}) {
      part->start.reserve(a.size() + 1);
      part->columns.reserve((a.values().size() - a.size()) / 2);
    }
    for (int range = 0; range < partition.parts(); ++range) {
      const Index begin = partition.begin(range);
      const Index end = partition.begin(range + 1);
      for (Index row = begin; row < end; ++row) {
        const auto place = [&](Part& part, Index k) {
          const Index column = pattern->columns[k];
          begin <= column&& column < end ? part.columns.push_back(column)
                                         : between.push_back({row, column, k, 0});
        };
        for (Index k = pattern->start[row]; k < pattern->diagonal[row]; ++k) place(lower, k);
        for (Index k = pattern->start[row + 1] - 1; k > pattern->diagonal[row]; --k) place(upper, k);
        lower.start.push_back(count(lower.columns));
        upper.start.push_back(count(upper.columns));
      }
    }
    lower.values.resize(lower.columns.size());
    upper.values.resize(upper.columns.size());
  }
};

}  // namespace permea::detail
