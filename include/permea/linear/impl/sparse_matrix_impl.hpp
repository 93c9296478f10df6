#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "permea/linear/sparse_matrix.hpp"

namespace permea {

PERMEA_INLINE SparseMatrix::SparseMatrix() : pattern_(std::make_shared<SparsityPattern>()) {}

PERMEA_INLINE SparseMatrix::SparseMatrix(std::shared_ptr<const SparsityPattern> pattern)
    : pattern_(std::move(pattern)) {
  detail::assign(values_, pattern_->columns.size());
}

PERMEA_INLINE SparseMatrix SparseMatrix::pruned() const {
  SparseMatrix result;
  auto pattern = std::make_shared<SparsityPattern>();
  detail::reserve(pattern->columns, values_.size());
  detail::reserve(result.values_, values_.size());
  for (Index row = 0; row < size(); ++row) {
    for (Index k = pattern_->start[row]; k < pattern_->start[row + 1]; ++k) {
      const Index column = pattern_->columns[k];
      if (column != row && values_[k] == 0 && (*this)(column, row) == 0) continue;
      if (column == row) pattern->diagonal.push_back(detail::count(pattern->columns));
      pattern->columns.push_back(column);
      result.values_.push_back(values_[k]);
    }
    pattern->start.push_back(detail::count(pattern->columns));
  }
  result.pattern_ = std::move(pattern);
  return result;
}

PERMEA_INLINE void SparseMatrix::multiply(const Vector& x, Vector& y) const {
  detail::resize(y, size());
  const Index* const start = pattern_->start.data();
  const Index* const columns = pattern_->columns.data();
  detail::Partition(size()).for_each(
      [=, values = values_.data(), in = x.data(), out = y.data()](Index begin, Index end) {
        std::ptrdiff_t k = start[begin];
        for (Index row = begin; row < end; ++row) {
          double sum = 0;
          const std::ptrdiff_t last = start[row + 1];
          for (; k + 1 < last; k += 2) sum += values[k] * in[columns[k]] + values[k + 1] * in[columns[k + 1]];
          if (k < last) sum += values[k] * in[columns[k]];
          k = last;
          out[row] = sum;
        }
      });
}

PERMEA_INLINE void SparseMatrix::compress(detail::JaggedArray<Index>& rows) {
  auto pattern = std::make_shared<SparsityPattern>();
  detail::reserve(pattern->start, rows.size() + 1);
  detail::reserve(pattern->diagonal, rows.size());
  Index kept = 0;
  for (Index row = 0; row < rows.size(); ++row) {
    std::sort(rows.items.begin() + rows.start[row], rows.items.begin() + rows.start[row + 1]);
    Index previous = no_index;
    for (const Index column : rows[row]) {
      if (column == previous) continue;
      if (column == row) pattern->diagonal.push_back(kept);
      rows.items[kept++] = previous = column;
    }
    pattern->start.push_back(kept);
  }
  detail::reserve(pattern->columns, kept);
  pattern->columns.assign(rows.items.begin(), rows.items.begin() + kept);
  detail::assign(values_, kept, 0);
  pattern_ = std::move(pattern);
}

}  // namespace permea
