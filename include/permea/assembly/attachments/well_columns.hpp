#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/models/phases/two_phase_problem.hpp"

namespace permea::detail {

/// Of the two phases.
inline PhaseValues gravity_at(const Domain& domain, Index node) {
  return {domain.gravity_potential[domain.flux_count * node],
          domain.gravity_potential[domain.flux_count * node + 1]};
}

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
inline std::vector<Opening> openings_of(const DiscreteEquations& e, const PhaseLaws& laws, Index well,
                                        const Opening& datum) {
  std::vector<Opening> openings;
  for (Index k = e.graph->start[well]; k < e.graph->diagonal[well]; ++k) {
    const Index node = e.graph->columns[k];
    if (!e.domain.owns(node)) continue;
    const PhaseLaw::Contact contact = laws(e.domain.site(node)).contact(pair_at(e.unknowns, node));
    openings.push_back(
        {gravity_at(e.domain, node), contact.wetting_share().value,
         e.domain.links[0].transmissibilities[k] * (contact.mobility[0] + contact.mobility[1]).value});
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

}  // namespace permea::detail
