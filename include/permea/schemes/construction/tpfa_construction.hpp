#pragma once

#include <algorithm>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"
#include "permea/core/containers/memory.hpp"
#include "permea/mesh/geology/crossing.hpp"
#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/schemes/construction/interface_nodes.hpp"
#include "permea/schemes/construction/tpfa_centres.hpp"
#include "permea/schemes/tpfa.hpp"

namespace permea::detail {

class TpfaConstruction {
 public:
  /// The `corrected` faces, if any, do not count in the defect.
  TpfaConstruction(const AnyMesh& mesh, const Medium& medium, const TpfaOptions& options,
                   std::span<const char> corrected = {})
      : mesh_(mesh),
        medium_(medium),
        thickness_(options.interface_cells),
        eclipse_(options.eclipse),
        centres_(mesh, medium, thickness_, options.circumcentres, corrected) {
    reserve(network_.nodes, mesh.cell_count() + mesh.cell_count() / 8);  // boundaries and thin cells add some
    network_.link_weighting = options.weighting;
    add_cells();
    reserve(network_.links, mesh.face_count());
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (mesh.on_boundary(face) || medium.holds_inner(face)) {
        add_boundary(face);
      } else {
        add_links(face);
      }
    }
    const OrthogonalityDefect& defect = centres_.defect();
    if (defect.faces == 0) return;
    constexpr double degrees = 180 / std::numbers::pi;
    network_.warnings.push_back(text("The mesh is not K-orthogonal at ", defect.faces, " of its ",
                                     defect.all_faces, " faces. The defect is ",
                                     rounded(defect.mean * degrees, 3), " degrees on average, and ",
                                     rounded(defect.largest * degrees, 3), " degrees at the face at ",
                                     coordinates(defect.worst, mesh.world_dimension()),
                                     ". TPFA's fluxes there have an error that refinement does not remove."));
  }

  FluxNetwork take() { return std::move(network_); }

 private:
  Index add_node(const Point& position, Index cell) {
    network_.nodes.push_back({position, cell});
    return network_.node_count() - 1;
  }

  /// Thin cells follow the first cell of their face, so that a column stays tridiagonal.
  void add_cells() {
    DisjointSets twins(mesh_.cell_count());
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      if (centres_.joins_twins(face)) twins.join(mesh_.face_cells(face)[0], mesh_.face_cells(face)[1]);
    }
    assign(network_.shares, mesh_.cell_count());
    network_.cell_nodes.resize(mesh_.cell_count());
    if (thickness_ > 0) first_thin_node_.assign(mesh_.face_count(), no_index);
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const Index twin = twins.find(cell);
      const Index node = twin == cell ? add_node(centres_.centre(cell), cell) : network_.cell_nodes[twin];
      network_.cell_nodes[cell] = network_.shares[cell].node = node;
      network_.shares[cell].cell = cell;
      network_.shares[cell].volume += mesh_.cell_measure(cell);
      for (const Index face : mesh_.cell_faces(cell)) {
        if (mesh_.face_cells(face)[0] == cell && centres_.is_interface(face)) add_thin_cells(face);
      }
      if (!(network_.shares[cell].volume > 0)) refuse_thickness(cell);
    }
  }

  void add_thin_cells(Index face) {
    first_thin_node_[face] = network_.node_count();
    for (const Index cell : mesh_.face_cells(face)) {
      const FaceGeometry geometry = mesh_.face_geometry(face, cell);
      const HalfLink half = centres_.half_link(geometry, cell);
      if (!(thickness_ < half.distance)) refuse_thickness(cell);
      if (thickness_ < 1e-9 * half.distance) {
        throw InputError(text("The interface_cells, ", thickness_, " m thick, are lost in the round-off of ",
                              mesh_.describe_cell(cell), ". Make them at least ",
                              rounded(2e-9 * half.distance, 1), " m thick."));
      }
      const Index node = add_node(half.foot - thickness_ / 2 * half.direction, cell);
      network_.shares.push_back({node, cell, thickness_ * geometry.measure});
      network_.shares[cell].volume -= thickness_ * geometry.measure;
    }
  }

  [[noreturn]] void refuse_thickness(Index cell) const {
    throw InputError(text("The interface_cells, ", thickness_, " m thick, do not fit in ",
                          mesh_.describe_cell(cell), "."));
  }

  /// The factor that a corner-point grid puts on a half link's transmissibility.
  [[nodiscard]] double correction(Index cell, Index face, const FaceGeometry& geometry,
                                  const HalfLink& half) const {
    if (!eclipse_ || mesh_.is_fracture(cell)) return multiplier_of(mesh_, cell, face);
    const GridCell& own = mesh_.grid()->cells[cell];
    const int axis = mesh_.grid()->side(mesh_, cell, face).axis;
    return multiplier_of(mesh_, cell, face) * half.resistance() * own.along(axis, centres_.tensor(cell)) *
           std::abs(geometry.normal.dot(own.arms[axis])) / own.arms[axis].squared_norm();
  }

  /// A held face inside a network is a boundary for each of its cells.
  void add_boundary(Index face) {
    for (const Index cell : mesh_.face_cells(face)) {
      const FaceGeometry geometry = mesh_.face_geometry(face, cell);
      Index node = network_.cell_nodes[cell];
      if (medium_.held(face)) {
        const HalfLink half = centres_.half_link(geometry, cell);
        const Index outer = add_node(centres_.boundary_point(face, geometry, half), cell);
        network_.links.push_back(
            {node, outer, geometry.measure / half.resistance() * correction(cell, face, geometry, half), face,
             1});
        node = outer;
      }
      network_.patches.push_back({node, face, geometry.measure});
    }
  }

  void add_links(Index face) {
    Index thin = thickness_ > 0 ? first_thin_node_[face] : no_index;
    sides_.clear();
    mesh_.for_each_side(face, [&](Index cell, const FaceGeometry& geometry) {
      const HalfLink half = centres_.half_link(geometry, cell);
      const double per_length =
          1 / (half.permeability * geometry.measure * correction(cell, face, geometry, half));
      const double crossing =
          crossing_resistance(mesh_, face, cell, [&](Index one) { return centres_.tensor(one); }) /
          geometry.measure;
      if (thin == no_index) {
        sides_.push_back({network_.cell_nodes[cell], half.distance * per_length + crossing});
      } else {
        const double outer = std::max(thickness_ / 2, least_interface_share(medium_) * half.distance);
        network_.links.push_back(
            {network_.cell_nodes[cell], thin, 1 / ((half.distance - outer) * per_length)});
        sides_.push_back({thin++, outer * per_length + crossing});
      }
    });
    if (sides_.size() == 2)
      return link(face, sides_[0], sides_[1], sides_[0].resistance + sides_[1].resistance);
    double conductance = 0;  // where more cells meet, the star of half links becomes a link between each pair
    for (const Side& side : sides_) conductance += 1 / side.resistance;
    for (std::size_t i = 1; i < sides_.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j)
        link(face, sides_[j], sides_[i], sides_[i].resistance * conductance * sides_[j].resistance);
    }
  }

  struct Side {
    Index node;
    double resistance;
  };

  void link(Index face, const Side& from, const Side& to, double resistance) {
    if (from.node != to.node)
      network_.links.push_back({from.node, to.node, 1 / resistance, face,
                                std::clamp(from.resistance / (from.resistance + to.resistance), 0.0, 1.0)});
  }

  const AnyMesh& mesh_;
  const Medium& medium_;
  double thickness_;
  bool eclipse_;
  TpfaCentres centres_;
  FluxNetwork network_;
  std::vector<Index> first_thin_node_;  // per face
  std::vector<Side> sides_;
};

}  // namespace permea::detail
