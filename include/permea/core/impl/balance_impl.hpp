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

PERMEA_INLINE void add_step(Balance& balance, const Balance& step, const Team& team, double repeated,
                            std::vector<double>& last) {
  std::vector<double> all{step.gross_inflow, step.gross_outflow};
  for (const Exchange& x : step.exchanges) all.insert(all.end(), {x.total, x.runoff, x.evaporation});
  last.resize(all.size());
  all.push_back(step.change);
  for (const Exchange& x : step.exchanges) all.insert(all.end(), {x.rate, x.pond});
  team.add_up(std::span(all));
  for (std::size_t i = 0; i < last.size(); ++i) last[i] = all[i] += repeated * last[i];
  const double* next = all.data();
  for (double* sum : {&balance.gross_inflow, &balance.gross_outflow}) *sum += *next++;
  for (Exchange& x : balance.exchanges) {
    for (double* sum : {&x.total, &x.runoff, &x.evaporation}) *sum += *next++;
  }
  balance.change += *next++;
  for (Exchange& x : balance.exchanges) {
    for (double* value : {&x.rate, &x.pond}) *value = *next++;
  }
  balance.stored = balance.initial + balance.change;
}

}  // namespace detail

}  // namespace permea
