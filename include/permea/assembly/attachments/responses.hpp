#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "permea/assembly/equations.hpp"

namespace permea::detail {

/// What one term of a condition brings to each equation by its Response, at the present state.
template <int N>
Duals<N> response_of(const Equations<N>& e, const Response<N>& response, TermNumber number, double time) {
  const Condition& condition = e.conditions.all()[number.condition];
  const ConditionTerm& term = condition.terms[number.term];
  NodeContext context = e.context(term.node);
  context.time = time;
  Duals<N> rates = response(
      {e.domain.site(term.node, term.face), &e.unknowns.data()[N * term.node], context, e.state(term.node)},
      condition.values(number.term));
  for (auto& rate : rates) rate = condition.factor * term.measure * rate;
  return rates;
}

/// The inflows and sources that depend on the state: roots, drains, Robin's condition, a Dependent rate, a
/// withdrawal that the ground may not deliver.
template <int N>
class Responses final : public Attachment<N> {
 public:
  Responses(const Equations<N>& e, std::vector<Response<N>> responses)
      : responses_(std::move(responses)),
        terms_(e.conditions.by_node(e.node_count(),
                                    [](const GivenCondition& given) { return given.responds; })) {}

  [[nodiscard]] bool acts_at(const Equations<N>& /*e*/, Index node) const override {
    return !terms_[node].empty();
  }

  void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    if (e.domain.halo.shared(row.node) && !e.domain.owns(row.node)) return;
    Dual<double, N> sum = 0.0;
    for (const TermNumber number : terms_[row.node])
      sum += response_of(e, responses_[number.condition], number, e.time)[row.equation];
    row.add(-sum);
  }

  void amend(const Equations<N>& e, int equation, Exchanged& term) const override {
    constexpr double delivered_share = 0.99;  // of a withdrawal, under which it counts as curtailed
    const Condition& condition = e.conditions.all()[term.number.condition];
    if (!condition.given->responds) return;
    const Duals<N> rates = response_of(e, responses_[term.number.condition], term.number, e.time);
    term.rate += rates[equation].value;
    double delivered = 0;
    for (const auto& rate : rates) delivered -= rate.value;
    term.curtailed = condition.given->withdraws &&
                     delivered < delivered_share * term.measure * condition.values(term.number.term).back();
  }

  /// A user's rate may jump in time, which shows at any state.
  PERMEA_SETUP void add_events(const Equations<N>& e, Events& events) const override {
    for (Index number = 0; number < count(responses_); ++number) {
      const Condition& condition = e.conditions.all()[number];
      if (!condition.given->responds_in_time) continue;
      const Field signal = Field::per_cell([&](Index term, const Point& /*x*/, double time) {
        double sum = 0;
        for (const auto& rate : response_of(e, responses_[number], {number, term}, time)) sum += rate.value;
        return sum;
      });
      events.add(signal, condition.terms.size(),
                 [](std::size_t i) { return std::pair(static_cast<Index>(i), Point()); });
    }
  }

 private:
  std::vector<Response<N>> responses_;  // per condition
  JaggedArray<TermNumber> terms_;       // per node
};

}  // namespace permea::detail
