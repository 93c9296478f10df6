#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/tensor.hpp"
#include "permea/linear/sparse_matrix.hpp"
#include "permea/mesh/well_path.hpp"
#include "permea/schemes/flux_block.hpp"
#include "permea/schemes/flux_stencil.hpp"

namespace permea {

/// Where a scheme takes the mobility.
enum class Weighting : std::uint8_t {
  /// For each flux: upstream, or on both sides in series if it cannot vanish. A phase never leaves a node
  /// that has none of it, and enters dry ground.
  upstream,
  /// For a GradientNetwork: at Pi_D u, which makes the gradient schemes of Eymard et al. (2013, equation 27;
  /// 2015, equation 5.6). They have no numerical diffusion, but need a mobility bounded from below and may
  /// leave the bounds.
  centred,
  /// From the integral of the mobility over the pressure, for Richards' equation. It is exact at rest, at a
  /// unit gradient and for steady flow in a Gardner soil, and needs far fewer cells in dry soil.
  integral,
  /// Upstream, with a limited slope towards the other side, for two phases on Tpfa and for the combined
  /// schemes of a solute. Convection is then of second order, and keeps the same bounds.
  limited
};

/// What a scheme needs to know of the ground and its boundary, whatever flows through it.
struct Medium {
  /// Of a cell.
  std::function<Tensor(Index)> permeability = [](Index /*cell*/) { return Tensor(1); };
  /// Of a cell. Cells of one rock type share their laws.
  std::function<Index(Index)> rock_type = [](Index /*cell*/) { return 0; };
  /// Whether the potential is given on a face of the boundary. That face then gets nodes of its own.
  std::function<bool(Index)> held = [](Index /*face*/) { return false; };
  /// Whether anything may flow through a face of the boundary that is not held.
  std::function<bool(Index)> open = [](Index /*face*/) { return false; };
  /// Optional: the permeability at a point of a cell.
  std::function<Tensor(Index, const Point&)> permeability_at{};
  /// Whether the mobility may vanish, so that rock types differ in more than their permeability.
  bool degenerate = false;
  /// How many phases flow through the same pores, each with an unknown at every node.
  int phases = 1;
  /// Optional: whether the potential is given on an inner face, as of a fracture that lies in a held side.
  /// @private
  std::function<bool(Index)> held_inside{};
  /// Optional, if several tensors are to have the same nodes: the one that decides where they are.
  /// @private
  std::function<Tensor(Index)> placing_permeability{};
  /// Optional, if something is carried by a flux: whether that flux may pass a face of the boundary.
  /// @private
  std::function<bool(Index)> carried_through{};
  /// Whether the pores of a single phase may run empty.
  /// @private
  bool drains = false;

  /// @private
  [[nodiscard]] bool holds_inner(Index face) const { return held_inside && held_inside(face); }
};

/// All that a scheme leaves for a model: nodes that store, and the fluxes that their potentials drive.
struct FluxNetwork {
  struct Node {
    Point position;  ///< relative to the mesh's origin
    Index cell;      ///< the cell whose rock it takes
  };
  /// The part of a cell's volume whose content a node stands for.
  struct Share {
    Index node;
    Index cell;
    double volume;
  };
  /// The part of a boundary face through which a node receives inflow, or on which it is held.
  struct Patch {
    Index node;
    Index face;
    double area;
  };
  /// The flux from one node to the other is transmissibility * mobility * the drop in potential.
  struct Link {
    Index from;
    Index to;
    double transmissibility;   ///< m3 in 3D. It may be negative, if the scheme is not monotone
    Index face = no_index;     ///< the face of the mesh that it crosses, if any
    double first_share = 0.5;  ///< of its resistance, on the side of `from`
  };

  std::vector<Node> nodes;
  std::vector<Share> shares;
  std::vector<Patch> patches;
  std::vector<Link> links;
  std::vector<Index> cell_nodes;  ///< per cell, its own node, or no_index if it has only shares of others
  bool cell_centred = true;       ///< whether its fluxes are those through the faces of the mesh
  std::vector<std::string> warnings;

  /// @privatesection
  detail::FluxBlocks blocks{};
  detail::FluxStencils stencils{};
  /// Unless it is cell-centred: per cell the nodes that act in it, and per node the first of those at its
  /// point.
  detail::JaggedArray<Index> cell_members{};
  std::vector<Index> originals{};
  Weighting link_weighting = Weighting::upstream;
  /// For the flat cells, which have given their volume to the nodes that conduct best: the weights of the
  /// nodes in the cell's value.
  std::vector<Share> readings{};
  /// The nodes that VertexFans adds, each with the first at its vertex. Release 1 did not have them.
  std::vector<std::pair<Index, Index>> further_fans{};

  /// Beside a hanging node, a part of the flux between two fine cells is sent through their coarse neighbour
  /// instead.
  struct Detour {
    Index face;    // between the two
    double share;  // over what stays there
    Index coarse_cell;
    std::array<Index, 2> sides;  // its faces with the first and with the second cell of that one
  };
  std::vector<Detour> detours{};

  /// Adds a node for each well at its datum, linked to the nodes of its cells, and returns the first of them.
  template <class Wells>
  Index add_wells(const Wells& wells, const AnyMesh& mesh) {
    const Index first = node_count();
    for (const auto& well : wells) {
      for (const auto& [cell, index] : well.perforations) {
        if (cell_nodes[cell] != no_index)
          links.push_back({cell_nodes[cell], node_count(), index, no_index, 1});
        for (std::size_t i = 0; i < shares.size() && cell_nodes[cell] == no_index; ++i) {
          if (shares[i].cell == cell)
            links.push_back({shares[i].node, node_count(), index * shares[i].volume / mesh.cell_measure(cell),
                             no_index, 1});
        }
      }
      nodes.push_back({well.datum - mesh.origin(), well.perforations.empty() && mesh.piece() != nullptr
                                                       ? 0
                                                       : well.perforations.at(0).cell});
    }
    return first;
  }

  /// Of the nodes, once the wells have been added.
  template <class Wells>
  [[nodiscard]] detail::Halo halo(const Wells& wells, const AnyMesh& mesh) const {
    return detail::halo_of(
        mesh, node_count(),
        [&](Index node) {
          return detail::Place{nodes[node].cell, nodes[node].position};
        },
        detail::well_owners(mesh, wells));
  }

  /// Adds a warning if the scheme has left an inner face that is held without a patch.
  void check_held_faces(const AnyMesh& mesh, const Medium& medium);

  /// The stiffness of the links, with room for that of the blocks and the stencils.
  [[nodiscard]] SparseMatrix link_stiffness() const;

  /// @publicsection
  [[nodiscard]] Index node_count() const { return detail::count(nodes); }

  /// The matrix that turns potentials into each node's net outflow, at a mobility of 1.
  [[nodiscard]] SparseMatrix stiffness() const;
};

/// A discretization in space. It names no model.
template <class S>
concept Scheme = requires(const S& scheme, const Medium& medium) {
  { scheme.mesh() } -> std::convertible_to<const AnyMesh&>;
  { scheme.network(medium) } -> std::same_as<FluxNetwork>;
};

namespace detail {

/// Whether a scheme's networks have nothing but links whose transmissibility is not negative. A program that
/// has no other scheme leaves the assembly of multipoint fluxes uncompiled.
template <class S>
inline constexpr bool is_two_point = false;

/// Refers to any Scheme that outlives it.
class SchemeRef {
 public:
  template <Scheme S>
  explicit SchemeRef(const S& scheme)
      : mesh_(scheme.mesh()), scheme_(&scheme), network_([](const void* held, const Medium& medium) {
          return static_cast<const S*>(held)->network(medium);
        }) {}

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] FluxNetwork network(const Medium& medium) const { return network_(scheme_, medium); }

 private:
  AnyMesh mesh_;
  const void* scheme_;
  FluxNetwork (*network_)(const void*, const Medium&);
};

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/flux_network_impl.hpp"
#endif
