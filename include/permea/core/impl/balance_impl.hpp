#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "permea/core/balance.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE const Exchange& Balance::inflow(const std::string& name) const {
  std::vector<std::string> known;
  for (const Exchange& exchange : exchanges) {
    if (exchange.name == name) return exchange;
    known.push_back(exchange.name);
  }
  throw InputError(detail::text("There is no boundary or source ", detail::quote(name), ". ",
                                detail::alternatives(name, known)));
}

PERMEA_INLINE Exchange& Balance::account(const std::string& name) {
  const auto found =
      std::find_if(exchanges.begin(), exchanges.end(), [&](const Exchange& e) { return e.name == name; });
  return found != exchanges.end() ? *found : exchanges.emplace_back(Exchange{name});
}

namespace detail {

PERMEA_INLINE void reopen(Balance& balance) {
  balance.initial = balance.stored;
  balance.change = balance.gross_inflow = balance.gross_outflow = balance.least_flow = 0;
  for (Exchange& exchange : balance.exchanges) exchange.total = exchange.runoff = exchange.evaporation = 0;
}

PERMEA_INLINE void add_step(Balance& balance, const Balance& step, const Team& team) {
  std::vector<double> all{step.change, step.gross_inflow, step.gross_outflow};
  for (const Exchange& x : step.exchanges)
    all.insert(all.end(), {x.rate, x.total, x.runoff, x.evaporation, x.pond});
  team.add_up(std::span(all));
  const double* next = all.data();
  for (double* sum : {&balance.change, &balance.gross_inflow, &balance.gross_outflow}) *sum += *next++;
  for (Exchange& x : balance.exchanges) {
    x.rate = x.pond = 0;
    for (double* sum : {&x.rate, &x.total, &x.runoff, &x.evaporation, &x.pond}) *sum += *next++;
  }
  balance.stored = balance.initial + balance.change;
}

}  // namespace detail

}  // namespace permea
