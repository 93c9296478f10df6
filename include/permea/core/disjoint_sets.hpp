#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "permea/core/jagged_array.hpp"

namespace permea::detail {

/// Union-find. A set is represented by its lowest member.
class DisjointSets {
 public:
  explicit DisjointSets(Index size) : parent_(size) { std::iota(parent_.begin(), parent_.end(), 0); }

  /// Returns the new member, which is a set of its own.
  Index add() { return parent_.emplace_back(count(parent_)); }

  Index find(Index member) {
    while (parent_[member] != member) member = parent_[member] = parent_[parent_[member]];
    return member;
  }

  void join(Index a, Index b) {
    a = find(a);
    b = find(b);
    parent_[std::max(a, b)] = std::min(a, b);
  }

  /// The members of each set that holds none of the anchors.
  JaggedArray<Index> sets_without(const std::vector<Index>& anchors) {
    std::vector<Index> numbers(parent_.size(), 0);
    for (const Index anchor : anchors) numbers[find(anchor)] = no_index;
    Index sets = 0;
    for (Index member = 0; member < count(numbers); ++member) {
      const Index root = find(member);
      numbers[member] = root == member && numbers[member] == 0 ? sets++ : numbers[root];
    }
    return group(sets, [&](const auto& add) {
      for (Index member = 0; member < count(numbers); ++member) {
        if (numbers[member] != no_index) add(numbers[member], member);
      }
    });
  }

 private:
  std::vector<Index> parent_;
};

}  // namespace permea::detail
