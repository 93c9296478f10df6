#pragma once

#include <algorithm>
#include <vector>

#include "permea/core/parallel.hpp"
#include "permea/coupling/solute_pond.hpp"
#include "permea/mesh/point_location.hpp"

namespace permea::detail {

/// For ponds on some `cells`, the mixture of the `earlier` ones that each has come from: those on the earlier
/// cells within its own, or else those on the one that it lies in. Between nested meshes that conserves their
/// solute.
PERMEA_SETUP inline std::vector<SolutePond> ponds_on(const AnyMesh& mesh, const std::vector<double>& cells,
                                                     const AnyMesh& earlier_mesh,
                                                     const std::vector<double>& earlier_cells,
                                                     const std::vector<SolutePond>& earlier) {
  constexpr double margin = 1.001;
  std::vector<SolutePond> all(cells.size());
  if (mesh.piece() != nullptr ||
      std::ranges::none_of(earlier, [](const SolutePond& pond) { return pond.water > 0; }))
    return all;
  std::vector<Pair> on_old(earlier_mesh.cell_count());  // the water and the solute
  std::vector<Pair> on_new(mesh.cell_count());
  for (std::size_t i = 0; i < earlier.size(); ++i) {
    const auto old = static_cast<Index>(earlier_cells[i]);
    const Index cell = find_cell(mesh, earlier_mesh.cell_centre(old));
    on_old[old] += {earlier[i].water, earlier[i].solute};
    if (cell != no_index && earlier_mesh.cell_measure(old) < margin * mesh.cell_measure(cell))
      on_new[cell] += {earlier[i].water, earlier[i].solute};
  }
  for (std::size_t i = 0; i < all.size(); ++i) {
    const auto cell = static_cast<Index>(cells[i]);
    const Index old = find_cell(earlier_mesh, mesh.cell_centre(cell));
    const Pair own = on_new[cell].first > 0 || old == no_index ? on_new[cell] : on_old[old];
    all[i] = {own.first, own.second};
  }
  return all;
}

}  // namespace permea::detail
