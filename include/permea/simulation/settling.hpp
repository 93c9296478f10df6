#pragma once

#include <cmath>
#include <functional>
#include <string>

#include "permea/nonlinear/newton.hpp"
#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// Pseudo-transient continuation. `take(step)` returns Newton's iterations or throws NewtonError, and `fail`
/// throws.
///
/// A small change per step proves nothing, since dry soil and tight rock may be slower by any factor. So the
/// steps grow to the age of the universe, or for as long as round-off lets Newton follow.
inline void settle(Equations& e, const std::function<int(double)>& take,
                   const std::function<void(const std::string&)>& fail) {
  constexpr double longest = 1e18;
  double step = 1;
  bool at_rest = false;
  int failures_at_rest = 0;
  for (int tries = 0; !(at_rest && (step > longest || failures_at_rest > 2)); ++tries) {
    if (tries == 2000 || step > 1e6 * longest) fail("in the search for a steady state. There may be none.");
    const std::vector<Balance> before = e.balances;
    for (Balance& balance : e.balances) {
      balance.initial = balance.stored;
      balance.change = balance.gross_inflow = balance.gross_outflow = 0;
    }
    const Vector start = e.previous_storage;
    try {
      const int iterations = take(step);
      const Pair sums = sum_pairs(e.size(), [&](Index i) {
        return Pair{e.domain.pore_volume[e.node_of(i)] * std::abs(e.storage[i] - start[i]), e.round_off[i]};
      });
      double flow = 0;
      for (Balance& balance : e.balances)
        flow += (balance.gross_inflow /= step) + (balance.gross_outflow /= step);
      at_rest = sums.first / step <= 1e-9 * flow + sums.second;
      step *= iterations <= 2 ? 10 : iterations <= 12 ? 3 : 1.3;
    } catch (const NewtonError& error) {
      e.balances = before;
      failures_at_rest += at_rest ? 1 : 0;
      if ((step /= 4) < 1e-12) fail(text("in the search for a steady state. ", error.what()));
    }
  }
  for (Balance& balance : e.balances) {
    balance.initial = balance.stored;
    balance.change = 0;
    for (Exchange& exchange : balance.exchanges)
      exchange = {exchange.name, exchange.rate, 0, 0, 0, exchange.pond};
  }
}

}  // namespace permea::detail
