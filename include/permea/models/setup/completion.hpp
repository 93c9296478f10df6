#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/mesh/well_path.hpp"
#include "permea/models/setup/bore_in_fractures.hpp"
#include "permea/models/setup/bore_in_grid.hpp"
#include "permea/models/setup/wide_well.hpp"
#include "permea/models/well.hpp"

namespace permea::detail {

struct Completion {
  Point datum;  // where the well's pressure is taken
  std::vector<Perforation> perforations;
  bool leads = true;  // see Problem::Well
  Bore bore{};
};

/// All but the perforations.
inline Completion place_bore(const AnyMesh& mesh, const Well& well) {
  require(mesh.dimension() > 1, "a well needs a mesh of 2 or 3 dimensions. In a column, use a source.");
  require_positive(well.radius, "its radius");
  require(std::isfinite(well.skin) && well.at.is_finite() && well.to.value_or(Point()).is_finite(),
          "its place or its skin is not finite.");
  Completion completion{well.at, {}, true, {well.at - mesh.origin(), {0, 0, 1}, well.radius, well.skin}};
  if (mesh.dimension() == 2 && !well.to && !well.all_layers) {
    const Index cell = locate_cell(mesh, well.at, false);
    if (cell != no_index) completion.bore.parts = {{cell, 0, 0}};
    completion.leads = cell != no_index && mesh.owns(cell);
    return completion;
  }
  require(mesh.world_dimension() == 3, "only a well in 3D has an end or layers.");
  require(!well.to || !well.all_layers, "it has an end, so its start needs three coordinates.");
  require(well.to != well.at, "its end must differ from its start.");
  const Point direction = well.to ? (*well.to - well.at).normalized() : Point(0, 0, -1);
  auto parts = (mesh.dimension() == 2 ? piercings : crossings)(
      mesh, well.at, direction, well.to ? 0 : -HUGE_VAL, well.to ? (*well.to - well.at).norm() : HUGE_VAL);
  const bool one_cell = !well.to && !well.all_layers;
  if (one_cell)
    std::erase_if(parts, [](const Crossing& part) {
      return std::max(part.start, -part.end) > 1e-6 * (part.end - part.start);
    });
  const auto key = [&](const Crossing& part) {
    return std::array{part.start, part.end, static_cast<double>(mesh.global_cell(part.cell))};
  };
  const auto own = std::ranges::find_if(parts, [&](const Crossing& part) { return mesh.owns(part.cell); });
  const auto first = mesh.team().min(own == parts.end() ? std::array{HUGE_VAL, 0.0, -1.0} : key(*own));
  require(first[2] >= 0, "at ", coordinates(well.at, well.all_layers ? 2 : 3), " it lies outside the mesh.");
  completion.leads = own != parts.end() && key(*own) == first;
  if (one_cell) std::erase_if(parts, [&](const Crossing& part) { return key(part)[2] != first[2]; });

  completion.bore.direction = direction;
  completion.bore.parts = parts;
  if (well.all_layers) completion.datum += (first[0] + first[1]) / 2 * direction;
  return completion;
}

/// On a mesh that has been refined locally, a well keeps the datum and the length that it has in the base.
inline Completion complete(const AnyMesh& mesh, const Well& well, FunctionRef<Tensor(Index)> permeability) {
  if (!well.cells.empty()) {
    IndexedBore found(mesh, well, permeability);
    return {mesh.origin() + found.bore.start, std::move(found.perforations), found.leads,
            std::move(found.bore)};
  }
  const bool refined = mesh.coarsest() && !mesh.same_cells(*mesh.coarsest());
  Completion completion = place_bore(refined && mesh.dimension() == 3 ? *mesh.coarsest() : mesh, well);
  Bore& bore = completion.bore;
  if (refined && mesh.dimension() == 3)
    bore.parts = crossings(mesh, well.at, bore.direction, bore.parts.front().start, bore.parts.back().end);
  std::vector<Crossing> narrow;
  for (const Crossing& part : std::exchange(bore.parts, {})) {
    const Point direction = direction_in(mesh, bore, part.cell);
    if (refined &&
        WideWell::is_needed(bore, well_cell(mesh, part.cell, permeability(part.cell), direction))) {
      narrow.push_back(part);
      continue;
    }
    bore.parts.push_back(part);
    completion.perforations.push_back(
        {part.cell, well_index(mesh, part.cell, permeability(part.cell), direction,
                               mesh.dimension() == 2 ? 1 : part.end - part.start, well.radius, well.skin)});
  }
  if (!narrow.empty()) WideWell(mesh, bore, completion.perforations, permeability).spread(narrow);
  if (mesh.has_fractures()) open_to_fractures(mesh, bore, completion.perforations, permeability);
  return completion;
}

}  // namespace permea::detail
