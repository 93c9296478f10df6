#pragma once

#include "permea/assembly/discrete_equations.hpp"

// What a checkpoint holds of DiscreteEquations. Each function both saves and loads.
namespace permea::detail {

PERMEA_SETUP inline void DiscreteEquations::archive_state(const Archive& archive, const Archive& nodes) {
  nodes.array("unknowns", unknowns);
  nodes.array("storage", previous_storage);
  if (domain.history_size > 0) nodes.array("history", history);
  archive.numbers("extremes", undershoot, most_negative_links);
  archive_adjustments(archive);
  archive.walk("balances", [&](const auto& visit) {
    for (Balance& b : balances) {
      for (double* number : {&b.initial, &b.stored, &b.change, &b.gross_inflow, &b.gross_outflow,
                             &b.least_turnover, &b.least_flow})
        visit(*number);
      for (Exchange& x : b.exchanges) {
        if (x.name == unsaturated_account && domain.problem.has_operator && Domain::is_of_release_1(archive))
          continue;
        for (double* number : {&x.rate, &x.total, &x.runoff, &x.evaporation, &x.pond}) visit(*number);
      }
      for (Exchange& x : b.sections) {
        for (double* number : {&x.rate, &x.total}) visit(*number);
      }
    }
  });
  conditions.archive(archive);
  if (archive.loads()) start_storage = storage = previous_storage;
  if (!archive.loads() || archive.has("time of laws")) archive.numbers("time of laws", accepted_time);
  if (archive.loads()) time = accepted_time;
  if (!archive.loads() || archive.has("formula")) archive_memory(archive, nodes);
}

/// And the names of the accounts that a changed model has inherited.
PERMEA_SETUP inline void DiscreteEquations::archive_adjustments(const Archive& archive) {
  const bool saved = !archive.loads() || archive.has("adjustments");
  for (int e = 0; e < width; ++e) {
    Balance& balance = balances[e];
    const Index own = count(balance.exchanges) - inherited_accounts[e];
    if (archive.loads()) balance.adjustment = inherited_accounts[e] = 0;
    if (saved)
      archive.numbers(e == 0 ? "adjustments" : text("adjustments ", e), balance.adjustment,
                      inherited_accounts[e]);
    archive.check(inherited_accounts[e] >= 0 && inherited_accounts[e] < 100'000, "adjustments");
    balance.exchanges.resize(own + inherited_accounts[e]);
    for (Index i = own; i < count(balance.exchanges); ++i)
      archive.string(text("account ", e, " ", i), balance.exchanges[i].name);
  }
}

/// The means of the given rates are not saved, since they follow from the last step's times.
PERMEA_SETUP inline void DiscreteEquations::archive_memory(const Archive& archive, const Archive& nodes) {
  archive.numbers("formula", last_.step, last_.memory, last_.integrates);
  nodes.array("mean rate", mean_rate_);
  for (int e = 0; e < width; ++e) archive.list(text("last flows ", e), last_flows_[e]);
  if (!archive.loads()) return;
  formula = last_;
  if (last_.integrates) conditions.integrate(domain, accepted_time, last_.step);
  conditions.commit();
}

}  // namespace permea::detail
