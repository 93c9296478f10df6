#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/balance.hpp"
#include "permea/nonlinear/events.hpp"
#include "permea/simulation/condition.hpp"
#include "permea/simulation/surface_nodes.hpp"

namespace permea::detail {

/// The boundaries, wells and sources of a domain, node by node.
class Forcing {
 public:
  struct HeldNode {
    Index node;
    PhaseValues unknowns;  // for a well with two phases, the first is the wetting share of what it injects
  };

  explicit Forcing(const Domain& domain)
      : inflow_(filled(domain.phases() * domain.size(), 0)),
        withdrawal_(filled((domain.phases() - 1) * domain.size(), 0)) {
    const Problem& problem = domain.problem;
    const FluxNetwork& network = domain.network;
    const auto patches = group<FluxNetwork::Patch>(problem.mesh.face_count(), [&](const auto& add) {
      for (const auto& patch : network.patches) add(patch.face, patch);
    });
    for (const auto& boundary : problem.boundaries) {
      Condition& condition = add_condition("Boundary", boundary.name, boundary.held, boundary.value);
      condition.limits = boundary.limits;
      if (boundary.limits) condition.second.value = boundary.limits->demand;
      condition.drains = boundary.drains;
      if (boundary.drains)
        condition.response = [](const NodeLaw::State& state, Index /*cell*/) { return state.mobility; };
      for (const Index face : boundary.faces) {
        for (const auto& patch : patches[face]) {
          condition.terms.push_back(
              {patch.node, boundary.held ? domain.position(patch.node) : problem.mesh.face_centre(face),
               patch.area * problem.aperture(problem.mesh.face_cells(face)[0]), no_index, face});
        }
      }
    }
    for (Index node = domain.first_well; node < domain.size(); ++node) {
      const auto& well = problem.wells[node - domain.first_well];
      add_condition("Well", well.name, well.held, well.value).terms.push_back({node, well.datum, 1});
    }
    for (const auto& source : problem.sources) {
      Condition& condition = add_condition("Source", source.name, source.held, source.rate);
      condition.response = source.response;
      std::vector<bool> inside(problem.mesh.cell_count());
      for (const Index cell : source.cells) inside[cell] = true;
      for (const auto& share : network.shares) {
        if (inside[share.cell])
          condition.terms.push_back({share.node, problem.mesh.cell_centre(share.cell),
                                     share.volume * problem.aperture(share.cell), share.cell});
      }
    }
    index_terms(domain);
    auto next = conditions_.begin();
    for (const auto* all : {&domain.second.boundaries, &domain.second.wells, &domain.second.sources}) {
      for (const PhaseData& data : *all) {
        next->second = data;
        next->idle =
            next->idle || (data.kind == PhaseData::Kind::nonwetting_rate && !data.value.is_constant());
        ++next;
      }
    }
    for (Condition& condition : conditions_)
      condition.idle = condition.idle && domain.team().any(!condition.terms.empty());
    surface.exists = domain.team().any(!surface.nodes.empty());
    responds_ = domain.team().any(responsive_.size() > 0);
    evaluate(domain, 0, false);
  }

  void set_time(const Domain& domain, double time) { evaluate(domain, time, true); }

  /// After a change of a regime.
  void list_held(const Domain& domain) {
    held_.resize(fixed_count_);
    for (const SurfaceNodes::Node& own : surface.nodes) {
      if (own.held())
        held_.push_back({own.node, {domain.material(own.node).law.unknown(own.limit(), own.node)}});
    }
  }

  /// At the start, and at the end of each step.
  void fill_ponds(const Domain& domain, const Vector& unknowns) {
    for (SurfaceNodes::Node& own : surface.nodes)
      own.pond = own.pond_capacity *
                 std::clamp(domain.material(own.node).law.state(unknowns[own.node], own.node).potential.value,
                            0.0, std::max(own.highest, 0.0));
  }

  PERMEA_SETUP void archive(const Domain& domain, const Archive& archive) {
    surface.archive(domain, archive);
    archive.walk("idle", [&](const auto& visit) {
      for (Condition& condition : conditions_) {
        visit(condition.idle);
        visit(condition.curtailed);
      }
    });
  }

  SurfaceNodes surface;

  /// Sets the unknowns that are given.
  void hold(const Domain& domain, Vector& unknowns) const {
    for (const auto& [node, given] : held_) {
      if (domain.phases() == 2) unknowns[2 * node + 1] = given[1];
      if (domain.phases() == 1 || node < domain.first_well) unknowns[domain.phases() * node] = given[0];
    }
  }

  /// Per node and phase, what the inflow boundaries and the sources bring each second.
  [[nodiscard]] const Vector& inflow() const { return inflow_; }
  /// Per node, what they take of two phases together, each by its fractional flow.
  [[nodiscard]] const Vector& withdrawal() const { return withdrawal_; }
  [[nodiscard]] double injected_share(Index well) const { return held_[place_of(well)].unknowns[0]; }
  /// Those that are always held, ascending, and then those of the surface.
  [[nodiscard]] const std::vector<HeldNode>& held() const { return held_; }
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }

  [[nodiscard]] bool responds() const { return responds_; }
  [[nodiscard]] bool responds_at(Index node) const {
    return surface.find(node) != nullptr || (responsive_.size() > 0 && !responsive_[node].empty());
  }

  /// The part of a node's inflow that depends on its state, which inflow() leaves out. The state has gravity.
  [[nodiscard, gnu::noinline]] Dual<> response(const Domain& domain, Index node, NodeLaw::State state) const {
    state.potential.value -= domain.gravity_potential[node];
    const SurfaceNodes::Node* const own = surface.find(node);
    Dual<> sum = own == nullptr ? 0.0 : surface.inflow(*own, state.potential);
    if (responsive_.size() == 0) return sum;
    for (const auto& [condition, term] : responsive_[node])
      sum += responding(domain, conditions_[condition], conditions_[condition].terms[term], state);
    return sum;
  }

  /// What enters at one node by one condition, each second.
  struct Exchanged {
    Index condition;
    Index account;  // among the names
    Index node;
    Index cell;  // of a source
    Index face;  // of a boundary
    double rate;
    bool curtailed;  // whether it is a withdrawal that the ground does not deliver
    double rain = 0;
    double runoff = 0;
    double evaporation = 0;
    double pond = 0;  // an amount
  };

  /// `uptake(node)` is the rate at which a held node is fed.
  template <class Uptake, class Visit>
  void for_each_exchange(const Domain& domain, const Vector& unknowns, int phase, const Uptake& uptake,
                         const Visit& visit) const {
    for (Index number = 0; number < count(conditions_); ++number) {
      const Condition& condition = conditions_[number];
      for (const Term& term : condition.terms) {
        double rate = term.measure * (condition.held ? uptake(term.node) : term.values[phase]);
        if (detail::responds(domain, condition))
          rate = responding(domain, condition, term,
                            domain.material(term.node).law.state(unknowns[term.node], term.node))
                     .value;
        if (term.withdrawn > 0) {
          const double share = domain.wetting_share(term.node, unknowns).value;
          rate -= term.measure * term.withdrawn * (phase == 0 ? share : 1 - share);
        }
        const bool curtailed = detail::responds(domain, condition) && !condition.response &&
                               term.values[0] < 0 && rate > 0.99 * term.measure * term.values[0];
        Exchanged exchanged{number, condition.account, term.node, term.cell, term.face, rate, curtailed};
        if (condition.limits) apply_limits(domain, term, unknowns[term.node], uptake, exchanged);
        visit(exchanged);
      }
    }
  }

  void book(const Exchanged& term, double step, Balance& balance) {
    Condition& condition = conditions_[term.condition];
    condition.idle = condition.idle && term.rate == 0 && term.runoff == 0 && !condition.response;
    condition.curtailed = condition.curtailed || term.curtailed;
    Exchange& account = balance.exchanges[term.account];
    account.runoff += step * term.runoff;
    account.evaporation += step * term.evaporation;
    account.pond += term.pond;
    book_flows(balance, account, std::max(term.rate, 0.0), std::max(-term.rate, 0.0), step);
  }

  /// After the ranks have booked a step.
  void share_marks(const Team& team) {
    for (Condition& condition : conditions_) {
      const Pair marks = team.sum(Pair{condition.idle ? 0.0 : 1.0, condition.curtailed ? 1.0 : 0.0});
      condition.idle = marks.first == 0;
      condition.curtailed = marks.second > 0;
    }
  }

  /// The label of a boundary whose wetting pressure is given where that phase is dry, if there is one.
  [[nodiscard]] PERMEA_SETUP std::string find_dry_pressure(const Domain& domain) const {
    for (const Condition& condition : conditions_) {
      for (const Term& term : condition.terms) {
        if (condition.held && term.face != no_index && domain.owns(term.node) &&
            domain.phase_law(term.node).misplaces(term.values, condition.second))
          return condition.label;
      }
    }
    return {};
  }

  /// Warns of each flow that varies and yet has been 0 in every step, and of each that was not delivered.
  PERMEA_SETUP void report_idle_flows(const WarningHandler& warn) {
    for (Condition& condition : conditions_) {
      if (std::exchange(condition.idle, false)) warn(never_seen(condition.label));
      if (std::exchange(condition.curtailed, false))
        warn(text(condition.label,
                  " has run dry, and has withdrawn less than was asked. The balance has what it delivered."));
    }
  }

  PERMEA_SETUP void add_events(Events& events) const {
    for (const Condition& condition : conditions_) {
      for (const Field* field : {&condition.field, &condition.second.value}) {
        events.add(*field, condition.terms.size(), [&](std::size_t i) {
          return std::pair(std::max(condition.terms[i].cell, 0), condition.terms[i].position);
        });
      }
    }
  }

  /// The sum of the magnitudes of all rates that are given.
  [[nodiscard]] double given_flow(const Domain& domain) const {
    double sum = 0;
    for (const Condition& condition : conditions_) {
      for (const Term& term : condition.terms)
        sum += condition.held || condition.response || !domain.owns(term.node)
                   ? 0
                   : term.measure * (std::abs(term.values[0]) + std::abs(term.values[1]) + term.withdrawn);
    }
    return domain.team().sum(sum);
  }

  /// The conditions that prescribe a flow of this sign, as `Boundary "surface" (1e-07 per second)`.
  [[nodiscard]] PERMEA_SETUP std::string describe_flows(const Domain& domain, double sign) const {
    std::string list;
    for (const Condition& condition : conditions_) {
      double rate = 0;
      for (const Term& term : condition.terms) {
        for (const double part : {term.values[0], term.values[1], -term.withdrawn})
          rate += condition.held || condition.limits || condition.response || !domain.owns(term.node)
                      ? 0
                      : std::max(0.0, sign * term.measure * part);
      }
      rate = domain.team().sum(rate);
      if (rate > 0)
        list += text(list.empty() ? "" : " and ", condition.label, " (", rate, " per second in all)");
    }
    return list;
  }

 private:
  using Term = ConditionTerm;

  [[nodiscard]] std::size_t place_of(Index node) const {
    return std::partition_point(held_.begin(), held_.begin() + fixed_count_,
                                [&](const HeldNode& h) { return h.node < node; }) -
           held_.begin();
  }

  /// A term of the surface takes its share of what its node gets more or less than the given inflow.
  template <class Uptake>
  void apply_limits(const Domain& domain, const Term& term, double u, const Uptake& uptake,
                    Exchanged& exchanged) const {
    exchanged.evaporation = term.measure * term.values[1];
    exchanged.rain = exchanged.rate + exchanged.evaporation;
    const SurfaceNodes::Node* const own = surface.find(term.node);
    if (own == nullptr) return;
    const double share = term.measure / own->area;
    const double potential = domain.material(term.node).law.state(u, term.node).potential.value;
    const double more = own->held() ? share * uptake(term.node) : 0;
    exchanged.rate += more + share * surface.inflow(*own, potential).value;
    exchanged.pond = share * own->pond_capacity * std::max(potential, 0.0);
    if (own->regime == SurfaceNodes::Regime::flooded) exchanged.runoff = -more;
    if (own->regime == SurfaceNodes::Regime::drying) exchanged.evaporation -= more;
    if (own->regime == SurfaceNodes::Regime::parched) exchanged.evaporation -= share * own->demand;
  }

  /// Lists the held nodes, those of the surface, and the terms that respond to a state.
  void index_terms(const Domain& domain) {
    std::vector<double> held_measures(domain.size());
    std::vector<bool> is_held(domain.size());
    for (const Condition& condition : conditions_) {
      for (std::size_t i = 0; i < condition.terms.size() && condition.held; ++i) {
        held_measures[condition.terms[i].node] += condition.terms[i].measure;
        is_held[condition.terms[i].node] = true;
      }
    }
    for (Index node = 0; node < domain.size(); ++node) {
      if (is_held[node]) held_.push_back({node, {}});
    }
    for (Condition& condition : conditions_) {
      for (Term& term : condition.terms) {
        if (condition.held) term.measure /= held_measures[term.node];
        if (condition.limits && !is_held[term.node])
          surface.add(term.node, term.measure, *condition.limits, domain.size());
      }
    }
    fixed_count_ = count(held_);
    if (surface.nodes.empty() &&
        std::none_of(conditions_.begin(), conditions_.end(),
                     [&](const Condition& c) { return detail::responds(domain, c); }))
      return;
    responsive_ = group<std::pair<Index, Index>>(domain.size(), [&](const auto& add) {
      for (Index number = 0; number < count(conditions_); ++number) {
        for (Index i = 0;
             i < count(conditions_[number].terms) && detail::responds(domain, conditions_[number]); ++i)
          add(conditions_[number].terms[i].node, {number, i});
      }
    });
  }

  PERMEA_SETUP Condition& add_condition(std::string_view kind, const std::string& name, bool held,
                                        const Field& field) {
    const auto account = static_cast<Index>(std::find(names_.begin(), names_.end(), name) - names_.begin());
    if (account == count(names_)) names_.push_back(name);
    conditions_.push_back(
        {text(kind, " ", quote(name)), account, held, field, {}, !held && !field.is_constant()});
    return conditions_.back();
  }

  /// Evaluates either the data that depend on time, or the others.
  void evaluate(const Domain& domain, double time, bool transient) {
    bool changed = false;
    for (Condition& condition : conditions_) {
      if (condition.depends_on_time() != transient) continue;
      changed = true;
      for (Term& term : condition.terms) evaluate_term(domain, condition, time, term);
    }
    if (changed) gather(domain);
  }

  void gather(const Domain& domain) {
    const int phases = domain.phases();
    assign(inflow_, inflow_.size());
    assign(withdrawal_, withdrawal_.size());
    for (SurfaceNodes::Node& own : surface.nodes) own.demand = 0;
    for (const Condition& condition : conditions_) {
      for (const Term& term : condition.terms) {
        if (condition.held) held_[place_of(term.node)].unknowns = term.values;
        for (int phase = 0; phase < phases && !condition.held && !detail::responds(domain, condition);
             ++phase)
          inflow_[phases * term.node + phase] += term.measure * term.values[phase];
        if (condition.limits && surface.find(term.node) != nullptr)
          surface.at(term.node).demand += term.measure * std::max(term.values[1], 0.0);
        if (term.withdrawn > 0) withdrawal_[term.node] += term.measure * term.withdrawn;
      }
    }
  }

  std::vector<Condition> conditions_;
  std::vector<std::string> names_;
  std::vector<HeldNode> held_;
  Index fixed_count_ = 0;
  bool responds_ = false;                            // on any rank
  JaggedArray<std::pair<Index, Index>> responsive_;  // per node: conditions and their terms
  Vector inflow_;
  Vector withdrawal_;
};

}  // namespace permea::detail
