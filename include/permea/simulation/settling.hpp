#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "permea/nonlinear/newton.hpp"
#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// Turns the balances of one step into rates, and tells whether what enters leaves. Round-off grows with a
/// pressure that runs away, so it excuses nothing near the flows that are given.
inline bool close_books(Equations& e, const Vector& start, double step) {
  const Pair sums = e.sum([&](Index i) {
    return Pair{e.domain.pore_volume[e.node_of(i)] * std::abs(e.storage[i] - start[i]) / step,
                e.round_off[i]};
  });
  const double given = e.forcing.given_flow(e.domain) + e.other_exchange;
  const bool drains =
      std::ranges::any_of(e.domain.problem.boundaries, &Problem::Boundary::drains);  // and never stops
  const double noise = std::min(sums.second, drains ? 0 : given > 0 ? 1e-4 * given : HUGE_VAL);
  double flow = 0;
  double lost = sums.first;
  for (Balance& balance : e.balances) {
    balance.initial = balance.stored;
    balance.change = 0;
    flow += (balance.gross_inflow /= step) + (balance.gross_outflow /= step);
    lost += std::abs(balance.defect());
    for (Exchange& x : balance.exchanges)
      x = {x.name, x.rate, 0, x.runoff / step, x.evaporation / step, x.pond};
  }
  for (Balance& balance : e.balances)
    balance.least_flow = std::max({flow / 2, 2e7 * noise, std::numeric_limits<double>::min()});
  return lost <= 2e-8 * flow + noise;
}

/// Pseudo-transient continuation. `take(step)` returns Newton's iterations or throws NewtonError, and `fail`
/// throws.
///
/// A small change per step proves nothing, since dry soil and tight rock may be slower by any factor. So the
/// steps grow to the age of the universe, or for as long as round-off lets Newton follow.
PERMEA_SETUP inline void settle(Equations& e, FunctionRef<int(double)> take,
                                FunctionRef<void(const std::string&)> fail) {
  constexpr double longest = 1e18;
  double step = 1;
  bool at_rest = false;
  int failures_at_rest = 0;
  for (int tries = 0; !(at_rest && (step > longest || failures_at_rest > 2)); ++tries) {
    if (tries == 1000 || step > 1e6 * longest || step < 1e-12) {
      const Balance& last = e.balances[0];
      fail(text("in the search for a steady state. There may be none: at the last, ", last.gross_inflow,
                " per second entered and ", last.gross_outflow, " left."));
    }
    const std::vector<Balance> before = e.balances;
    const Vector start = e.previous_storage;
    try {
      const int iterations = take(step);
      at_rest = close_books(e, start, step);
      step *= iterations <= 2 ? 10 : iterations <= 12 ? 3 : 1.3;
    } catch (const NewtonError&) {
      e.balances = before;
      failures_at_rest += at_rest ? 1 : 0;
      step /= 4;
    }
  }
}

}  // namespace permea::detail
