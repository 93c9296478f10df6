#pragma once

#include <cmath>

#include "permea/linear/split_matrix.hpp"

namespace permea::detail {

/// Incomplete LU factors without fill (Meijerink and van der Vorst 1977), of each thread's diagonal block.
class Ilu {
 public:
  void factorize(const SparseMatrix& a) {
    factors_.lay_out(a);
    factors_.load(a, [](Index /*column*/) { return 1.0; });
    work_.resize(a.size());
    factors_.partition.for_each([&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row) eliminate(row, a.values()[a.pattern()->diagonal[row]]);
    });
    factors_.scale_columns(factors_.upper);
  }

  void apply(const Vector& r, Vector& z) {
    z.resize(r.size());
    factors_.forward(r.data(), work_.data());
    factors_.backward([y = work_.data()](Index row) { return y[row]; }, work_.data(), z.data());
  }

 private:
  void eliminate(Index row, double diagonal) {
    auto& lower = factors_.lower;
    auto& upper = factors_.upper;
    double pivot = diagonal;
    const Index lower_end = lower.start[row + 1];
    const Index upper_end = upper.start[row + 1];
    for (Index k = lower.start[row]; k < lower_end; ++k) {
      const Index source = lower.columns[k];
      const double factor = lower.values[k] *= factors_.inverse_diagonal[source];
      Index in_lower = lower_end - 1;  // both walk down the columns, as the source row does
      Index in_upper = upper.start[row];
      for (Index j = upper.start[source]; j < upper.start[source + 1]; ++j) {
        const Index column = upper.columns[j];
        if (column == row) {
          pivot -= factor * upper.values[j];
        } else if (column > row) {
          while (in_upper < upper_end && upper.columns[in_upper] > column) ++in_upper;
          if (in_upper < upper_end && upper.columns[in_upper] == column)
            upper.values[in_upper] -= factor * upper.values[j];
        } else {
          while (lower.columns[in_lower] > column) --in_lower;
          if (lower.columns[in_lower] == column) lower.values[in_lower] -= factor * upper.values[j];
        }
      }
    }
    // A pivot lost to cancellation, as the last one of a singular matrix is, gives way to the diagonal.
    if (!(std::abs(pivot) > 1e-15 * std::abs(diagonal))) pivot = diagonal;
    factors_.inverse_diagonal[row] = pivot == 0 ? 0 : 1 / pivot;
  }

  SplitMatrix factors_;
  Vector work_;
};

}  // namespace permea::detail
