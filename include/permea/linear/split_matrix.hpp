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
  };

  struct Entry {
    Index row;
    Index column;
    Index source;  // its position in A
    double value;
  };

  /// Copies the values of `a`, as yet unscaled. In L and U the entry next to the diagonal comes last in its
  /// row, since a sweep has to wait for it.
  void load(const SparseMatrix& a) {
    if (a.pattern() != pattern) lay_out(a);
    const auto values = a.values();
    partition.for_each([&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row) {
        const Index middle = pattern->diagonal[row];
        diagonal[row] = values[middle];
        for (Index k = lower.start[row], last = lower.start[row + 1]; k < last; ++k)
          lower.values[k] = values[middle - (last - k)];
        for (Index k = upper.start[row], last = upper.start[row + 1]; k < last; ++k)
          upper.values[k] = values[middle + (last - k)];
      }
    });
    for (Entry& entry : between) entry.value = values[entry.source];
  }

  void scale_columns(Part& part) const {
    parallel_for(count(part.values), [&](Index k) { part.values[k] *= inverse_diagonal[part.columns[k]]; });
  }

  /// y = (I + L)^-1 b
  void forward(const double* b, double* y) const {
    partition.for_each([&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row) y[row] = lower.subtract_row(b[row], row, y);
    });
  }

  /// y = (I + U)^-1 b, and x = D^-1 y. They may all be different vectors, or y may be b.
  void backward(const double* b, double* y, double* x) const {
    partition.for_each([&](Index begin, Index end) {
      for (Index row = end - 1; row >= begin; --row) {
        y[row] = upper.subtract_row(b[row], row, y);
        x[row] = y[row] * inverse_diagonal[row];
      }
    });
  }

  std::shared_ptr<const SparsityPattern> pattern;
  Partition partition;
  Part lower;
  Part upper;
  std::vector<Entry> between;
  Vector diagonal;
  Vector inverse_diagonal;

 private:
  void lay_out(const SparseMatrix& a) {
    pattern = a.pattern();
    partition = Partition(a.size());
    lower = upper = {};
    between.clear();
    diagonal.resize(a.size());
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
