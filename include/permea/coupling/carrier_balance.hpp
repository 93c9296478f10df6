#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/core/parallel.hpp"
#include "permea/coupling/carrier.hpp"
#include "permea/coupling/flux_tree.hpp"

namespace permea::detail {

/// The schemes for a solute take a boundary on outer faces alone. So what passes a held face inside a network
/// becomes a stream into each of its cells.
inline void stream_inner_boundaries(const AnyMesh& mesh, Carrier& carrier) {
  carrier.outflows.exchange();
  for (Index face = 0; face < count(carrier.face_names); ++face) {
    if (carrier.face_names[face] == no_index || mesh.on_boundary(face)) continue;
    for (const Index cell : mesh.face_cells(face))
      carrier.streams.push_back(
          {carrier.face_names[face], cell, -std::exchange(carrier.outflows(cell, face), 0), face});
  }
}

/// A flow is solved to a tolerance, and a uniform concentration would show that. This makes every cell
/// balance to round-off. What is left of a whole part of the mesh goes into its stored water, or if that is
/// steady, out where most water leaves. It follows stream_inner_boundaries.
inline void close_balances(const AnyMesh& mesh, Carrier& carrier) {
  const Index size = mesh.cell_count();
  std::vector<double> excess(size);
  for (const Carrier::Stream& stream : carrier.streams) excess[stream.cell] += stream.rate;
  FluxTree tree(mesh, carrier.outflows, excess, [](Index /*face*/) { return false; });
  DisjointSets& parts = tree.parts;
  std::vector<Pair> totals(size);  // per part: the excess, and the water
  for (Index cell = 0; cell < size; ++cell) {
    if (!carrier.gains.empty()) excess[cell] -= carrier.gains[cell];
    totals[parts.find(cell)] += {excess[cell], carrier.gains.empty() ? 0 : carrier.water[cell]};
  }
  std::vector<std::pair<double, Index>> outlets(
      size, {0, no_index});  // per part: its strongest, and that one's cell
  const auto for_each_outlet = [&](const auto& visit) {
    for (Carrier::Stream& stream : carrier.streams) visit(stream.cell, stream.rate, -1.0);
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (mesh.on_boundary(face))
        visit(mesh.face_cells(face)[0], carrier.outflows(mesh.face_cells(face)[0], face), 1.0);
    }
  };
  for_each_outlet([&](Index cell, double rate, double sign) {
    outlets[parts.find(cell)] = std::max(outlets[parts.find(cell)], {sign * rate, cell});
  });
  for_each_outlet([&](Index cell, double& rate, double sign) {
    Pair& part = totals[parts.find(cell)];
    if (part.second > 0 || rate == 0 || !mesh.owns(cell) ||
        outlets[parts.find(cell)] != std::pair(sign * rate, cell))
      return;
    rate += sign * part.first;
    excess[cell] -= std::exchange(part.first, 0);
  });
  for (Index cell = 0; cell < size; ++cell) {
    const Pair& part = totals[parts.find(cell)];
    if (!(part.second > 0)) continue;
    carrier.gains[cell] += part.first * carrier.water[cell] / part.second;
    excess[cell] -= part.first * carrier.water[cell] / part.second;
  }
  tree.pass_on(excess, carrier.outflows);
  if (!carrier.gains.empty()) mesh.halo().exchange(carrier.gains);
}

}  // namespace permea::detail
