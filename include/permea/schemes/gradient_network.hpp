#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "permea/gradient/unknown_layout.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea {

/// The Scheme of a gradient discretization whose Pi_D is piecewise constant and whose unknowns have
/// positions: Hmm, HybridRaviartThomas<0>, and the lumped P1, CrouzeixRaviart and Vag.
///
/// Each unknown is a node, and stores for the part of the domain where it is the value of Pi_D. A cell's
/// stiffness matrix has zero row sums, so it is a set of links, each with minus an entry for its
/// transmissibility. A node takes the rock of its first cell.
///
///     Simulation simulation(model, GradientNetwork(Vag(mesh, Mass::lumped)));
class GradientNetwork {
 public:
  explicit GradientNetwork(AnyDiscretization discretization) : discretization_(std::move(discretization)) {
    detail::require(static_cast<bool>(discretization_.position),
                    "A flux network needs a discretization whose unknowns have a position().");
  }

  [[nodiscard]] const AnyMesh& mesh() const { return discretization_.mesh(); }

  [[nodiscard]] FluxNetwork network(const Medium& medium) const {
    const detail::UnknownLayout layout(discretization_);
    FluxNetwork network;
    network.cell_centred = false;
    for (Index unknown = 0; unknown < discretization_.size(); ++unknown) {
      detail::require(!layout.cells_of[unknown].empty(), "Unknown ", unknown,
                      " of the discretization belongs to no cell.");
      network.nodes.push_back({discretization_.position(unknown), layout.cells_of[unknown][0]});
    }
    const LocalTensor tensor = [&](Index cell, const Point& /*x*/) {
      return detail::checked_tensor(mesh(), cell, medium.permeability(cell));
    };
    Basis basis;
    detail::LocalMatrix stiffness;
    network.cell_nodes.assign(mesh().cell_count(), no_index);
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      discretization_.evaluate_cell(cell, discretization_.degree(), tensor, basis);
      stiffness.set_stiffness(basis);
      const auto nodes = basis.unknowns();
      for (Index i = 0; i < basis.unknown_count(); ++i) {
        if (const double volume = integral(basis, i, true); volume > 0)
          network.shares.push_back({nodes[i], cell, volume});
        if (layout.is_inner(nodes[i])) network.cell_nodes[cell] = nodes[i];
        for (Index j = 0; j < i; ++j) {
          const bool round_off =
              std::abs(stiffness(i, j)) <= 1e-14 * std::sqrt(stiffness(i, i) * stiffness(j, j));
          if (!round_off) network.links.push_back({nodes[j], nodes[i], -stiffness(i, j)});
        }
      }
    }
    for (Index face = 0; face < mesh().face_count(); ++face) {
      if (!mesh().on_boundary(face)) continue;
      discretization_.evaluate_face(face, 2, basis);
      for (Index i = 0; i < basis.unknown_count(); ++i)
        network.patches.push_back({basis.unknowns()[i], face, integral(basis, i, false)});
    }
    return network;
  }

 private:
  static double integral(const Basis& basis, Index i, bool piecewise_constant) {
    double sum = 0;
    for (Index q = 0; q < basis.point_count(); ++q) {
      const double value = basis.shape(q, i).value;
      detail::require(!piecewise_constant || value == 0 || value == 1,
                      "A flux network needs a piecewise constant reconstruction: use Mass::lumped.");
      sum += basis.weight(q) * value;
    }
    return sum;
  }

  AnyDiscretization discretization_;
};

}  // namespace permea
