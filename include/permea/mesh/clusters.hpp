#pragma once

#include <string>
#include <vector>

#include "permea/mesh/whole_mesh.hpp"

namespace permea::detail {

/// Warns of the parts of a mesh, given by their cells, that reach no given pressure, unless it is all one.
PERMEA_SETUP inline void report_isolated(const AnyMesh& mesh, const JaggedArray<Index>& parts,
                                         const WarningHandler& warn) {
  if (parts.size() == 0) return;
  const Team team = mesh.team();
  const auto owned = [&](Index cell) { return mesh.owns(cell); };
  if (team.sum<std::int64_t>(std::ranges::count_if(parts[0], owned)) == mesh.global_cell_count()) return;
  std::vector<bool> isolated(mesh.cell_count());
  for (const Index cell : parts.items) isolated[cell] = true;
  const double measure =
      sum_over_cells(mesh, [&](Index cell) { return isolated[cell] ? mesh.cell_measure(cell) : 0; });
  if (measure == 0) return;
  std::vector<std::string> places;
  for (const std::string& name : mesh.region_names()) {
    if (team.all(std::ranges::all_of(mesh.region(name),
                                     [&](Index cell) { return isolated[cell] || !owned(cell); })))
      places.push_back(quote(name));
  }
  const bool named = !places.empty();
  for (Index part = 0; part < parts.size() && !named; ++part) {
    const Index cell = first_of(mesh, parts[part]);
    if (std::string place = team.first(cell == no_index ? "" : mesh.describe_cell(cell)); !place.empty())
      places.push_back(std::move(place));
  }
  warn(text(parts.size(), parts.size() == 1 ? " cluster" : " clusters", " of cells, ",
            rounded(100 * measure / mesh.measure(), 3),
            "% of the mesh, cannot reach a boundary or a well with a pressure: ", named ? "" : "around ",
            listed(places), ". They are kept, and in a steady state each has a mean pressure of 0."));
}

}  // namespace permea::detail
