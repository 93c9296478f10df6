#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/core/types.hpp"

namespace permea::detail {

/// Rows of any length in two flat arrays.
template <class T>
struct JaggedArray {
  std::vector<Index> start{0};
  std::vector<T> items;

  [[nodiscard]] Index size() const { return count(start) - 1; }

  [[nodiscard]] std::span<const T> operator[](Index row) const {
    return {items.data() + start[row], items.data() + start[row + 1]};
  }

  [[nodiscard]] std::span<T> operator[](Index row) {
    return {items.data() + start[row], items.data() + start[row + 1]};
  }

  /// Ends the row that holds the items added since the last one.
  void close_row() { start.push_back(count(items)); }

  template <class Range>
  void add_row(const Range& row) {
    for (const auto& item : row) items.push_back(item);
    close_row();
  }

  /// Sorts each row, and drops what it repeats.
  void make_sets() {
    auto kept = items.begin();
    for (Index row = 0; row < size(); ++row) {
      const auto first = items.begin() + std::exchange(start[row], static_cast<Index>(kept - items.begin()));
      std::sort(first, items.begin() + start[row + 1]);
      for (const T& item : std::span(first, std::unique(first, items.begin() + start[row + 1])))
        *kept++ = item;
    }
    items.erase(kept, items.end());
    start.back() = count(items);
  }

  /// Memory that is reserved but never written costs nothing, so an upper bound will do.
  void reserve(std::size_t rows, std::size_t all_items) {
    detail::reserve(start, rows + 1);
    detail::reserve(items, all_items);
  }
};

/// A stable counting sort. `visit(add)` runs twice, and calls `add(row, item)` for the same items each time.
template <class T = Index, class Visit>
JaggedArray<T> group(Index rows, const Visit& visit) {
  JaggedArray<T> result;
  assign(result.start, rows + 2, 0);
  visit([&](Index row, const T& /*item*/) { ++result.start[row + 2]; });
  std::partial_sum(result.start.begin(), result.start.end(), result.start.begin());
  assign(result.items, result.start.back());
  visit([&](Index row, const T& item) { result.items[result.start[row + 1]++] = item; });
  result.start.pop_back();
  return result;
}

}  // namespace permea::detail
