#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <vector>

#include "permea/core/containers/jagged_array.hpp"
#include "permea/core/containers/memory.hpp"
#include "permea/core/error.hpp"
#include "permea/core/parallel.hpp"

namespace permea {

/// Where the entries of a square matrix are, in compressed rows. Columns ascend, and every row has its
/// diagonal.
struct SparsityPattern {
  std::vector<Index> start{0};  ///< per row, and one past the last
  std::vector<Index> columns;   ///< per entry
  std::vector<Index> diagonal;  ///< per row, the position of its diagonal entry
};

namespace detail {

/// Of an entry among the pattern's, or no_index.
inline Index position(const SparsityPattern& pattern, Index row, Index column) {
  const Index* const columns = pattern.columns.data();
  const Index* const end = columns + pattern.start[row + 1];
  const Index* const found = std::lower_bound(columns + pattern.start[row], end, column);
  return found != end && *found == column ? static_cast<Index>(found - columns) : no_index;
}

}  // namespace detail

/// A square matrix whose pattern is fixed, so that assembly and solvers can keep all that depends on it.
class SparseMatrix {
 public:
  SparseMatrix();

  /// A zero matrix. `entries(add)` calls `add(row, column)` for each entry, in any order and as often as it
  /// likes. It runs twice.
  template <class Entries>
  SparseMatrix(Index size, const Entries& entries) {
    auto rows = detail::group(size, [&](const auto& add) {
      for (Index row = 0; row < size; ++row) add(row, row);
      entries([&](Index row, Index column) {
        detail::require(0 <= row && row < size && 0 <= column && column < size, "A matrix of size ", size,
                        " has no entry (", row, ", ", column, ").");
        add(row, column);
      });
    });
    compress(rows);
  }

  /// A zero matrix with the pattern of another.
  explicit SparseMatrix(std::shared_ptr<const SparsityPattern> pattern);

  [[nodiscard]] Index size() const { return detail::count(pattern_->diagonal); }
  [[nodiscard]] const std::shared_ptr<const SparsityPattern>& pattern() const { return pattern_; }
  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<double> values() { return values_; }

  /// The position of an entry in values(), or no_index.
  [[nodiscard]] Index find(Index row, Index column) const { return detail::position(*pattern_, row, column); }

  [[nodiscard]] double operator()(Index row, Index column) const {
    const Index position = find(row, column);
    return position == no_index ? 0 : values_[position];
  }

  /// Throws InputError if the entry is not in the pattern.
  void add(Index row, Index column, double value) {
    const Index position = 0 <= row && row < size() ? find(row, column) : no_index;
    detail::require(position != no_index, "The matrix has no entry (", row, ", ", column, ").");
    values_[position] += value;
  }

  /// The same matrix without the zeros off its diagonal, where the transposed entry is zero too.
  [[nodiscard]] SparseMatrix pruned() const;

  /// y = A x
  void multiply(const Vector& x, Vector& y) const;

  friend Vector operator*(const SparseMatrix& a, const Vector& x) {
    Vector y;
    a.multiply(x, y);
    return y;
  }

 private:
  /// Takes the pattern from the columns of each row, which it sorts.
  void compress(detail::JaggedArray<Index>& rows);

  std::shared_ptr<const SparsityPattern> pattern_;
  std::vector<double> values_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/linear/impl/sparse_matrix_impl.hpp"
#endif
