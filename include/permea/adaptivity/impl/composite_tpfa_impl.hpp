#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/composite_tpfa.hpp"
#include "permea/mesh/whole_mesh.hpp"
#include "permea/schemes/construction/tpfa_construction.hpp"

namespace permea {

namespace detail {

/// With the transmissibilities T_i from a coarse cell to the fine ones on a side, its fluxes are T_i (its
/// potential - their mean, weighted by T). Between boxes that is what the links give once those between the
/// fine cells have lost T_i T_j / (T_i + T_j), but for a circulation. Where too little would be left of such
/// a link, the side gets a stencil instead.
class CompositeConstruction {
 public:
  CompositeConstruction(const AnyMesh& mesh, const Medium& medium, const TpfaOptions& options)
      : mesh_(mesh), corrected_(mesh.face_count()) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) find_sides(cell);
    network_ = TpfaConstruction(mesh, medium, options, corrected_).take();
    if (coarse_cells_.empty()) return;
    links_of_faces_.assign(mesh.face_count(), no_index);
    links_to_thin_cells_.assign(options.interface_cells > 0 ? network_.node_count() : 0, no_index);
    for (Index number = 0; number < count(network_.links); ++number) {
      const FluxNetwork::Link& link = network_.links[number];
      (link.face != no_index ? links_of_faces_[link.face] : links_to_thin_cells_[link.to]) = number;
    }
    lost_.resize(network_.links.size());
    for (Index side = 0; side < sides_.size(); ++side) {
      if (!add_detours(coarse_cells_[side], sides_[side])) add_stencil(coarse_cells_[side], sides_[side]);
    }
    for (std::size_t number = 0; number < lost_.size(); ++number)
      network_.links[number].transmissibility -= lost_[number];
    for (FluxNetwork::Detour& detour : network_.detours)
      detour.share /= network_.links[links_of_faces_[detour.face]].transmissibility;
    std::erase_if(network_.links, [](const FluxNetwork::Link& link) { return link.from == no_index; });
  }

  FluxNetwork take() { return std::move(network_); }

 private:
  [[nodiscard]] Index beyond(Index face, Index cell) const {
    return mesh_.face_cells(face)[0] + mesh_.face_cells(face)[1] - cell;
  }

  /// The faces between two cells that lie in one plane with this one, in the order of the cell's.
  void list_coplanar(Index face, Index cell, std::vector<Index>& found) const {
    constexpr double least_cosine = 1 - 1e-5;
    const Point normal = mesh_.face_geometry(face, cell).normal;
    found.clear();
    for (const Index other : mesh_.cell_faces(cell)) {
      if (mesh_.face_cells(other).size() == 2 &&
          mesh_.face_geometry(other, cell).normal.dot(normal) > least_cosine)
        found.push_back(other);
    }
  }

  [[nodiscard]] bool may_be_coarse(Index cell) const {
    return mesh_.cell_shape(cell) == CellShape::polygon || mesh_.cell_shape(cell) == CellShape::polyhedron;
  }

  /// Those of its sides that are cut into the whole sides of other cells.
  void find_sides(Index cell) {
    if (!may_be_coarse(cell)) return;
    const auto is_whole = [&](Index face) {
      if (!may_be_coarse(beyond(face, cell))) return true;
      list_coplanar(face, beyond(face, cell), theirs_);
      return theirs_.size() == 1;
    };
    for (const Index face : mesh_.cell_faces(cell)) {
      if (corrected_[face] != 0 || mesh_.face_cells(face).size() != 2) continue;
      list_coplanar(face, cell, own_);
      if (own_.size() < 2 || own_[0] != face || !std::ranges::all_of(own_, is_whole)) continue;
      for (const Index part : own_) corrected_[part] = 1;
      sides_.add_row(own_);
      coarse_cells_.push_back(cell);
    }
  }

  /// The link by which a cell starts towards a face. It may lead to a thin cell.
  FluxNetwork::Link& link_from(Index cell, Index face) {
    FluxNetwork::Link& across = network_.links[links_of_faces_[face]];
    const Index near = network_.nodes[across.from].cell == cell ? across.from : across.to;
    return links_to_thin_cells_.empty() || links_to_thin_cells_[near] == no_index
               ? across
               : network_.links[links_to_thin_cells_[near]];
  }

  /// Returns false, and changes nothing, unless the side is cut in halves along each axis and all links
  /// between its cells keep enough.
  bool add_detours(Index cell, std::span<const Index> faces) {
    constexpr double most_loss = 0.9999;  // of a link
    const std::size_t first = network_.detours.size();
    bool fits = count(faces) == 1 << (mesh_.dimension() - 1);
    for (std::size_t i = 0; i < faces.size() && fits; ++i) {
      const Index fine = beyond(faces[i], cell);
      for (const Index face : mesh_.cell_faces(fine)) {
        const auto cells = mesh_.face_cells(face);
        const auto other = std::ranges::find_if(faces, [&](Index part) {
          return cells.size() == 2 && cells[0] == fine && beyond(part, cell) == cells[1];
        });
        if (other == faces.end()) continue;
        const Index number = links_of_faces_[face];
        const double loss = 1 / (1 / link_from(cell, faces[i]).transmissibility +
                                 1 / link_from(cell, *other).transmissibility);
        fits = fits && number != no_index && link_from(cell, faces[i]).face != no_index &&
               link_from(cell, *other).face != no_index &&
               &link_from(fine, face) == &network_.links[number] &&
               lost_[number] + loss < most_loss * network_.links[number].transmissibility;
        network_.detours.push_back({face, loss, cell, {faces[i], *other}});
      }
    }
    fits = fits && network_.detours.size() - first == (faces.size() == 2 ? 1 : faces.size());
    if (!fits) network_.detours.resize(first);
    for (const FluxNetwork::Detour& detour : std::span(network_.detours).subspan(first))
      lost_[links_of_faces_[detour.face]] += detour.share;
    return fits;
  }

  void add_stencil(Index cell, std::span<const Index> faces) {
    FluxStencils& stencils = network_.stencils;
    const Index node = network_.cell_nodes[cell];
    stencils.nodes.items.push_back(node);
    double sum = 0;
    for (Index i = 0; i < count(faces); ++i) {
      FluxNetwork::Link& link = link_from(cell, faces[i]);
      stencils.nodes.items.push_back(link.from + link.to - node);
      stencils.edges.items.push_back({0, i + 1, link.transmissibility});
      sum += link.transmissibility;
      link.from = no_index;
    }
    stencils.nodes.close_row();
    stencils.edges.close_row();
    for (const FluxStencils::Edge& flux : stencils.edges[stencils.size() - 1]) {
      for (const FluxStencils::Edge& drop : stencils.edges[stencils.size() - 1])
        stencils.matrices.items.push_back(flux.two_point * drop.two_point / sum);
    }
    stencils.matrices.close_row();
    stencils.owners.close_row();
  }

  const AnyMesh& mesh_;
  std::vector<char> corrected_;  // per face
  JaggedArray<Index> sides_;     // their faces
  std::vector<Index> coarse_cells_;
  FluxNetwork network_;
  std::vector<Index> links_of_faces_;
  std::vector<Index> links_to_thin_cells_;  // per node
  std::vector<double> lost_;                // per link
  std::vector<Index> own_;
  std::vector<Index> theirs_;
};

}  // namespace detail

PERMEA_INLINE CompositeTpfa::CompositeTpfa(const AnyMesh& mesh, const TpfaOptions& options)
    : plain_(mesh, options), options_(options) {
  detail::require_whole(mesh, "CompositeTpfa");
}

PERMEA_INLINE FluxNetwork CompositeTpfa::network(const Medium& medium) const {
  return detail::CompositeConstruction(mesh(), medium, options_).take();
}

}  // namespace permea
