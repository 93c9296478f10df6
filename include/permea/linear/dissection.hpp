#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// An order of elimination by nested dissection, with the levels of a breadth-first search for separators
/// (George and Liu 1978, SIAM J. Numer. Anal. 15, 1053). It is a tree of fronts, listed after their children.
/// It tells what a factorization will cost before any of that is spent.
class Dissection {
 public:
  struct Front {
    Index pivots;    // how many of its unknowns it eliminates; they come first
    Index children;  // whose remainders it takes
  };

  PERMEA_SETUP explicit Dissection(const SparsityPattern& pattern)
      : graph(group(count(pattern.diagonal),
                    [&](const auto& add) {
                      for (Index row = 0; row < count(pattern.diagonal); ++row) {
                        for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
                          add(row, pattern.columns[k]);
                          if (position(pattern, pattern.columns[k], row) == no_index)
                            add(pattern.columns[k], row);
                        }
                      }
                    })),
        levels_(graph.size(), outside),
        listed_in_(graph.size(), no_index) {
    std::vector<Index> all(graph.size());
    std::iota(all.begin(), all.end(), 0);
    dissect(all);
    levels_ = listed_in_ = {};
  }

  JaggedArray<Index> graph;  // the pattern, made symmetric
  std::vector<Front> fronts;
  JaggedArray<Index> unknowns;  // of each front
  double entries = 0;           // of the factors
  double largest_front = 0;     // in entries
  double operations = 0;        // multiplications

 private:
  static constexpr Index outside = -2;  // of the part that is being searched
  static constexpr Index unreached = -1;
  static constexpr Index eliminated = -3;
  static constexpr std::size_t leaf_size = 12;

  /// Returns the unknowns that are reached from one, level by level.
  std::vector<Index> search(Index start) {
    std::vector<Index> queue{start};
    levels_[start] = 0;
    for (std::size_t next = 0; next < queue.size(); ++next) {
      for (const Index other : graph[queue[next]]) {
        if (levels_[other] != unreached) continue;
        levels_[other] = levels_[queue[next]] + 1;
        queue.push_back(other);
      }
    }
    return queue;
  }

  void mark(const std::vector<Index>& part, Index level) {
    for (const Index unknown : part) levels_[unknown] = level;
  }

  /// Adds a tree for each connected piece of a part, and returns their last fronts.
  PERMEA_SETUP std::vector<Index> dissect(const std::vector<Index>& part) {
    mark(part, unreached);
    std::vector<std::vector<Index>> pieces;
    for (const Index unknown : part) {
      if (levels_[unknown] == unreached) pieces.push_back(search(unknown));
    }
    mark(part, outside);
    std::vector<Index> roots;
    for (std::vector<Index>& piece : pieces) {
      const std::vector<Index> rest = piece.size() > leaf_size ? separate(piece) : std::vector<Index>();
      add_front(piece, rest.empty() ? rest : dissect(rest));
      roots.push_back(count(fronts) - 1);
    }
    return roots;
  }

  /// Leaves a separator in `piece`, and returns the others. It is the level that is smallest for the sides
  /// which it makes, seen from a far corner.
  PERMEA_SETUP std::vector<Index> separate(std::vector<Index>& piece) {
    for (int round = 0; round < 2; ++round) {
      mark(piece, unreached);
      piece = search(piece.back());
    }
    std::vector<double> sizes(levels_[piece.back()] + 1);
    for (const Index unknown : piece) ++sizes[levels_[unknown]];
    std::pair best{HUGE_VAL, no_index};
    double before = 1;
    for (Index level = 1; level + 1 < count(sizes); before += sizes[level++])
      best = std::min(best, {sizes[level] / (before * (count(piece) - before - sizes[level])), level});
    std::vector<Index> separator;
    std::vector<Index> rest;
    for (const Index unknown : piece) {
      const auto beyond = [&](Index other) { return levels_[other] > best.second; };
      const bool separates = best.second == no_index ||
                             (levels_[unknown] == best.second && std::ranges::any_of(graph[unknown], beyond));
      (separates ? separator : rest).push_back(unknown);
    }
    mark(piece, outside);
    piece = std::move(separator);
    return rest;
  }

  PERMEA_SETUP void add_front(const std::vector<Index>& pivots, const std::vector<Index>& children) {
    mark(pivots, eliminated);
    std::vector<Index> all = pivots;
    const auto include = [&](std::span<const Index> others) {
      for (const Index other : others) {
        if (levels_[other] != eliminated && std::exchange(listed_in_[other], count(fronts)) != count(fronts))
          all.push_back(other);
      }
    };
    for (const Index pivot : pivots) include(graph[pivot]);
    for (const Index child : children) include(unknowns[child]);
    unknowns.add_row(all);
    fronts.push_back({count(pivots), count(children)});
    const double size = count(all);
    const double rest = size - count(pivots);
    entries += size * size - rest * rest;
    largest_front = std::max(largest_front, size * size);
    operations += (size * size * size - rest * rest * rest) / 3;
  }

  std::vector<Index> levels_;     // per unknown
  std::vector<Index> listed_in_;  // per unknown, the last front that has it
};

}  // namespace permea::detail
