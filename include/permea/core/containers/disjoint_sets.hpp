#pragma once

#include <algorithm>
#include <vector>

#include "permea/core/containers/jagged_array.hpp"

namespace permea::detail {

/// Union-find. A set is represented by its lowest member.
class DisjointSets {
 public:
  explicit DisjointSets(Index size);

  /// Returns the new member, which is a set of its own.
  Index add();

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
  JaggedArray<Index> sets_without(const std::vector<Index>& anchors);

 private:
  std::vector<Index> parent_;
};

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/disjoint_sets_impl.hpp"
#endif
