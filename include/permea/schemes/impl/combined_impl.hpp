#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/schemes/combined.hpp"
#include "permea/schemes/construction/peclet_links.hpp"

namespace permea::detail {

PERMEA_INLINE CombinedOnSimplices::CombinedOnSimplices(AnyMesh mesh, bool on_faces, Average average,
                                                       Weighting weighting)
    : mesh_(admitted(std::move(mesh), on_faces ? "combined-face" : "combined-vertex", simplicial_cells)),
      on_faces_(on_faces),
      average_(average),
      limited_(is_limited(weighting)) {}

PERMEA_INLINE TransportLayout CombinedOnSimplices::lay_out(const HeldFaces& /*held*/) const {
  FluxNetwork network;
  network.nodes.resize(on_faces_ ? mesh_.face_count() : mesh_.vertex_count() + fans_.further_count());
  network.cell_nodes.assign(mesh_.cell_count(), no_index);
  for (Index fan = mesh_.vertex_count(); fan < network.node_count() && !on_faces_; ++fan)
    network.further_fans.emplace_back(fan, fans_.vertex_of(fan));
  JaggedArray<Index> groups;
  for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
    groups.add_row(nodes(cell));
    for (const Index node : nodes(cell)) {
      network.nodes[node] = {on_faces_ ? mesh_.face_geometry(node).centre : fans_.position(node), cell};
      network.shares.push_back({node, cell, mesh_.cell_measure(cell) / (mesh_.dimension() + 1)});
    }
  }
  for (Index face = 0; face < mesh_.face_count(); ++face) {
    if (!mesh_.on_boundary(face)) continue;
    for (const Index node : nodes_on(face))
      network.patches.push_back({node, face, mesh_.face_measure(face) / count(nodes_on(face))});
  }
  const auto pattern = std::make_shared<const SparseMatrix>(coupling_groups(network.node_count(), groups));
  return {std::move(network),
          [*this, pattern](const TransportCoefficients& given, TransportOperator& result) {
            PecletLinks links(*pattern, limited_);
            for (Index cell = 0; cell < mesh_.cell_count(); ++cell) add_cell(cell, given, links);
            links.finish(result);
          },
          limited_};
}

PERMEA_INLINE std::span<const Index> CombinedOnSimplices::nodes(Index cell) const {
  return on_faces_ ? mesh_.cell_faces(cell) : fans_.of_cell(cell);
}

PERMEA_INLINE std::span<const Index> CombinedOnSimplices::nodes_on(const Index& face) const {
  return on_faces_ ? std::span(&face, 1) : fans_.of_face(face);
}

PERMEA_INLINE void CombinedOnSimplices::add_cell(Index cell, const TransportCoefficients& given,
                                                 PecletLinks& links) const {
  const auto own = nodes(cell);
  auto gradients = simplex_of(mesh_, mesh_.cell_vertices(cell)).gradients();
  std::array<double, 4> leaving{};  // through the cell's faces, from each part
  for (const Index face : mesh_.cell_faces(cell)) {
    for (const Index node : nodes_on(face)) {
      const auto i = std::find(own.begin(), own.end(), node) - own.begin();
      leaving[i] += given.outflows(cell, face) / count(nodes_on(face));
      if (!on_faces_) continue;
      const FaceGeometry side = mesh_.face_geometry(face, cell);
      gradients[i] = side.measure / mesh_.cell_measure(cell) * side.normal;
    }
  }
  for (Index i = 1; i < count(own); ++i) {
    for (Index j = 0; j < i; ++j) {
      links.add_diffusion(own[i], own[j],
                          -mesh_.cell_measure(cell) * gradients[i].dot(given.tensors[cell] * gradients[j]));
      links.add_flow(own[i], own[j], (leaving[j] - leaving[i]) / count(own));
    }
  }
}

}  // namespace permea::detail
