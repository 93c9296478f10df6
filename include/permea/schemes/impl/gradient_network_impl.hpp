#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "permea/gradient/local_matrix.hpp"
#include "permea/gradient/unknown_layout.hpp"
#include "permea/schemes/construction/short_edges.hpp"
#include "permea/schemes/gradient_network.hpp"

namespace permea {

namespace detail {

class GradientConstruction {
 public:
  GradientConstruction(const AnyDiscretization& discretization, const Medium& medium, Weighting weighting)
      : discretization_(discretization),
        mesh_(discretization.mesh()),
        medium_(medium),
        layout_(discretization),
        centred_(weighting == Weighting::centred) {
    network_.cell_centred = false;
    if (!centred_) network_.link_weighting = weighting;
    for (Index unknown = 0; unknown < discretization.unknown_count(); ++unknown) {
      require(!layout_.cells_of[unknown].empty(), "Unknown ", unknown,
              " of the discretization belongs to no cell.");
      network_.nodes.push_back({discretization.position(unknown), layout_.cells_of[unknown][0]});
      network_.originals.push_back(unknown);
    }
    network_.cell_nodes.assign(mesh_.cell_count(), no_index);
    conductances_.resize(discretization.unknown_count());
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) add_cell(cell);
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      if (mesh_.on_boundary(face) || medium.holds_inner(face)) add_patches(face);
    }
    join_copies();
    list_further_fans();
  }

  FluxNetwork take() { return std::move(network_); }

 private:
  [[nodiscard]] double integral(Index i, bool piecewise_constant) const {
    double sum = 0;
    for (Index q = 0; q < basis_.point_count(); ++q) {
      const double value = basis_.shape(q, i).value;
      require(!piecewise_constant || value == 0 || value == 1,
              "A flux network needs a piecewise constant reconstruction, such as a lumped one.");
      sum += basis_.weight(q) * value;
    }
    return sum;
  }

  /// An unknown's node in the rock of a cell. With `create`, each rock gets its own.
  Index node_of(Index unknown, Index cell, bool create) {
    const auto same_rock = [&](Index node) {
      return medium_.rock_type(network_.nodes[node].cell) == medium_.rock_type(cell);
    };
    if (!medium_.degenerate || same_rock(unknown)) return unknown;
    for (auto [copy, end] = copies_.equal_range(unknown); copy != end; ++copy) {
      if (same_rock(copy->second)) return copy->second;
    }
    if (!create) return unknown;
    network_.nodes.push_back({network_.nodes[unknown].position, cell});
    network_.originals.push_back(unknown);
    return copies_.emplace(unknown, network_.node_count() - 1)->second;
  }

  void add_cell(Index cell) {
    const LocalTensor tensor = [&](Index which, const Point& /*x*/) {
      return checked_tensor(mesh_, which, medium_.permeability(which));
    };
    discretization_.evaluate_cell(cell, discretization_.quadrature_degree(), tensor, basis_);
    stiffness_.set_stiffness(basis_, false);
    nodes_.clear();
    owners_.clear();
    const std::size_t first_share = network_.shares.size();
    Index inner = no_index;
    for (Index i = 0; i < basis_.unknown_count() && (inner == no_index || !mesh_.is_fracture(cell)); ++i) {
      const Index unknown = basis_.unknowns()[i];
      const double volume = integral(i, true);
      // Centred, a node that stores nothing is a potential alone, and needs no rock.
      nodes_.push_back(node_of(unknown, cell, !centred_ || volume > 0));
      conductances_[unknown] = std::max(conductances_[unknown], stiffness_(i, i));
      if (layout_.is_inner(unknown)) network_.cell_nodes[cell] = nodes_[inner = i];
      if (!(volume > 0)) continue;
      network_.shares.push_back({nodes_[i], cell, volume});
      owners_.push_back(i);
    }
    tie_walls(cell);
    network_.cell_members.add_row(nodes_);
    if (centred_) return add_parts(std::max(inner, 0));
    // Several tensors share the volumes, and what follows a flux needs all nodes on its way.
    const bool movable = medium_.degenerate && !medium_.placing_permeability && !medium_.carried_through &&
                         !mesh_.is_fracture(cell);
    if (movable && inner != no_index && is_flat(inner)) return bypass_centre(cell, inner, first_share);
    if ((medium_.phases > 1 || medium_.drains || medium_.carried_through) && owners_.size() == 1)
      lend_volume(cell);
    if (!medium_.degenerate) return add_links();
    if (movable && inner == no_index && on_faces()) shift_volumes(cell, first_share);
    if (inner != no_index) {
      std::vector<double> matrix;
      append_star_matrix(inner, matrix);
      add_upstream_fluxes(network_, nodes_, star(inner), matrix);
    } else if (on_faces() && medium_.phases > 1) {
      add_dual_fluxes();
    } else if (has_negative_link()) {
      add_outer_fluxes(cell, inner, 1, 0);
    } else {
      add_links();
    }
  }

  /// The nodes on the walls of a fracture keep the laws of the rock.
  void tie_walls(Index cell) {
    require(!centred_ || (basis_.ties.empty() && basis_.jumps.empty()),
            "Centred weighting takes no fractures in the rock, and no multipliers.");
    for (const auto& [own, wall, conductance] : basis_.ties) {
      const Index rock = mesh_.face_cells(wall_with(cell, basis_.unknowns()[wall]))[0];
      const Index node = node_of(basis_.unknowns()[wall], rock, false);
      const double tightest = tightness() * conductances_[basis_.unknowns()[wall]];
      network_.links.push_back(
          {node, nodes_[own], medium_.phases > 1 ? std::min(conductance, tightest) : conductance});
      network_.cell_members.items.push_back(node);
    }
  }

  [[nodiscard]] Index wall_with(Index cell, Index unknown) const {
    const auto walls = mesh_.cell_faces(cell).last(2);
    return walls[std::ranges::count(layout_.of_face[walls[0]], unknown) > 0 ? 0 : 1];
  }

  /// Between two phases that pass each other, or stand still, the saturation of a node without storage is all
  /// but undetermined, and so are a concentration in still water and the head in a dry aquifer. So a cell
  /// that has all its volume lends a part to its faces, unless their values come from the boundary. The flow
  /// may pass them by, so the part shrinks with the cell.
  void lend_volume(Index cell) {
    const std::size_t own = network_.shares.size() - 1;
    const double relative_size = std::pow(mesh_.cell_measure(cell) / measure_, 1.0 / mesh_.dimension());
    const double loan =
        std::min(relative_size, 0.1) * 0.5 * network_.shares[own].volume / (count(nodes_) - 1);
    const auto from_boundary = [&](Index face) {
      if (!mesh_.on_boundary(face)) return medium_.holds_inner(face);
      if (medium_.phases > 1 || !medium_.carried_through) return medium_.held(face) || medium_.open(face);
      return medium_.held(face) || medium_.carried_through(face);
    };
    for (Index i = 0; i < count(nodes_); ++i) {
      if (i == owners_[0] || std::ranges::any_of(layout_.faces_of[basis_.unknowns()[i]], from_boundary))
        continue;
      network_.shares.push_back({nodes_[i], cell, loan});
      network_.shares[own].volume -= loan;
    }
  }

  void add_links() {
    for (Index i = 0; i < count(nodes_); ++i) {
      for (Index j = 0; j < i; ++j) {
        if (!is_round_off(i, j)) network_.links.push_back({nodes_[j], nodes_[i], -stiffness_(i, j)});
      }
    }
  }

  /// Links may bypass a node, or not lead from it in the direction of gravity, and without capillarity a
  /// phase would then never enter or leave its pores. These are the fluxes through the sides of the nodes'
  /// parts of a simplex.
  void add_dual_fluxes() {
    std::vector<FluxStencils::Edge> edges;
    for (Index i = 0; i < count(nodes_); ++i) {
      for (Index j = 0; j < i; ++j) edges.push_back({j, i});
    }
    std::vector<double> matrix;
    for (const auto& [from, to, unused] : edges) {
      for (const FluxStencils::Edge& drop : edges) {
        matrix.push_back((stiffness_(from, drop.from) - stiffness_(from, drop.to) -
                          stiffness_(to, drop.from) + stiffness_(to, drop.to)) /
                         (count(nodes_) * count(nodes_)));
      }
    }
    add_upstream_fluxes(network_, nodes_, std::move(edges), matrix);
  }

  [[nodiscard]] bool on_faces() const {
    return mesh_.dimension() > 1 && std::ranges::all_of(basis_.unknowns(), [&](Index unknown) {
             return layout_.faces_of[unknown].size() == 1;
           });
  }

  [[nodiscard]] bool is_round_off(Index i, Index j) const {
    return std::abs(stiffness_(i, j)) <= 1e-14 * std::sqrt(stiffness_(i, i) * stiffness_(j, j));
  }

  [[nodiscard]] bool has_negative_link() const {
    for (Index i = 0; i < count(nodes_); ++i) {
      for (Index j = 0; j < i; ++j) {
        if (stiffness_(i, j) > 0 && !is_round_off(i, j)) return true;
      }
    }
    return false;
  }

  /// Whether the `inner` node lies so far off the way of the flux across the cell, that its fluxes all but
  /// cancel.
  bool is_flat(Index inner) {
    constexpr double tolerated = 3.1;  // which well-shaped cells stay under
    std::vector<double> matrix;
    append_star_matrix(inner, matrix);
    return interdependence(matrix, count(nodes_) - 1) > tolerated;
  }

  /// The outer nodes take over the fluxes and the volume, and the cell's value is interpolated from them. The
  /// `inner` one keeps its number. It hangs on one link, and has no effect.
  void bypass_centre(Index cell, Index inner, std::size_t first_share) {
    constexpr double faint = 1e-9;
    network_.shares.resize(first_share);
    network_.cell_nodes[cell] = no_index;
    Index strongest = inner == 0 ? 1 : 0;
    for (Index i = 0; i < count(nodes_); ++i) {
      if (i == inner) continue;
      network_.readings.push_back({nodes_[i], cell, std::max(-stiffness_(inner, i), 0.0)});
      if (stiffness_(i, i) > stiffness_(strongest, strongest)) strongest = i;
    }
    network_.links.push_back({nodes_[inner], nodes_[strongest], faint * stiffness_(inner, inner)});
    add_outer_fluxes(cell, inner, 1, mesh_.cell_measure(cell));
  }

  /// The node on the short side of a flat simplex conducts too little to fill and drain its part.
  void shift_volumes(Index cell, std::size_t first_share) {
    constexpr double tolerated = 20;  // the ratio of two conductances, up to which nothing is moved
    std::vector<double> diagonal(nodes_.size());
    for (Index i = 0; i < count(nodes_); ++i) diagonal[i] = stiffness_(i, i);
    const auto [least, most] = std::ranges::minmax(diagonal);
    const double share = tolerated * least / most;
    if (share >= 1) return;
    for (FluxNetwork::Share& own : std::span(network_.shares).subspan(first_share)) {
      network_.readings.push_back(own);
      own.volume *= share;
    }
    add_outer_fluxes(cell, no_index, 1 - share, (1 - share) * mesh_.cell_measure(cell));
    stiffness_.scale(share);
  }

  /// Adds a `share` of the stiffness between the outer nodes, with the `inner` one eliminated. These store a
  /// `volume`, each as it conducts.
  void add_outer_fluxes(Index cell, Index inner, double share, double volume) {
    std::vector<Index> outer;
    std::vector<double> matrix;
    double trace = 0;
    for (Index i = 0; i < count(nodes_); ++i) {
      if (i != inner) outer.push_back(nodes_[i]);
      for (Index j = 0; j < count(nodes_) && i != inner; ++j) {
        if (j == inner) continue;
        const double through =
            inner == no_index ? 0 : stiffness_(i, inner) * stiffness_(inner, j) / stiffness_(inner, inner);
        matrix.push_back(share * (stiffness_(i, j) - through));
        trace += i == j ? matrix.back() : 0;
      }
    }
    for (std::size_t i = 0; i < outer.size() && volume > 0; ++i)
      network_.shares.push_back({outer[i], cell, volume * matrix[i * (outer.size() + 1)] / trace});
    add_fluxes_on_short_edges(network_, outer, matrix,
                              checked_tensor(mesh_, cell, medium_.permeability(cell)).inverse());
  }

  /// The edges from one of the cell's nodes to all the others.
  [[nodiscard]] std::vector<FluxStencils::Edge> star(Index hub) const {
    std::vector<FluxStencils::Edge> edges;
    for (Index i = 0; i < count(nodes_); ++i) {
      if (i != hub) edges.push_back({hub, i});
    }
    return edges;
  }

  /// The rows of a stiffness sum to zero, so without the hub's row and column it turns drops into fluxes.
  void append_star_matrix(Index hub, std::vector<double>& matrix) {
    for (Index i = 0; i < count(nodes_); ++i) {
      for (Index j = 0; j < count(nodes_) && i != hub; ++j) {
        if (j != hub) matrix.push_back(stiffness_(i, j));
      }
    }
  }

  /// A matrix for each part of the cell in which Pi_D is constant.
  void add_parts(Index hub) {
    FluxStencils& stencils = network_.stencils;
    for (const Index owner : owners_) {
      stiffness_.set_weighted_stiffness(basis_, [&](Index q) { return basis_.shape(q, owner).value; });
      append_star_matrix(hub, stencils.matrices.items);
    }
    stencils.matrices.close_row();
    stencils.nodes.add_row(nodes_);
    stencils.edges.add_row(star(hub));
    stencils.owners.add_row(owners_);
  }

  void add_patches(Index face) {
    discretization_.evaluate_face(face, 2, basis_);
    for (Index i = 0; i < basis_.unknown_count(); ++i) {
      network_.patches.push_back(
          {node_of(basis_.unknowns()[i], mesh_.face_cells(face)[0], false), face, integral(i, false)});
    }
  }

  /// They are the last unknowns, and stand at the corners of their cells.
  void list_further_fans() {
    for (Index unknown = discretization_.unknown_count() - 1; unknown >= mesh_.vertex_count(); --unknown) {
      const auto corners = mesh_.cell_vertices(network_.nodes[unknown].cell);
      const auto first = std::ranges::find_if(corners, [&](Index vertex) {
        return network_.nodes[vertex].position == network_.nodes[unknown].position;
      });
      if (first == corners.end()) return;
      network_.further_fans.emplace_back(unknown, *first);
    }
  }

  /// How much better nodes at one place are joined to each other than to their cells. Newton's method for two
  /// phases, with its two upstream directions, takes less.
  [[nodiscard]] double tightness() const { return medium_.phases == 1 ? 1e4 : 100; }

  void join_copies() {
    std::vector<bool> held(network_.node_count());
    for (const FluxNetwork::Patch& patch : network_.patches)
      held[patch.node] = held[patch.node] || medium_.held(patch.face);
    const auto join = [&](Index from, Index to, Index unknown) {
      if (!held[from] || !held[to])
        network_.links.push_back({from, to, tightness() * conductances_[unknown]});
    };
    for (auto copy = copies_.begin(); copy != copies_.end(); ++copy) {
      join(copy->first, copy->second, copy->first);
      for (auto other = copies_.lower_bound(copy->first); other != copy; ++other)
        join(other->second, copy->second, copy->first);
    }
  }

  const AnyDiscretization& discretization_;
  const AnyMesh& mesh_;
  const Medium& medium_;
  UnknownLayout layout_;
  bool centred_;
  double measure_ = mesh_.measure();
  FluxNetwork network_;
  std::multimap<Index, Index> copies_;  // from an unknown to its further nodes
  std::vector<double> conductances_;    // per unknown, the largest stiffness that a cell gives it
  Basis basis_;
  LocalMatrix stiffness_;
  std::vector<Index> nodes_;   // of the present cell
  std::vector<Index> owners_;  // those of them that have a part of it
};

}  // namespace detail

PERMEA_INLINE GradientNetwork::GradientNetwork(AnyDiscretization discretization, Weighting weighting)
    : discretization_(std::move(discretization)), weighting_(weighting) {
  detail::require(static_cast<bool>(discretization_.position),
                  "A flux network needs a discretization whose unknowns have a position().");
  detail::require(weighting != Weighting::limited, "Limited weighting is for Tpfa.");
}

PERMEA_INLINE FluxNetwork GradientNetwork::network(const Medium& medium) const {
  return detail::GradientConstruction(discretization_, medium, weighting_).take();
}

}  // namespace permea
