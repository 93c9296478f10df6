#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// The pattern with a full block of this width for each entry of `graph`.
inline std::shared_ptr<const SparsityPattern> blocked_pattern(const SparsityPattern& graph, int width) {
  const std::size_t entries = graph.columns.size() * width * width;
  require(entries < 2'000'000'000, "The matrix has too many entries for 32-bit indices.");
  auto pattern = std::make_shared<SparsityPattern>();
  reserve(pattern->columns, entries);
  for (Index node = 0; node < count(graph.diagonal); ++node) {
    for (int row = 0; row < width; ++row) {
      pattern->diagonal.push_back(pattern->start.back() + width * (graph.diagonal[node] - graph.start[node]) +
                                  row);
      for (Index k = graph.start[node]; k < graph.start[node + 1]; ++k) {
        for (int j = 0; j < width; ++j) pattern->columns.push_back(width * graph.columns[k] + j);
      }
      pattern->start.push_back(count(pattern->columns));
    }
  }
  return pattern;
}

/// The inverse of that.
inline std::shared_ptr<const SparsityPattern> graph_of_blocks(const SparsityPattern& given, int width) {
  auto graph = std::make_shared<SparsityPattern>();
  for (Index row = 0; row + width <= count(given.diagonal); row += width) {
    for (Index k = given.start[row]; k < given.start[row + 1]; k += width) {
      if (given.columns[k] == row) graph->diagonal.push_back(count(graph->columns));
      graph->columns.push_back(given.columns[k] / width);
    }
    graph->start.push_back(count(graph->columns));
  }
  require(width * count(graph->diagonal) == count(given.diagonal) &&
              blocked_pattern(*graph, width)->columns == given.columns,
          "With a block_size of ", width, ", the matrix must consist of full ", width, " x ", width,
          " blocks.");
  return graph;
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

  /// Copies a matrix with a blocked_pattern of width 2.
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
    graph = graph_of_blocks(*a.pattern(), 2);
    source_ = a.pattern();
    assign(blocks, graph->columns.size());
  }

  std::shared_ptr<const SparsityPattern> source_;
};

}  // namespace permea::detail
