#pragma once

#include <vector>

#include "permea/assembly/attachments/wells.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Where the potential does not rise with the unknown, as in melting, a node without storage has no
/// derivative at all. In a stencil its residual may also be level, or have a fold, far from its root; Newton
/// then stagnates. Either way it is moved to its own solution.
class Plateaus final : public NewtonAid<1> {
 public:
  /// See solve_by_bisection.
  Plateaus(const Equations<1>& e, double tolerance) : tolerance_(tolerance) {
    for (Index node = 0; node < e.node_count(); ++node) {
      if (e.held[node] == 0 && e.domain.pore_volume[node] == 0 && e.domain.solves_alone(node))
        nodes_.push_back(node);
    }
  }

  bool after_assembly(Iterate<1>& iterate) override {
    Equations<1>& e = iterate.e;
    const bool stuck = iterate.stagnant && e.domain.has_stencils;
    bool found = false;
    for (const Index node : nodes_) {
      const bool lost = stuck && iterate.convergence.exceeds(e, node, 0, 1);
      if ((e.drive(node).potential.derivative[0] != 0 && !lost) || e.held[node] != 0) continue;
      const double start = e.unknowns[node];
      try {
        solve_by_bisection(e, node, tolerance_);
      } catch (const InputError&) {
        e.move(node, start);  // the search has left the range of the primary variable
      }
      found = true;
    }
    if (!e.domain.team().any(found)) return false;
    e.domain.halo.exchange(e.unknowns);
    return true;
  }

 private:
  double tolerance_;
  std::vector<Index> nodes_;
};

}  // namespace permea::detail
