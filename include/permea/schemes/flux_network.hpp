#pragma once

#include <concepts>
#include <functional>
#include <string>
#include <vector>

#include "permea/core/tensor.hpp"
#include "permea/linear/sparse_matrix.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {

/// What a scheme needs to know of the ground and its boundary, whatever flows through it.
struct Medium {
  /// Of a cell.
  std::function<Tensor(Index)> permeability = [](Index /*cell*/) { return Tensor(1); };
  /// Of a cell. Cells of one rock type share their laws.
  std::function<Index(Index)> rock_type = [](Index /*cell*/) { return 0; };
  /// Whether the potential is given on a face of the boundary. That face then gets nodes of its own.
  std::function<bool(Index)> held = [](Index /*face*/) { return false; };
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
    double transmissibility;  ///< m3 in 3D. It may be negative, if the scheme is not monotone
    Index face = no_index;    ///< the face of the mesh that it crosses, if any
  };

  std::vector<Node> nodes;
  std::vector<Share> shares;
  std::vector<Patch> patches;
  std::vector<Link> links;
  std::vector<Index> cell_nodes;  ///< per cell, its own node, or no_index if it has only shares of others
  std::vector<std::string> warnings;

  [[nodiscard]] Index node_count() const { return detail::count(nodes); }

  /// The matrix that turns potentials into each node's net outflow, at a mobility of 1.
  [[nodiscard]] SparseMatrix stiffness() const {
    SparseMatrix matrix(node_count(), [&](const auto& add) {
      for (const Link& link : links) {
        add(link.from, link.to);
        add(link.to, link.from);
      }
    });
    for (const auto& [from, to, transmissibility, face] : links) {
      matrix.add(from, from, transmissibility);
      matrix.add(to, to, transmissibility);
      matrix.add(from, to, -transmissibility);
      matrix.add(to, from, -transmissibility);
    }
    return matrix;
  }
};

/// A discretization in space. It names no model.
template <class S>
concept Scheme = requires(const S& scheme, const Medium& medium) {
  { scheme.mesh() } -> std::convertible_to<const AnyMesh&>;
  { scheme.network(medium) } -> std::same_as<FluxNetwork>;
};

}  // namespace permea
