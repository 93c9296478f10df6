#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <vector>

#include "permea/core/memory.hpp"
#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// The pattern with a full 2 x 2 block for each entry of `graph`.
inline std::shared_ptr<const SparsityPattern> paired_pattern(const SparsityPattern& graph) {
  require(graph.columns.size() < 500'000'000, "The matrix has too many entries for 32-bit indices.");
  auto pattern = std::make_shared<SparsityPattern>();
  reserve(pattern->columns, 4 * graph.columns.size());
  for (Index row = 0; row < 2 * count(graph.diagonal); ++row) {
    const Index first = graph.start[row / 2];
    pattern->diagonal.push_back(pattern->start.back() + 2 * (graph.diagonal[row / 2] - first) + row % 2);
    for (Index k = first; k < graph.start[row / 2 + 1]; ++k)
      pattern->columns.insert(pattern->columns.end(), {2 * graph.columns[k], 2 * graph.columns[k] + 1});
    pattern->start.push_back(count(pattern->columns));
  }
  return pattern;
}

/// Two numbers in one SIMD register.
using Twin [[gnu::vector_size(16)]] = double;

inline Twin twin_at(const Vector& x, Index pair) { return Twin{x[2 * pair], x[2 * pair + 1]}; }

inline void set_twin(Vector& x, Index pair, Twin value) {
  x[2 * pair] = value[0];
  x[2 * pair + 1] = value[1];
}

/// A 2 x 2 matrix, by columns.
struct Block {
  Twin first;
  Twin second;

  Twin operator*(Twin x) const { return first * x[0] + second * x[1]; }
  Block operator*(const Block& other) const { return {*this * other.first, *this * other.second}; }
  void operator-=(const Block& other) { *this = {first - other.first, second - other.second}; }

  [[nodiscard]] double determinant() const { return first[0] * second[1] - first[1] * second[0]; }
  [[nodiscard]] Block inverse() const {
    const double scale = 1 / determinant();
    return {Twin{second[1], -first[1]} * scale, Twin{-second[0], first[0]} * scale};
  }
};

/// A sparse matrix of such blocks, with one index for each.
class BlockMatrix {
 public:
  [[nodiscard]] bool fits(const SparseMatrix& a) const { return a.pattern() == source_; }

  /// Copies a matrix with a paired_pattern.
  void load(const SparseMatrix& a) {
    if (!fits(a)) lay_out(a);
    parallel_for(size() / 2, [&](Index row) {
      const double* upper = a.values().data() + source_->start[2 * row];
      const double* lower = a.values().data() + source_->start[2 * row + 1];
      for (Index k = graph->start[row]; k < graph->start[row + 1]; ++k, upper += 2, lower += 2)
        blocks[k] = {Twin{upper[0], lower[0]}, Twin{upper[1], lower[1]}};
    });
  }

  /// In scalar rows.
  [[nodiscard]] Index size() const { return 2 * count(graph->diagonal); }

  void multiply(const Vector& x, Vector& y) const {
    resize(y, size());
    parallel_for(size() / 2, [&, start = graph->start.data(), columns = graph->columns.data()](Index row) {
      Twin sum{};
      for (Index k = start[row]; k < start[row + 1]; ++k) sum += blocks[k] * twin_at(x, columns[k]);
      set_twin(y, row, sum);
    });
  }

  std::shared_ptr<const SparsityPattern> graph;
  std::vector<Block> blocks;

 private:
  void lay_out(const SparseMatrix& a) {
    const SparsityPattern& given = *a.pattern();
    auto pattern = std::make_shared<SparsityPattern>();
    for (Index row = 0; row + 1 < a.size(); row += 2) {
      for (Index k = given.start[row]; k < given.start[row + 1]; k += 2) {
        if (given.columns[k] == row) pattern->diagonal.push_back(count(pattern->columns));
        pattern->columns.push_back(given.columns[k] / 2);
      }
      pattern->start.push_back(count(pattern->columns));
    }
    require(2 * count(pattern->diagonal) == a.size() && paired_pattern(*pattern)->columns == given.columns,
            "With a block_size of 2, the matrix must consist of full 2 x 2 blocks.");
    source_ = a.pattern();
    assign(blocks, pattern->columns.size());
    graph = std::move(pattern);
  }

  std::shared_ptr<const SparsityPattern> source_;
};

}  // namespace permea::detail
