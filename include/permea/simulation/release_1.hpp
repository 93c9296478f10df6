#pragma once

#include <algorithm>
#include <cmath>

#include "permea/stepping/step_system.hpp"

// What turns the state that has been loaded from a checkpoint of release 1 into a present one.
namespace permea::detail {

/// Release 1 had other unknowns in nearly saturated soil, and over a sloping bottom. Its checkpoint has the
/// potentials too, from which the present ones follow.
PERMEA_SETUP inline void convert_unknowns(StepSystem<1>& system) {
  constexpr double round_off = 1e-10;
  Equations<1>& e = system.iterate.e;
  for (Index node = 0; node < e.node_count(); ++node) {
    const double saved = e.state(node).potential.value;
    const double now = e.state_at(node, &e.unknowns[node]).potential.value;
    if (std::abs(now - saved) <= round_off * (std::abs(saved) + std::abs(e.gravity_part(node)))) continue;
    e.move(node, e.law(node).unknown(0, saved, node));
    e.start_storage[node] = e.previous_storage[node] = e.storage[node];
    if (system.iterate.trend.size() > 0) system.iterate.trend[node] = 0;
  }
}

/// Release 1 gave the nodes of some cells other volumes, or in an aquifer other bottoms. Its checkpoint keeps
/// the value at each node, so the amounts may move. The balances then count from the new ones.
PERMEA_SETUP inline void rebook_amounts(DiscreteEquations& e, const WarningHandler& warn) {
  constexpr double negligible = 1e-6;
  const bool moved =
      !e.domain.network.cell_centred || (e.domain.problem.flow && e.domain.problem.flow->aquifer());
  for (int equation = 0; equation < e.width && moved; ++equation) {
    Balance& balance = e.balances[equation];
    const double shift = e.domain.sum([&](Index node) {
      return e.domain.pore_volume[node] * e.previous_storage[e.width * node + equation];
    }) - balance.stored;
    if (!(std::abs(shift) > negligible * balance.turnover())) continue;
    warn(
        text("The checkpoint is of release 1, which shared the volume of some cells otherwise among their "
             "unknowns. "
             "All values are kept, so the stored amount of ",
             balance.quantity, " moves from ", balance.stored, " to ", balance.stored + shift,
             ". To avoid that, run the case from its start."));
    balance.initial += shift;
    balance.stored += shift;
  }
}

/// `accepted` has the unknowns of the last good state.
PERMEA_SETUP inline void adopt_release_1(AnyStepSystem& system, Vector& accepted,
                                         const WarningHandler& warn) {
  const Domain& domain = system.equations().domain;
  if (domain.soil() || (domain.problem.flow && domain.problem.flow->aquifer())) {
    convert_unknowns(static_cast<StepSystem<1>&>(system));
    accepted = system.equations().unknowns;
  }
  rebook_amounts(system.equations(), warn);
}

}  // namespace permea::detail
