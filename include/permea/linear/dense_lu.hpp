#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Gaussian elimination for a few dozen unknowns, as on multigrid's coarsest level. An unknown without a
/// pivot is set to zero, which serves the singular matrix of a closed domain. (Eigen's rank-revealing LU
/// would add seconds to the compilation of every program.)
class DenseLu {
 public:
  /// Of A diag(scale).
  void factorize(const SparseMatrix& a, const std::vector<double>& scale) {
    std::vector<double> entries(static_cast<std::size_t>(a.size()) * a.size());
    const SparsityPattern& pattern = *a.pattern();
    for (Index i = 0; i < a.size(); ++i) {
      for (Index k = pattern.start[i]; k < pattern.start[i + 1]; ++k)
        entries[i * a.size() + pattern.columns[k]] = a.values()[k] * scale[pattern.columns[k]];
    }
    factorize(a.size(), std::move(entries));
  }

  /// Of a matrix given by rows, which is scaled to entries of about 1.
  void factorize(Index size, std::vector<double> entries) {
    size_ = size;
    entries_ = std::move(entries);
    swaps_.resize(size_);
    for (Index k = 0; k < size_; ++k) {
      Index& best = swaps_[k] = k;
      for (Index i = k + 1; i < size_; ++i) {
        if (std::abs(row(i)[k]) > 2 * std::abs(row(best)[k])) best = i;
      }
      std::swap_ranges(row(k), row(k) + (best == k ? 0 : size_), row(best));
      row(k)[k] = std::abs(row(k)[k]) > 1e-13 ? 1 / row(k)[k] : 0;
      for (Index i = k + 1; i < size_; ++i) {
        const double factor = row(i)[k] *= row(k)[k];
        for (Index j = k + 1; j < size_ && factor != 0; ++j) row(i)[j] -= factor * row(k)[j];
      }
    }
  }

  [[nodiscard]] bool singular() const {
    for (Index k = 0; k < size_; ++k) {
      if (entries_[static_cast<std::size_t>(k) * (size_ + 1)] == 0) return true;
    }
    return false;
  }

  /// Gives up the factors, so that their memory can hold the next matrix.
  std::vector<double> release() { return std::move(entries_); }

  /// Overwrites the right-hand side.
  void solve(double* x) const {
    for (Index i = 0; i < size_; ++i) {
      std::swap(x[i], x[swaps_[i]]);
      x[i] -= product(row(i), x, 0, i);
    }
    for (Index i = size_ - 1; i >= 0; --i) x[i] = (x[i] - product(row(i), x, i + 1, size_)) * row(i)[i];
  }

 private:
  double* row(Index i) { return &entries_[static_cast<std::size_t>(i) * size_]; }

  [[nodiscard]] const double* row(Index i) const { return &entries_[static_cast<std::size_t>(i) * size_]; }

  static double product(const double* a, const double* b, Index begin, Index end) {
    double sum = 0;
    for (Index j = begin; j < end; ++j) sum += a[j] * b[j];
    return sum;
  }

  Index size_ = 0;
  std::vector<double> entries_;  // L under the diagonal, the inverse pivots on it, U above
  std::vector<Index> swaps_;
};

}  // namespace permea::detail
