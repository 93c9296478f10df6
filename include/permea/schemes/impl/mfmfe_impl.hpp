#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/mesh/geology/crossing.hpp"
#include "permea/schemes/construction/cell_corner.hpp"
#include "permea/schemes/construction/interface_nodes.hpp"
#include "permea/schemes/mfmfe.hpp"

namespace permea {

namespace detail {

class MfmfeConstruction {
 public:
  MfmfeConstruction(const AnyMesh& mesh, const Medium& medium, const MfmfeOptions& options)
      : mesh_(mesh),
        medium_(medium),
        options_(options),
        interfaces_(mesh, medium, options.interface_cells, options.weighting) {
    network_.link_weighting = options.weighting;
    std::size_t corners = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      network_.nodes.push_back({corner_mean(mesh.local_vertices(), mesh.cell_vertices(cell)), cell});
      network_.shares.push_back({cell, cell, mesh.cell_measure(cell)});
      network_.cell_nodes.push_back(cell);
      tensors_.push_back(checked_tensor(mesh, cell, medium.permeability(cell)).inverse());
      corners += mesh.cell_vertices(cell).size();
    }
    const auto vertex_cells = cells_by_vertex(mesh);
    FluxBlocks& blocks = network_.blocks;
    blocks.corners.reserve(mesh.vertex_count(), corners);
    blocks.nodes.reserve(mesh.vertex_count(), 2 * corners);
    blocks.fluxes.reserve(mesh.vertex_count(), 2 * corners);
    for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) add_blocks(vertex, vertex_cells[vertex]);
    blocks.symmetric = mesh.team().all(blocks.symmetric);
    const double roughness =
        std::sqrt(mesh.team().sum(squared_roughness_) / sum_over_cells(mesh, [&](Index cell) {
                    return count(mesh.cell_vertices(cell)) * mesh.dimension();
                  }));
    if (options.symmetric && roughness > 0.06) {
      network_.warnings.push_back(text(
          "The mesh is too rough for the symmetric MFMFE method: its cells depart from parallelepipeds by ",
          rounded(100 * roughness, 2),
          "% (root mean square), and the fluxes have an error of that order. Use mfmfe-nonsymmetric."));
    }
  }

  FluxNetwork take() { return std::move(network_); }

 private:
  /// With unknowns between the rocks, each rock has its own.
  void add_blocks(Index vertex, std::span<const Index> cells) {
    junctions_.clear();
    if (!interfaces_.wanted()) return add_block(vertex, cells);
    unpaired_.clear();
    for (std::vector<Index> rest(cells.begin(), cells.end()); !rest.empty();) {
      const Index rock = medium_.rock_type(rest.back());
      const auto own =
          std::ranges::stable_partition(rest, [&](Index cell) { return medium_.rock_type(cell) != rock; });
      add_block(vertex, own);
      rest.erase(own.begin(), own.end());
    }
  }

  void add_block(Index vertex, std::span<const Index> cells) {
    FluxBlocks& blocks = network_.blocks;
    for (const Index cell : cells) blocks.nodes.items.push_back(cell);
    for (Index local = 0; local < count(cells); ++local) {
      const Index cell = cells[local];
      const CellCorner geometry(mesh_, cell, vertex);
      const Matrix3 resistivity = resistivity_at(cell, vertex);
      FluxBlocks::Corner corner{local, {no_index, no_index, no_index}, {}};
      const auto sign = [&](int i) { return mesh_.face_cells(geometry.faces[i])[0] == cell ? 1.0 : -1.0; };
      for (int i = 0; i < geometry.size; ++i) {
        const Point arm = reach(cell, geometry, i);
        const Index face = geometry.faces[i];
        corner.fluxes[i] =
            flux_number(cells, cell, face,
                        geometry.simplex ? network_.nodes[cell].position + arm : middle_of(face), vertex);
        for (int j = 0; j < geometry.size; ++j)
          corner.resistance[i][j] =
              sign(i) * sign(j) * arm.dot(resistivity * geometry.edges[j]) / geometry.scale;
        if (mesh_.is_fracture(cell))
          corner.resistance[i][i] +=
              crossing_resistance(mesh_, face, cell, [&](Index one) { return tensors_[one].inverse(); }) /
              area_at(cell, face, vertex);
      }
      blocks.corners.items.push_back(corner);
      if (mesh_.is_fracture(cell)) add_walls(cells, local, vertex);
    }
    blocks.nodes.close_row();
    blocks.fluxes.close_row();
    blocks.corners.close_row();
  }

  /// The fluxes through the walls of a fracture also pass half of its aperture.
  void add_walls(std::span<const Index> cells, Index local, Index vertex) {
    const Index cell = cells[local];
    for (const Index wall : mesh_.cell_faces(cell).last(2)) {
      const Point normal = mesh_.face_geometry(wall).normal;
      FluxBlocks::Corner corner{
          local, {flux_number(cells, cell, wall, middle_of(wall), vertex), no_index, no_index}, {}};
      corner.resistance[0][0] =
          mesh_.aperture(cell) / 2 * normal.dot(tensors_[cell] * normal) / area_at(cell, wall, vertex);
      network_.blocks.corners.items.push_back(corner);
    }
  }

  [[nodiscard]] Point middle_of(Index face) const {
    return corner_mean(mesh_.local_vertices(), mesh_.face_vertices(face));
  }

  [[nodiscard]] double area_at(Index cell, Index face, Index vertex) const {
    return mesh_.face_geometry(face, cell).measure * area_share(face, vertex);
  }

  /// Just inside the cell, so that a jump at the vertex is seen from the right side.
  [[nodiscard]] Matrix3 resistivity_at(Index cell, Index vertex) const {
    if (!options_.tensor_at_vertices || !options_.symmetric || !medium_.permeability_at)
      return tensors_[cell];
    const Point x = mesh_.vertex(vertex) + 1e-6 * (mesh_.local_centre(cell) - mesh_.local_vertices()[vertex]);
    return checked_tensor(mesh_, cell, medium_.permeability_at(cell, x)).inverse();
  }

  /// The quadrature's test function, as the way from the cell's centre to where the pressure of face i is
  /// taken. On a face with a quadrilateral or a fracture, a triangle must take it at the middle too, or
  /// linear pressures are not exact.
  Point reach(Index cell, const CellCorner& corner, int i) {
    const Point along_edge = corner.edges[i] / (corner.simplex ? corner.size + 1 : 2);
    const auto cells = mesh_.face_cells(corner.faces[i]);
    const auto alike = [&](Index other) {
      return mesh_.cell_dimension(other) == corner.size &&
             count(mesh_.cell_vertices(other)) == corner.size + 1;
    };
    if (std::ranges::all_of(cells, alike)) return along_edge;
    const Point to_middle = middle_of(corner.faces[i]) - network_.nodes[cell].position;
    if (!corner.simplex && mesh_.owns(cell))
      squared_roughness_ += (to_middle - along_edge).squared_norm() /
                            std::max(to_middle.squared_norm(), along_edge.squared_norm());
    if (options_.symmetric && !corner.simplex) return along_edge;
    network_.blocks.symmetric = false;
    return to_middle;
  }

  /// Where more than two fractures meet there is a node, and each has its own flux to that.
  Index junction_flux(Index local, Index cell, Index face, const Point& place) {
    constexpr double lent_share =
        0.01;  // of a cell's volume, without which two phases could not pass each other there
    FluxBlocks& blocks = network_.blocks;
    const auto [junction, is_new] = junctions_.emplace(face, network_.node_count());
    const Index node = junction->second;
    if (is_new) network_.nodes.push_back({place, cell});
    if (is_new && medium_.phases > 1) {
      network_.shares.push_back({node, cell, lent_share * mesh_.cell_measure(cell)});
      network_.shares[cell].volume -= network_.shares.back().volume;
    }
    const auto members = std::span(blocks.nodes.items).subspan(blocks.nodes.start.back());
    const auto outer = static_cast<Index>(std::ranges::find(members, node) - members.begin());
    if (outer == count(members)) blocks.nodes.items.push_back(node);
    blocks.fluxes.items.push_back(cell == mesh_.face_cells(face)[0] ? FluxBlocks::Flux{local, outer, face}
                                                                    : FluxBlocks::Flux{outer, local, face});
    return count(blocks.fluxes.items) - 1 - blocks.fluxes.start.back();
  }

  /// The block's flux through a face, which is added if it is new; no_index if the face is closed. If it
  /// needs a node, that has this `place`.
  Index flux_number(std::span<const Index> cells, Index cell, Index face, const Point& place, Index vertex) {
    FluxBlocks& blocks = network_.blocks;
    const auto sides = mesh_.face_cells(face);
    const auto local = [&](Index side) {
      return static_cast<Index>(std::find(cells.begin(), cells.end(), side) - cells.begin());
    };
    if (sides.size() > 2) return junction_flux(local(cell), cell, face, place);
    if (sides.size() == 1 && !medium_.held(face) && !medium_.open(face)) return no_index;
    const auto begin = blocks.fluxes.items.begin() + blocks.fluxes.start.back();
    const auto known = std::find_if(begin, blocks.fluxes.items.end(),
                                    [&](const FluxBlocks::Flux& flux) { return flux.face == face; });
    const auto number = static_cast<Index>(known - begin);
    if (known != blocks.fluxes.items.end()) return number;
    if (sides.size() == 2 && !interfaces_.on(face)) {
      blocks.fluxes.items.push_back({local(sides[0]), local(sides[1]), face});
      return number;
    }
    const Index outer = count(blocks.nodes.items) - blocks.nodes.start.back();
    blocks.fluxes.items.push_back(cell == sides[0] ? FluxBlocks::Flux{local(cell), outer, face}
                                                   : FluxBlocks::Flux{outer, local(cell), face});
    const Index node = network_.node_count();
    const double area = mesh_.face_measure(face) * area_share(face, vertex);
    blocks.nodes.items.push_back(node);
    network_.nodes.push_back({place, cell});
    if (sides.size() == 1) {
      network_.patches.push_back({node, face, area});
    } else if (const auto [other, first] = unpaired_.emplace(face, node); !first) {
      interfaces_.join(network_, face,
                       cell == sides[0] ? std::array{node, other->second} : std::array{other->second, node},
                       area);
    }
    return number;
  }

  /// A vertex's share of a face: by its Jacobian on a quadrilateral.
  [[nodiscard]] double area_share(Index face, Index vertex) const {
    const auto vertices = mesh_.face_vertices(face);
    if (vertices.size() < 4) return 1.0 / count(vertices);
    const auto at = std::find(vertices.begin(), vertices.end(), vertex) - vertices.begin();
    const auto edge = [&](int step) {
      return mesh_.local_vertices()[vertices[(at + step) % 4]] - mesh_.local_vertices()[vertex];
    };
    const Point area = polygon_geometry(mesh_.local_vertices(), vertices).area;
    return edge(1).cross(edge(3)).dot(area) / (4 * area.squared_norm());
  }

  const AnyMesh& mesh_;
  const Medium& medium_;
  MfmfeOptions options_;
  InterfaceNodes interfaces_;
  std::map<Index, Index>
      unpaired_;  // per face between rocks at the present vertex, the node of its first side
  std::map<Index, Index> junctions_;  // likewise, the node of each face where fractures meet
  FluxNetwork network_;
  std::vector<Matrix3> tensors_;  // inverse
  double squared_roughness_ = 0;
};

}  // namespace detail

PERMEA_INLINE Mfmfe::Mfmfe(AnyMesh mesh, const MfmfeOptions& options)
    : mesh_(detail::admitted(std::move(mesh), "mfmfe", detail::convex_elements)), options_(options) {
  detail::check_options("mfmfe", options.interface_cells, options.weighting);
}

PERMEA_INLINE FluxNetwork Mfmfe::network(const Medium& medium) const {
  return detail::MfmfeConstruction(mesh_, medium, options_).take();
}

}  // namespace permea
