#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <span>
#include <vector>

#include "permea/core/types.hpp"

namespace permea::detail {

/// Which nodes Newton has moved, so that laws and rows need not be worked out again where it has not. By
/// default it keeps no track, and all count as moved.
class Changes {
 public:
  Changes() = default;
  explicit Changes(Index nodes) : seen_(nodes, unseen), moved_(nodes) {}

  /// Makes all nodes, or one, count as moved.
  void forget() { std::fill(seen_.begin(), seen_.end(), unseen); }
  void forget(Index node) { note(node, unseen); }

  /// A node's law has been evaluated at this unknown.
  void note(Index node, double unknown) {
    if (seen_.empty()) return;
    seen_[node] = unknown;
    moved_[node] = 1;
  }

  /// Passes those of `nodes` whose law is out of date to `evaluate`, in batches that stay in the cache.
  template <class Evaluate>
  void catch_up(std::span<const Index> nodes, const Vector& unknowns, const Evaluate& evaluate) {
    std::array<Index, 256> batch{};
    for (auto next = nodes.begin(); next != nodes.end();) {
      std::size_t size = 0;
      for (; next != nodes.end() && size < batch.size(); ++next) {
        if (!seen_.empty() && seen_[*next] == unknowns[*next]) continue;
        note(*next, unknowns[*next]);
        batch[size++] = *next;
      }
      evaluate(std::span<const Index>(batch.data(), size));
    }
  }

  /// Whether any of these has been noted since the last clear().
  [[nodiscard]] bool among(std::span<const Index> nodes) const {
    for (const Index node : nodes) {
      if (moved_.empty() || moved_[node] != 0) return true;
    }
    return false;
  }

  void clear() { std::fill(moved_.begin(), moved_.end(), 0); }

 private:
  static constexpr double unseen = std::numeric_limits<double>::quiet_NaN();

  std::vector<double> seen_;
  std::vector<char> moved_;
};

}  // namespace permea::detail
