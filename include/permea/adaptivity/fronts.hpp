#pragma once

#include <functional>
#include <string>
#include <vector>

#include "permea/adaptivity/adaptive_mesh.hpp"
#include "permea/simulation/simulation.hpp"

namespace permea {

/// Where follow_fronts() refines, and how far.
struct FrontOptions {
  /// How often a cell of the base may be halved.
  int halvings = 3;

  /// The mesh is refined where a field differs between two cells by more than this share of its range. That
  /// is an indicator, and no bound on the error.
  double tolerance = 0.01;

  /// By default the saturation and the concentration, or if it has neither its first field.
  std::vector<std::string> fields{};

  /// If more are wanted, the finest cells are left out, with a warning.
  Index max_cells = 2'000'000;

  SolverOptions solver{};
};

/// A Simulation whose mesh is refined ahead of fronts, and coarsened behind them. `make` is called for each
/// mesh, and must last as long as the simulation. It must pass the options on, and give every mesh the same
/// pores: see AdaptiveMesh::inherited. On hanging nodes, take CompositeTpfa, Hmm or Vag.
///
///     const auto make = [soil](const AdaptiveMesh& fine, const SolverOptions& options) {
///       Richards richards(fine);
///       richards.set_soil(soil);
///       richards.set_initial(PressureHead{-10});
///       richards.set_boundary("ymax", Inflow{1e-6});
///       return Simulation(richards, CompositeTpfa(fine), options);
///     };
///     Simulation following = follow_fronts(mesh, make, {.halvings = 4});
Simulation follow_fronts(const AnyMesh& base,
                         std::function<Simulation(const AdaptiveMesh&, const SolverOptions&)> make,
                         const FrontOptions& options = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/adaptivity/impl/fronts_impl.hpp"
#endif
