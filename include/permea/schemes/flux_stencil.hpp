#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "permea/core/containers/jagged_array.hpp"

namespace permea::detail {

/// Groups of fluxes that each depend on all potentials of their group. At a mobility of 1, the fluxes along a
/// stencil's edges are its matrix times the drops in potential along them. Nodes are counted within their
/// stencil. StencilFlux says how the mobility enters.
struct FluxStencils {
  struct Edge {
    Index from;
    Index to;
    double two_point = 0;  // the transmissibility, never negative, that comes nearest to its flux
  };

  /// A stencil of the monotone scheme has one flux, along its first edge, which joins its first two nodes.
  /// Its matrix is one row. Up to `rooms[0]` that is a linear flux. The entries from there on, and from
  /// `rooms[1]` on, weigh the drops that make the room of each end. See LimitedRate.
  struct Limit {
    std::array<Index, 2> rooms;
    Index face;
  };

  JaggedArray<Index> nodes;
  JaggedArray<Edge> edges;
  JaggedArray<Index> owners;     // for each matrix, the node whose mobility it takes; none if it is upstream
  JaggedArray<double> matrices;  // by rows: one for each owner, or just one
  std::vector<Limit> limits;     // per stencil; empty if they are linear

  [[nodiscard]] Index size() const { return nodes.size(); }

  /// The edges that have a flux, and the nodes that these join.
  [[nodiscard]] std::span<const Edge> carriers(Index stencil) const {
    return limits.empty() ? edges[stencil] : edges[stencil].first(1);
  }
  [[nodiscard]] std::span<const Index> ends(Index stencil) const {
    return limits.empty() ? nodes[stencil] : nodes[stencil].first(2);
  }

  /// Calls `visit(row, column, entry)` for the terms of all stencils' stiffness. It knows no limits.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (Index stencil = 0; stencil < size(); ++stencil) {
      const auto members = nodes[stencil];
      const auto all = edges[stencil];
      for (Index k = 0; k < (limits.empty() ? count(matrices[stencil]) : limits[stencil].rooms[0]); ++k) {
        const Edge& flux = all[k / count(all) % count(all)];
        const Edge& drop = all[k % count(all)];
        const double entry = matrices[stencil][k];
        visit(members[flux.from], members[drop.from], entry);
        visit(members[flux.from], members[drop.to], -entry);
        visit(members[flux.to], members[drop.from], -entry);
        visit(members[flux.to], members[drop.to], entry);
      }
    }
  }
};

/// The flux of a stencil that has a Limit. Its first term is a two-point flux, and the rest of the linear one
/// is a correction. A correction that takes from a node needs room: that node must have neighbours that are
/// lower. One that brings needs higher ones. So it vanishes where it would make an extreme more extreme, and
/// each end has it as a multiple of its own room, which is not negative (Barrenechea, John and Knobloch 2017,
/// M3AS 27, 525).
class LimitedRate {
 public:
  /// `drop(k)` is that along edge k. The `supplies` are further room at each end: for bringing if they are
  /// positive, and else for taking.
  template <class Drop>
  LimitedRate(std::span<const double> row, const FluxStencils::Limit& limit, const Drop& drop,
              const std::array<double, 2>& supplies = {})
      : starts_(limit.rooms) {
    double correction = 0;
    for (Index k = 1; k < starts_[0]; ++k) correction += row[k] * drop(k);
    sign_ = correction < 0 ? -1 : 1;
    std::array rooms{std::max(-sign_ * supplies[0], 0.0), std::max(sign_ * supplies[1], 0.0)};
    for (Index k = starts_[0]; k < count(row); ++k)
      rooms[end_of(k)] += row[k] * std::max(sign_ * drop(k), 0.0);
    std::array<double, 2> ratios{1, 1};
    for (int end = 0; end < (starts_[1] < count(row) ? 2 : 1); ++end)
      ratios[end] = rooms[end] < std::abs(correction) ? rooms[end] / std::abs(correction) : 1;
    const std::array shares{ratios[0] * (2 - ratios[0]), ratios[1] * (2 - ratios[1])};
    share = by_correction_ = shares[0] * shares[1];
    for (int end = 0; end < 2; ++end) {
      by_rooms_[end] = (2 - 2 * ratios[end]) * shares[1 - end];
      by_correction_ -= by_rooms_[end] * ratios[end];
    }
    rate = row[0] * drop(0) + share * correction;
  }

  /// The rate's derivative in the drop along edge k, over that edge's entry in the row. Without supplies
  /// the rate is the sum of the drops times their derivatives.
  [[nodiscard]] double slope(Index k, double drop) const {
    if (k < starts_[0]) return k == 0 ? 1 : by_correction_;
    return sign_ * drop > 0 ? by_rooms_[end_of(k)] : 0;
  }

  double share = 1;  // of the correction, that is taken
  double rate = 0;

 private:
  [[nodiscard]] int end_of(Index k) const { return k < starts_[1] ? 0 : 1; }

  std::array<Index, 2> starts_;
  double sign_ = 1;
  double by_correction_ = 1;
  std::array<double, 2> by_rooms_{};
};

}  // namespace permea::detail
