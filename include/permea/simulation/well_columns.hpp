#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// Where a well is open to a node.
struct Opening {
  PhaseValues gravity;  // the phases' potentials
  double wetting_share = 0;
  double conductance = 0;
  double column = 0;

  /// How much the pressure of a mixture at rest rises from here to there.
  [[nodiscard]] double rise_to(const Opening& there, double share) const {
    return std::lerp(gravity[1] - there.gravity[1], gravity[0] - there.gravity[0], share);
  }
};

/// Those of all ranks, from the bottom up, with the column of the fluid that is mobile beside them.
inline std::vector<Opening> openings_of(const Equations& e, Index well, const Opening& datum,
                                        std::span<const double> indices) {
  std::vector<Opening> openings;
  for (Index k = e.graph->start[well]; k < e.graph->diagonal[well]; ++k) {
    const Index node = e.graph->columns[k];
    if (!e.domain.owns(node)) continue;
    const PhaseLaw::Contact contact =
        e.domain.phase_law(node).contact(e.domain.unknowns_at(node, e.unknowns));
    openings.push_back({e.domain.unknowns_at(node, e.domain.gravity_potential), contact.wetting_share().value,
                        indices[k] * (contact.mobility[0] + contact.mobility[1]).value});
  }
  openings = e.domain.team().join(std::move(openings));
  std::sort(openings.begin(), openings.end(), [](const Opening& a, const Opening& b) {
    return std::pair(a.gravity[0], a.wetting_share) < std::pair(b.gravity[0], b.wetting_share);
  });
  const Opening* nearest = openings.data();
  for (std::size_t i = 1; i < openings.size(); ++i) {
    const Opening& below = openings[i - 1];
    openings[i].column =
        below.column + below.rise_to(openings[i], (below.wetting_share + openings[i].wetting_share) / 2);
    if (std::abs(datum.rise_to(openings[i], 1)) < std::abs(datum.rise_to(*nearest, 1)))
      nearest = &openings[i];
  }
  const double offset = datum.rise_to(*nearest, nearest->wetting_share) - nearest->column;
  for (Opening& opening : openings) opening.column += offset;
  return openings;
}

/// Sets Equations::well_columns at the start of a step. The fluid in a well weighs as much as that which is
/// mobile beside it, or in an injector as much as what it injects, with a smooth passage at rates near 0. A
/// weight that followed the well's own inflow would feed back on it, and make a well at a low rate oscillate.
inline void fill_wells(Equations& e, std::span<const double> indices) {
  for (Index well = e.domain.first_well; well < e.node_count(); ++well) {
    const Opening datum{e.domain.unknowns_at(well, e.domain.gravity_potential)};
    std::vector<Opening> openings = openings_of(e, well, datum, indices);
    const auto set_columns = [&] {
      for (const Index node : e.neighbours(well).first(e.graph->diagonal[well] - e.graph->start[well])) {
        const auto level =
            std::partition_point(openings.begin(), openings.end() - 1, [&](const Opening& opening) {
              return opening.gravity[0] < e.domain.gravity_potential[2 * node];
            });
        e.well_columns[e.perforation(node, well)] = level->column;
      }
    };
    set_columns();
    const bool held = e.held[well] != 0;
    const double rate = held ? e.domain.halo.whole(well, e.uptake(well, 0) + e.uptake(well, 1))
                             : e.forcing.inflow()[2 * well] + e.forcing.inflow()[2 * well + 1];
    if (!(rate > 0)) continue;
    const double injected = held ? e.forcing.injected_share(well) : e.forcing.inflow()[2 * well] / rate;
    double stir = 0;  // the flow that the other weight alone would drive
    for (const Opening& opening : openings)
      stir += opening.conductance * std::abs(datum.rise_to(opening, injected) - opening.column);
    for (Opening& opening : openings)
      opening.column =
          std::lerp(opening.column, datum.rise_to(opening, injected), std::min(1.0, rate / (2 * stir)));
    set_columns();
  }
}

}  // namespace permea::detail
