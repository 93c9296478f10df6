#pragma once

#include "permea/core/containers/jagged_array.hpp"

namespace permea::detail {

/// Groups of fluxes that each depend on all potentials of their group, for a mobility that may vanish. At a
/// mobility of 1, the fluxes along a stencil's edges are its matrix times the drops in potential along them.
/// Nodes are counted within their stencil. StencilFlux says how the mobility enters.
struct FluxStencils {
  struct Edge {
    Index from;
    Index to;
    double two_point = 0;  // the transmissibility, never negative, that comes nearest to its flux
  };

  JaggedArray<Index> nodes;
  JaggedArray<Edge> edges;
  JaggedArray<Index> owners;     // for each matrix, the node whose mobility it takes; none if it is upstream
  JaggedArray<double> matrices;  // by rows: one for each owner, or just one

  [[nodiscard]] Index size() const { return nodes.size(); }

  /// Calls `visit(row, column, entry)` for the terms of all stencils' stiffness.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (Index stencil = 0; stencil < size(); ++stencil) {
      const auto members = nodes[stencil];
      const auto ends = edges[stencil];
      for (Index k = 0; k < count(matrices[stencil]); ++k) {
        const Edge& flux = ends[k / count(ends) % count(ends)];
        const Edge& drop = ends[k % count(ends)];
        visit(members[flux.from], members[drop.from], matrices[stencil][k]);
        visit(members[flux.from], members[drop.to], -matrices[stencil][k]);
        visit(members[flux.to], members[drop.from], -matrices[stencil][k]);
        visit(members[flux.to], members[drop.to], matrices[stencil][k]);
      }
    }
  }
};

}  // namespace permea::detail
