#pragma once

#include <algorithm>

#include "permea/assembly/equations.hpp"

// The life of a step in Equations: how it is begun, ended, taken back, repeated, saved and reported.
namespace permea::detail {

template <int N>
void Equations<N>::begin_step(double end_time, const TimeFormula& wanted) {
  require_positive(wanted.step, "The time step");
  for (Balance& balance : balances) {
    if (balance.least_flow > 0) reopen(balance);
  }
  double memory = wanted.memory;
  if (wanted.integrates) memory = std::min(memory, conditions.integrate(domain, end_time, wanted.step));
  for (auto& attachment : attachments)
    memory = std::min(memory, attachment->plan_step(*this, end_time, wanted));
  if (wanted.memory > 0)
    memory = repeats ? wanted.memory : domain.team().min(std::min(memory, most_reach() / wanted.step));
  set_formula({wanted.step, memory, wanted.integrates});
  conditions.set_time(domain, end_time, formula);
  time = end_time;
  remainder = {};
  hold();
  changes.forget();
  for (auto& attachment : attachments) attachment->begin_step(*this);
  update_lagged();
}

template <int N>
void Equations<N>::end_step() {
  for (int e = 0; e < N; ++e) {
    Balance step = book_step(e);
    for (auto& attachment : attachments) attachment->book(*this, e, step);
    if (books_reactions()) book_reactions(e, step);
    add_to_balance(e, step);
  }
  conditions.share_marks(domain.team());
  for (auto& attachment : attachments) attachment->commit(*this);
  if (domain.history_size > 0) remember();
  commit_storage();
}

template <int N>
void Equations<N>::roll_back(const Vector& accepted) {
  unknowns = accepted;
  remainder = {};
  time = accepted_time;
  for (auto& attachment : attachments) attachment->roll_back(*this);
  changes.forget();
  evaluate();
}

template <int N>
PERMEA_SETUP void Equations<N>::restate(const Vector& given, double now) {
  unknowns = given;
  domain.halo.exchange(unknowns);
  time = accepted_time = now;
  for (auto& attachment : attachments) attachment->restate(*this);
  roll_back(Vector(unknowns));
  commit_adjustment();
}

template <int N>
PERMEA_SETUP Polymorphic<DiscreteEquations> Equations<N>::exact_copy() const {
  auto copy = Polymorphic<DiscreteEquations>::make<Equations>(*this);
  static_cast<Equations&>(*copy).guards = {};
  static_cast<Equations&>(*copy).changes = {};
  return copy;
}

/// The terms are saved too, since those from SIMD batches may differ from the others in their last digit.
template <int N>
PERMEA_SETUP void Equations<N>::archive(const Archive& archive, const Archive& nodes) {
  archive_state(archive, nodes);
  if (archive.loads()) changes.forget();
  for (auto& attachment : attachments) attachment->archive(*this, archive, nodes);
  if (domain.problem.has_operator) return;
  nodes.walk("states", [&](const auto& visit) {
    for (Index node = 0; node < node_count(); ++node) {
      for (int i = 0; i < std::max(N, flux_count_); ++i) {
        Drive<N> none{0.0, 0.0};
        Drive<N>& own = i < flux_count_ ? drive(node, i) : none;
        Scalar nothing = 0.0;
        for (Scalar* part : {i < N ? &amounts[N * node + i] : &nothing, &own.potential, &own.mobility}) {
          visit(part->value);
          for (double& slope : part->derivative) visit(slope);
        }
      }
    }
  });
}

template <int N>
void Equations<N>::find_changes(StorageChanges& found) const {
  resize(found.change, size());
  resize(found.rate, size());
  parallel_for(size(), [&](Index i) {
    found.change[i] = storage[i] - previous_storage[i];
    found.rate[i] = (storage[i] - start_storage[i]) * inverse_step;
  });
  for (const auto& attachment : attachments) attachment->discount(*this, found);
}

template <int N>
[[gnu::flatten]] void Equations<N>::link_outflows(Index node, int equation, double* rates) const {
  const Index first = graph->start[node];
  std::fill_n(rates, graph->start[node + 1] - first, 0);
  for (int f = 0; f < flux_count_ && row_kinds_[node] != RowKind::unlinked; ++f) {
    const Domain::Flux& flux = domain.problem.fluxes[f];
    if (flux.equation != equation || !flux.simple()) continue;
    Row<N> unused;
    add_links(unused, node, f, first, links_end(node),
              [&](Index k, const Derivatives& /*slopes*/, double rate) { rates[k - first] += rate; });
  }
}

template <int N>
void Equations<N>::for_each_flux(int equation, FluxVisitor visit, std::span<const char> skipped) const {
  std::vector<double> rates;
  for (Index node = 0; node < domain.first_attached; ++node) {
    rates.clear();
    for (Index k = graph->diagonal[node] + 1; k < graph->start[node + 1]; ++k) {
      if (!skipped.empty() && skipped[k] != 0) continue;
      if (rates.empty()) {
        rates.resize(neighbours(node).size());
        link_outflows(node, equation, rates.data());
      }
      if (const double rate = rates[k - graph->start[node]]; rate != 0)
        visit(node, graph->columns[k], rate, {});
    }
  }
  for (const auto& kernel : kernels) kernel->for_each_flux(*this, equation, visit);
  for (const auto& attachment : attachments) attachment->for_each_flux(*this, equation, visit);
}

template <int N>
PERMEA_SETUP void Equations<N>::for_each_further_inflow(int equation, InflowVisitor visit) const {
  for (const auto& [node, cell, part] : domain.network.shares) {
    if (!reactions.empty())
      visit(node, cell, no_index,
            -part * domain.problem.aperture(cell) * reactions[N * node + equation].value);
  }
  for (const auto& attachment : attachments) attachment->for_each_further_inflow(*this, visit);
}

template <int N>
void Equations<N>::for_each_exchange(int equation, FunctionRef<void(const Exchanged&)> visit) const {
  for (Index number = 0; number < count(conditions.all()); ++number) {
    const Condition& condition = conditions.all()[number];
    const Role role = condition.given->roles[equation];
    for (Index i = 0; i < count(condition.terms) && role != Role::closed; ++i) {
      const ConditionTerm& term = condition.terms[i];
      Exchanged exchanged = conditions.given_exchange({number, i}, equation);
      if (role == Role::held || role == Role::fed)
        exchanged.rate =
            term.measure / conditions.held(term.node, equation).measure * uptake(term.node, equation);
      for_each_attachment(term.node,
                          [&](const Attachment<N>& one) { one.amend(*this, equation, exchanged); });
      visit(exchanged);
    }
  }
}

template <int N>
PERMEA_SETUP void Equations<N>::add_events(Events& events) const {
  conditions.add_events(events);
  for (const auto& attachment : attachments) attachment->add_events(*this, events);
}

template <int N>
PERMEA_SETUP void Equations<N>::report_idle_flows(const WarningHandler& warn) {
  conditions.report_idle_flows(warn);
  for (auto& attachment : attachments) attachment->report_idle_flows(warn);
}

template <int N>
PERMEA_SETUP void Equations<N>::report_shortfalls(const WarningHandler& warn) {
  conditions.report_shortfalls(warn);
  for (auto& attachment : attachments) attachment->report_shortfalls(*this, warn);
}

template <int N>
PERMEA_SETUP void Equations<N>::list_memory(const MemoryVisitor& visit) {
  for (auto& attachment : attachments) attachment->list_memory(*this, visit);
}

template <int N>
PERMEA_SETUP void Equations<N>::impose_regimes(bool begun) {
  for (auto& attachment : attachments) attachment->impose_regimes(*this, begun);
}

template <int N>
PERMEA_SETUP void Equations<N>::reassemble(std::span<const Index> moved, std::span<const Index> rows) {
  if (!local()) return assemble();
  refresh(moved);
  for (const Index node : rows) assemble_row(node);
}

template <int N>
PERMEA_SETUP void Equations<N>::for_each_booking(int equation, BookingVisitor visit) const {
  for (Index node = 0; node < node_count() && books_reactions(); ++node)
    visit({Booking::Kind::account, domain.problem.reaction_account, node,
           -domain.volume[node] * reactions[N * node + equation].value});
  for (const auto& attachment : attachments) attachment->for_each_booking(*this, equation, visit);
}

}  // namespace permea::detail
