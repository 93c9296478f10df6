#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/solver/nodal_system.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/schemes/condensed_rt0.hpp"
#include "permea/schemes/construction/rt0_cluster.hpp"

namespace permea {

PERMEA_INLINE CondensedRt0::CondensedRt0(AnyMesh mesh)
    : mesh_(detail::admitted(std::move(mesh), "rt0-condensed", detail::simplicial_cells)) {
  for (Index face = 0; face < mesh_.face_count(); ++face) {
    if (mesh_.face_cells(face).size() <= 2) continue;
    throw InputError(detail::text("The scheme rt0-condensed needs at most two cells at each face, and ",
                                  mesh_.describe_cell(mesh_.face_cells(face)[0]),
                                  " meets more. This mesh admits rt0, which has the same solution."));
  }
}

namespace detail {

class CondensedSolver {
 public:
  CondensedSolver(const DiffusionProblem& problem, const AnyMesh& mesh)
      : mesh_(mesh),
        data_(problem, mesh),
        given_{mesh},
        floating_parts_(data_.floating_parts(DisjointSets(mesh.cell_count()))),
        system_(condense()) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) system_.load[cell] = given_.sources[cell];
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const Index node = given_.face_nodes[face];
      if (given_.is_given(face)) system_.load[mesh.face_cells(face)[0]] += given_.inflows[face];
      if (node == no_index) continue;
      if (data_.held(face)) {
        system_.hold(node, data_.face_mean(face));
        continue;
      }
      const Pair totals = data_.face_totals(face);
      system_.load[node] = totals.first;
      system_.add_transfer(node, node, totals.second);
    }
    for (Index part = 0; part < floating_parts_.size(); ++part)
      system_.pin(first_of(mesh, floating_parts_[part]));
    for_each_side([&](const FluxFormulas& local, Index i, Index row, double share) {
      for (Index j = 0; j < count(local.nodes); ++j)
        system_.stiffness.add(row, local.nodes[j], share * local.row(i)[j]);
      system_.load[row] -= share * local.row(i)[local.nodes.size()];
    });
  }

  SteadySolution solve(const SteadyOptions& options) {
    SteadyResult result(mesh_);
    result.linear_iterations = system_.solve(options);
    result.unknowns = system_.free_count();
    for_each_side([&](const FluxFormulas& local, Index i, Index row, double share) {
      if (row >= mesh_.cell_count()) return;
      double flux = local.row(i)[local.nodes.size()];
      const Index reference = mesh_.face_cells(local.faces[i])[0];
      for (Index j = 0; j < count(local.nodes); ++j)
        flux += local.row(i)[j] * system_.difference(local.nodes[j], reference);
      result.outflows(row, local.faces[i]) += share * flux;
    });
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      for (const Index face : mesh_.cell_faces(cell)) {
        if (given_.is_given(face)) result.outflows(cell, face) = -given_.inflows[face];
      }
      result.values[cell] = system_[cell];
      result.velocities[cell] = result.outflows.velocity(cell);
    }
    check_darcy_law(result.outflows);
    return {data_, std::move(result), floating_parts_, options.warn};
  }

 private:
  /// The condensed matrix may be singular to round-off where the mixed system is not, and a small residual
  /// then proves nothing. The mixed method's own equation does: both sides of a face must give it the same
  /// potential.
  void check_darcy_law(const CellFaceValues& outflows) const {
    std::vector<double> jumps(mesh_.face_count());
    double largest_drop = 0;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const Rt0Mass mass(given_, cell);
      const auto faces = mesh_.cell_faces(cell);
      for (Index i = 0; i < count(faces); ++i) {
        double drop = 0;
        for (Index j = 0; j < count(faces); ++j) drop += mass(i, j) * outflows(cell, faces[j]);
        jumps[faces[i]] += mesh_.face_cells(faces[i])[0] == cell ? drop : -drop;
        if (mesh_.owns(cell)) largest_drop = std::max(largest_drop, std::abs(drop));
      }
    }
    largest_drop = mesh_.team().max(largest_drop);
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      const auto cells = mesh_.face_cells(face);
      if (given_.is_given(face) || !mesh_.owns(cells[0])) continue;
      const double jump =
          jumps[face] - system_.difference(cells[0], cells.size() == 2 ? cells[1] : given_.face_nodes[face]);
      if (!(std::abs(jump) <= 1e-6 * largest_drop))
        throw SolveError(text("Its solution misses Darcy's law at ", mesh_.describe_cell(cells[0]), "."));
    }
  }

  /// Calls `visit(formulas, face in them, node, share)` for both sides of each formula. A flux is the mean of
  /// the formulas of its face's vertices (3.10), and the share is signed for the flow out of the node.
  template <class Visit>
  void for_each_side(const Visit& visit) const {
    for (const FluxFormulas& local : formulas_) {
      for (Index i = 0; i < count(local.faces); ++i) {
        const auto cells = mesh_.face_cells(local.faces[i]);
        visit(local, i, cells[0], 1.0 / mesh_.dimension());
        visit(local, i, cells.size() == 2 ? cells[1] : given_.face_nodes[local.faces[i]],
              -1.0 / mesh_.dimension());
      }
    }
  }

  /// Finds the formulas, and returns the empty system that they fill.
  NodalSystem condense() {
    if (mesh_.team().any(data_.holds_inside()))
      throw SolveError("It cannot hold a fracture that lies in a side.");
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      given_.resistances.push_back(data_.tensor(cell, mesh_.local_centre(cell)).inverse());
      given_.sources.push_back(data_.tally_source(cell));
    }
    Index size = mesh_.cell_count();
    std::vector<double> cell_inflows(size);
    std::vector<Index> node_faces;
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      given_.face_nodes.push_back(data_.fixes_level(face) ? size++ : no_index);
      if (given_.face_nodes.back() != no_index) node_faces.push_back(face);
      given_.inflows.push_back(given_.is_given(face) ? data_.face_totals(face).first : 0);
      cell_inflows[mesh_.face_cells(face)[0]] += given_.inflows.back();
    }
    for (Index part = 0; part < floating_parts_.size(); ++part)
      data_.rebalance_cells(floating_parts_[part], cell_inflows, given_.sources);
    given_.vertex_cells = cells_by_vertex(mesh_);
    formulas_.resize(mesh_.vertex_count());
    parallel_for(mesh_.vertex_count(),
                 [&](Index vertex) { formulas_[vertex] = cluster_at(given_, vertex).formulas(vertex); });
    SparseMatrix matrix(size, [&](const auto& add) {
      for (const FluxFormulas& local : formulas_) {
        for (const Index row : local.nodes) {
          for (const Index column : local.nodes) add(row, column);
        }
      }
    });
    return {std::move(matrix), false, halo_of(mesh_, size, [&](Index node) {
              if (node < mesh_.cell_count()) return Place{node, mesh_.local_centre(node)};
              const Index face = node_faces[node - mesh_.cell_count()];
              return Place{mesh_.face_cells(face)[0], mesh_.face_geometry(face).centre};
            })};
  }

  const AnyMesh& mesh_;
  DiffusionData data_;
  Rt0Data given_;
  JaggedArray<Index> floating_parts_;
  std::vector<FluxFormulas> formulas_;  // per vertex
  NodalSystem system_;
};

PERMEA_INLINE std::optional<SteadySolution> solve_condensed(const DiffusionProblem& problem,
                                                            const AnyMesh& mesh,
                                                            const SteadyOptions& options) {
  try {
    std::optional<SteadySolution> solution;
    mesh.team().together([&] { solution = CondensedSolver(problem, mesh).solve(options); });
    return solution;
  } catch (const SolveError& error) {
    only_if(mesh.team().leads(), options.warn)(
        text("The condensed system failed, and the scheme rt0, which has the same solution, takes over. ",
             error.what()));
    return std::nullopt;
  }
}

}  // namespace detail

}  // namespace permea
