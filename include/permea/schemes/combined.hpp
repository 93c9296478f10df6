#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/finite_elements.hpp"
#include "permea/schemes/dual_triangulation.hpp"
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

/// The fluxes of CombinedCell.
class CellCentredFluxes {
 public:
  CellCentredFluxes(const AnyMesh& mesh, std::vector<Index> face_nodes, Index node_count, Average average)
      : mesh_(mesh), dual_(mesh), face_nodes_(std::move(face_nodes)), average_(average) {
    for (const DualMesh::Site& site : dual_.sites) {
      site_nodes_.push_back(site.cell);
      for (const Index face : site.faces) {
        if (face != no_index && face_nodes_[face] != no_index) site_nodes_.back() = face_nodes_[face];
      }
    }
    JaggedArray<Index> groups;
    DualTriangulation cutter(dual_, mesh.dimension(), {});
    for (Index polytope = 0; polytope + 1 < count(dual_.first_loop); ++polytope) {
      for (const Index site : cutter.select(polytope)) groups.items.push_back(site_nodes_[site]);
      groups.close_row();
    }
    for_each_flow([&](Index from, Index to, Index /*face*/) { groups.add_row(std::array{from, to}); });
    pattern_ = coupling_groups(node_count, groups);
  }

  void operator()(const TransportCoefficients& given, TransportOperator& result) const {
    PecletLinks links(pattern_);
    Matrix3 sum;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      sum = sum + mesh_.cell_measure(cell) * given.tensors[cell];
    const double along_y = std::copysign(1.1, sum[0][1]);  // the diagonal along which it spreads most
    DualTriangulation cutter(dual_, mesh_.dimension(),
                             {1, along_y, std::copysign(1.3, sum[0][2] + along_y * sum[1][2])});
    for (Index polytope = 0; polytope + 1 < count(dual_.first_loop); ++polytope) {
      cutter.link(mean_tensor(cutter.select(polytope), given.tensors),
                  [&](Index a, Index b, double transmissibility) {
                    links.add_diffusion(site_nodes_[a], site_nodes_[b], transmissibility);
                  });
    }
    for_each_flow(
        [&](Index from, Index to, Index face) { links.add_flow(from, to, given.outflows(from, face)); });
    links.finish(result);
  }

 private:
  template <class Visit>
  void for_each_flow(const Visit& visit) const {
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      const auto cells = mesh_.face_cells(face);
      if (const Index to = cells.size() == 2 ? cells[1] : face_nodes_[face]; to != no_index)
        visit(cells[0], to, face);
    }
  }

  [[nodiscard]] Matrix3 mean_tensor(std::span<const Index> sites, const std::vector<Matrix3>& tensors) const {
    const bool harmonic = average_ == Average::harmonic;
    Matrix3 sum;
    for (const Index site : sites) {
      const Matrix3& tensor = tensors[dual_.sites[site].cell];
      sum = sum + (1.0 / count(sites)) * (harmonic ? tensor.inverse() : tensor);
    }
    if (harmonic) sum = sum.inverse();
    return sum[0].is_finite() ? sum : Matrix3{};  // nothing passes where one cell lets nothing pass
  }

  AnyMesh mesh_;
  DualMesh dual_;
  std::vector<Index> face_nodes_;
  std::vector<Index> site_nodes_;  // on the boundary a site has the value that is held there, else its cell's
  Average average_;
  SparseMatrix pattern_;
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

/// An unknown in each cell of any mesh, hanging nodes included (Definition 1.9.1). Diffusion acts on a
/// triangulation of the cells' centres, whose diagonals follow the tensor.
class CombinedCell {
 public:
  explicit CombinedCell(AnyMesh mesh, Average average = Average::arithmetic)
      : mesh_(std::move(mesh)), average_(average) {
    detail::require(mesh_.dimension() == mesh_.world_dimension(),
                    "The scheme combined-cell needs as many dimensions as coordinates. Use combined-face.");
  }

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Average average() const { return average_; }

  [[nodiscard]] detail::TransportLayout lay_out(const detail::HeldFaces& held) const {
    std::vector<Index> face_nodes;
    FluxNetwork network = detail::cells_and_faces(mesh_, held, held, face_nodes);
    const auto fluxes = std::make_shared<const detail::CellCentredFluxes>(mesh_, std::move(face_nodes),
                                                                          network.node_count(), average_);
    return {std::move(network), [fluxes](const auto& given, auto& result) { (*fluxes)(given, result); }};
  }

 private:
  AnyMesh mesh_;
  Average average_;
};

}  // namespace permea
