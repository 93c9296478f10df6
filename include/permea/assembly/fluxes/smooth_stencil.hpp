#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <type_traits>

#include "permea/assembly/equations.hpp"
#include "permea/assembly/fluxes/absent_phase.hpp"
#include "permea/assembly/fluxes/excess_suction.hpp"

namespace permea::detail {

/// The commonest stencil: a small and linear one with upstream mobilities, away from any front, so that
/// neither AbsentPhase nor ExcessSuction acts. It adds what StencilOutflow::upstream gives there, without
/// leaving the stack.
template <int N>
class SmoothStencil {
 public:
  static constexpr Index most_nodes = 32;
  static constexpr Index most_edges = 64;

  SmoothStencil(const Equations<N>& e, const FluxStencils& stencils, int flux)
      : stencils_(stencils),
        drives_(e.drives.data() + flux),
        stride_(e.domain.flux_count),
        may_be_absent_(e.domain.problem.fluxes[flux].may_be_absent),
        gravity_(e.domain.soil() ? e.domain.gravity_potential.data() : nullptr),
        pore_volume_(e.domain.pore_volume.data()),
        applies_(e.domain.problem.fluxes[flux].upstream() && stencils.limits.empty() &&
                 stencils.owners.items.empty() && e.dead_ends.empty() && e.guards.damping == 0) {}

  /// For the stencil's node number `own`. `entries` are those of its nodes in the row. Returns false, and
  /// adds nothing, if the stencil is not of this kind.
  bool add_to_row(Index stencil, Index own, const Index* entries, OpenRow<N>& row) {
    const Index size = count(stencils_.edges[stencil]);
    if (!applies_ || size > most_edges || size == 1 || !load(stencils_.nodes[stencil])) return false;
    // The sizes of triangles, of quadrilaterals and of the vertices between them get unrolled loops.
    if (size == 3) {
      add(std::integral_constant<Index, 3>(), stencil, own, entries, row);
    } else if (size == 4) {
      add(std::integral_constant<Index, 4>(), stencil, own, entries, row);
    } else if (size == 6) {
      add(std::integral_constant<Index, 6>(), stencil, own, entries, row);
    } else {
      add(size, stencil, own, entries, row);
    }
    return true;
  }

 private:
  /// Returns whether the nodes are few and alike enough.
  bool load(std::span<const Index> nodes) {
    if (count(nodes) > most_nodes) return false;
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    double lowest = HUGE_VAL;  // pressure
    double highest = -HUGE_VAL;
    for (Index i = 0; i < count(nodes); ++i) {
      const Drive<N>& drive = drives_[stride_ * nodes[i]];
      members_[i] = {drive.potential.value, drive.mobility.value, 0, 0};
      least = std::min(least, drive.mobility.value);
      most = std::max(most, drive.mobility.value);
      if (N > 1 || gravity_ == nullptr) continue;
      lowest = std::min(lowest, drive.potential.value - gravity_[nodes[i]]);
      highest = std::max(highest, drive.potential.value - gravity_[nodes[i]]);
    }
    return !may_be_absent_ || (AbsentPhase::upstream_contrast * least >= most &&
                               (highest - lowest <= ExcessSuction::most_step || !may_have_excess(nodes)));
  }

  [[nodiscard]] bool may_have_excess(std::span<const Index> nodes) const {
    double driest = HUGE_VAL;    // pressure of a node that stores nothing
    double wettest = -HUGE_VAL;  // and of one that does
    for (Index i = 0; i < count(nodes); ++i) {
      const double pressure = members_[i].potential - gravity_[nodes[i]];
      if (pore_volume_[nodes[i]] > 0) {
        wettest = std::max(wettest, pressure);
      } else {
        driest = std::min(driest, pressure);
      }
    }
    return std::min(wettest, 0.0) - driest > ExcessSuction::most_step;
  }

  /// `size` is the number of edges.
  void add(auto size, Index stencil, Index own, const Index* entries, OpenRow<N>& row) {
    const FluxStencils::Edge* const edges = stencils_.edges[stencil].data();
    const double* const matrix = stencils_.matrices[stencil].data();
    const Index terms = size;
    std::array<double, most_edges> drops;
    std::array<double, most_edges> by_drop;
#pragma GCC unroll 6
    for (Index k = 0; k < terms; ++k) {
      drops[k] = members_[edges[k].from].potential - members_[edges[k].to].potential;
      by_drop[k] = 0;
    }
    Row<N> sums;
    for (Index j = 0; j < terms; ++j) {
      if (edges[j].from != own && edges[j].to != own) continue;
      const double* const weights = matrix + j * terms;
      double flux = 0;
#pragma GCC unroll 6
      for (Index k = 0; k < terms; ++k) flux += weights[k] * drops[k];
      Member& donor = members_[flux > 0 ? edges[j].from : edges[j].to];
      const double sign = edges[j].from == own ? 1 : -1;
      const double mobility = sign * donor.mobility;
      sums.residual += flux * mobility;
      sums.traffic += std::abs(flux * mobility);
      donor.by_mobility += sign * flux;
#pragma GCC unroll 6
      for (Index k = 0; k < terms; ++k) by_drop[k] += mobility * weights[k];
    }
#pragma GCC unroll 6
    for (Index k = 0; k < terms; ++k) {
      members_[edges[k].from].by_potential += by_drop[k];
      members_[edges[k].to].by_potential -= by_drop[k];
    }
    const auto nodes = stencils_.nodes[stencil];

    double* const jacobian = row.entries;
    for (Index i = 0; i < count(nodes); ++i) {
      sums.conductance += std::abs(members_[i].by_potential) / 2;
      const std::array<double, N> by =
          slopes_of({0, members_[i].by_mobility, members_[i].by_potential}, drives_[stride_ * nodes[i]]);
      for (int j = 0; j < N && nodes[i] == row.node; ++j) sums.diagonal[j] += by[j];
      for (int j = 0; j < N && nodes[i] != row.node && jacobian != nullptr; ++j) {
        jacobian[N * (entries[i] - row.first) + j] += by[j];
        sums.sensitivity += std::abs(by[j] * row.unknowns[N * nodes[i] + j]);
      }
    }
    row += sums;
  }

  struct Member {
    double potential, mobility, by_potential, by_mobility;
  };

  const FluxStencils& stencils_;
  const Drive<N>* drives_;
  std::ptrdiff_t stride_;
  bool may_be_absent_;
  const double* gravity_;  // null unless it is soil
  const double* pore_volume_;
  bool applies_;
  std::array<Member, most_nodes> members_;
};

}  // namespace permea::detail
