#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/assembly/fluxes/integral_link.hpp"

namespace permea::detail {

/// The weight of the water between two nodes, which is positive if the first is the upper one. A tilt that is
/// only round-off counts as none.
inline double weight_between(const Domain& domain, Index first, Index second) {
  constexpr double least_tilt = 1e-7;
  const double weight = domain.gravity_potential[first] - domain.gravity_potential[second];
  const Point way = domain.network.nodes[first].position - domain.network.nodes[second].position;
  return weight * weight >
                 least_tilt * least_tilt * way.squared_norm() * domain.problem.fluxes[0].weight.squared_norm()
             ? weight
             : 0;
}

/// The fluxes of Weighting::integral between the nodes of a domain, per transmissibility.
class SoilLinks {
 public:
  /// With its derivatives in the pressures.
  struct Outflow {
    double rate;
    double by_own;
    double by_other;
  };

  /// See SoilCurves for the `bits`.
  PERMEA_SETUP SoilLinks(const Domain& domain, int bits) : curves(domain, bits) {
    constexpr double least_share = 1e-7;  // that a float tells from 1
    for (const FluxNetwork::Link& link : domain.network.links) {
      const Point face =
          domain.problem.mesh.face_geometry(link.face).centre - domain.network.nodes[link.from].position;
      const double weight = weight_between(domain, link.from, link.to);
      const SoilContact own{
          std::clamp(link.first_share, least_share, 1 - least_share),
          weight == 0 ? 0 : std::clamp(domain.problem.fluxes[0].weight.dot(face) / weight, 0.0, 1.0)};
      contacts_.resize(domain.graph->columns.size());
      contacts_[position(*domain.graph, link.from, link.to)] =
          contacts_[position(*domain.graph, link.to, link.from)] =
              is_upper(weight, link.from, link.to)
                  ? own
                  : SoilContact{1 - own.resistance_share, 1 - own.weight_share};
    }
  }

  /// Along entry k of a node's row. Both ends do the same arithmetic.
  [[nodiscard]] Outflow outflow(const Equations<1>& e, Index node, Index k) const {
    const Index other = e.graph->columns[k];
    const double weight = weight_between(e.domain, node, other);
    const bool above = is_upper(weight, node, other);
    const Index upper = above ? node : other;
    const Index lower = above ? other : node;
    const Drive<1>& top = e.drives[upper];
    const double bottom = e.drives[lower].potential.value;
    const double slope = top.potential.derivative[0];  // which is 0 if the node is held
    const SoilLink link{
        top.potential.value - e.domain.gravity_potential[upper], bottom - e.domain.gravity_potential[lower],
        std::abs(weight), top.potential.value - bottom,
        Dual<>::variable(0).chain(top.mobility.value, slope > 0 ? top.mobility.derivative[0] / slope : 0)};
    const SoilFlux flux =
        e.domain.soils_differ(upper, lower)
            ? integral_flux(curves, upper, lower, link, contacts_.empty() ? SoilContact{} : contacts_[k])
            : integral_flux(curves, upper, link);
    return above ? Outflow{flux.rate, flux.by_upper, flux.by_lower}
                 : Outflow{-flux.rate, -flux.by_lower, -flux.by_upper};
  }

  SoilCurves curves;

 private:
  static bool is_upper(double weight, Index node, Index other) {
    return weight > 0 || (weight == 0 && node < other);
  }

  std::vector<SoilContact> contacts_;  // per entry of the graph; empty if no face lies between soils
};

}  // namespace permea::detail
