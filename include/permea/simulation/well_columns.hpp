#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// Sets Equations::well_columns at the start of a step. The fluid in a well weighs as much as that which is
/// mobile beside it, or in an injector as much as what it injects, with a smooth passage at rates near 0. A
/// weight that followed the well's own inflow would feed back on it, and make a well at a low rate oscillate.
inline void fill_wells(Equations& e, std::span<const double> indices) {
  struct Opening {
    Index node;
    double index;
    PhaseLaw::Contact contact;
  };
  const Vector& gravity = e.domain.gravity_potential;
  const auto rise = [&](Index from, Index to, double wetting_share) {
    return std::lerp(gravity[2 * from + 1] - gravity[2 * to + 1], gravity[2 * from] - gravity[2 * to],
                     wetting_share);
  };
  for (Index well = e.domain.first_well; well < e.node_count(); ++well) {
    std::vector<Opening> openings;
    for (Index k = e.graph->start[well]; k < e.graph->diagonal[well]; ++k) {
      const Index node = e.graph->columns[k];
      openings.push_back(
          {node, indices[k], e.domain.phase_law(node).contact(e.domain.unknowns_at(node, e.unknowns))});
    }
    std::sort(openings.begin(), openings.end(),
              [&](const Opening& a, const Opening& b) { return gravity[2 * a.node] < gravity[2 * b.node]; });
    const auto column = [&](const Opening& opening) -> double& {
      return e.well_columns[e.perforation(opening.node, well)];
    };
    const Opening* nearest = openings.data();
    for (std::size_t i = 0; i < openings.size(); ++i) {
      const Opening& below = openings[i == 0 ? 0 : i - 1];
      const double share =
          (below.contact.wetting_share().value + openings[i].contact.wetting_share().value) / 2;
      column(openings[i]) = i == 0 ? 0 : column(below) + rise(below.node, openings[i].node, share);
      if (std::abs(rise(well, openings[i].node, 1)) < std::abs(rise(well, nearest->node, 1)))
        nearest = &openings[i];
    }
    const double offset =
        rise(well, nearest->node, nearest->contact.wetting_share().value) - column(*nearest);
    for (const Opening& opening : openings) column(opening) += offset;

    const bool held = e.held[well] != 0;
    const double rate = held ? e.uptake(well, 0) + e.uptake(well, 1)
                             : e.forcing.inflow()[2 * well] + e.forcing.inflow()[2 * well + 1];
    if (!(rate > 0)) continue;
    const double injected = held ? e.forcing.injected_share(well) : e.forcing.inflow()[2 * well] / rate;
    double stir = 0;  // the flow that the other weight alone would drive
    for (const Opening& opening : openings) {
      stir += opening.index * (opening.contact.mobility[0] + opening.contact.mobility[1]).value *
              std::abs(rise(well, opening.node, injected) - column(opening));
    }
    for (const Opening& opening : openings)
      column(opening) =
          std::lerp(column(opening), rise(well, opening.node, injected), std::min(1.0, rate / (2 * stir)));
  }
}

}  // namespace permea::detail
