#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <string>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/nonlinear/newton.hpp"

namespace permea::detail {

/// The ways to a steady state that a system has.
struct Settling {
  static constexpr double endless = 1e40;  // s: a step in which no storage counts

  bool at_once = false;  // by such a step, which is tried first
  bool by_steps = true;
};

/// Turns a group's balances of one step into rates, and tells whether what enters leaves. Round-off grows
/// with a pressure that runs away, so it excuses nothing near the flows that are given.
inline bool close_books(DiscreteEquations& e, EquationGroup group, const Vector& start, double step) {
  constexpr double tolerance = 2e-8;    // of what flows in and out
  constexpr double most_noise = 1e-4;   // of what is given
  constexpr double noise_factor = 2e7;  // a flow under this times the noise counts as none
  const Pair sums = e.sum(group, [&](Index node, Index i) {
    return Pair{e.domain.pore_volume[node] * std::abs(e.storage[i] - start[i]) / step, e.round_off[i]};
  });
  double given = e.other_exchange;
  bool drains = false;  // and never stops
  for (const Condition& condition : e.conditions.all()) {
    for (const double sign : {-1, 1})
      given += Conditions::given_flow(e.domain, condition, sign, group.first, group.end);
    drains = drains || (condition.given->drains && group.first == 0);
  }
  const double noise = std::min(sums.second, drains ? 0 : given > 0 ? most_noise * given : HUGE_VAL);
  const auto balances = std::span(e.balances).subspan(group.first, group.end - group.first);
  double flow = 0;
  double lost = sums.first;
  for (Balance& balance : balances) {
    balance.initial = balance.stored;
    balance.change = balance.adjustment = 0;
    flow += (balance.gross_inflow /= step) + (balance.gross_outflow /= step);
    lost += std::abs(balance.defect());
    for (Exchange& x : balance.exchanges)
      x = {x.name, x.rate, 0, x.runoff / step, x.evaporation / step, x.pond};
    for (Exchange& section : balance.sections) section.total = 0;
  }
  for (Balance& balance : balances)
    balance.least_flow = std::max({flow / 2, noise_factor * noise, std::numeric_limits<double>::min()});
  return lost <= tolerance * flow + noise;
}

/// Pseudo-transient continuation. `take(step)` returns Newton's iterations or throws NewtonError, and `fail`
/// throws.
///
/// A small change per step proves nothing, since dry soil and tight rock may be slower by any factor. So the
/// steps grow to the age of the universe, or for as long as round-off lets Newton follow.
PERMEA_SETUP inline void settle(DiscreteEquations& e, Settling ways, FunctionRef<int(double)> take,
                                FunctionRef<void(const std::string&)> fail) {
  constexpr double longest = 1e18;
  try {
    if (ways.at_once) {
      take(Settling::endless);
      for (const EquationGroup group : e.groups()) close_books(e, group, e.storage, Settling::endless);
      return;
    }
  } catch (const NewtonError& error) {
    if (!ways.by_steps) fail(text("for the steady state. ", error.what()));
  }
  double step = 1;
  bool at_rest = false;
  int failures_at_rest = 0;
  int patience = 0;  // with those; it is long while the stored amounts still creep
  for (int tries = 0; !(at_rest && (step > longest || failures_at_rest > patience)); ++tries) {
    if (tries == 1000 || step > 1e6 * longest || step < 1e-12) {
      const Balance& last = e.balances[0];
      fail(text("in the search for a steady state. There may be none: at the last, ", last.gross_inflow,
                " per second entered and ", last.gross_outflow, " left."));
    }
    const std::vector<Balance> before = e.balances;
    const Vector start = e.previous_storage;
    try {
      const int iterations = take(step);
      const auto creeps = [](const Balance& now, const Balance& last) {
        constexpr double still = 1e-10;
        return std::abs(now.stored - last.stored) > still * std::abs(now.stored);
      };
      patience = std::ranges::equal(e.balances, before, std::not_fn(creeps)) ? 2 : 40;
      at_rest = true;
      for (const EquationGroup group : e.groups()) at_rest = close_books(e, group, start, step) && at_rest;
      step *= iterations <= 2 ? 10 : iterations <= 12 ? 3 : 1.3;
    } catch (const NewtonError&) {
      e.balances = before;
      failures_at_rest += at_rest ? 1 : 0;
      step /= 4;
    }
  }
}

}  // namespace permea::detail
