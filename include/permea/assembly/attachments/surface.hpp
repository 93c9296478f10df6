#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/nonlinear/bracket.hpp"

namespace permea::detail {

enum class SurfaceRegime : std::uint8_t {
  free,
  flooded,  ///< held at the highest potential: what it does not take runs off
  drying,   ///< held at the lowest: it delivers a part of the demand
  parched   ///< free and under the lowest, so it delivers nothing
};

struct SurfaceNode {
  Index node;
  double area = 0;
  double lowest = -HUGE_VAL;  // its limits
  double highest = HUGE_VAL;
  double pond_capacity = 0;  // per unit of potential above 0
  double demand = 0;         // per second; it is a part of the given inflow
  double pond = 0;           // at the start of the step
  double pond_rate = 0;      // the mean one of the last step
  double start = 0;          // the pond, extrapolated by the step's formula
  SurfaceRegime regime = SurfaceRegime::free;
  SurfaceRegime accepted = SurfaceRegime::free;  // at the end of the last step

  [[nodiscard]] bool held() const {
    return regime == SurfaceRegime::flooded || regime == SurfaceRegime::drying;
  }
  [[nodiscard]] double pond_at(double potential) const {
    return pond_capacity * std::clamp(potential, 0.0, std::max(highest, 0.0));
  }
};

/// The nodes of boundaries with Problem::Limits on the first equation. Each is free and gets its given
/// inflow, or is held at a limit.
template <int N>
class Surface final : public Attachment<N> {
 public:
  explicit Surface(const Equations<N>& e) : places_(e.node_count(), no_index) {
    for_each_term(e, [&](const Condition& condition, std::size_t i) {
      const ConditionTerm& term = condition.terms[i];
      const Problem::Limits& limits = *condition.given->limits;
      if (e.held[N * term.node] != 0) return;
      if (places_[term.node] == no_index) {
        places_[term.node] = count(nodes);
        nodes.push_back({term.node});
      }
      SurfaceNode& own = nodes[places_[term.node]];
      own = {term.node, own.area + term.measure, std::max(own.lowest, limits.lowest),
             std::min(own.highest, limits.highest), own.pond_capacity + term.measure * limits.pond};
    });
  }

  [[nodiscard]] bool acts_at(const Equations<N>& /*e*/, Index node) const override {
    return places_[node] != no_index;
  }
  [[nodiscard]] bool switches() const override { return true; }

  void start(Equations<N>& e) override { take_state(e); }

  double plan_step(const Equations<N>& e, double /*end_time*/, const TimeFormula& wanted) override {
    double reach = wanted.step;
    for (const SurfaceNode& own : nodes) {
      if (own.pond_rate != 0 && e.domain.owns(own.node))
        reach =
            std::min(reach, ((own.pond_rate > 0 ? own.pond_at(own.highest) : 0) - own.pond) / own.pond_rate);
    }
    return std::max(reach, 0.0) / wanted.step;
  }

  void begin_step(Equations<N>& e) override {
    for (SurfaceNode& own : nodes) {
      own.demand = 0;
      own.start = own.pond + e.formula.reach() * own.pond_rate;
    }
    for_each_term(e, [&](const Condition& condition, std::size_t i) {
      const Index place = places_[condition.terms[i].node];
      if (place != no_index)
        nodes[place].demand += condition.terms[i].measure * std::max(condition.values(i).back(), 0.0);
    });
  }

  /// Decides each node's regime from the present state of its neighbours, and solves the equation of those
  /// that are free. Before each iteration, that makes Newton's method a semi-smooth one.
  void solve(Equations<N>& e) override {
    for (const SurfaceNode& own : nodes) {
      for (const Index neighbour : e.neighbours(own.node)) e.refresh(neighbour);
    }
    bool changed = false;
    for (SurfaceNode& own : nodes) {
      const SurfaceRegime before = own.regime;
      if (e.domain.owns(own.node)) choose_regime(e, own);
      changed = changed || own.regime != before;
    }
    e.domain.halo.exchange(e.unknowns);
    if (follow_owners(e.domain) || changed) hold(e);
  }

  void add_to_row(const Equations<N>& e, OpenRow<N>& row) const override {
    if (row.equation == 0) row.add(-inflow(e, nodes[places_[row.node]]));
  }

  /// A term takes its share of what its node gets more or less than the given inflow.
  void amend(const Equations<N>& e, int equation, Exchanged& term) const override {
    if (equation != 0 || !e.conditions.all()[term.number.condition].given->limits) return;
    const SurfaceNode& own = nodes[places_[term.node]];
    const double share = term.measure / own.area;
    const double more = own.held() ? share * e.uptake(term.node, 0) : 0;
    term.rate += more + share * inflow(e, own).value;
    term.pond = share * own.pond_at(potential(e, own));
    if (own.regime == SurfaceRegime::flooded) term.runoff = -more;
    if (own.regime == SurfaceRegime::drying) term.evaporation -= more;
    if (own.regime == SurfaceRegime::parched) term.evaporation -= share * own.demand;
  }

  void commit(Equations<N>& e) override {
    for (SurfaceNode& own : nodes)
      own.pond_rate = (own.pond_at(potential(e, own)) - own.pond) / e.formula.step;
    take_state(e);
  }

  PERMEA_SETUP void restate(Equations<N>& e) override {
    for (SurfaceNode& own : nodes) {
      own.pond_rate = 0;
      own.regime = SurfaceRegime::free;
    }
    take_state(e);
  }

  void roll_back(Equations<N>& e) override {
    for (SurfaceNode& own : nodes) own.regime = own.accepted;
    hold(e);
  }

  PERMEA_SETUP void archive(Equations<N>& e, const Archive& archive, const Archive& /*nodes*/) override {
    std::vector<double> keys(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i) keys[i] = e.domain.node_key(nodes[i].node);
    const Archive surface = archive.over("surface", keys);
    if (!surface.loads() || surface.has("pond rates")) {
      surface.walk("pond rates", [&](const auto& visit) {
        for (SurfaceNode& own : nodes) visit(own.pond_rate);
      });
    }
    surface.walk("regimes", [&](const auto& visit) {
      for (SurfaceNode& own : nodes) {
        auto regime = static_cast<int>(own.regime);
        visit(regime);
        own.regime =
            static_cast<SurfaceRegime>(std::clamp(regime, 0, static_cast<int>(SurfaceRegime::parched)));
      }
    });
    if (!archive.loads()) return;
    follow_owners(e.domain);
    take_state(e);
    hold(e);
  }

  PERMEA_SETUP void list_memory(Equations<N>& /*e*/, const MemoryVisitor& visit) override {
    for (SurfaceNode& own : nodes) {
      own.regime = static_cast<SurfaceRegime>(visit.regime(static_cast<int>(own.regime)));
      if (own.pond_capacity == 0) continue;
      visit.number(own.pond, own.node);
      visit.number(own.pond_rate, own.node);
    }
  }

  PERMEA_SETUP void impose_regimes(Equations<N>& e, bool /*begun*/) override { hold(e); }

  std::vector<SurfaceNode> nodes;

 private:
  static void for_each_term(const Equations<N>& e, FunctionRef<void(const Condition&, std::size_t)> visit) {
    for (const Condition& condition : e.conditions.all()) {
      for (std::size_t i = 0; i < condition.terms.size() && condition.given->limits; ++i) visit(condition, i);
    }
  }

  void take_state(const Equations<N>& e) {
    for (SurfaceNode& own : nodes) {
      own.pond = own.pond_at(potential(e, own));
      own.accepted = own.regime;
    }
  }

  static double potential(const Equations<N>& e, const SurfaceNode& own) {
    return e.state_at(own.node, &e.unknowns.data()[N * own.node]).potential.value;
  }

  /// What a node gets besides its given inflow.
  static Dual<double, N> inflow(const Equations<N>& e, const SurfaceNode& own) {
    return (own.regime == SurfaceRegime::parched ? own.demand : 0) -
           (own.pond_capacity * max(e.state(own.node).potential, 0.0) - own.start) * e.inverse_step;
  }

  static void choose_regime(Equations<N>& e, SurfaceNode& own) {
    const AnyLaw& law = e.law(own.node);
    const double start = e.unknowns[N * own.node];
    const auto excess_at = [&](double u) {
      e.move(own.node, u);
      return e.row(own.node).residual;
    };
    own.regime = SurfaceRegime::free;
    Bracket bracket{.high = law.unknown(0, own.highest, own.node)};
    if (excess_at(bracket.high) <= 0) {
      own.regime = SurfaceRegime::flooded;
    } else if (own.demand > 0) {
      const double excess = excess_at(bracket.low = law.unknown(0, own.lowest, own.node));
      own.regime = excess < 0             ? SurfaceRegime::free
                   : excess <= own.demand ? SurfaceRegime::drying
                                          : SurfaceRegime::parched;
      if (own.regime == SurfaceRegime::parched) bracket = {.high = bracket.low};
    }
    if (own.held()) return;
    e.move(own.node, std::clamp(start, bracket.low, bracket.high));
    solve_between(e, own.node, bracket);
  }

  /// Whether a node is wet, and its mobility has more say in its residual than its pressure. The unknown is
  /// then the better variable; see WetEnd.
  static bool follows_mobility(const NodeState<Dual<double, N>>& state, const Row<N>& row) {
    const double slope = state.potential.derivative[0];
    return row.diagonal[0] > 2 * row.conductance * slope && state.potential < 0.0 &&
           -state.potential.value * state.mobility.derivative[0] < state.mobility.value * slope;
  }

  /// Moves a node to about the root of its own residual, which rises with its potential. Newton's method in
  /// the potential is safe once the root is bracketed, however the mobility changes.
  static void solve_between(Equations<N>& e, Index node, Bracket bracket) {
    constexpr int most_iterations = 60;
    constexpr double tolerance = 1e-4;  // of the node's traffic; the whole system's Newton does the rest
    constexpr double least_change = 1e-14;
    constexpr int bisection_interval = 3;  // in iterations, which bounds how slowly Newton may creep
    const AnyLaw& law = e.law(node);
    for (int iteration = 1; iteration <= most_iterations; ++iteration) {
      const double u = e.unknowns[N * node];
      const Row<N> row = e.row(node);
      if (!(std::abs(row.residual) > tolerance * row.traffic)) return;
      bracket.narrow(u, row.residual);
      const Dual<double, N> pressure = e.state(node).potential;
      const double change = -row.residual / row.diagonal[0] * pressure.derivative[0];
      double next = std::isfinite(change) ? law.unknown(0, pressure.value + change, node) : u;
      if (follows_mobility(e.state(node), row)) {
        next = law.limit(0, u, u - row.residual / row.diagonal[0], node);
      } else if (std::abs(change) <= least_change * std::abs(pressure.value)) {
        return;
      }
      if (!bracket.contains(next) || (iteration % bisection_interval == 0 && std::isfinite(bracket.low)))
        next = std::isinf(bracket.low) ? law.limit(0, u, u - std::abs(u) - 1, node) : bracket.middle();
      if (!bracket.contains(next)) return;
      e.move(node, next);
    }
  }

  /// Gives the ghosts the regimes of their owners. Returns whether any has changed.
  bool follow_owners(const Domain& domain) {
    if (!domain.halo) return false;
    std::vector<SurfaceRegime> regimes(domain.size());
    for (const SurfaceNode& own : nodes) regimes[own.node] = own.regime;
    domain.halo.exchange(regimes);
    bool changed = false;
    for (SurfaceNode& own : nodes)
      changed = std::exchange(own.regime, regimes[own.node]) != regimes[own.node] || changed;
    return changed;
  }

  void hold(Equations<N>& e) const {
    std::vector<HeldEquation> held;
    for (const SurfaceNode& own : nodes) {
      const double limit = own.regime == SurfaceRegime::flooded ? own.highest : own.lowest;
      if (own.held()) held.push_back({own.node, 0, e.law(own.node).unknown(0, limit, own.node), own.area});
    }
    e.hold_for_now(held);
  }

  std::vector<Index> places_;  // per node of the network, among these
};

}  // namespace permea::detail
