#pragma once

#include "permea/assembly/domain.hpp"

namespace permea::detail {

/// Where the stencils of a network act in the rows of its nodes.
struct StencilRows {
  /// A node's place in a stencil.
  struct Membership {
    Index stencil;
    Index local;
  };

  PERMEA_SETUP StencilRows(const FluxStencils& stencils, const SparsityPattern& graph)
      : memberships(group<Membership>(count(graph.diagonal), [&](const auto& add) {
          for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
            for (Index local = 0; local < count(stencils.ends(stencil)); ++local)
              add(stencils.nodes[stencil][local], {stencil, local});
          }
        })) {
    for (Index node = 0; node < memberships.size(); ++node) {
      for (const Membership& own : memberships[node]) {
        for (const Index other : stencils.nodes[own.stencil])
          entries.items.push_back(position(graph, node, other));
      }
      entries.close_row();
    }
  }

  JaggedArray<Membership> memberships;  // per node, in the stencils that have a flux from or to it
  JaggedArray<Index> entries;  // per node: for each of those, the entries of the stencil's nodes in its row
};

}  // namespace permea::detail
