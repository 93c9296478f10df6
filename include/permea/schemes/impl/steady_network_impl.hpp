#pragma once

#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/solver/flux_recovery.hpp"
#include "permea/gradient/solver/nodal_system.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/schemes/block_solver.hpp"
#include "permea/schemes/construction/detours.hpp"
#include "permea/schemes/monotone_solver.hpp"
#include "permea/schemes/steady_network.hpp"

namespace permea::detail {

/// Steady diffusion on the network of a cell-centred scheme, whose links name the faces that they cross.
class NetworkSolver {
 public:
  NetworkSolver(const DiffusionProblem& problem, const SchemeRef& scheme)
      : mesh_(problem.mesh),
        data_(problem, scheme.mesh()),
        network_(network_of(scheme)),
        first_well_(network_.add_wells(data_.problem().wells, mesh_)),
        nonlinear_(mesh_.team().any(!network_.stencils.limits.empty())),
        system_(nonlinear_ ? network_.link_stiffness() : network_.stiffness(), network_.blocks.symmetric,
                network_.halo(problem.wells, mesh_)),
        sources_(mesh_.cell_count()),
        floating_parts_(data_.floating_parts(DisjointSets(mesh_.cell_count()))) {
    assemble();
  }

  SteadySolution solve(const SteadyOptions& options) {
    for (const std::string& warning : network_.warnings) only_if(mesh_.team().leads(), options.warn)(warning);
    const int iterations =
        nonlinear_ ? MonotoneSolver(network_.stencils, system_, options).solve() : system_.solve(options);
    SteadyResult result(mesh_);
    result.linear_iterations = iterations;
    result.unknowns = system_.free_count();
    recover_wells(result);
    recover_blocks(result);
    recover_fluxes(result.outflows);
    result.points.reserve(mesh_.cell_count());
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      result.values[cell] = system_[network_.cell_nodes[cell]];
      result.points.push_back(network_.nodes[network_.cell_nodes[cell]].position);
      result.velocities[cell] = result.outflows.velocity(cell);
    }
    return {data_, std::move(result), floating_parts_, options.warn};
  }

 private:
  [[nodiscard]] FluxNetwork network_of(const SchemeRef& scheme) const {
    Medium medium{
        .permeability = [&](Index cell) { return data_.problem().tensor(cell, mesh_.cell_centre(cell)); },
        .held = [&](Index face) { return data_.fixes_level(face); },
        .open = [&](Index face) { return data_.has_condition(face); },
        .permeability_at = data_.problem().tensor};
    if (data_.holds_inside())
      medium.held_inside = [&](Index face) { return !mesh_.on_boundary(face) && data_.held(face); };
    FluxNetwork network = scheme.network(medium);
    network.check_held_faces(mesh_, medium);
    return network;
  }

  [[nodiscard]] bool belongs_to(Index node, Index cell) const {
    return network_.cell_nodes[cell] == node || network_.nodes[node].cell == cell;
  }

  void assemble() {
    require(network_.cell_centred,
            "This network has no fluxes through faces. Solve a steady problem with the gradient "
            "discretization itself.");
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) sources_[cell] = data_.tally_source(cell);
    std::vector<double> inflows(floating_parts_.size() > 0 ? mesh_.cell_count() : 0);
    for (const auto& [node, face, area] : network_.patches) {
      if (data_.held(face)) {
        system_.hold(node, data_.value(face, network_.nodes[node].position));
        continue;
      }
      // A transfer acts where its node is. An inflow is the face's whole, shared out by area.
      const Point& x = network_.nodes[node].position;
      const Pair totals = data_.fixes_level(face)
                              ? Pair{area * data_.value(face, x), area * data_.transfer(face, x)}
                              : Pair{data_.face_totals(face).first * (area / mesh_.face_measure(face)), 0};
      system_.load[node] += totals.first;
      system_.add_transfer(node, node, totals.second);
      if (!inflows.empty()) inflows[mesh_.face_cells(face)[0]] += totals.first;
    }
    for (Index node = first_well_; node < network_.node_count(); ++node) {
      const auto& well = data_.problem().wells[node - first_well_];
      well.held ? system_.hold(node, well.value - data_.problem().weight.dot(network_.nodes[node].position))
                : void(system_.load[node] = well.value);
      const Index home = data_.home_of(node - first_well_);
      if (!inflows.empty() && !well.held && home != no_index) inflows[home] += well.value;
    }
    for (Index part = 0; part < floating_parts_.size(); ++part) {
      data_.rebalance_cells(floating_parts_[part], inflows, sources_);
      const Index first = first_of(mesh_, floating_parts_[part]);
      system_.pin(first == no_index ? no_index : network_.cell_nodes[first]);
    }
    for (const auto& [node, cell, volume] : network_.shares)
      system_.load[node] += sources_[cell] * (volume / mesh_.cell_measure(cell));
  }

  /// What the wells bring counts among the cells' sources from here on.
  void recover_wells(SteadyResult& result) {
    for (Index node = first_well_; node < network_.node_count(); ++node) {
      Pair& well = result.wells.emplace_back(Pair{0, system_[node]});
      for (const auto& [cell, index] : data_.problem().wells[node - first_well_].perforations) {
        const double rate = index * system_.difference(node, network_.cell_nodes[cell]);
        sources_[cell] += rate;
        well.first += mesh_.owns(cell) ? rate : 0;
      }
      well.first = mesh_.team().sum(well.first);
    }
  }

  void recover_blocks(SteadyResult& result) const {
    const FluxBlocks& blocks = network_.blocks;
    BlockSolver solver;
    result.vertex_fluxes.reserve(blocks.fluxes.items.size());
    for (Index block = 0; block < blocks.size(); ++block) {
      const auto ends = blocks.fluxes[block];
      solver.factorize(blocks, block, [](Index /*node*/) { return 1.0; });
      const auto fluxes = solver.solve([&](Index i) {
        return system_.difference(blocks.nodes[block][ends[i].from], blocks.nodes[block][ends[i].to]);
      });
      for (Index i = 0; i < count(ends); ++i) {
        const auto cells = mesh_.face_cells(ends[i].face);
        for (const Index cell : cells) {
          const Index end = blocks.nodes[block][cell == cells[0] ? ends[i].from : ends[i].to];
          if (end == network_.cell_nodes[cell])
            result.outflows(cell, ends[i].face) += cell == cells[0] ? fluxes[i] : -fluxes[i];
        }
        result.vertex_fluxes.push_back({ends[i].face, block, fluxes[i]});
      }
    }
  }

  /// The one that the cells of two nodes share, or no_index.
  [[nodiscard]] Index face_between(Index first, Index second) const {
    const auto faces = mesh_.cell_faces(network_.nodes[first].cell);
    const auto found = std::ranges::find_first_of(faces, mesh_.cell_faces(network_.nodes[second].cell));
    return found == faces.end() ? no_index : *found;
  }

  void recover_fluxes(CellFaceValues& outflows) const {
    const auto book = [&](Index from, Index to, Index face, double flux) {
      for (const Index cell : face == no_index ? std::span<const Index>() : mesh_.face_cells(face))
        outflows(cell, face) += belongs_to(from, cell) ? flux : belongs_to(to, cell) ? -flux : 0;
    };
    for (const auto& [from, to, transmissibility, face, share] : network_.links)
      book(from, to, face, transmissibility * system_.difference(from, to));
    const FluxStencils& stencils = network_.stencils;
    for (Index stencil = 0; stencil < count(stencils.limits); ++stencil)
      book(stencils.nodes[stencil][0], stencils.nodes[stencil][1], stencils.limits[stencil].face,
           MonotoneSolver::flux(stencils, stencil, system_).rate);
    for (Index stencil = 0; stencil < stencils.size() && stencils.limits.empty(); ++stencil) {
      const auto nodes = stencils.nodes[stencil];
      const auto edges = stencils.edges[stencil];
      for (std::size_t i = 0; i < edges.size(); ++i) {
        double flux = 0;
        for (std::size_t j = 0; j < edges.size(); ++j)
          flux += stencils.matrices[stencil][i * edges.size() + j] *
                  system_.difference(nodes[edges[j].from], nodes[edges[j].to]);
        book(nodes[edges[i].from], nodes[edges[i].to], face_between(nodes[edges[i].from], nodes[edges[i].to]),
             flux);
      }
    }
    undo_detours(network_, mesh_, outflows);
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
  Index first_well_;
  bool nonlinear_;
  NodalSystem system_;
  std::vector<double> sources_;  // per cell
  JaggedArray<Index> floating_parts_;
};

PERMEA_INLINE SteadySolution solve_on_network(const DiffusionProblem& problem, const SchemeRef& scheme,
                                              const SteadyOptions& options) {
  return NetworkSolver(problem, scheme).solve(options);
}

}  // namespace permea::detail
