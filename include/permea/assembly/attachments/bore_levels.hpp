#pragma once

#include <algorithm>
#include <cmath>

#include "permea/assembly/domain.hpp"

// The heights at which a well is open to a soil, as the potentials of a water level there.
namespace permea::detail {

struct LevelRange {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
};

/// Whether a well holds air above its water level.
inline bool holds_air(const Domain& domain, Index well) {
  return domain.soil() && domain.problem.fluxes[0].weight != Point() &&
         domain.problem.attached[well - domain.first_attached].bore.radius > 0;
}

/// Of this rank's perforations in the cells of a node, or for no_index in all.
PERMEA_SETUP inline LevelRange levels_of(const Domain& domain, Index well, Index node) {
  const Bore& bore = domain.problem.attached[well - domain.first_attached].bore;
  const Point& weight = domain.problem.fluxes[0].weight;
  const FluxNetwork& network = domain.network;
  LevelRange range;
  for (const auto& [cell, start, end] : bore.parts) {
    const bool shared = network.cell_nodes[cell] == no_index;
    if (node != no_index && (shared ? std::ranges::count(network.cell_members[cell], node) == 0
                                    : network.cell_nodes[cell] != node))
      continue;
    const double middle = -weight.dot(bore.start + (start + end) / 2 * bore.direction);
    const double half =
        std::max(std::abs(weight.dot(bore.direction)) * (end - start) / 2, weight.norm() * bore.radius);
    range = {std::min(range.low, middle - half), std::max(range.high, middle + half)};
  }
  return range;
}

}  // namespace permea::detail
