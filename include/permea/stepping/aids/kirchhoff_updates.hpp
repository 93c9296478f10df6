#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "permea/assembly/fluxes/integral_link.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// With integral weighting, the equation of a node that stores next to nothing is about linear in Kirchhoff's
/// potential. In dry soil that is so steep in the unknown that Newton would flood the node, and take dozens
/// of iterations to come back. So a large update is taken in that potential. It goes after the aid that moves
/// the nodes.
class KirchhoffUpdates final : public NewtonAid<1> {
 public:
  PERMEA_SETUP explicit KirchhoffUpdates(const Domain& domain)
      : curves_(std::make_shared<const SoilCurves>(domain, table_bits)) {}

  void move(Iterate<1>& iterate, std::span<const Index> nodes, const Vector& correction) const override {
    constexpr double small_change = 0.2;  // of the mobility
    constexpr double most_stretch = 10;   // of an update that dries
    constexpr int bisections = 14;
    Equations<1>& e = iterate.e;
    for (const Index node : nodes) {
      if (e.domain.tight[node] == 0 || e.held[node] != 0 || node >= e.domain.first_attached) continue;
      const NodeState<Dual<>> start = e.state(node);
      const double change = -correction[node];
      if (!(std::abs(start.mobility.derivative[0] * change) > small_change * start.mobility.value)) continue;
      const double pressure = start.potential.value;
      const double goal = std::abs(start.mobility.value * start.potential.derivative[0] * change);
      double near = e.law(node).unknown(0, pressure, node);
      double far = e.law(node).limit(0, near, near + (change < 0 ? most_stretch : 1) * change, node);
      for (int i = 0; i < bisections; ++i) {
        const double middle = (near + far) / 2;
        const double reached = e.state_at(node, &middle).potential.value;
        const MobilityStretch way =
            curves_->under(node, std::max(pressure, reached), std::abs(reached - pressure));
        (way.wet * way.integral < goal ? near : far) = middle;
      }
      e.unknowns[node] = far;
    }
  }

 private:
  static constexpr int table_bits = 3;

  std::shared_ptr<const SoilCurves> curves_;
};

}  // namespace permea::detail
