#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/selection.hpp"
#include "permea/simulation/editing/state_transfer.hpp"
#include "permea/simulation/time_loop.hpp"

// What a Simulation does to its TimeLoop between two steps.
namespace permea::detail {

/// Where a condition has the data of an equation that are held, or else given as a rate; or null. The
/// evaporation of a single equation counts as the rate of a second.
PERMEA_SETUP inline Field* data_of(GivenCondition& condition, bool held, int equation) {
  const int width = count(condition.roles);
  if (condition.pressure_at_times && equation == 0) return held ? &*condition.pressure_at_times : nullptr;
  if (!held && condition.limits && equation == 1) return &condition.data.back();
  if (equation < 0 || equation >= width) return nullptr;
  const Role role = condition.roles[equation];
  const bool fits =
      held ? role == Role::held || role == Role::fed ||
                 (role == Role::carried && std::ranges::count(condition.carries_own, equation) == 0)
           : role == Role::rate && std::ranges::count(condition.rates, equation) > 0;
  return fits ? &condition.data[equation] : nullptr;
}

/// Gives a value to all conditions of a name that take it.
PERMEA_SETUP inline void set_condition(TimeLoop& loop, const std::string& name, bool held, int equation,
                                       const Field& value) {
  const Domain& domain = loop.domain();
  require_fit(domain.problem.mesh, value);
  require(!loop.meshes || !value.is_per_cell(),
          "Values per cell cannot be set on a mesh that follows fronts. Give a function of the position.");
  Conditions changed = loop.equations().conditions;
  const std::vector<std::string>& names = changed.names();
  require(std::ranges::count(names, name) > 0, "There is no boundary, source or well ", quote(name), ". ",
          alternatives(name, names));
  bool found = false;
  bool same = true;
  domain.team().together([&] {
    for (Index number = 0; number < count(changed.all()); ++number) {
      if (changed.all()[number].given->name != name) continue;
      GivenCondition given = *changed.all()[number].given;
      Field* const data = data_of(given, held, equation);
      if (data == nullptr) continue;
      same = same && data->is_constant() && value.is_constant() && (*data)({}) == value({});
      *data = value;
      changed.replace(domain, number, std::move(given));
      found = true;
    }
  });
  require(found, quote(name), held ? " holds no value" : " has no plain rate", " of the number ", equation,
          ". For another kind of condition, change the model and update() the simulation.");
  if (!same) loop.set_conditions(std::move(changed));
}

/// The unknowns with which an output has `value(node)` at the nodes that pass `applies`.
PERMEA_SETUP inline Vector with_output(const TimeLoop& loop, const std::string& name,
                                       FunctionRef<bool(Index)> applies, FunctionRef<double(Index)> value) {
  const Domain& domain = loop.domain();
  const Problem::Output& output = output_named(domain.problem.outputs, name);
  const NodeStates states(loop.equations());
  Vector u = states.editable(loop.accepted());
  domain.team().together([&] {
    for (Index node = 0; node < domain.first_attached; ++node) {
      if (domain.owns(node) && applies(node))
        set_output(states, output, node, value(node), &u[domain.width * node]);
    }
  });
  return u;
}

/// The same for a field, at the nodes that store.
PERMEA_SETUP inline Vector with_field(const TimeLoop& loop, const std::string& name, const Field& field) {
  const Domain& domain = loop.domain();
  require_fit(domain.problem.mesh, field);
  if (const Reconstruction* const functions = loop.equations().reconstruction()) {
    Vector u = loop.accepted();
    functions->approximate(
        field, loop.time(),
        static_cast<int>(&output_named(domain.problem.outputs, name) - domain.problem.outputs.data()), u);
    return u;
  }
  std::vector<Pair> means(domain.size());
  for (const auto& [node, cell, volume] : domain.network.shares) {
    const double pores = volume * domain.pores(cell);
    if (!(pores > 0)) continue;
    means[node].second += pores;
    means[node].first += pores / means[node].second *
                         (field.in_cell(cell, domain.position(node), loop.time()) - means[node].first);
  }
  return with_output(
      loop, name, [&](Index node) { return means[node].second > 0; },
      [&](Index node) { return means[node].first; });
}

/// What stands on the boundaries.
PERMEA_SETUP inline double pond_of(const Balance& balance) {
  double sum = 0;
  for (const Exchange& exchange : balance.exchanges) sum += exchange.pond;
  return sum;
}

PERMEA_SETUP inline void require_alike(const TimeLoop& from, const TimeLoop& to) {
  const auto quantities = [](const TimeLoop& loop) {
    std::string list;
    for (const TimeLoop* own = &loop; own != nullptr; own = own->solute()) {
      for (const std::string& quantity : own->domain().problem.quantities)
        list += text(list.empty() ? "" : ", ", quote(quantity));
    }
    const auto& flow = loop.domain().problem.flow;
    return list + (loop.equations().reconstruction() != nullptr ? " in a weak form"
                   : flow && flow->aquifer()                    ? " in an aquifer"
                                                                : "");
  };
  require(quantities(from) == quantities(to), "A simulation of ", quantities(to),
          " cannot take the state of one of ", quantities(from), ".");
}

/// Gives `to` the time and the state of `from`, and likewise their solutes. A solute is conserved in
/// whatever water a remap leaves. It warns of what should have been conserved and has not. With a `nesting`,
/// `to` also goes on with the run of `from`.
PERMEA_SETUP inline void take_state(const TimeLoop& from, TimeLoop& to, Match match,
                                    const Nesting* nesting = nullptr) {
  constexpr double negligible = 1e-9;
  const WarningHandler& warn = to.options().warn;
  const Transfer state = transfer_state(from.equations(), from.accepted(), to.editable_equations(),
                                        to.accepted(), match, nesting, warn);
  to.set_state(state.unknowns, from.time(), from.solute());
  if (nesting != nullptr) to.take_course(from, state.sources);
  for (int e = 0; e < to.equations().width && state.conserves; ++e) {
    const Balance& before = from.equations().balances[e];
    const Balance& after = to.equations().balances[e];
    const double scale = negligible * std::max(std::abs(before.stored), before.least_turnover);
    if (std::abs(after.stored - before.stored) > scale)
      warn(text("The new mesh or scheme cannot hold the same ", before.quantity, ": it stores ", after.stored,
                ", where the old one had ", before.stored, "."));
    if (std::abs(pond_of(after) - pond_of(before)) > scale)
      warn(text("The ponds are not taken to another mesh or scheme. They held ", pond_of(before),
                ", and now hold ", pond_of(after), "."));
  }
  if (to.solute() != nullptr)
    take_state(*from.solute(), *to.solute(), state.sources.empty() ? match : Match::none, nesting);
}

/// Starts all accounts from the present state.
PERMEA_SETUP inline void reopen_accounts(TimeLoop& loop) {
  DiscreteEquations& e = loop.editable_equations();
  for (int equation = 0; equation < e.width; ++equation) {
    e.balances[equation].stored = e.domain.sum(
        [&](Index node) { return e.domain.counted_pores(node) * e.storage[e.width * node + equation]; });
    reopen(e.balances[equation]);
  }
  if (loop.solute() != nullptr) reopen_accounts(*loop.solute());
}

/// Lets the accounts of `to`, which are empty, go on from those of `from` that have their names. Those that
/// it lacks are added.
PERMEA_SETUP inline void inherit_accounts(const TimeLoop& from, TimeLoop& to) {
  DiscreteEquations& e = to.editable_equations();
  for (int equation = 0; equation < e.width; ++equation) {
    Balance& now = e.balances[equation];
    Balance all = from.equations().balances[equation];
    adjust(all, now.stored - all.stored);
    const Index own = count(now.exchanges);
    for (const Exchange& old : all.exchanges) {
      Exchange& account = now.account(old.name);
      const bool ended = &account >= now.exchanges.data() + own;
      account = {old.name, ended ? 0 : old.rate, old.total, old.runoff, old.evaporation, account.pond};
    }
    e.inherited_accounts[equation] += count(now.exchanges) - own;
    for (Exchange& section : now.sections) {
      const auto old = std::ranges::find(all.sections, section.name, &Exchange::name);
      if (old != all.sections.end()) section = *old;
    }
    all.exchanges = std::move(now.exchanges);
    all.sections = std::move(now.sections);
    now = std::move(all);
  }
  if (to.solute() != nullptr) inherit_accounts(*from.solute(), *to.solute());
}

}  // namespace permea::detail
