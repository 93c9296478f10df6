#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <queue>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/facet_conditions.hpp"

namespace permea::detail {

/// A tree along which what any simplex has too much of drains to where the potential is given. It takes the
/// ways of least resistance from cell to cell, and reaches all simplices of a cell from one of them.
class Drainage {
 public:
  /// The way out of a simplex, and into the next. A root has no next.
  struct Way {
    FacetSide exit;
    FacetSide entry;
  };

  Drainage(const SchemeFields& scheme, const FacetConditions& conditions)
      : scheme_(scheme),
        conditions_(conditions),
        submesh_(scheme.submesh),
        distances_(submesh_.mesh.cell_count(), HUGE_VAL),
        best_(distances_.size()),
        reached_(submesh_.size()) {
    reserve(ways, submesh_.size());
    for (const Index facet : conditions.outer) {
      if (conditions.kinds[facet] == FacetKind::given) continue;
      for (const FacetSide side : submesh_.sides[facet])
        offer({side, {}}, 1 / scheme.conductance(side) + resistance_beyond(side));
    }
    grow();
    for (const auto& well : scheme.data.problem().wells) {
      for (const auto& [cell, index] : well.perforations) {
        if (well.held && index > 0) add_island(cell, index);
      }
    }
    for (Index cell = 0; cell < submesh_.mesh.cell_count(); ++cell) add_island(cell, 0);
  }

  /// Whether the level of the potential is free in any part of the mesh.
  [[nodiscard]] bool floats() const { return std::ranges::count(islands_, 0.0, &Island::index) > 0; }

  /// The norm in energy of a flux that drains the excess of each simplex.
  [[nodiscard]] double norm(std::vector<double> excess) const {
    if (std::ranges::all_of(excess, [](double one) { return one == 0; })) return 0;
    const FieldSpace linear(submesh_.dimension, 1);
    double sum = 0;
    for (const Island& island : islands_) sum += even_out(island, excess);
    std::vector<std::array<double, 4>> outflows(submesh_.size());
    for (std::size_t left = ways.size(); left > 0; --left) {
      const auto& way = ways[left - 1];
      const auto [t, corner] = way.exit;
      if (corner != no_index) outflows[t][corner] += excess[t];
      if (way.entry.simplex != no_index) {
        outflows[way.entry.simplex][way.entry.corner] -= excess[t];
        excess[way.entry.simplex] += excess[t];
      } else if (corner != no_index) {
        sum += excess[t] * excess[t] * resistance_beyond(way.exit);
      }
    }
    for (Index t = 0; t < submesh_.size(); ++t) {
      const std::array<double, 4>& own = outflows[t];
      const double all = own[0] + own[1] + own[2] + own[3];
      const Point at_first = Point(own[1], own[2], own[3]) / -submesh_.dimension;
      std::array<Point, 4> flux{at_first, at_first, at_first, at_first};
      for (int axis = 0; axis < submesh_.dimension; ++axis) flux[axis + 1][axis] += all / submesh_.dimension;
      sum += std::pow(scheme_.cells[submesh_.cells[t]].stretch, 2) *
             linear.energy(scheme_.resistance(t), flux.data());
    }
    return std::sqrt(sum);
  }

  std::vector<Way> ways{};  // each after that of the simplex which it leads to

 private:
  /// A part of the mesh with no outlet through a face.
  struct Island {
    Index first;  // among the ways
    Index end;
    Index cell;    // its root
    double index;  // of a held well there, or 0
  };

  [[nodiscard]] double resistance_beyond(FacetSide side) const {
    const Index facet = submesh_.facets[side.simplex][side.corner];
    return conditions_.leaks(facet) ? 1 / conditions_.transfer(facet) : 0;
  }

  void offer(const Way& way, double distance) {
    const Index cell = submesh_.cells[way.exit.simplex];
    if (!(distance < distances_[cell])) return;
    distances_[cell] = distance;
    best_[cell] = way;
    queue_.emplace(distance, cell);
  }

  /// By Dijkstra's method.
  void grow() {
    while (!queue_.empty()) {
      const auto [distance, cell] = queue_.top();
      queue_.pop();
      if (reached_[best_[cell].exit.simplex] != 0) continue;
      std::size_t next = ways.size();
      add(best_[cell]);
      for (; next < ways.size(); ++next) look_around(ways[next].exit.simplex, distance);
    }
  }

  void add(const Way& way) {
    reached_[way.exit.simplex] = 1;
    ways.push_back(way);
  }

  void look_around(Index t, double distance) {
    for (int corner = 0; corner <= submesh_.dimension; ++corner) {
      const Index facet = submesh_.facets[t][corner];
      for (const FacetSide other : submesh_.sides[facet]) {
        if (reached_[other.simplex] != 0) continue;
        const Way way{other, {t, corner}};
        submesh_.faces[facet] == no_index
            ? add(way)
            : offer(way, distance + 1 / scheme_.conductance(other) + 1 / scheme_.conductance(way.entry));
      }
    }
  }

  void add_island(Index cell, double index) {
    if (reached_[submesh_.first_simplices[cell]] != 0) return;
    const Index first = count(ways);
    offer({{submesh_.first_simplices[cell], no_index}, {}}, 0);
    grow();
    islands_.push_back({first, count(ways), cell, index});
  }

  /// The net excess of an island leaves through its well, at a cost in energy which this returns. Without
  /// one, the problem is that with the uniform sink which makes up for it.
  double even_out(const Island& island, std::vector<double>& excess) const {
    const auto own = std::span(ways).subspan(island.first, island.end - island.first);
    const auto measure = [&](Index t) {
      return island.index == 0 || submesh_.cells[t] == island.cell ? scheme_.measures[t] : 0;
    };
    Pair sums;
    for (const Way& way : own) sums += {excess[way.exit.simplex], measure(way.exit.simplex)};
    for (const Way& way : own)
      excess[way.exit.simplex] -= sums.first * measure(way.exit.simplex) / sums.second;
    return island.index == 0 ? 0 : sums.first * sums.first / island.index;
  }

  const SchemeFields& scheme_;
  const FacetConditions& conditions_;
  const Submesh& submesh_;
  std::vector<double> distances_;  // per cell
  std::vector<Way> best_;
  std::vector<char> reached_;  // per simplex
  std::priority_queue<std::pair<double, Index>, std::vector<std::pair<double, Index>>, std::greater<>> queue_;
  std::vector<Island> islands_;
};

}  // namespace permea::detail
