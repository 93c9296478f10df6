#pragma once

#include <string>
#include <vector>

#include "permea/coupling/carrier.hpp"
#include "permea/coupling/carrier_balance.hpp"
#include "permea/simulation/steady.hpp"

namespace permea::detail {

/// The net outflow of a cell is that of its sources; a well there, or else the last of them, takes what is
/// left.
inline Carrier steady_carrier(const SteadyState& flow) {
  const Problem& given = flow.given();
  const AnyMesh& mesh = given.mesh;
  Carrier carrier(given);
  carrier.streams.clear();
  std::vector<double> left(mesh.cell_count());
  std::vector<Index> last(mesh.cell_count(), no_index);
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    for (const Index face : mesh.cell_faces(cell)) {
      const bool closed = mesh.on_boundary(face) && carrier.face_names[face] == no_index;
      left[cell] += carrier.outflows(cell, face) = closed ? 0 : flow.outflow(cell, face);
    }
  }
  const auto add = [&](const std::string& name, Index cell, double rate) {
    last[cell] = count(carrier.streams);
    carrier.streams.push_back({carrier.number_of(name), cell, rate});
    left[cell] -= rate;
  };
  for (const auto& source : given.sources) {
    for (const Index cell : source.cells)
      add(source.name, cell,
          given.aperture(cell) * mesh.cell_measure(cell) * cell_mean(mesh, source.rate, cell, 0, 2));
  }
  for (const auto& well : given.wells) {
    for (const Perforation& perforation : well.perforations) add(well.name, perforation.cell, 0);
  }
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (last[cell] != no_index) carrier.streams[last[cell]].rate += left[cell];
  }
  stream_inner_boundaries(mesh, carrier);
  close_balances(mesh, carrier);
  return carrier;
}

}  // namespace permea::detail
