#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/models/phases/two_phase_problem.hpp"

// The weight of the two fluids in a well.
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
  double capillary = 0;  // the pressure of the fluid in a well at rest, less the wetting one
  double column = 0;     // see Lagged for these two
  double share = 1;
  double mixed_column = 0;  // that of the fluid that is mobile beside it

  /// How much the pressure of a mixture at rest rises from here to there.
  [[nodiscard]] double rise_to(const Opening& there, double part) const {
    return std::lerp(gravity[1] - there.gravity[1], gravity[0] - there.gravity[0], part);
  }
  [[nodiscard]] double capillary_rise_to(const Opening& there) const {
    return rise_to(there, 0) - rise_to(there, 1);
  }
  [[nodiscard]] bool lacks_nonwetting() const { return wetting_share > 1 - 1e-9; }
};

/// The wetting share of what fills a well at rest, between two openings. The well has no capillarity, so it
/// holds the non-wetting phase wherever that has the higher pressure, down to the level at which both agree.
inline double share_at_rest(const Opening& a, const Opening& b) {
  const double least = std::min(a.capillary, b.capillary);
  const double most = std::max(a.capillary, b.capillary);
  if (most <= 0) return least < 0 ? 1 : (a.wetting_share + b.wetting_share) / 2;
  const double span = std::abs(a.capillary_rise_to(b));
  return least <= 0 && span > most ? 1 - most / span : 0;
}

/// Sums the weights of a `share(a, b)` into a member of the openings, which is then 0 at the datum.
template <class Share>
void weigh_column(std::span<Opening> openings, const Opening& datum, double Opening::*column,
                  const Share& share) {
  const Opening* nearest = openings.data();
  for (std::size_t i = 1; i < openings.size(); ++i) {
    const Opening& below = openings[i - 1];
    openings[i].*column = below.*column + below.rise_to(openings[i], share(below, openings[i]));
    if (std::abs(datum.rise_to(openings[i], 1)) < std::abs(datum.rise_to(*nearest, 1)))
      nearest = &openings[i];
  }
  const double offset = datum.rise_to(*nearest, share(*nearest, *nearest)) - nearest->*column;
  for (Opening& opening : openings) opening.*column += offset;
}

/// Those of all ranks, from the bottom up, with the column of a well at rest.
inline std::vector<Opening> openings_of(const DiscreteEquations& e, const PhaseLaws& laws, Index well,
                                        const Opening& datum) {
  std::vector<Opening> openings;
  for (Index k = e.graph->start[well]; k < e.graph->diagonal[well]; ++k) {
    const Index node = e.graph->columns[k];
    if (!e.domain.owns(node)) continue;
    const PhaseLaw::Contact contact = laws(e.domain.site(node)).contact(pair_at(e.unknowns, node));
    Opening& own = openings.emplace_back(
        Opening{gravity_at(e.domain, node), contact.wetting_share().value,
                e.domain.links[0].transmissibilities[k] * (contact.mobility[0] + contact.mobility[1]).value});
    if (!own.lacks_nonwetting()) own.capillary = (contact.pressure[1] - contact.pressure[0]).value;
  }
  openings = e.domain.team().join(std::move(openings));
  std::sort(openings.begin(), openings.end(), [](const Opening& a, const Opening& b) {
    return std::pair(a.gravity[0], a.wetting_share) < std::pair(b.gravity[0], b.wetting_share);
  });
  // In the well, the non-wetting phase may reach further than in the rock.
  const auto extend = [](const Opening& from, Opening& to) {
    const double rise = from.capillary_rise_to(to);
    if (to.lacks_nonwetting() && rise <= 0) to.capillary = std::max(to.capillary, from.capillary + rise);
  };
  for (Index i = 1; i < count(openings); ++i) extend(openings[i - 1], openings[i]);
  for (Index i = count(openings) - 1; i > 0; --i) extend(openings[i], openings[i - 1]);
  for (Opening& opening : openings) opening.share = opening.capillary > 0 ? 0 : 1;
  weigh_column(openings, datum, &Opening::column, share_at_rest);
  weigh_column(openings, datum, &Opening::mixed_column,
               [](const Opening& a, const Opening& b) { return (a.wetting_share + b.wetting_share) / 2; });
  return openings;
}

}  // namespace permea::detail
