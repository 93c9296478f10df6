#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "permea/gradient/solver/well_fit.hpp"
#include "permea/linear/iterative_solver.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// Those that no path joins to a held one.
PERMEA_SETUP inline std::vector<Index> nodes_out_of_reach(const SparsityPattern& pattern,
                                                          const std::vector<char>& held, const Halo& halo) {
  DisjointSets parts(count(held));
  std::vector<Index> anchors;
  for (Index row = 0; row < count(held); ++row) {
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) parts.join(row, pattern.columns[k]);
    if (held[row] != 0) anchors.push_back(row);
  }
  return halo.sets_without(parts, anchors).items;
}

/// The potential of each cell, as FluxNetwork::add_wells weighs its nodes. The `medium` says what kind of
/// network is wanted.
PERMEA_SETUP inline std::vector<double> solve_tubes(const WellTubes& tubes, const SchemeRef& scheme,
                                                    Medium medium) {
  const AnyMesh& mesh = tubes.mesh;
  medium.permeability = [&](Index cell) { return tubes.tensor(cell); };
  medium.permeability_at = [&](Index cell, const Point& /*x*/) { return tubes.tensor(cell); };
  if (medium.placing_permeability) medium.placing_permeability = medium.permeability;
  medium.rock_type = [](Index /*cell*/) { return 0; };
  medium.held = [](Index /*face*/) { return false; };
  medium.open = [&](Index face) { return mesh.on_outside(face); };
  const FluxNetwork network = scheme.network(medium);
  const auto for_each_part = [&](FunctionRef<void(Index, Index, double)> visit) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      if (network.cell_nodes[cell] != no_index) visit(network.cell_nodes[cell], cell, 1);
    }
    for (const auto& [node, cell, volume] : network.shares) {
      if (network.cell_nodes[cell] == no_index) visit(node, cell, volume / mesh.cell_measure(cell));
    }
  };
  std::vector<char> held(network.node_count());
  Vector given = Vector::Zero(network.node_count());
  Vector load = given;
  for (Index node = 0; node < network.node_count(); ++node) {
    held[node] = tubes.outside(network.nodes[node].position) ? 1 : 0;
    if (held[node] != 0) given[node] = tubes.potential(network.nodes[node].position);
  }
  const std::vector<double> sources = tubes.sources();
  for_each_part([&](Index node, Index cell, double part) { load[node] += part * sources[cell]; });
  for (const auto& [node, face, area] : network.patches) {
    if (held[node] == 0 && mesh.on_outside(face))
      load[node] += area / mesh.face_measure(face) * tubes.inflow(face);
  }
  SparseMatrix matrix = network.stiffness();
  const Halo halo = halo_of(mesh, network.node_count(), [&](Index node) {
    return Place{network.nodes[node].cell, network.nodes[node].position};
  });
  const std::vector<Index> islands = nodes_out_of_reach(*matrix.pattern(), held, halo);
  for (const Index node : islands) held[node] = 1;
  const SparsityPattern& pattern = *matrix.pattern();
  for (Index row = 0; row < matrix.size(); ++row) {
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
      if (held[row] != 0 || held[pattern.columns[k]] != 0)
        load[row] -= std::exchange(matrix.values()[k], 0) * given[pattern.columns[k]];
    }
    if (double& diagonal = matrix.values()[pattern.diagonal[row]]; diagonal == 0) {
      diagonal = 1;
      load[row] = 0;
    }
  }
  Vector found;
  solver_for(halo, solver_for_width<1>({}))(matrix, load, found, {.tolerance = 1e-11});
  halo.exchange(found);
  for (const Index node : islands) found[node] = NAN;
  std::vector<double> values(mesh.cell_count());
  for_each_part(
      [&](Index node, Index cell, double part) { values[cell] += part * (given[node] + found[node]); });
  mesh.halo().exchange(values);
  return values;
}

/// See fit_wells. Each of the `wells` has a name, a bore and perforations.
template <class Wells>
PERMEA_SETUP void fit_on_network(const SchemeRef& scheme, const Medium& medium, bool everywhere, Wells& wells,
                                 std::vector<std::string>& warnings) {
  std::vector<FittedWell> all;
  all.reserve(wells.size());
  for (auto& well : wells) all.push_back({well.name, well.bore, well.perforations});
  fit_wells(
      scheme.mesh(), all, medium.permeability, everywhere,
      [&](const WellTubes& tubes) { return solve_tubes(tubes, scheme, medium); }, warnings);
}

}  // namespace permea::detail
