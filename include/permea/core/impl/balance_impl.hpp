#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "permea/core/balance.hpp"

namespace permea {

namespace detail {

PERMEA_SETUP inline const Exchange& exchange_named(const std::vector<Exchange>& all, const std::string& name,
                                                   const char* kind) {
  std::vector<std::string> known;
  for (const Exchange& exchange : all) {
    if (exchange.name == name) return exchange;
    known.push_back(exchange.name);
  }
  throw InputError(text("There is no ", kind, " ", quote(name), ". ", alternatives(name, known)));
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE const Exchange& Balance::inflow(const std::string& name) const {
  return detail::exchange_named(exchanges, name, "boundary or source");
}

PERMEA_SETUP PERMEA_INLINE const Exchange& Balance::section(const std::string& name) const {
  return detail::exchange_named(sections, name, "section");
}

PERMEA_INLINE Exchange& Balance::account(const std::string& name) {
  const auto found =
      std::find_if(exchanges.begin(), exchanges.end(), [&](const Exchange& e) { return e.name == name; });
  return found != exchanges.end() ? *found : exchanges.emplace_back(Exchange{name});
}

namespace detail {

PERMEA_INLINE void reopen(Balance& balance) {
  balance.initial = balance.stored;
  balance.change = balance.adjustment = balance.gross_inflow = balance.gross_outflow = balance.least_flow = 0;
  for (Exchange& exchange : balance.exchanges) exchange.total = exchange.runoff = exchange.evaporation = 0;
  for (Exchange& section : balance.sections) section.total = 0;
}

PERMEA_INLINE void add_step(Balance& balance, const Balance& step, const Team& team, double repeated,
                            std::vector<double>& last) {
  std::vector<double> all{step.gross_inflow, step.gross_outflow};
  for (const Exchange& x : step.exchanges) all.insert(all.end(), {x.total, x.runoff, x.evaporation});
  for (const Exchange& x : step.sections) all.push_back(x.total);
  last.resize(all.size());
  all.push_back(step.change);
  for (const Exchange& x : step.exchanges) all.insert(all.end(), {x.rate, x.pond});
  for (const Exchange& x : step.sections) all.push_back(x.rate);
  team.add_up(std::span(all));
  for (std::size_t i = 0; i < last.size(); ++i) last[i] = all[i] += repeated * last[i];
  const double* next = all.data();
  for (double* sum : {&balance.gross_inflow, &balance.gross_outflow}) *sum += *next++;
  for (Exchange& x : balance.exchanges) {
    for (double* sum : {&x.total, &x.runoff, &x.evaporation}) *sum += *next++;
  }
  for (Exchange& x : balance.sections) x.total += *next++;
  balance.change += *next++;
  for (Exchange& x : balance.exchanges) {
    for (double* value : {&x.rate, &x.pond}) *value = *next++;
  }
  for (Exchange& x : balance.sections) x.rate = *next++;
  balance.stored = balance.initial + balance.change;
}

}  // namespace detail

}  // namespace permea
