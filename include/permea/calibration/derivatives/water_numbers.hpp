#pragma once

#include <initializer_list>
#include <vector>

#include "permea/calibration/derivatives/parts.hpp"
#include "permea/coupling/carrier.hpp"

namespace permea::detail {

// A Carrier as the numbers of Part::water.

/// Calls `visit(rate, cell)` for each that a flow may give. A face between two cells has one.
inline void for_each_rate(const AnyMesh& mesh, Carrier& carrier, FunctionRef<void(double&, Index)> visit) {
  for (Index face = 0; face < mesh.face_count(); ++face) {
    const auto cells = mesh.face_cells(face);
    if (cells.size() == 1 && carrier.face_names[face] == no_index) continue;
    for (const Index cell : cells.size() == 2 ? cells.first(1) : cells)
      visit(carrier.outflows(cell, face), cell);
    if (cells.size() == 2) carrier.outflows(cells[1], face) = -carrier.outflows(cells[0], face);
    if (carrier.surfaces.empty() || !carrier.surfaces[face].limited) continue;
    Carrier::Surface& own = carrier.surfaces[face];
    for (double* rate : {&own.rain, &own.evaporation, &own.runoff, &own.first_pond}) visit(*rate, cells[0]);
  }
  for (Carrier::Stream& stream : carrier.streams) visit(stream.rate, stream.cell);
}

/// Its rates, and then its water at each of these times from the start of its step.
inline Vector numbers_of(const AnyMesh& mesh, Carrier carrier, std::initializer_list<double> times) {
  std::vector<double> all;
  for_each_rate(mesh, carrier, [&](double& rate, Index /*cell*/) { all.push_back(rate); });
  for (const double time : times) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      all.push_back(carrier.water[cell] + time * carrier.gains[cell]);
  }
  return as_vector(all);
}

/// The reverse, for the two ends of a step. It takes all else from a `pattern`.
inline Carrier carrier_of(const AnyMesh& mesh, Carrier pattern, const Vector& numbers, double step) {
  const double* next = numbers.data();
  for_each_rate(mesh, pattern, [&](double& rate, Index /*cell*/) { rate = *next++; });
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    pattern.water[cell] = next[cell];
    pattern.gains[cell] = step > 0 ? (next[mesh.cell_count() + cell] - next[cell]) / step : 0;
  }
  return pattern;
}

/// The cell of each number, with so many of the water.
inline std::vector<Index> cells_of_numbers(const AnyMesh& mesh, Carrier carrier, int times) {
  std::vector<Index> cells;
  for_each_rate(mesh, carrier, [&](double& /*rate*/, Index cell) { cells.push_back(cell); });
  for (Index i = 0; i < times * mesh.cell_count(); ++i) cells.push_back(i % mesh.cell_count());
  return cells;
}

}  // namespace permea::detail
