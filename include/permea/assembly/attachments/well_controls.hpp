#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "permea/assembly/attachments/bore_levels.hpp"
#include "permea/assembly/equations.hpp"

namespace permea::detail {

/// Decides what each well keeps to: its rate, its limit on the pressure, or no flow at all. A well in a soil
/// also has its bottom as a limit. This goes before the attachment that solves for the wells' nodes, and
/// warns of what the wells have not done as they were asked.
template <int N>
class WellControls final : public Attachment<N> {
 public:
  PERMEA_SETUP explicit WellControls(const Equations<N>& e) {
    const Domain& domain = e.domain;
    for (Index node = domain.first_attached; node < domain.size(); ++node) {
      Control& own = wells_.emplace_back(Control{node, e.conditions.control_of(node),
                                                 &domain.problem.attached[node - domain.first_attached]});
      if (holds_air(domain, node) && !own.given->held)
        own.bottom = domain.team().min(levels_of(domain, node, no_index).low) - e.gravity_part(node);
    }
  }

  [[nodiscard]] bool acts_at(const Equations<N>& e, Index node) const override {
    return node >= e.domain.first_attached;
  }
  [[nodiscard]] bool switches() const override { return std::ranges::any_of(wells_, &Control::switches); }
  void add_to_row(const Equations<N>& /*e*/, OpenRow<N>& /*row*/) const override {}

  PERMEA_SETUP void start(Equations<N>& e) override {
    for (Control& own : wells_) {
      if (own.given->held) own.now.regime = own.accepted.regime = Regime::stopped;
    }
    apply(e);
  }

  /// Takes the regimes that do not depend on the state.
  void begin_step(Equations<N>& e) override {
    for (Control& own : wells_) {
      if (!own.switches()) continue;
      const Problem::Well& given = *own.given;
      const double asked = asked_of(e, own);
      own.is_open = !given.open || value_of(e, own, *given.open) != 0;
      own.limit = given.held                  ? value_of(e, own, pressure_of(e, own))
                  : given.limit && asked != 0 ? value_of(e, own, *given.limit)
                  : asked > 0                 ? HUGE_VAL
                                              : -HUGE_VAL;
      if (!given.held && asked <= 0) own.limit = std::max(own.limit, own.bottom);
      own.now.injected = asked > 0 ? values_of(e, own)[0] / asked : 1;
      own.chooses = own.is_open && !given.held && given.one_way * asked >= 0;
      if (own.is_open && given.held) move_to_limit(e, own);
      if (!own.chooses) own.now.regime = own.is_open && given.held ? Regime::limit : Regime::stopped;
      if (own.chooses && !std::isfinite(own.limit)) own.now.regime = Regime::rate;
    }
    apply(e);
  }

  /// Before each iteration, which makes Newton's method a semi-smooth one.
  void solve(Equations<N>& e) override {
    for (Control& own : wells_) {
      if (own.chooses && std::isfinite(own.limit)) choose_regime(e, own);
    }
    apply(e);
  }

  [[nodiscard]] double room(const Equations<N>& e, Index node, double sign) const override {
    const Control& own = wells_[node - e.domain.first_attached];
    if (!own.chooses || own.now.regime != Regime::rate || asked_of(e, own) * sign <= 0) return HUGE_VAL;
    return std::max(sign * (own.limit - e.unknowns[N * node + e.domain.problem.elliptic]), 0.0);
  }

  void amend(const Equations<N>& e, int equation, Exchanged& term) const override {
    const Control& own = wells_[term.node - e.domain.first_attached];
    if (own.now.regime == Regime::limit && e.held[N * term.node + equation] != 0)
      term.rate += e.uptake(term.node, equation);
  }

  void commit(Equations<N>& e) override {
    for (Control& own : wells_) {
      own.accepted = own.now;
      watch(e, own);
    }
  }

  void roll_back(Equations<N>& e) override {
    for (Control& own : wells_) own.now = own.accepted;
    apply(e);
  }

  PERMEA_SETUP void archive(Equations<N>& e, const Archive& archive, const Archive& /*nodes*/) override {
    if (archive.loads() && !archive.has("well controls")) return;
    archive.walk("well controls", [&](const auto& visit) {
      for (Control& own : wells_) {
        auto regime = static_cast<int>(own.accepted.regime);
        visit(regime);
        own.accepted.regime = static_cast<Regime>(std::clamp(regime, 0, static_cast<int>(Regime::stopped)));
        visit(own.accepted.injected);
        visit(own.seen.most_produced);
        for (bool* mark : {&own.seen.limited, &own.seen.dry, &own.seen.reversed, &own.seen.crossflow})
          visit(*mark);
      }
    });
    if (archive.loads()) roll_back(e);
  }

  PERMEA_SETUP void list_memory(Equations<N>& /*e*/, const MemoryVisitor& visit) override {
    for (Control& own : wells_)
      own.now.regime = static_cast<Regime>(visit.regime(static_cast<int>(own.now.regime)));
  }

  PERMEA_SETUP void impose_regimes(Equations<N>& e, bool begun) override {
    for (const Control& own : wells_) {
      if (begun && own.now.regime == Regime::limit) move_to_limit(e, own);
    }
    apply(e);
  }

  PERMEA_SETUP void add_events(const Equations<N>& e, Events& events) const override {
    for (const Control& own : wells_) {
      const auto place = [&](std::size_t /*i*/) { return std::pair(0, own.given->datum); };
      for (const Field& field :
           {own.given->limit.value_or(0), own.given->open.value_or(0), pressure_of(e, own)})
        events.add(field, 1, place);
    }
  }

  PERMEA_SETUP void report_shortfalls(const DiscreteEquations& e, const WarningHandler& warn) override {
    for (Control& own : wells_) {
      const std::string& label = e.conditions.all()[own.condition].label;
      const Marks seen = std::exchange(own.seen, {});
      if (seen.dry || seen.limited)
        warn(text(label, seen.dry ? " has run dry" : " has been held back by its limit or its valves",
                  ", and has not met its rate. The balance has what it delivered."));
      if (seen.reversed)
        warn(label + " has turned from production to injection. If it should not, make it one-way.");
      if (seen.crossflow)
        warn(label +
             " has injected into some of its cells while it produced. If it should not, make it one-way.");
    }
  }

 private:
  enum class Regime : std::uint8_t { rate, limit, stopped };

  struct State {
    Regime regime = Regime::rate;
    double injected = 1;  // the first phase's share in what it injects
  };

  struct Marks {
    double most_produced = 0;
    bool limited = false;
    bool dry = false;
    bool reversed = false;
    bool crossflow = false;
  };

  struct Control {
    Index node;
    Index condition;
    const Problem::Well* given;  // of the domain, which outlives all copies
    double bottom = -HUGE_VAL;   // the pressure at which it is empty
    double limit = 0;            // these three are of the present step
    bool is_open = true;
    bool chooses = false;  // whether its regime may depend on the state
    State now{};
    State accepted{};
    Marks seen{};

    [[nodiscard]] bool switches() const { return given->switches() || std::isfinite(bottom); }
  };

  /// The equations whose sum is the flow of a well.
  static int flow_count(const Equations<N>& e) { return e.domain.problem.commensurate ? N : 1; }

  static double value_of(const Equations<N>& e, const Control& own, const Field& field) {
    const double value = field(own.given->datum, e.time);
    if (std::isfinite(value)) return value;
    throw InputError(text(e.conditions.all()[own.condition].label, " has the value ", value,
                          " at t = ", duration(e.time), ", not a finite number."));
  }

  /// That of a well which is held at times; else 0.
  static Field pressure_of(const Equations<N>& e, const Control& own) {
    return e.conditions.all()[own.condition].given->pressure_at_times.value_or(0);
  }

  static std::span<const double> values_of(const Equations<N>& e, const Control& own) {
    const Condition& condition = e.conditions.all()[own.condition];
    return condition.withheld.empty() ? condition.all_values : condition.withheld;
  }

  /// The rate, which is positive if it injects.
  static double asked_of(const Equations<N>& e, const Control& own) {
    const auto values = values_of(e, own);
    double rate = e.conditions.all()[own.condition].given->withdraws ? -values.back() : 0;
    for (int j = 0; j < flow_count(e); ++j) rate += values[j];
    return rate;
  }

  static double& pressure_unknown(Equations<N>& e, const Control& own) {
    return e.unknowns[N * own.node + e.domain.problem.elliptic];
  }

  static void move(Equations<N>& e, const Control& own, double unknown) {
    pressure_unknown(e, own) = unknown;
    if (e.domain.problem.attached_have_laws) e.refresh(own.node);
  }

  static void move_to_limit(Equations<N>& e, const Control& own) {
    move(e, own,
         e.domain.problem.attached_have_laws ? e.law(own.node).unknown(0, own.limit, own.node) : own.limit);
  }

  /// By what the well would pass at its limit.
  static void choose_regime(Equations<N>& e, Control& own) {
    const double asked = asked_of(e, own);
    const double start = pressure_unknown(e, own);
    if (e.domain.problem.attached_have_laws) e.refresh(e.neighbours(own.node));
    e.conditions.suspend(e.domain, own.condition, true);
    move_to_limit(e, own);
    const int metered = asked < 0 ? e.conditions.all()[own.condition].given->metered : no_index;
    Pair passed;  // in all, and of what is metered
    for (int j = 0; j < flow_count(e); ++j) {
      const double rate = (asked > 0 ? 1 : -1) * e.row(own.node, j).residual;
      passed += {rate, metered == no_index || metered == j ? rate : 0};
    }
    passed = e.domain.halo.whole(own.node, passed);
    own.now.regime = passed.first < 0                  ? Regime::stopped
                     : passed.second > std::abs(asked) ? Regime::rate
                                                       : Regime::limit;
    const bool within = (start < pressure_unknown(e, own)) == (asked > 0);
    if (own.now.regime == (within ? Regime::rate : Regime::stopped)) move(e, own, start);
  }

  /// The pressures that are held are the present ones.
  void apply(Equations<N>& e) const {
    if (!switches()) return;
    const int pressure = e.domain.problem.elliptic;
    std::vector<HeldEquation> held;
    for (const Control& own : wells_) {
      if (!own.switches()) continue;
      e.conditions.suspend(e.domain, own.condition, own.now.regime != Regime::rate);
      if (own.now.regime != Regime::limit) continue;
      if (pressure > 0) held.push_back({own.node, 0, own.now.injected, 1, false});  // see Role::fed
      held.push_back({own.node, pressure, pressure_unknown(e, own), 1});
    }
    e.hold_for_now(held, true);
  }

  /// Of a step that has been solved.
  static void watch(const Equations<N>& e, Control& own) {
    constexpr double notable = 0.01;          // of a rate
    constexpr double most_crossflow = 0.1;    // of the net production
    constexpr double least_signal = 1e4;      // of a flow, over its round-off
    if (own.given->bore.radius == 0) return;  // it need not be a well in the ground
    const bool held = e.held[N * own.node] != 0;
    const int metered = e.conditions.all()[own.condition].given->metered;
    const double asked = own.given->held || !own.is_open ? 0 : asked_of(e, own);
    double net = own.now.regime == Regime::rate && !held ? asked : 0;
    double gross = -std::abs(net);
    double noise = 0;
    for (int j = 0; j < flow_count(e); ++j) {
      if (held && (metered == no_index || metered == j))
        net += e.domain.halo.whole(own.node, e.uptake(own.node, j));
      gross += e.traffic[N * own.node + j];
      noise += least_signal * e.round_off[N * own.node + j];
    }
    Marks& seen = own.seen;
    if (std::abs(net) < (1 - notable) * std::abs(asked))
      (std::isfinite(own.bottom) && own.limit == own.bottom ? seen.dry : seen.limited) = true;
    if (std::abs(net) <= noise) return;
    seen.most_produced = std::max(seen.most_produced, -net);
    seen.reversed =
        seen.reversed || (own.given->held && seen.most_produced > 0 && net > notable * seen.most_produced);
    seen.crossflow =
        seen.crossflow || (net < 0 && metered == no_index && (gross + net) / 2 > -most_crossflow * net);
  }

  std::vector<Control> wells_;
};

}  // namespace permea::detail
