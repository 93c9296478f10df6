#pragma once

#include <algorithm>
#include <cmath>

#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Next to saturation the unknown of a fine soil follows the mobility (see WetEnd), and the storage is a high
/// power of it. Newton would drain a node too far and creep back, the more so the shorter the step. So an
/// update goes to where the node's residual changes as predicted, with its storage taken exactly.
class WetUpdates final : public NewtonAid<1> {
 public:
  [[nodiscard]] static bool applies(const Domain& domain) {
    return domain.soil() &&
           std::ranges::any_of(domain.problem.flow->materials, &Problem::Material::has_wet_end);
  }

  void improve(Iterate<1>& iterate, Vector& correction) override {
    constexpr double least_ratio = 100;  // of the relative changes of the mobility and the storage
    const Equations<1>& e = iterate.e;
    parallel_for(e.domain.first_attached, [&](Index node) {
      const Dual<>& mobility = e.drives[node].mobility;
      const Dual<>& stored = e.amounts[node];
      if (mobility.derivative[0] * stored.value > least_ratio * stored.derivative[0] * mobility.value &&
          correction[node] != 0 && e.held[node] == 0 && e.domain.pore_volume[node] > 0 && e.domain.owns(node))
        correction[node] = -change_of(e, node, -correction[node]);
    });
  }

 private:
  static double change_of(const Equations<1>& e, Index node, double predicted) {
    constexpr double notable = 0.2;  // of the predicted change of the residual
    constexpr double most_stretch = 20;
    constexpr int bisections = 16;
    const double start = e.unknowns[node];
    const double diagonal = e.jacobian.values()[e.jacobian.pattern()->diagonal[node]];
    const double capacity = e.domain.pore_volume[node] * e.inverse_step;
    const Dual<>& stored = e.amounts[node];
    if (!(diagonal >= capacity * stored.derivative[0])) return predicted;
    const auto reached = [&](double change) {  // as a share of the prediction
      const double u = start + change;
      const double bend = e.state_at(node, &u).storage.value - stored.value - stored.derivative[0] * change;
      return (change + capacity * bend / diagonal) / predicted;
    };
    const auto allowed = [&](double change) {
      return e.law(node).limit(0, start, start + change, node) - start;
    };
    double far = allowed(predicted);
    const double share = reached(far);
    if (std::abs(share - 1) < notable || (share < 1 && predicted < 0)) return predicted;
    double near = share < 1 ? far : 0;
    if (share < 1) far = allowed(most_stretch * predicted);
    for (int i = 0; i < bisections; ++i) {
      const double middle = (near + far) / 2;
      (reached(middle) < 1 ? near : far) = middle;
    }
    return far;
  }
};

}  // namespace permea::detail
