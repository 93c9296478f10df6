#pragma once

#include <algorithm>
#include <vector>

#include "permea/assembly/fluxes/stencil_outflow.hpp"

namespace permea::detail {

/// A face in dry soil may have a suction of many bars beside a wet cell. With the cell's mobility, that would
/// drive the cell's other fluxes far harder than any water does, and since the face stores nothing, no
/// shorter step would help.
///
/// So a stencil sees such a node with at most `most_step` more suction than each of its nodes that stores
/// water and has a higher potential. The rest of the drop drives two-point fluxes. Nothing changes at rest,
/// at a uniform pressure, or on cells that resolve the suction.
class ExcessSuction {
 public:
  static constexpr double most_step = 1e4;  // Pa: more than the capillary length of nearly any soil

  struct Node {
    double potential;
    double pressure;
    bool stores;
  };

  /// Adds what `weigh()` does without the excess, and the fluxes of the excess. `node(i)` describes a member.
  template <class Describe, class Weigh>
  void add_fluxes(StencilOutflow& part, const Describe& node, const Weigh& weigh) {
    if (!find(count(part.members), node)) return weigh();
    for (std::size_t k = 0; k < part.edges.size(); ++k) part.drops[k] -= along(part.edges[k]);
    weigh();
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      const FluxStencils::Edge& edge = part.edges[k];
      StencilMember& donor = part.members[along(edge) > 0 ? edge.from : edge.to];
      const double conductance = part.sign(edge) * edge.two_point;
      part.outflow += conductance * donor.mobility * along(edge);
      part.gross += std::abs(conductance * donor.mobility * along(edge));
      donor.by_mobility += conductance * along(edge);
      const double by_excess = conductance * donor.mobility - part.by_drop[k];
      add_slope(part, edge.to, by_excess);
      add_slope(part, edge.from, -by_excess);
    }
  }

 private:
  struct Excess {
    double suction = 0;
    Index over = no_index;  // the node with whose potential it rises, if any
  };

  /// Returns whether any node has an excess.
  template <class Describe>
  bool find(Index size, const Describe& node) {
    excesses_.assign(size, {});
    bool found = false;
    for (Index j = 0; j < size; ++j) {
      const Node dry = node(j);
      for (Index i = 0; i < size && !dry.stores && dry.pressure < -most_step; ++i) {
        const Node wet = node(i);
        const double beyond = std::min(wet.pressure, 0.0) - dry.pressure - most_step;
        const double drop = wet.potential - dry.potential;
        if (!wet.stores || !(std::min(beyond, drop) > excesses_[j].suction)) continue;
        excesses_[j] = {std::min(beyond, drop), wet.pressure < 0 || drop < beyond ? i : no_index};
        found = true;
      }
    }
    return found;
  }

  /// The part of an edge's drop that is due to the excess.
  [[nodiscard]] double along(const FluxStencils::Edge& edge) const {
    return excesses_[edge.to].suction - excesses_[edge.from].suction;
  }

  /// Adds a derivative in the excess of a node.
  void add_slope(StencilOutflow& part, Index node, double slope) const {
    const auto [suction, over] = excesses_[node];
    if (suction > 0) part.members[node].by_potential -= slope;
    if (over != no_index) part.members[over].by_potential += slope;
  }

  std::vector<Excess> excesses_;  // per node
};

}  // namespace permea::detail
