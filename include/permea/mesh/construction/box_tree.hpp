#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/core/types.hpp"

namespace permea::detail {

/// The box around another, or around a point, that reaches further by `margin` on every side.
inline Bounds widened(const Bounds& box, double margin) {
  return {box.lower - margin * Point(1, 1, 1), box.upper + margin * Point(1, 1, 1)};
}

/// Finds the boxes of a list that meet a given one. It is a binary tree whose nodes halve their boxes along
/// the axis in which those are spread most, so their sizes may differ by any factor.
class BoxTree {
 public:
  explicit BoxTree(std::vector<Bounds> boxes) : boxes_(std::move(boxes)), order_(boxes_.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    add_node(0, count(order_));
  }

  /// Calls `visit(number)` for each of them.
  template <class Visit>
  void for_each_meeting(const Bounds& box, const Visit& visit) const {
    for (Index at = 0; at < count(nodes_);) {
      const Node& node = nodes_[at];
      const bool met = meet(node.box, box);
      for (Index i = node.begin; met && node.after == at + 1 && i < node.end; ++i) {
        if (meet(boxes_[order_[i]], box)) visit(order_[i]);
      }
      at = met ? at + 1 : node.after;
    }
  }

 private:
  static constexpr Index leaf_size = 8;

  /// The nodes are in preorder, and `after` is the first that does not descend from this one.
  struct Node {
    Bounds box;
    Index begin;
    Index end;
    Index after;
  };

  static bool meet(const Bounds& a, const Bounds& b) {
    for (int axis = 0; axis < 3; ++axis) {
      if (a.lower[axis] > b.upper[axis] || b.lower[axis] > a.upper[axis]) return false;
    }
    return true;
  }

  void add_node(Index begin, Index end) {
    Bounds box;
    Bounds corners;
    for (Index i = begin; i < end; ++i) {
      box.include(boxes_[order_[i]].lower);
      box.include(boxes_[order_[i]].upper);
      corners.include(boxes_[order_[i]].lower);
    }
    const Index number = count(nodes_);
    nodes_.push_back({box, begin, end, no_index});
    if (end - begin > leaf_size) {
      const Point spread = corners.extent();
      const int axis = spread.x() >= std::max(spread.y(), spread.z()) ? 0 : spread.y() >= spread.z() ? 1 : 2;
      const Index middle = begin + (end - begin) / 2;
      std::nth_element(order_.begin() + begin, order_.begin() + middle, order_.begin() + end,
                       [&](Index a, Index b) { return boxes_[a].lower[axis] < boxes_[b].lower[axis]; });
      add_node(begin, middle);
      add_node(middle, end);
    }
    nodes_[number].after = count(nodes_);
  }

  std::vector<Bounds> boxes_;
  std::vector<Index> order_;
  std::vector<Node> nodes_;
};

/// For each point, the first that coincides with it: that lies within the `reach` of both. The points before
/// `first_free` are taken as distinct.
inline std::vector<Index> first_coincident(const std::vector<Point>& points, const std::vector<double>& reach,
                                           Index first_free = 0) {
  std::vector<Bounds> boxes;
  boxes.reserve(points.size());
  for (const Point& x : points) boxes.push_back({x, x});
  const BoxTree tree(std::move(boxes));
  std::vector<Index> first(points.size());
  std::iota(first.begin(), first.end(), 0);
  for (Index i = first_free; i < count(points); ++i) {
    tree.for_each_meeting(widened({points[i], points[i]}, reach[i]), [&](Index other) {
      if (other < i && (points[other] - points[i]).norm() <= std::min(reach[i], reach[other]))
        first[i] = std::min(first[i], first[other]);
    });
  }
  return first;
}

}  // namespace permea::detail
