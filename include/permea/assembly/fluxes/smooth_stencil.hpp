#pragma once

#include <algorithm>
#include <array>
#include <cmath>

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
  static constexpr Index most_nodes = 16;
  static constexpr Index most_edges = 32;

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
    const auto nodes = stencils_.nodes[stencil];
    const auto edges = stencils_.edges[stencil];
    const Index size = count(edges);
    if (!applies_ || count(nodes) > most_nodes || size > most_edges || size == 1 || !load(nodes))
      return false;
    for (Index k = 0; k < size; ++k) drops_[k] = potentials_[edges[k].from] - potentials_[edges[k].to];
    const double* matrix = stencils_.matrices[stencil].data();
    for (const FluxStencils::Edge& edge : edges) {
      const double* const weights = std::exchange(matrix, matrix + size);
      if (edge.from != own && edge.to != own) continue;
      double flux = 0;
      for (Index k = 0; k < size; ++k) flux += weights[k] * drops_[k];
      const Index donor = flux > 0 ? edge.from : edge.to;
      const double sign = edge.from == own ? 1 : -1;
      const double mobility = sign * mobilities_[donor];
      row.residual += flux * mobility;
      row.traffic += std::abs(flux * mobility);
      by_mobility_[donor] += sign * flux;
      for (Index k = 0; k < size; ++k) {
        by_potential_[edges[k].from] += mobility * weights[k];
        by_potential_[edges[k].to] -= mobility * weights[k];
      }
    }
    for (Index i = 0; i < count(nodes); ++i) {
      row.add_entry(entries[i],
                    slopes_of({0, by_mobility_[i], by_potential_[i]}, drives_[stride_ * nodes[i]]));
      row.conductance += std::abs(by_potential_[i]) / 2;
    }
    return true;
  }

 private:
  /// Returns whether the nodes are alike enough.
  bool load(std::span<const Index> nodes) {
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    double driest = HUGE_VAL;    // pressure of a node that stores nothing
    double wettest = -HUGE_VAL;  // and of one that does
    for (Index i = 0; i < count(nodes); ++i) {
      const Drive<N>& drive = drives_[stride_ * nodes[i]];
      potentials_[i] = drive.potential.value;
      mobilities_[i] = drive.mobility.value;
      by_potential_[i] = by_mobility_[i] = 0;
      least = std::min(least, drive.mobility.value);
      most = std::max(most, drive.mobility.value);
      if (N > 1 || gravity_ == nullptr) continue;
      const double pressure = drive.potential.value - gravity_[nodes[i]];
      pore_volume_[nodes[i]] > 0 ? wettest = std::max(wettest, pressure)
                                 : driest = std::min(driest, pressure);
    }
    return !may_be_absent_ || (AbsentPhase::upstream_contrast * least >= most &&
                               std::min(wettest, 0.0) - driest <= ExcessSuction::most_step);
  }

  const FluxStencils& stencils_;
  const Drive<N>* drives_;
  std::ptrdiff_t stride_;
  bool may_be_absent_;
  const double* gravity_;  // null unless it is soil
  const double* pore_volume_;
  bool applies_;
  std::array<double, most_nodes> potentials_, mobilities_, by_potential_, by_mobility_;
  std::array<double, most_edges> drops_;
};

}  // namespace permea::detail
