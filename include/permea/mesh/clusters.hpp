#pragma once

#include <string>
#include <vector>

#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// Warns of the parts of a mesh, given by their cells, that reach no given pressure, unless it is all one.
inline void report_isolated(const AnyMesh& mesh, const JaggedArray<Index>& parts,
                            const WarningHandler& warn) {
  if (parts.items.empty() || count(parts[0]) == mesh.cell_count()) return;
  std::vector<bool> isolated(mesh.cell_count());
  double measure = 0;
  for (const Index cell : parts.items) {
    isolated[cell] = true;
    measure += mesh.cell_measure(cell);
  }
  std::vector<std::string> places;
  for (const std::string& name : mesh.region_names()) {
    if (std::ranges::all_of(mesh.region(name), [&](Index cell) { return isolated[cell]; }))
      places.push_back(quote(name));
  }
  const bool named = !places.empty();
  for (Index part = 0; part < parts.size() && !named; ++part) {
    if (!parts[part].empty()) places.push_back(mesh.describe_cell(parts[part][0]));
  }
  warn(text(parts.size(), parts.size() == 1 ? " cluster" : " clusters", " of cells, ",
            rounded(100 * measure / mesh.measure(), 3),
            "% of the mesh, cannot reach a boundary or a well with a pressure: ", named ? "" : "around ",
            listed(places), ". They are kept, and in a steady state each has a mean pressure of 0."));
}

}  // namespace permea::detail
