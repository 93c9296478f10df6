#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>

#include "permea/distributed/mpi_halo.hpp"
#include "permea/mesh/generators.hpp"

namespace permea {
namespace detail {

/// A block of a grid's cells and the ranks that share it, each from its first to one past its last.
struct GridBlock {
  std::array<Index, 3> begin;
  std::array<Index, 3> end;
  int first_rank;
  int end_rank;

  [[nodiscard]] std::int64_t cells() const {
    return std::int64_t{end[0] - begin[0]} * (end[1] - begin[1]) * (end[2] - begin[2]);
  }

  /// Across the axis with the most cells, in proportion to the ranks. No rank is left without a cell. On a
  /// tie the upright axis comes last: wet ground below costs the solver far more than dry ground above.
  [[nodiscard]] std::array<GridBlock, 2> halves() const {
    int axis = 0;
    for (const int other : {1, 2}) axis = end[other] - begin[other] > end[axis] - begin[axis] ? other : axis;
    const std::int64_t ranks = end_rank - first_rank;
    const std::int64_t length = end[axis] - begin[axis];
    std::array two{*this, *this};
    two[0].end[axis] = two[1].begin[axis] =
        begin[axis] + static_cast<Index>(std::clamp<std::int64_t>(
                          (2 * length * (ranks / 2) + ranks) / (2 * ranks), 1, length - 1));
    two[0].end_rank = two[1].first_rank =
        first_rank + static_cast<int>(std::clamp(ranks / 2, ranks - two[1].cells(), two[0].cells()));
    return two;
  }

  /// The block of one rank, found by asking `in_first(half)`.
  template <class InFirst>
  [[nodiscard]] GridBlock descend(const InFirst& in_first) const {
    GridBlock block = *this;
    while (block.end_rank - block.first_rank > 1) {
      const auto two = block.halves();
      block = two[in_first(two[0]) ? 0 : 1];
    }
    return block;
  }

  [[nodiscard]] bool holds(const std::array<Index, 3>& at) const {
    return std::ranges::all_of(std::array{0, 1, 2},
                               [&](int axis) { return begin[axis] <= at[axis] && at[axis] < end[axis]; });
  }
};

inline AnyMesh distributed_grid(const Box& box, bool simplices, int layers) {
  require_layers(layers);
  const int dimension = axis_count(box);
  auto piece = std::make_shared<MpiPiece>();
  const GridBlock whole{{}, box_size(box, dimension, simplices, piece->team.size()), 0, piece->team.size()};
  require(whole.cells() >= piece->team.size(), "The box has ", whole.cells(), " cells, too few for ",
          piece->team.size(), " ranks.");
  GridBlock own = whole.descend([&](const GridBlock& half) { return piece->team.rank() < half.end_rank; });
  GridBlock window = own;
  Box part{.map = box.map};
  for (int axis = 0; axis < dimension; ++axis) {
    window.begin[axis] = std::max(own.begin[axis] - layers, 0);
    window.end[axis] = std::min(own.end[axis] + layers, whole.end[axis]);
    const std::vector<double> lines = grid_lines(box, axis);
    part.lines.emplace_back(lines.begin() + window.begin[axis], lines.begin() + window.end[axis] + 1);
  }
  const int each = simplices ? std::array{1, 2, 6}[dimension - 1] : 1;
  for (Index k = window.begin[2]; k < window.end[2]; ++k) {
    for (Index j = window.begin[1]; j < window.end[1]; ++j) {
      for (Index i = window.begin[0]; i < window.end[0]; ++i) {
        if (!own.holds({i, j, k}))
          own = whole.descend([&](const GridBlock& half) { return half.holds({i, j, k}); });
        for (int child = 0; child < each; ++child)
          piece->add_cell(each * (i + whole.end[0] * (j + std::int64_t{whole.end[1]} * k)) + child,
                          own.first_rank);
      }
    }
  }
  return structured_mesh(part, dimension, simplices, std::move(piece));
}

}  // namespace detail

/// This rank's piece of box_mesh(box), with `layers` of ghost cells. No rank builds more than its piece.
inline AnyMesh distributed_box_mesh(const Box& box, int layers = 2) {
  return detail::distributed_grid(box, false, layers);
}

/// The same for simplex_mesh(box).
inline AnyMesh distributed_simplex_mesh(const Box& box, int layers = 2) {
  return detail::distributed_grid(box, true, layers);
}

}  // namespace permea
