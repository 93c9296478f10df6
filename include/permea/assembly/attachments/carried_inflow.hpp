#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "permea/assembly/attachments/responses.hpp"

namespace permea::detail {

/// The conditions of Role::carried: a flux that follows another does so through boundaries, sources and wells
/// too. What enters has the condition's unknowns, and what leaves has the node's own.
template <int N>
class CarriedInflow final : public Attachment<N> {
 public:
  CarriedInflow(const Equations<N>& e, std::vector<Response<N>> responses)
      : responses_(std::move(responses)) {
    const auto all =
        e.conditions.by_node(e.node_count(), [](const GivenCondition& /*given*/) { return true; });
    passages_ = group<Passage>(e.node_count(), [&](const auto& add) {
      for (Index node = 0; node < e.node_count(); ++node) {
        for (const TermNumber own : all[node]) {
          for (const TermNumber leader : all[node]) {
            for (int f = 0; f < e.domain.flux_count; ++f) {
              if (carries(e, own, leader, f)) add(node, {own, leader, f});
            }
          }
        }
      }
    });
  }

  [[nodiscard]] bool acts_at(const Equations<N>& /*e*/, Index node) const override {
    return !passages_[node].empty();
  }

  /// Which way the leading flux goes through a shared node depends on all ranks.
  void prepare(Equations<N>& e) override {
    for (Index node = e.domain.first_shared(); node < e.node_count(); ++node) {
      for (Passage& passage : passages_[node])
        passage.whole = e.domain.halo.whole(node, leading_rate(e, passage, nullptr).value);
    }
  }

  void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    for (const Passage& passage : passages_[row.node]) {
      if (e.domain.problem.fluxes[passage.flux].equation != row.equation) continue;
      std::vector<double> entries(row.entries == nullptr ? 0 : N * e.neighbours(row.node).size());
      const Scalar leading = leading_rate(e, passage, entries.empty() ? nullptr : entries.data());
      const auto [rate, by_leading] = carried_rate(e, passage, leading);
      row.add(-rate);
      for (Index k = 0; k < count(entries) / N; ++k) {
        std::array<double, N> slopes{};
        std::copy_n(&entries[N * k], N, slopes.begin());
        row.add_entry(row.first + k, scaled(slopes, -by_leading));
      }
    }
  }

  void amend(const Equations<N>& e, int equation, Exchanged& term) const override {
    for (const Passage& passage : passages_[term.node]) {
      if (e.domain.problem.fluxes[passage.flux].equation != equation ||
          passage.own.condition != term.number.condition || passage.own.term != term.number.term)
        continue;
      term.rate += carried_rate(e, passage,
                                e.domain.halo.shared(term.node) ? Scalar(passage.whole)
                                                                : leading_rate(e, passage, nullptr))
                       .first.value;
    }
  }

 private:
  using Scalar = Dual<double, N>;

  struct Passage {
    TermNumber own;
    TermNumber leader;
    int flux;
    double whole = 0;  // the leading rate at a shared node
  };

  static const Condition& condition_of(const Equations<N>& e, TermNumber number) {
    return e.conditions.all()[number.condition];
  }
  static const ConditionTerm& term_of(const Equations<N>& e, TermNumber number) {
    return condition_of(e, number).terms[number.term];
  }
  static int leading_equation(const Equations<N>& e, int flux) {
    return e.domain.problem.fluxes[e.domain.problem.fluxes[flux].follows].equation;
  }

  /// The leader may be another condition on the same face.
  static bool carries(const Equations<N>& e, TermNumber own, TermNumber leader, int flux) {
    const Domain::Flux& kind = e.domain.problem.fluxes[flux];
    if (kind.follows < 0 || condition_of(e, own).given->roles[kind.equation] != Role::carried ||
        condition_of(e, leader).given->roles[leading_equation(e, flux)] == Role::closed)
      return false;
    if (own.condition == leader.condition) return own.term == leader.term;
    return term_of(e, own).face != no_index && term_of(e, own).face == term_of(e, leader).face;
  }

  /// Which part of what its node takes up goes to a term.
  static double share_of_uptake(const Equations<N>& e, const Condition& condition, const ConditionTerm& term,
                                int equation) {
    const bool at_limit = term.node >= e.domain.first_attached && e.held[N * term.node + equation] != 0;
    if (condition.given->roles[equation] == Role::held || at_limit)
      return term.measure / e.conditions.held(term.node, equation).measure;
    for (const HeldEquation& one : condition.given->limits&& e.held[N * term.node] != 0
                                       ? e.conditions.held_for_now()
                                       : std::span<const HeldEquation>()) {
      if (one.node == term.node) return term.measure / one.measure;
    }
    return 0;
  }

  /// What the leader brings, with its derivatives in the other nodes' unknowns in `entries`. At a shared node
  /// it is this rank's part.
  Scalar leading_rate(const Equations<N>& e, const Passage& passage, double* entries) const {
    const Condition& condition = condition_of(e, passage.leader);
    const ConditionTerm& term = term_of(e, passage.leader);
    const int equation = leading_equation(e, passage.flux);
    Scalar rate = 0.0;
    if (!e.domain.halo.shared(term.node) || e.domain.owns(term.node)) {
      if (condition.given->roles[equation] == Role::rate)
        rate = term.measure * condition.values(passage.leader.term)[equation];
      if (condition.given->responds)
        rate += response_of(e, responses_[passage.leader.condition], passage.leader, e.time)[equation];
    }
    const double share = share_of_uptake(e, condition, term, equation);
    if (share == 0) return rate;
    const Row<N> row = e.row(term.node, equation, entries);
    rate.value += share * row.residual;
    for (int j = 0; j < N; ++j) rate.derivative[j] += share * row.diagonal[j];
    for (Index k = 0; entries != nullptr && k < N * count(e.neighbours(term.node)); ++k) entries[k] *= share;
    return rate;
  }

  /// The following flux's mobility in what enters.
  static Scalar entering(const Equations<N>& e, const Passage& passage) {
    const Condition& condition = condition_of(e, passage.own);
    const Index node = term_of(e, passage.own).node;
    const auto given = [&](int j) {
      return condition.given->roles[j] == Role::carried &&
             std::ranges::count(condition.given->carries_own, j) == 0;
    };
    std::array<double, N> u{};
    for (int j = 0; j < N; ++j)
      u[j] = given(j) ? condition.values(passage.own.term)[j] : e.unknowns[N * node + j];
    Scalar mobility = e.state_at(node, u.data(), passage.flux).mobility;
    for (int j = 0; j < N; ++j) mobility.derivative[j] = given(j) ? 0 : mobility.derivative[j];
    return mobility;
  }

  /// What follows a leading rate, and its derivative in that. Under limits, the leader's parameter leaves
  /// without taking anything, as evaporation does, and what runs off takes its share of what the rest brings.
  static std::pair<Scalar, double> carried_rate(const Equations<N>& e, const Passage& passage,
                                                const Scalar& leading) {
    const Condition& condition = condition_of(e, passage.leader);
    const ConditionTerm& term = term_of(e, passage.leader);
    const Scalar own = condition_of(e, passage.own).given->leaves_behind
                           ? Scalar(0.0)
                           : e.drive(term.node, passage.flux).mobility;
    const auto times = [](const Scalar& rate, const Scalar& mobility) {
      return std::pair(rate * mobility, mobility.value);
    };
    if (!condition.given->limits) {
      const bool enters = (e.domain.halo.shared(term.node) ? passage.whole : leading.value) > 0;
      return times(leading, enters ? entering(e, passage) : own);
    }
    const double given = term.measure * condition.values(passage.leader.term)[0];
    const double demand = term.measure * condition.values(passage.leader.term).back();
    if (leading >= given) return {(given + demand) * entering(e, passage), 0};
    if (leading > 0.0) return times(leading, (given + demand) / given * entering(e, passage));
    return leading + demand < 0.0 ? times(leading + demand, own) : std::pair(Scalar(0.0), 0.0);
  }

  std::vector<Response<N>> responses_;  // per condition
  JaggedArray<Passage> passages_;       // per node
};

}  // namespace permea::detail
