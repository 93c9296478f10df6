#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/finite_elements.hpp"
#include "permea/schemes/transport_operator.hpp"

// The combined schemes of Vohralik (2004): linear finite elements for diffusion, and finite volumes with
// local Peclet weighting for all else. They keep the maximum principle if no transmissibility is negative,
// and a run warns if any is.
namespace permea {
namespace detail {

/// With the unknowns on the vertices of simplices, or on their faces.
class CombinedOnSimplices {
 public:
  CombinedOnSimplices(AnyMesh mesh, bool on_faces, Average average)
      : mesh_(admitted(std::move(mesh), on_faces ? "combined-face" : "combined-vertex", simplicial_cells)),
        on_faces_(on_faces),
        average_(average) {}

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Average average() const { return average_; }

  [[nodiscard]] TransportLayout lay_out(const HeldFaces& /*held*/) const {
    FluxNetwork network;
    network.nodes.resize(on_faces_ ? mesh_.face_count() : mesh_.vertex_count());
    network.cell_nodes.assign(mesh_.cell_count(), no_index);
    JaggedArray<Index> groups;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      groups.add_row(nodes(cell));
      for (const Index node : nodes(cell)) {
        network.nodes[node] = {on_faces_ ? mesh_.face_geometry(node).centre : mesh_.local_vertices()[node],
                               cell};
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
              PecletLinks links(*pattern);
              for (Index cell = 0; cell < mesh_.cell_count(); ++cell) add_cell(cell, given, links);
              links.finish(result);
            }};
  }

 private:
  [[nodiscard]] std::span<const Index> nodes(Index cell) const {
    return on_faces_ ? mesh_.cell_faces(cell) : mesh_.cell_vertices(cell);
  }
  [[nodiscard]] std::span<const Index> nodes_on(const Index& face) const {
    return on_faces_ ? std::span(&face, 1) : mesh_.face_vertices(face);
  }

  /// The flow between two parts of a cell is that of the RT0 field, so every part balances if the cell does.
  void add_cell(Index cell, const TransportCoefficients& given, PecletLinks& links) const {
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

  AnyMesh mesh_;
  bool on_faces_;
  Average average_;
};

}  // namespace detail

/// An unknown on each face of a mesh of simplices (Definition 1.3.2). Its nodes are numbered as the faces.
struct CombinedFace : detail::CombinedOnSimplices {
  explicit CombinedFace(AnyMesh mesh, Average average = Average::arithmetic)
      : CombinedOnSimplices(std::move(mesh), true, average) {}
};

/// An unknown on each vertex of a mesh of simplices (section 3.5.3). Its nodes are numbered as the vertices.
struct CombinedVertex : detail::CombinedOnSimplices {
  explicit CombinedVertex(AnyMesh mesh, Average average = Average::arithmetic)
      : CombinedOnSimplices(std::move(mesh), false, average) {}
};

}  // namespace permea
