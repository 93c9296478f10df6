#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "permea/mesh/construction/mesh_draft.hpp"

namespace permea::detail {

/// An edge from a vertex on one pillar to one on the next. The vertices of a pillar are numbered from the top
/// down, so their numbers tell which of two lines is the higher.
using Line = std::array<Index, 2>;

/// What lies between two lines: the side of a cell, or the void between two.
struct Band {
  Line top;
  Line bottom;
  Index cell;
};

/// Cuts the sides of two columns of cells, which stand between the same two pillars, where they overlap. That
/// depends on the order of the vertices alone, so all faces fit together whatever the round-off.
class Panels {
 public:
  /// The vertices on the pillars, and their depths. Those at which lines cross are added.
  Panels(std::vector<Point>& points, std::vector<double> depths)
      : points_(points), depths_(std::move(depths)) {}

  /// Calls `visit(first, second, loop)` for each face between the cells of two columns, of which one may be
  /// no_index. Each column has its bands from the top down, and they do not overlap.
  template <class Visit>
  void cut(std::span<const Band> first, std::span<const Band> second, const Visit& visit) {
    crossings_.clear();
    const std::vector<Band> others = with_voids(second);
    auto start = others.begin();
    for (const Band& own : with_voids(first)) {
      while (!is_above(own.top, start->bottom)) ++start;
      for (auto other = start; other != others.end() && is_above(other->top, own.bottom); ++other) {
        if (own.cell != no_index || other->cell != no_index)
          visit(own.cell, other->cell, overlap(own, *other));
      }
    }
  }

  /// The vertices of a line but for its last, once all panels are cut.
  void append(Loop& loop, const Line& line, bool backward) const {
    loop.push_back(line[backward ? 1 : 0]);
    const auto found = on_lines_.find(line);
    if (found == on_lines_.end()) return;
    for (const auto& [share, vertex] : found->second) loop.push_back(vertex);
    if (backward) std::reverse(loop.end() - std::ssize(found->second), loop.end());
  }

  /// All of a band, likewise.
  [[nodiscard]] Loop outline(const Band& band) const {
    Loop loop;
    for (Index vertex = band.bottom[0]; vertex > band.top[0]; --vertex) loop.push_back(vertex);
    append(loop, band.top, false);
    for (Index vertex = band.top[1]; vertex < band.bottom[1]; ++vertex) loop.push_back(vertex);
    append(loop, band.bottom, true);
    return loop;
  }

 private:
  /// Anywhere.
  static bool is_above(const Line& a, const Line& b) { return a[0] < b[0] || a[1] < b[1]; }

  static std::vector<Band> with_voids(std::span<const Band> bands) {
    constexpr Index deepest = std::numeric_limits<Index>::max();
    std::vector<Band> all;
    Line last{-1, -1};
    for (const Band& band : bands) {
      if (band.top == band.bottom) continue;
      if (band.top != last) all.push_back({last, band.top, no_index});
      all.push_back(band);
      last = band.bottom;
    }
    all.push_back({last, {deepest, deepest}, no_index});
    return all;
  }

  /// Appends the vertex at which two lines cross, if they do. Between pillars that lean differently they pass
  /// each other at a small distance, and it lies halfway.
  void add_crossing(Loop& loop, const Line& a, const Line& b) {
    if (!(is_above(a, b) && is_above(b, a))) return;
    const auto [known, is_new] = crossings_.emplace(std::minmax(a, b), count(points_));
    loop.push_back(known->second);
    if (!is_new) return;
    const double first_gap = depths_[a[0]] - depths_[b[0]];
    const double share = first_gap / (first_gap - (depths_[a[1]] - depths_[b[1]]));
    const auto on = [&](const Line& line) {
      return points_[line[0]] + share * (points_[line[1]] - points_[line[0]]);
    };
    points_.push_back(on(a) + (on(b) - on(a)) / 2);
    for (const Line& line : {a, b}) on_lines_[line].emplace(share, known->second);
  }

  /// Up the first pillar, along the lower of the tops, down the second pillar, and back along the higher of
  /// the bottoms.
  Loop overlap(const Band& a, const Band& b) {
    const Line top{std::max(a.top[0], b.top[0]), std::max(a.top[1], b.top[1])};
    const Line bottom{std::min(a.bottom[0], b.bottom[0]), std::min(a.bottom[1], b.bottom[1])};
    Loop loop;
    const auto add_tip = [&](int end) {
      if (a.top[end] > b.bottom[end]) add_crossing(loop, a.top, b.bottom);
      if (b.top[end] > a.bottom[end]) add_crossing(loop, b.top, a.bottom);
    };
    for (Index vertex = bottom[0]; vertex >= top[0]; --vertex) loop.push_back(vertex);
    add_tip(0);
    add_crossing(loop, a.top, b.top);
    add_tip(1);
    for (Index vertex = top[1]; vertex <= bottom[1]; ++vertex) loop.push_back(vertex);
    add_crossing(loop, a.bottom, b.bottom);
    return loop;
  }

  std::vector<Point>& points_;
  std::vector<double> depths_;
  std::map<std::pair<Line, Line>, Index> crossings_;       // of the present panel
  std::map<Line, std::multimap<double, Index>> on_lines_;  // by their share of the way
};

}  // namespace permea::detail
