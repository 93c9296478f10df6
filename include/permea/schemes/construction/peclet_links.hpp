#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/gradient/cell_face_values.hpp"
#include "permea/schemes/transport_operator.hpp"

namespace permea::detail {

/// Diffusion and flow between pairs of nodes, with the local Peclet weighting of Vohralik (2004),
/// equation 1.11: as near to centred as the diffusion between the two allows without a negative coefficient.
class PecletLinks {
 public:
  PecletLinks(const SparseMatrix& pattern, bool limited)
      : diffusion_(pattern.pattern()),
        flow_(pattern.pattern()),
        limited_(limited ? pattern.values().size() : 0) {}

  void add_diffusion(Index a, Index b, double transmissibility) {
    if (a == b) return;
    diffusion_.add(a, b, transmissibility);
    diffusion_.add(b, a, transmissibility);
  }

  void add_flow(Index from, Index to, double rate) {
    flow_.add(from, to, rate);
    flow_.add(to, from, -rate);
    if (!limited_.empty()) limited_[flow_.find(std::min(from, to), std::max(from, to))] = 1;
  }

  void finish(TransportOperator& result) {
    const SparsityPattern& pattern = *flow_.pattern();
    const auto transmissibilities = diffusion_.values();
    const auto scale = [&](Index row) -> double& { return transmissibilities[pattern.diagonal[row]]; };
    for (Index row = 0; row < flow_.size(); ++row) {
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k)
        scale(row) += k == pattern.diagonal[row] ? 0 : std::abs(transmissibilities[k]);
    }
    result.negative_links.clear();
    result.excesses.clear();
    for (Index row = 0; row < flow_.size(); ++row) {
      double diagonal = 0;
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
        if (k == pattern.diagonal[row]) continue;
        const double noise = 1e-11 * std::min(scale(row), scale(pattern.columns[k]));
        const double s = std::abs(transmissibilities[k]) <= noise ? 0 : transmissibilities[k];
        const double rate = flow_.values()[k];
        const double left = s - std::clamp(s, 0.0, std::abs(rate) / 2);
        if (s < 0 && k > pattern.diagonal[row]) result.negative_links.push_back(row);
        if (!limited_.empty() && limited_[k] != 0)
          result.excesses.push_back(
              {row, pattern.columns[k], std::copysign(std::abs(rate) / 2 - (s - left), rate)});
        flow_.values()[k] = std::min(rate, 0.0) - left;
        diagonal += std::max(rate, 0.0) + left;
      }
      flow_.values()[pattern.diagonal[row]] = diagonal;
    }
    result.fluxes = std::move(flow_);
  }

 private:
  SparseMatrix diffusion_;
  SparseMatrix flow_;
  std::vector<char> limited_;  // per entry above the diagonal, whether water may flow there; or empty
};

/// Whether a combined scheme with this weighting has a limiter.
inline bool is_limited(Weighting weighting) {
  require(weighting == Weighting::upstream || weighting == Weighting::limited,
          "A solute takes upstream or limited weighting.");
  return weighting == Weighting::limited;
}

/// A zero matrix that couples the nodes of each group.
inline SparseMatrix coupling_groups(Index size, const JaggedArray<Index>& groups) {
  return {size, [&](const auto& add) {
            for (Index group = 0; group < groups.size(); ++group) {
              for (const Index row : groups[group]) {
                for (const Index column : groups[group]) add(row, column);
              }
            }
          }};
}

/// A node for each cell. A face gets one too if `has_node(face)`, and `face_nodes` says which. The patch of a
/// face is its own node if `on_own_node(face)`, else its cell.
template <class HasNode, class OnOwnNode>
FluxNetwork cells_and_faces(const AnyMesh& mesh, const HasNode& has_node, const OnOwnNode& on_own_node,
                            std::vector<Index>& face_nodes) {
  FluxNetwork network;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    network.nodes.push_back({mesh.local_centre(cell), cell});
    network.shares.push_back({cell, cell, mesh.cell_measure(cell)});
    network.cell_nodes.push_back(cell);
  }
  face_nodes.assign(mesh.face_count(), no_index);
  for (Index face = 0; face < mesh.face_count(); ++face) {
    const Index cell = mesh.face_cells(face)[0];
    if (has_node(face)) {
      face_nodes[face] = network.node_count();
      network.nodes.push_back({mesh.face_geometry(face).centre, cell});
    }
    if (mesh.on_boundary(face))
      network.patches.push_back({on_own_node(face) ? face_nodes[face] : cell, face, mesh.face_measure(face)});
  }
  return network;
}

}  // namespace permea::detail
