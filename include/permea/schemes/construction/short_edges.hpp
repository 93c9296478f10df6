#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "permea/schemes/upstream_network.hpp"

// A stiffness says what leaves each node of a cell, but not by which way. With one mobility that is all the
// same. With upstream mobilities on a flat cell it is not: if the large flux across the cell takes edges that
// run along it, a slight difference in their mobilities carries far more along the cell than really flows
// there.
namespace permea::detail {

/// How nearly the fluxes of a matrix, which is given by rows, are combinations of each other: the largest
/// product of an entry on its diagonal with that of its inverse. It is 1 for two-point fluxes.
inline double interdependence(std::span<const double> matrix, Index size) {
  std::vector<double> scaled(matrix.begin(), matrix.end());
  for (Index i = 0; i < size * size; ++i)
    scaled[i] /= std::sqrt(matrix[i / size * (size + 1)] * matrix[i % size * (size + 1)]);
  DenseLu factors;
  factors.factorize(size, std::move(scaled));
  double largest = factors.singular() ? 1e13 : 1;
  std::vector<double> column;
  for (Index i = 0; i < size; ++i) {
    column.assign(size, 0);
    column[i] = 1;
    factors.solve(column.data());
    largest = std::max(largest, column[i]);
  }
  return largest;
}

/// Adds fluxes that give the nodes the outflows of a `stiffness`, along the edges of their Gabriel graph in
/// the `metric`: those from whose ends no other node is seen at a right or an obtuse angle. Of all such
/// fluxes they have the least sum of (flux times length)^2, in which an edge that is about to go counts as
/// longer.
inline void add_fluxes_on_short_edges(FluxNetwork& network, std::span<const Index> nodes,
                                      std::span<const double> stiffness, const Matrix3& metric) {
  constexpr double least_margin = 1e-3;
  const Index size = count(nodes);
  const auto product = [&](Index corner, Index a, Index b) {
    const Point& x = network.nodes[nodes[corner]].position;
    return (network.nodes[nodes[a]].position - x).dot(metric * (network.nodes[nodes[b]].position - x));
  };
  std::vector<FluxStencils::Edge> edges;
  std::vector<double> weights;
  for (Index to = 0; to < size; ++to) {
    for (Index from = 0; from < to; ++from) {
      double margin = 1;
      for (Index other = 0; other < size; ++other) {
        if (other != from && other != to)
          margin = std::min(margin, product(other, from, to) /
                                        std::min(product(other, from, from), product(other, to, to)));
      }
      if (!(margin > least_margin)) continue;
      edges.push_back({from, to});
      weights.push_back((margin - least_margin) / product(from, to, to));
    }
  }
  const double largest = *std::ranges::max_element(weights);
  std::vector<double> laplacian(static_cast<std::size_t>(size) * size);
  laplacian[0] = 1;
  for (Index k = 0; k < count(edges); ++k) {
    weights[k] /= largest;
    for (const Index a : {edges[k].from, edges[k].to}) {
      for (const Index b : {edges[k].from, edges[k].to})
        laplacian[a * size + b] += a == b ? weights[k] : -weights[k];
    }
  }
  DenseLu factors;
  factors.factorize(size, std::move(laplacian));
  std::vector<double> routes(edges.size() * size);  // per edge, its flux for a unit outflow of each node
  for (Index k = 0; k < count(edges); ++k) {
    routes[k * size + edges[k].from] = weights[k];
    routes[k * size + edges[k].to] = -weights[k];
    factors.solve(&routes[k * size]);
  }
  std::vector<double> matrix;
  std::vector<double> by_potential;
  for (Index flux = 0; flux < count(edges); ++flux) {
    by_potential.assign(size, 0);
    for (Index i = 0; i < size * size; ++i)
      by_potential[i % size] += routes[flux * size + i / size] * stiffness[i];
    for (Index drop = 0; drop < count(edges); ++drop)
      matrix.push_back(
          std::inner_product(by_potential.begin(), by_potential.end(), &routes[drop * size], 0.0));
  }
  add_upstream_fluxes(network, nodes, std::move(edges), matrix);
}

}  // namespace permea::detail
