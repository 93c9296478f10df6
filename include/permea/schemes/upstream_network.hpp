#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "permea/schemes/block_solver.hpp"
#include "permea/schemes/flux_network.hpp"

// What readies a multipoint scheme's network for a mobility that is taken upstream.
namespace permea::detail {

/// Adds the fluxes `matrix` times drops along `edges`: as links if the matrix is diagonal, else as a stencil.
inline void add_upstream_fluxes(FluxNetwork& network, std::span<const Index> nodes,
                                std::vector<FluxStencils::Edge> edges, std::span<const double> matrix) {
  const std::size_t size = edges.size();
  const auto way = [&](const FluxStencils::Edge& edge) {
    return network.nodes[nodes[edge.to]].position - network.nodes[nodes[edge.from]].position;
  };
  bool diagonal = true;
  for (std::size_t i = 0; i < size; ++i) {
    Point conormal;  // a linear potential drives the flux -conormal . gradient
    for (std::size_t j = 0; j < size; ++j) {
      const double entry = matrix[i * size + j];
      conormal += entry * way(edges[j]);
      diagonal = diagonal && (i == j ? entry > 0 : std::abs(entry) <= 1e-12 * matrix[i * size + i]);
    }
    const Point along = way(edges[i]);
    edges[i].two_point =
        along == Point()
            ? std::abs(matrix[i * size + i])
            : std::max(conormal.dot(along), 0.1 * conormal.norm() * along.norm()) / along.squared_norm();
  }
  for (std::size_t i = 0; i < size && diagonal; ++i)
    network.links.push_back({nodes[edges[i].from], nodes[edges[i].to], matrix[i * size + i]});
  if (diagonal) return;
  network.stencils.nodes.add_row(nodes);
  network.stencils.edges.add_row(edges);
  network.stencils.owners.close_row();
  network.stencils.matrices.add_row(matrix);
}

/// Replaces the blocks, which divide by the mobility, by their fluxes at a mobility of 1.
inline void invert_blocks(FluxNetwork& network) {
  const FluxBlocks blocks = std::exchange(network.blocks, {});
  BlockSolver solver;
  std::vector<double> matrix;
  for (Index block = 0; block < blocks.size(); ++block) {
    std::vector<FluxStencils::Edge> edges;
    for (const FluxBlocks::Flux& flux : blocks.fluxes[block]) edges.push_back({flux.from, flux.to});
    solver.factorize(blocks, block, [](Index /*node*/) { return 1.0; });
    matrix.resize(edges.size() * edges.size());
    for (Index j = 0; j < count(edges); ++j) {
      const auto fluxes = solver.solve([&](Index i) { return i == j ? 1.0 : 0.0; });
      for (Index i = 0; i < count(edges); ++i) matrix[i * edges.size() + j] = fluxes[i];
    }
    add_upstream_fluxes(network, blocks.nodes[block], std::move(edges), matrix);
  }
}

/// Makes a stencil of each pair of nodes whose links sum to a negative transmissibility.
inline void separate_negative_links(FluxNetwork& network) {
  const auto negative = [](const FluxNetwork::Link& link) { return link.transmissibility < 0; };
  if (std::none_of(network.links.begin(), network.links.end(), negative)) return;
  SparseMatrix sums(network.node_count(), [&](const auto& add) {
    for (const auto& link : network.links) add(std::min(link.from, link.to), std::max(link.from, link.to));
  });
  for (const auto& link : std::exchange(network.links, {}))
    sums.add(std::min(link.from, link.to), std::max(link.from, link.to), link.transmissibility);
  const SparsityPattern& pattern = *sums.pattern();
  for (Index from = 0; from < sums.size(); ++from) {
    for (Index k = pattern.diagonal[from] + 1; k < pattern.start[from + 1]; ++k) {
      if (sums.values()[k] >= 0) {
        network.links.push_back({from, pattern.columns[k], sums.values()[k]});
        continue;
      }
      network.stencils.nodes.add_row(std::array{from, pattern.columns[k]});
      network.stencils.edges.add_row(std::array{FluxStencils::Edge{0, 1}});
      network.stencils.owners.close_row();
      network.stencils.matrices.add_row(sums.values().subspan(k, 1));
    }
  }
}

}  // namespace permea::detail
