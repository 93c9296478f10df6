#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "permea/gradient/local_matrix.hpp"
#include "permea/gradient/unknown_layout.hpp"
#include "permea/schemes/gradient_network.hpp"
#include "permea/schemes/upstream_network.hpp"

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
    for (Index unknown = 0; unknown < discretization.size(); ++unknown) {
      require(!layout_.cells_of[unknown].empty(), "Unknown ", unknown,
              " of the discretization belongs to no cell.");
      network_.nodes.push_back({discretization.position(unknown), layout_.cells_of[unknown][0]});
      network_.originals.push_back(unknown);
    }
    network_.cell_nodes.assign(mesh_.cell_count(), no_index);
    conductances_.resize(discretization.size());
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) add_cell(cell);
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      if (mesh_.on_boundary(face) || medium.holds_inner(face)) add_patches(face);
    }
    join_copies();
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
    discretization_.evaluate_cell(cell, discretization_.degree(), tensor, basis_);
    stiffness_.set_stiffness(basis_);
    nodes_.clear();
    owners_.clear();
    Index inner = no_index;
    for (Index i = 0; i < basis_.unknown_count(); ++i) {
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
    network_.cell_members.add_row(nodes_);
    if ((medium_.phases > 1 || medium_.carried_through) && !centred_ && owners_.size() == 1)
      lend_volume(cell);
    if (centred_) return add_parts(std::max(inner, 0));
    if (inner == no_index && medium_.phases > 1) return add_dual_fluxes();
    if (inner == no_index || !medium_.degenerate) return add_links();
    std::vector<double> matrix;
    append_star_matrix(inner, matrix);
    add_upstream_fluxes(network_, nodes_, star(inner), matrix);
  }

  /// Between two phases that pass each other, or stand still, the saturation of a node without storage is all
  /// but undetermined, and so is a concentration in still water. So a cell that has all its volume lends a
  /// part to its faces, unless their values come from the boundary. The flow may pass them by, so the part
  /// shrinks with the cell.
  void lend_volume(Index cell) {
    const std::size_t own = network_.shares.size() - 1;
    const double relative_size = std::pow(mesh_.cell_measure(cell) / measure_, 1.0 / mesh_.dimension());
    const double loan = std::min(relative_size, 0.1) / 2 * network_.shares[own].volume / (count(nodes_) - 1);
    const auto from_boundary = [&](Index face) {
      if (!mesh_.on_boundary(face)) return medium_.holds_inner(face);
      return medium_.held(face) || (medium_.phases == 1 && medium_.carried_through(face));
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
        const bool round_off =
            std::abs(stiffness_(i, j)) <= 1e-14 * std::sqrt(stiffness_(i, i) * stiffness_(j, j));
        if (!round_off) network_.links.push_back({nodes_[j], nodes_[i], -stiffness_(i, j)});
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
      stiffness_.set_stiffness(basis_, [&](Index q) { return basis_.shape(q, owner).value; });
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

  void join_copies() {
    // How much better they are joined to each other than to their cells. Newton's method for two phases, with
    // its two upstream directions, takes less.
    const double tightness = medium_.phases == 1 ? 1e4 : 100;
    std::vector<bool> held(network_.node_count());
    for (const FluxNetwork::Patch& patch : network_.patches)
      held[patch.node] = held[patch.node] || medium_.held(patch.face);
    const auto join = [&](Index from, Index to, Index unknown) {
      if (!held[from] || !held[to]) network_.links.push_back({from, to, tightness * conductances_[unknown]});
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
  detail::require(weighting == Weighting::upstream || weighting == Weighting::centred,
                  "Integral and limited weighting are for Tpfa.");
}

PERMEA_INLINE FluxNetwork GradientNetwork::network(const Medium& medium) const {
  return detail::GradientConstruction(discretization_, medium, weighting_).take();
}

}  // namespace permea
