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
    Eigen::Matrix<Index, Eigen::Dynamic, 1>
        columns;  // these are not cleared, so each thread is first to touch its own
    Vector values;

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
    inverse_diagonal.resize(a.size());
    lower.start.assign(a.size() + 1, 0);
    upper.start.assign(a.size() + 1, 0);
    const Index* const columns = pattern->columns.data();
    partition.for_each([&](Index begin, Index end) {  // the length of each row, at the place of the next
      for (Index row = begin; row < end; ++row) {
        for (Index k = pattern->start[row]; k < pattern->start[row + 1]; ++k) {
          lower.start[row + 1] += begin <= columns[k] && columns[k] < row ? 1 : 0;
          upper.start[row + 1] += row < columns[k] && columns[k] < end ? 1 : 0;
        }
      }
    });
    between.clear();
    for (Index row = 0; row < a.size(); ++row) {
      const Index middle = pattern->diagonal[row];
      for (Index k = pattern->start[row]; k < middle - lower.start[row + 1]; ++k)
        between.push_back({row, columns[k], k, 0});
      for (Index k = pattern->start[row + 1] - 1; k > middle + upper.start[row + 1]; --k)
        between.push_back({row, columns[k], k, 0});
      lower.start[row + 1] += lower.start[row];
      upper.start[row + 1] += upper.start[row];
    }
    for (Part* part : {&lower, &upper}) {
      part->columns.resize(part->start.back());
      part->values.resize(part->start.back());
    }
    parallel_for(a.size(), [&](Index row) {
      const Index middle = pattern->diagonal[row];
      for (Index k = lower.start[row], last = lower.start[row + 1]; k < last; ++k)
        lower.columns[k] = columns[middle - (last - k)];
      for (Index k = upper.start[row], last = upper.start[row + 1]; k < last; ++k)
        upper.columns[k] = columns[middle + (last - k)];
    });
  }
};

}  // namespace permea::detail
