#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Which nodes Newton has moved, so that laws and rows need not be worked out again where it has not. By
/// default it keeps no track, and all count as moved.
class Changes {
 public:
  static constexpr std::size_t batch_size = 256;  // of nodes, whose terms then stay in the cache

  Changes() = default;
  explicit Changes(Index nodes) : seen_(nodes, unseen), moved_(nodes) {}

  [[nodiscard]] bool tracks() const { return !seen_.empty(); }

  /// Makes all nodes, or one, count as moved.
  void forget() { std::fill(seen_.begin(), seen_.end(), unseen); }
  void forget(Index node) {
    if (seen_.empty()) return;
    seen_[node] = unseen;
    moved_[node] = 1;
  }

  /// Passes those of `nodes` whose law is out of date to `evaluate`, in batches.
  template <class Evaluate>
  void catch_up(std::span<const Index> nodes, const Vector& unknowns, const Evaluate& evaluate) {
    std::array<Index, batch_size> batch{};
    while (!nodes.empty()) {
      const std::size_t size = std::min(batch.size(), nodes.size());
      evaluate(seen_.empty() ? std::exchange(nodes, nodes.subspan(size)).first(size)
                             : pick(nodes, unknowns.data(), batch));
    }
  }

  /// Lists in `room` the rows of [begin, end) that depend on a node that has moved since the last clear().
  [[nodiscard]] std::span<const Index> stale_rows(const SparsityPattern& graph, Index begin, Index end,
                                                  std::span<Index> room) const {
    const char* const moved = moved_.empty() ? nullptr : moved_.data();
    const Index* const columns = graph.columns.data();
    std::size_t size = 0;
    for (Index row = begin; row < end; ++row) {
      bool stale = moved == nullptr || moved[row] != 0;
      for (Index k = graph.start[row]; !stale && k < graph.start[row + 1]; ++k)
        stale = moved[columns[k]] != 0;
      if (stale) room[size++] = row;
    }
    return room.first(size);
  }

  void clear() { std::fill(moved_.begin(), moved_.end(), 0); }

 private:
  /// Takes from the front of `nodes` until those that have moved fill the room, and notes these.
  std::span<const Index> pick(std::span<const Index>& nodes, const double* unknowns, std::span<Index> room) {
    double* const seen = seen_.data();
    char* const moved = moved_.data();
    std::size_t size = 0;
    auto next = nodes.begin();
    for (const auto end = nodes.end(); next != end && size < room.size(); ++next) {
      const Index node = *next;
      if (seen[node] == unknowns[node]) continue;
      seen[node] = unknowns[node];
      moved[node] = 1;
      room[size++] = node;
    }
    nodes = {next, nodes.end()};
    return room.first(size);
  }

  static constexpr double unseen = std::numeric_limits<double>::quiet_NaN();

  std::vector<double> seen_;
  std::vector<char> moved_;
};

}  // namespace permea::detail
