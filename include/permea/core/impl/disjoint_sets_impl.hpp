#pragma once

#include <numeric>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"

namespace permea::detail {

PERMEA_INLINE DisjointSets::DisjointSets(Index size) : parent_(size) {
  std::iota(parent_.begin(), parent_.end(), 0);
}

PERMEA_INLINE Index DisjointSets::add() { return parent_.emplace_back(count(parent_)); }

PERMEA_INLINE JaggedArray<Index> DisjointSets::sets_without(const std::vector<Index>& anchors) {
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

}  // namespace permea::detail
