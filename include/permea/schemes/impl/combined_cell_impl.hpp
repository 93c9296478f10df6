#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/schemes/combined_cell.hpp"
#include "permea/schemes/construction/dual_triangulation.hpp"
#include "permea/schemes/construction/face_links.hpp"
#include "permea/schemes/construction/scaled_links.hpp"

namespace permea {

namespace detail {

/// The fluxes of CombinedCell.
class CellCentredFluxes {
 public:
  /// Adds a node to the network for each held corner, and each held edge in 3D.
  CellCentredFluxes(const AnyMesh& mesh, std::vector<Index> face_nodes, FluxNetwork& network, bool limited)
      : mesh_(mesh), faces_(mesh, std::move(face_nodes)), dual_(mesh, faces_.two_point), limited_(limited) {
    for (const auto& [position, cell, faces] : dual_.sites) {
      const auto* const held = std::find_if(faces.begin(), faces.end(), [&](Index face) {
        return face != no_index && faces_.face_nodes[face] != no_index;
      });
      site_nodes_.push_back(held == faces.end()    ? cell
                            : faces[1] == no_index ? faces_.face_nodes[*held]
                                                   : network.node_count());
      if (site_nodes_.back() < network.node_count()) continue;
      network.patches.push_back({network.node_count(), *held, mesh.face_measure(*held)});
      network.nodes.push_back({position, cell});
    }
    if (mesh.team().any(dual_.folded))
      network.warnings.emplace_back(
          "Some cells are so flat and warped that the mesh between their centres folds. There, combined-cell "
          "may spread a solute much too fast. Refine along the layers, or leave out the dispersion.");
    JaggedArray<Index> groups;
    DualTriangulation cutter(dual_, mesh.dimension(), {});
    for (Index polytope = 0; polytope + 1 < count(dual_.first_loop); ++polytope) {
      for (const Index site : cutter.select(polytope)) groups.items.push_back(site_nodes_[site]);
      groups.close_row();
    }
    faces_.for_each_pair([&](Index from, Index to, Index /*face*/) { groups.add_row(std::array{from, to}); });
    pattern_ = coupling_groups(network.node_count(), groups);
  }

  void operator()(const TransportCoefficients& given, TransportOperator& result) const {
    PecletLinks links(pattern_, limited_);
    Matrix3 sum;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      sum = sum + (mesh_.owns(cell) ? mesh_.cell_measure(cell) : 0) * given.tensors[cell];
    mesh_.team().reduce(std::span(&sum, 1), [](Matrix3& all, const Matrix3& next) { all = all + next; });
    const double along_y = std::copysign(1.1, sum[0][1]);  // the diagonal along which it spreads most
    DualTriangulation cutter(dual_, mesh_.dimension(),
                             {1, along_y, std::copysign(1.3, sum[0][2] + along_y * sum[1][2])});
    ScaledLinks element;
    for (Index polytope = 0; polytope + 1 < count(dual_.first_loop); ++polytope) {
      const auto sites = cutter.select(polytope);
      Matrix3 mean;
      for (const Index site : sites)
        mean = mean + (1.0 / count(sites)) * given.tensors[dual_.sites[site].cell];
      element.start(sites);
      cutter.link(mean, [&](Index a, Index b, double transmissibility) {
        element.add(a, b, transmissibility,
                    in_series(dual_.sites[a], dual_.sites[b], polytope, mean, given.tensors));
      });
      element.finish(common_factor(sites, mean, given.tensors),
                     [&](Index a, Index b, double transmissibility) {
                       links.add_diffusion(site_nodes_[a], site_nodes_[b], transmissibility);
                     });
    }
    faces_.add_to(links, given);
    links.finish(result);
  }

 private:
  /// The diffusivity of two sites' cells in series, over that of the mean tensor. A thin barrier thus stays
  /// one.
  [[nodiscard]] double in_series(const DualMesh::Site& a, const DualMesh::Site& b, Index polytope,
                                 const Matrix3& mean, const std::vector<Matrix3>& tensors) const {
    const Point way = b.position - a.position;
    const double share =
        std::clamp((mesh_.local_vertices()[dual_.hubs[polytope]] - a.position).dot(way) / way.squared_norm(),
                   0.01, 0.99);
    const auto along = [&](const Matrix3& tensor) {
      return way.dot(tensor * way) + 1e-14 * way.squared_norm() * mean.trace();
    };
    return mean.trace() > 0
               ? 1 / (share / along(tensors[a.cell]) + (1 - share) / along(tensors[b.cell])) / along(mean)
               : 0;
  }

  /// One for all links: 1 where the tensors are alike, and about that of the tightest cell in series where
  /// not.
  [[nodiscard]] double common_factor(std::span<const Index> sites, const Matrix3& mean,
                                     const std::vector<Matrix3>& tensors) const {
    double least = mean.trace();
    for (const Index site : sites) least = std::min(least, 2 * tensors[dual_.sites[site].cell].trace());
    return least > 0 ? least / mean.trace() : 0;
  }

  AnyMesh mesh_;
  FaceLinks faces_;
  DualMesh dual_;
  bool limited_;
  std::vector<Index> site_nodes_;  // on the boundary a site has the value that is held there, else its cell's
  SparseMatrix pattern_;
};

/// CombinedCell on a network of fractures, which has no dual mesh. Where more than two cells meet, the face
/// is a node.
inline TransportLayout two_point_layout(const AnyMesh& mesh, const HeldFaces& held, bool limited) {
  std::vector<Index> face_nodes;
  FluxNetwork network = cells_and_faces(
      mesh, [&](Index face) { return held(face) || mesh.face_cells(face).size() > 2; }, held, face_nodes);
  if (mesh.dimension() > 1)
    network.warnings.emplace_back(
        "On fractures, combined-cell takes two-point dispersion, which is only consistent on an orthogonal "
        "mesh. Triangles admit combined-face.");
  JaggedArray<Index> groups;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (face_nodes[face] != no_index) groups.items.push_back(face_nodes[face]);
    groups.add_row(mesh.face_cells(face));
  }
  const auto assemble = [mesh, face_nodes, limited, pattern = coupling_groups(network.node_count(), groups)](
                            const TransportCoefficients& given, TransportOperator& result) {
    PecletLinks links(pattern, limited);
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const auto cells = mesh.face_cells(face);
      const auto resistance = [&](Index cell) {
        const FaceGeometry side = mesh.face_geometry(face, cell);
        return side.normal.dot(side.centre - mesh.local_centre(cell)) /
               (side.measure * std::abs(side.normal.dot(given.tensors[cell] * side.normal)));
      };
      const bool through = face_nodes[face] == no_index;
      for (const Index cell : cells.subspan(through ? 1 : 0)) {
        const Index to = through ? cells[0] : face_nodes[face];
        links.add_diffusion(cell, to, 1 / (resistance(cell) + (through ? resistance(to) : 0)));
        links.add_flow(cell, to, given.outflows(cell, face));
      }
    }
    links.finish(result);
  };
  return {std::move(network), assemble, limited};
}

}  // namespace detail

PERMEA_INLINE CombinedCell::CombinedCell(AnyMesh mesh, Average average, Weighting weighting)
    : mesh_(std::move(mesh)), average_(average), limited_(detail::is_limited(weighting)) {}

PERMEA_INLINE detail::TransportLayout CombinedCell::lay_out(const detail::HeldFaces& held) const {
  if (mesh_.dimension() < mesh_.world_dimension()) return detail::two_point_layout(mesh_, held, limited_);
  std::vector<Index> face_nodes;
  FluxNetwork network = detail::cells_and_faces(mesh_, held, held, face_nodes);
  const auto fluxes =
      std::make_shared<const detail::CellCentredFluxes>(mesh_, std::move(face_nodes), network, limited_);
  return {std::move(network), [fluxes](const auto& given, auto& result) { (*fluxes)(given, result); },
          limited_};
}

}  // namespace permea
