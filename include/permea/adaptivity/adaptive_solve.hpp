#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "permea/adaptivity/adaptive_mesh.hpp"
#include "permea/adaptivity/error_estimate.hpp"
#include "permea/simulation/steady.hpp"

namespace permea {

/// When solve_adaptively() stops.
struct AdaptOptions {
  /// For ErrorEstimate::relative. With a goal, it is for the most by which that result may be off: over
  /// itself if it is an inflow, and else over the range of the pressures without gravity.
  double tolerance = 0.05;

  /// By default 200,000; or 40,000 in 3D unless they are tetrahedra. The estimate then needs about 1 GB at
  /// most.
  Index max_cells = 0;

  /// Optional: the one result to refine for, by its name as for bound_result().
  std::string goal{};

  /// They go to each solve. Only the warnings of the last are passed on.
  SteadyOptions solver{};
};

/// One of the meshes that were solved on.
struct AdaptRound {
  Index cells;
  double bound;  ///< on the error in energy
  double error;  ///< what is compared with the tolerance
};

/// The last mesh of solve_adaptively(), with the solution on it and the way there.
struct AdaptedState {
  AdaptiveMesh mesh;
  SteadyState state;
  ErrorEstimate estimate;
  std::optional<ResultBounds> goal;
  std::vector<AdaptRound> rounds;
  bool converged;  ///< whether the tolerance is met. If not, a warning has said why
};

/// Solves, estimates the error, and halves the cells that have half of its square (Doerfler 1996), until it
/// is under the tolerance. `solve` makes the model and the scheme for each mesh. On hanging nodes, take
/// CompositeTpfa, Hmm or Vag.
///
///     const auto solve = [](const AdaptiveMesh& fine, const SteadyOptions& options) {
///       Darcy darcy(fine);
///       darcy.set_permeability(1e-12);
///       darcy.set_boundary("xmin", Pressure{1e5});
///       return solve_steady(darcy, Hmm(fine), options);
///     };
///     const AdaptedState found = solve_adaptively(mesh, solve, {.tolerance = 0.02});
AdaptedState solve_adaptively(
    const AnyMesh& base, const std::function<SteadyState(const AdaptiveMesh&, const SteadyOptions&)>& solve,
    const AdaptOptions& options = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/adaptivity/impl/adaptive_solve_impl.hpp"
#endif
