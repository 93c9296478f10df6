#pragma once

#include <array>
#include <cmath>

#include "permea/assembly/equations.hpp"

namespace permea::detail {

/// Visits all edges of a flux at a node: its links, and those of the kernels. A buoyant flux has the mean
/// density of an edge's two ends, or in the link of an attached node that node's own. A dispersive one is
/// visited through the identity, at a mobility of 1. `visit` must not call this.
template <int N, class Visit>
void for_each_edge(const Equations<N>& e, Index node, int f, const Visit& visit) {
  const Domain& domain = e.domain;
  const Domain::Flux& flux = domain.problem.fluxes[f];
  const std::vector<double>& transmissibilities = domain.links[domain.tensor_of(flux)].transmissibilities;
  const Index here = domain.flux_count * node + f;
  const Drive<N>& near = e.drives[here];
  for (Index k = e.graph->start[node], end = e.links_end(node); k < end; ++k) {
    if (transmissibilities[k] == 0) continue;
    const Index other = e.graph->columns[k];
    const Index there = domain.flux_count * other + f;
    const Drive<N>& far = e.drives[there];
    double drop = near.potential.value - far.potential.value;
    std::array<double, 2> heights{};  // of the columns that have the near and the far density
    if (flux.buoyant) {
      const double height = domain.gravity_potential[here] - domain.gravity_potential[there];
      const double own = node >= domain.first_attached ? 1 : other >= domain.first_attached ? 0 : 0.5;
      heights = {own * height, (1 - own) * height};
      drop += heights[0] * e.densities[here].value + heights[1] * e.densities[there].value;
    }
    const LinkFlux link = flux.dispersed_by >= 0
                              ? LinkFlux{transmissibilities[k] * drop, transmissibilities[k], 0, 0}
                              : e.link_flux(f, k, drop, near.mobility.value, far.mobility.value);
    std::array<typename EdgeFlux<N>::Slope, 2> slopes{{{e.graph->diagonal[node], {}}, {k, {}}}};
    for (int j = 0; j < N; ++j) {
      slopes[0].by[j] =
          link.by_near * near.mobility.derivative[j] + link.conductance * near.potential.derivative[j];
      slopes[1].by[j] =
          link.by_far * far.mobility.derivative[j] - link.conductance * far.potential.derivative[j];
      if (!flux.buoyant) continue;
      slopes[0].by[j] += link.conductance * heights[0] * e.densities[here].derivative[j];
      slopes[1].by[j] += link.conductance * heights[1] * e.densities[there].derivative[j];
    }
    visit(EdgeFlux<N>{
        k, link.rate, link.conductance, slopes,
        link.conductance * (domain.network.nodes[other].position - domain.network.nodes[node].position)});
  }
  for (const auto& kernel : e.kernels) kernel->for_each_edge(e, node, f, visit);
}

}  // namespace permea::detail
