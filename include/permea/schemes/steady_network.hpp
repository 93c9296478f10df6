#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/gradient/nodal_system.hpp"
#include "permea/gradient/steady_solution.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea {
namespace detail {

/// Steady diffusion on the network of a cell-centred scheme, whose links name the faces that they cross.
class NetworkSolver {
 public:
  NetworkSolver(const DiffusionProblem& problem, const Scheme auto& scheme)
      : mesh_(problem.mesh),
        data_(problem, scheme.mesh()),
        network_(scheme.network(
            {.permeability = [&](Index cell) { return problem.tensor(cell, mesh_.cell_centre(cell)); },
             .held = [&](Index face) { return data_.fixes_level(face); }})),
        system_(network_.stiffness(), true),
        sources_(mesh_.cell_count()),
        floating_parts_(data_.floating_parts(DisjointSets(mesh_.cell_count()))) {
    assemble();
  }

  SteadySolution solve(const SteadyOptions& options) {
    for (const std::string& warning : network_.warnings) options.warn(warning);
    const int iterations = system_.solve(options);
    SteadyResult result(mesh_);
    result.linear_iterations = iterations;
    result.unknowns = system_.free_count();
    recover_fluxes(result.outflows);
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      result.values[cell] = system_[network_.cell_nodes[cell]];
      result.points.push_back(network_.nodes[network_.cell_nodes[cell]].position);
      result.velocities[cell] = result.outflows.velocity(cell);
    }
    return {data_, std::move(result), floating_parts_};
  }

 private:
  [[nodiscard]] bool belongs_to(Index node, Index cell) const {
    return network_.cell_nodes[cell] == node || network_.nodes[node].cell == cell;
  }

  void assemble() {
    require(std::any_of(network_.links.begin(), network_.links.end(),
                        [](const auto& link) { return link.face != no_index; }) ||
                network_.links.empty(),
            "This network has no fluxes through faces. Solve a steady problem with the gradient "
            "discretization itself.");
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) sources_[cell] = data_.tally_source(cell);
    std::vector<double> inflows(floating_parts_.size() > 0 ? mesh_.cell_count() : 0);
    for (const auto& [node, face, area] : network_.patches) {
      if (data_.held(face)) {
        system_.hold(node, data_.value(face, network_.nodes[node].position));
        continue;
      }
      const Point& x = network_.nodes[node].position;
      const bool own_node = node != network_.cell_nodes[mesh_.face_cells(face)[0]];
      const Pair totals = own_node ? Pair{area * data_.value(face, x), area * data_.transfer(face, x)}
                                   : data_.face_totals(face);
      system_.load[node] += totals.first;
      system_.add_transfer(node, node, totals.second);
      if (!inflows.empty()) inflows[mesh_.face_cells(face)[0]] += totals.first;
    }
    for (Index part = 0; part < floating_parts_.size(); ++part) {
      data_.rebalance_cells(floating_parts_[part], inflows, sources_);
      system_.pin(network_.cell_nodes[floating_parts_[part][0]]);
    }
    for (const auto& [node, cell, volume] : network_.shares)
      system_.load[node] += sources_[cell] * (volume / mesh_.cell_measure(cell));
  }

  void recover_fluxes(CellFaceValues& outflows) const {
    for (const auto& [from, to, transmissibility, face] : network_.links) {
      if (face == no_index) continue;
      const double flux = transmissibility * system_.difference(from, to);
      for (const Index cell : mesh_.face_cells(face)) {
        outflows(cell, face) += belongs_to(from, cell) ? flux : belongs_to(to, cell) ? -flux : 0;
      }
    }
    for (const auto& [node, face, area] : network_.patches) {
      const Index cell = mesh_.face_cells(face)[0];
      if (node == network_.cell_nodes[cell]) outflows(cell, face) = -data_.face_totals(face).first;
    }
    const auto cells_of = group(network_.node_count(), [&](const auto& add) {
      for (Index cell = 0; cell < mesh_.cell_count(); ++cell) add(network_.cell_nodes[cell], cell);
    });
    Equilibration patch;
    for (Index node = 0; node < network_.node_count(); ++node) {
      if (cells_of[node].size() > 1) fill_inner_faces(cells_of[node], patch, outflows);
    }
  }

  /// Cells that share a node have no link between them. Their mean velocity is the guess for those fluxes.
  void fill_inner_faces(std::span<const Index> cells, Equilibration& patch, CellFaceValues& outflows) const {
    patch.clear();
    Point moment;
    double volume = 0;
    for (const Index cell : cells) {
      double known = 0;
      for (const Index face : mesh_.cell_faces(cell)) known += outflows(cell, face);
      patch.add_cell(cell, sources_[cell] - known);
      moment += mesh_.cell_measure(cell) * outflows.velocity(cell) +
                (known - sources_[cell]) * (mesh_.local_centre(cell) - mesh_.local_centre(cells[0]));
      volume += mesh_.cell_measure(cell);
    }
    for (const Index cell : cells) {
      for (const Index face : mesh_.cell_faces(cell)) {
        const auto pair = mesh_.face_cells(face);
        if (pair.size() != 2 || pair[0] != cell || network_.cell_nodes[pair[1]] != network_.cell_nodes[cell])
          continue;
        const FaceGeometry side = mesh_.face_geometry(face);
        const double guess = side.measure * side.normal.dot(moment) / volume;
        patch.add_side(pair[0], face, guess, side.measure);
        patch.add_side(pair[1], face, -guess, side.measure);
        patch.close_face(false);
      }
    }
    patch.solve(outflows);
  }

  const AnyMesh& mesh_;
  DiffusionData data_;
  FluxNetwork network_;
  NodalSystem system_;
  std::vector<double> sources_;  // per cell
  JaggedArray<Index> floating_parts_;
};

}  // namespace detail

/// Solves with a cell-centred scheme, such as Tpfa. Throws InputError or SolveError.
SteadySolution solve(const DiffusionProblem& problem, const Scheme auto& scheme,
                     const SteadyOptions& options = {}) {
  return detail::NetworkSolver(problem, scheme).solve(options);
}

}  // namespace permea
