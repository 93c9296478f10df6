#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/containers/jagged_array.hpp"
#include "permea/core/error.hpp"
#include "permea/core/parallel.hpp"
#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Which nodes a change at a node may be felt at: those within some edges of a graph, and all of any group
/// that these touch, such as the nodes of a well.
class Reach {
 public:
  Reach(std::shared_ptr<const SparsityPattern> graph, int radius, JaggedArray<Index> groups = {})
      : graph_(std::move(graph)), radius_(radius), groups_(std::move(groups)) {
    if (groups_.items.empty()) return;
    groups_of_ = group(size(), [&](const auto& add) {
      for (Index number = 0; number < groups_.size(); ++number) {
        for (const Index node : groups_[number]) add(node, number);
      }
    });
  }

  [[nodiscard]] Index size() const { return count(graph_->diagonal); }
  [[nodiscard]] bool is_widest() const { return radius_ >= widest; }

  void widen() {
    require(!is_widest(),
            "This model cannot be differentiated: the state of a node acts at others that are far from it.");
    ++radius_;
  }

  /// What each row of nodes reaches.
  [[nodiscard]] JaggedArray<Index> around(const JaggedArray<Index>& seeds) const {
    JaggedArray<Index> all;
    std::vector<Index> seen(size(), no_index);
    for (Index row = 0; row < seeds.size(); ++row) {
      const auto add = [&](Index node) {
        if (std::exchange(seen[node], row) != row) all.items.push_back(node);
      };
      std::ranges::for_each(seeds[row], add);
      Index next = all.start.back();
      for (int ring = 0; ring < radius_; ++ring) {
        for (const Index end = count(all.items); next < end; ++next) {
          const Index node = all.items[next];
          for (Index k = graph_->start[node]; k < graph_->start[node + 1]; ++k) add(graph_->columns[k]);
        }
      }
      for (Index k = all.start.back(), end = count(all.items); k < end && !groups_.items.empty(); ++k) {
        for (const Index number : groups_of_[all.items[k]]) std::ranges::for_each(groups_[number], add);
      }
      all.close_row();
    }
    return all;
  }

  [[nodiscard]] JaggedArray<Index> around(const std::vector<Index>& nodes) const {
    JaggedArray<Index> seeds{std::vector<Index>(nodes.size() + 1), nodes};
    std::iota(seeds.start.begin(), seeds.start.end(), 0);
    return around(seeds);
  }

 private:
  static constexpr int widest = 4;

  std::shared_ptr<const SparsityPattern> graph_;
  int radius_;
  JaggedArray<Index> groups_;
  JaggedArray<Index> groups_of_;  // per node
};

/// Takes from the `open` items some of which no two reach the same place, and marks those places as `taken`.
inline std::vector<Index> take_colour(std::vector<Index>& open,
                                      FunctionRef<std::span<const Index>(Index)> places,
                                      std::vector<bool>& taken) {
  std::vector<Index> colour;
  std::vector<Index> rest;
  for (const Index item : open) {
    const auto own = places(item);
    const bool free = std::ranges::none_of(own, [&](Index place) { return taken[place]; });
    (free ? colour : rest).push_back(item);
    for (const Index place : free ? own : own.first(0)) taken[place] = true;
  }
  open = std::move(rest);
  return colour;
}

/// Tells whether a colour has changed terms at places that none of its items should have reached.
class StrayTest {
 public:
  void add(double change, double noise, bool reached) {
    constexpr double margin = 10;  // times the round-off
    (reached ? inside_ : outside_) +=
        reached ? std::abs(change) : std::max(std::abs(change) - margin * noise, 0.0);
  }

  [[nodiscard]] bool fails() const {
    constexpr double negligible = 1e-8;
    return outside_ > negligible * inside_;
  }

 private:
  double inside_ = 0;
  double outside_ = 0;
};

}  // namespace permea::detail
