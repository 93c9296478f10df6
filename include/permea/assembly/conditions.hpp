#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/assembly/condition_terms.hpp"
#include "permea/assembly/domain.hpp"
#include "permea/core/balance.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/nonlinear/events.hpp"

namespace permea::detail {

inline std::string never_seen(const std::string& label) {
  return label +
         " has been 0 wherever and whenever it was sampled. A short pulse needs a max_step, and a narrow one "
         "a finer mesh.";
}

/// The given data of a domain's conditions, node by node. What depends on the state is left to attachments.
class Conditions {
 public:
  explicit Conditions(const Domain& domain) : inflow_(filled(domain.width * domain.size(), 0)) {
    const auto patches = group<FluxNetwork::Patch>(domain.problem.mesh.face_count(), [&](const auto& add) {
      for (const auto& patch : domain.network.patches) add(patch.face, patch);
    });
    for (const GivenCondition& given : domain.problem.conditions) {
      Condition& condition = add_condition(given);
      place_terms(domain, patches, condition);
      condition.all_values.resize(condition.terms.size() * given.data.size());
      condition.means.resize(given.rates.size());
      condition.idle = given.may_idle && domain.team().any(!condition.terms.empty());
    }
    list_held(domain);
    evaluate(domain, 0, {}, false);
  }

  /// Takes the means of the given rates over a step. Returns the most memory that its formula may have.
  double integrate(const Domain& domain, double end, double step) {
    double most = 1;
    for (Condition& condition : conditions_) {
      for (std::size_t k = 0; k < condition.means.size(); ++k) {
        const int which = condition.given->rates[k];
        const Field& field = condition.given->data[which];
        if (!field.depends_on_time()) continue;
        const auto signal = [&](std::size_t term, double time) {
          return condition.sample(domain.problem.mesh, term, which, time);
        };
        most = std::min(most, condition.means[k].integrate(condition.terms.size(), signal,
                                                           field.is_stepwise(), end, step));
      }
    }
    return most;
  }

  /// For a step that ends then. If its formula integrates, integrate() comes first, and commit() after the
  /// step.
  void set_time(const Domain& domain, double time, const TimeFormula& formula) {
    evaluate(domain, time, formula, true);
  }

  void commit() {
    for (Condition& condition : conditions_) {
      for (RateMeans& means : condition.means) means.commit();
    }
  }

  /// Per equation, the sum of the magnitudes by which the given rates differ between two times.
  [[nodiscard]] PERMEA_SETUP std::vector<double> jumps(const Domain& domain, double before,
                                                       double after) const {
    std::vector<double> sums(domain.width);
    for (const Condition& condition : conditions_) {
      for (const int which : condition.given->rates) {
        for (std::size_t i = 0; i < condition.terms.size() && condition.given->data[which].depends_on_time();
             ++i) {
          const auto at = [&](double time) { return condition.sample(domain.problem.mesh, i, which, time); };
          if (domain.owns(condition.terms[i].node))
            sums[which % domain.width] += condition.terms[i].measure * std::abs(at(after) - at(before));
        }
      }
    }
    domain.team().add_up(std::span(sums));
    return sums;
  }

  [[nodiscard]] const std::vector<Condition>& all() const { return conditions_; }
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  /// Per node and equation, the sum of the given rates.
  [[nodiscard]] const Vector& inflow() const { return inflow_; }
  [[nodiscard]] Vector& inflow() { return inflow_; }
  /// Those that are always held, ascending, and then those that an attachment holds for now.
  [[nodiscard]] const std::vector<HeldEquation>& held() const { return held_; }
  [[nodiscard]] std::span<const HeldEquation> held_for_now() const {
    return std::span(held_).subspan(fixed_count_);
  }
  /// Of one that is held. Only those that always are, are found quickly.
  [[nodiscard]] const HeldEquation& held(Index node, int equation) const {
    const auto same = [&](const HeldEquation& one) { return one.node == node && one.equation == equation; };
    const std::size_t place = place_of(node, equation);
    return place < static_cast<std::size_t>(fixed_count_) && same(held_[place])
               ? held_[place]
               : *std::ranges::find_if(held_for_now(), same);
  }

  /// They take the place of those that pass the test. The nodes of the mesh come first.
  void hold_for_now(std::span<const HeldEquation> further, FunctionRef<bool(const HeldEquation&)> replaced,
                    bool last) {
    held_.erase(std::remove_if(held_.begin() + fixed_count_, held_.end(), replaced), held_.end());
    held_.insert(last ? held_.end() : held_.begin() + fixed_count_, further.begin(), further.end());
  }

  /// The number of the condition that controls an attached node.
  [[nodiscard]] Index control_of(Index node) const {
    const auto controls = [&](const Condition& one) {
      return one.given->place == GivenCondition::Place::attached_node && one.terms[0].node == node;
    };
    return static_cast<Index>(std::ranges::find_if(conditions_, controls) - conditions_.begin());
  }

  /// While it is suspended, the control of an attached node brings and takes nothing.
  void suspend(const Domain& domain, Index number, bool suspended) {
    Condition& condition = conditions_[number];
    if (suspended != condition.withheld.empty()) return;
    suspended ? withhold(domain, condition)
              : void(condition.all_values = std::exchange(condition.withheld, {}));
    for (int e = 0; e < domain.width; ++e) {
      if (condition.given->roles[e] == Role::rate)
        inflow_[domain.width * condition.terms[0].node + e] = condition.all_values[e];
    }
  }

  /// Gives a condition other data, of the same kinds.
  PERMEA_SETUP void replace(const Domain& domain, Index number, GivenCondition given) {
    Condition& condition = conditions_[number];
    condition.changed = std::make_shared<const GivenCondition>(std::move(given));
    condition.given = condition.changed.get();
    condition.idle = false;
    if (!varies(condition)) evaluate(domain, condition, 0, {});
    gather(domain);
  }

  void scale_response(Index number, double factor) { conditions_[number].factor = factor; }

  /// The terms of the conditions that pass a test, by node.
  [[nodiscard]] JaggedArray<TermNumber> by_node(Index nodes,
                                                FunctionRef<bool(const GivenCondition&)> test) const {
    return group<TermNumber>(nodes, [&](const auto& add) {
      for (Index number = 0; number < count(conditions_); ++number) {
        if (!test(*conditions_[number].given)) continue;
        for (Index i = 0; i < count(conditions_[number].terms); ++i)
          add(conditions_[number].terms[i].node, {number, i});
      }
    });
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    archive.walk("idle", [&](const auto& visit) {
      for (Condition& condition : conditions_) {
        visit(condition.idle);
        visit(condition.curtailed);
      }
    });
  }

  /// As far as it does not depend on the state.
  [[nodiscard]] Exchanged given_exchange(TermNumber number, int equation) const {
    const Condition& condition = conditions_[number.condition];
    const auto values = condition.values(number.term);
    Exchanged term{condition.terms[number.term], number, condition.account, 0};
    if (condition.given->roles[equation] == Role::rate) term.rate = term.measure * values[equation];
    if (!condition.given->limits || equation != 0) return term;
    term.evaporation = term.measure * values.back();
    term.rain = term.rate + term.evaporation;
    return term;
  }

  void book(const Exchanged& term, double step, Balance& balance) {
    Condition& condition = conditions_[term.number.condition];
    condition.idle =
        condition.idle && term.rate == 0 && term.runoff == 0 && !condition.given->has(Role::dependent);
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

  /// Warns of each flow that varies and yet has been 0 in every step.
  PERMEA_SETUP void report_idle_flows(const WarningHandler& warn) {
    for (Condition& condition : conditions_) {
      if (std::exchange(condition.idle, false)) warn(never_seen(condition.label));
    }
  }

  /// Warns of each withdrawal that was not delivered.
  PERMEA_SETUP void report_shortfalls(const WarningHandler& warn) {
    for (Condition& condition : conditions_) {
      if (std::exchange(condition.curtailed, false))
        warn(text(condition.label,
                  " has run dry, and has withdrawn less than was asked. The balance has what it delivered."));
    }
  }

  PERMEA_SETUP void add_events(Events& events) const {
    for (const Condition& condition : conditions_) {
      for (const Field& field : condition.given->data)
        events.add(field, condition.terms.size(), [&](std::size_t i) { return condition.place(i); });
    }
  }

  /// Whether any data may differ between two times that have no jump between them.
  [[nodiscard]] PERMEA_SETUP bool vary(const Domain& domain, double first, double second) const {
    bool found = false;
    for (const Condition& condition : conditions_) {
      found = found || condition.given->responds_in_time;
      for (const Field& field : condition.given->data) {
        const auto at = [&](double time) {
          return watched_sum(
              field, condition.terms.size(), [&](std::size_t i) { return condition.place(i); }, time);
        };
        found = found || (!field.is_stepwise() && at(first) != at(second));
      }
    }
    return domain.team().any(found);
  }

  /// The sum of the rates that a condition gives to the equations in [first, end), as far as they have this
  /// sign. Under limits, the demand counts apart.
  [[nodiscard]] static double given_flow(const Domain& domain, const Condition& condition, double sign,
                                         int first, int end) {
    const GivenCondition& given = *condition.given;
    double sum = 0;
    for (std::size_t i = 0; i < condition.terms.size(); ++i) {
      const auto values = condition.values(i);
      const double measure = domain.owns(condition.terms[i].node) ? sign * condition.terms[i].measure : 0;
      for (int e = first; e < end; ++e)
        sum += given.roles[e] == Role::rate ? std::max(measure * values[e], 0.0) : 0;
      if (first == 0 && (given.withdraws || given.limits)) sum += std::max(-measure * values.back(), 0.0);
    }
    return domain.team().sum(sum);
  }

  /// The conditions that prescribe a flow of this sign, as `Boundary "surface" (1e-07 per second)`. Of
  /// quantities that differ in kind, only the first is looked at.
  [[nodiscard]] PERMEA_SETUP std::string describe_flows(const Domain& domain, double sign) const {
    std::string list;
    for (const Condition& condition : conditions_) {
      if (condition.given->limits) continue;
      const double rate =
          given_flow(domain, condition, sign, 0, domain.problem.commensurate ? domain.width : 1);
      if (rate > 0)
        list += text(list.empty() ? "" : " and ", condition.label, " (", rate, " per second in all)");
    }
    return list;
  }

 private:
  [[nodiscard]] std::size_t place_of(Index node, int equation) const {
    const auto before = [&](const HeldEquation& one) {
      return std::pair(one.node, one.equation) < std::pair(node, equation);
    };
    return std::partition_point(held_.begin(), held_.begin() + fixed_count_, before) - held_.begin();
  }

  static void withhold(const Domain& domain, Condition& condition) {
    condition.withheld = condition.all_values;
    for (int e = 0; e < domain.width; ++e) {
      if (condition.given->roles[e] == Role::rate) condition.all_values[e] = 0;
    }
    condition.all_values.back() = 0;
  }

  PERMEA_SETUP Condition& add_condition(const GivenCondition& given) {
    const auto account =
        static_cast<Index>(std::find(names_.begin(), names_.end(), given.name) - names_.begin());
    if (account == count(names_)) names_.push_back(given.name);
    conditions_.push_back({&given, given.label(), account, false});
    return conditions_.back();
  }

  static void place_terms(const Domain& domain, const JaggedArray<FluxNetwork::Patch>& patches,
                          Condition& condition) {
    const GeneralProblem& problem = domain.problem;
    const GivenCondition& given = *condition.given;
    if (given.place == GivenCondition::Place::attached_node) {
      condition.terms.push_back({domain.first_attached + given.items[0],
                                 problem.attached[given.items[0]].datum, 1, no_index, no_index,
                                 domain.network.nodes[domain.first_attached + given.items[0]].cell});
    } else if (given.place == GivenCondition::Place::faces) {
      const bool at_nodes =
          given.has(Role::held) || given.has(Role::carried) || (given.own_nodes && !given.limits);
      for (const Index face : given.items) {
        for (const auto& patch : patches[face]) {
          const bool on_face =
              at_nodes && domain.network.cell_nodes[domain.network.nodes[patch.node].cell] != patch.node;
          condition.terms.push_back(
              {patch.node,
               given.has(Role::held) || on_face ? domain.position(patch.node)
                                                : problem.mesh.face_centre(face),
               patch.area * face_width(problem.mesh, face, problem.aperture(problem.mesh.face_cells(face)[0]),
                                       problem.axisymmetric),
               no_index, face, problem.mesh.face_cells(face)[0]});
        }
      }
    } else {
      std::vector<bool> inside(problem.mesh.cell_count());
      for (const Index cell : given.items) inside[cell] = true;
      for (const auto& [node, cell, volume] : domain.network.shares) {
        if (inside[cell])
          condition.terms.push_back(
              {node, problem.mesh.cell_centre(cell), volume * problem.aperture(cell), cell, no_index, cell});
      }
    }
  }

  void list_held(const Domain& domain) {
    std::vector<Index> places(inflow_.size(), no_index);
    const auto for_each_held = [&](FunctionRef<void(Index&, Role, double)> visit) {
      for (const Condition& condition : conditions_) {
        for (int e = 0; e < domain.width; ++e) {
          const Role role = condition.given->roles[e];
          if (role != Role::held && role != Role::fed) continue;
          for (const ConditionTerm& term : condition.terms)
            visit(places[domain.width * term.node + e], role, term.measure);
        }
      }
    };
    for_each_held([](Index& place, Role /*role*/, double /*measure*/) { place = 0; });
    for (Index i = 0; i < count(places); ++i) {
      if (places[i] == no_index) continue;
      places[i] = fixed_count_++;
      held_.push_back({i / domain.width, i % domain.width});
    }
    for_each_held([&](Index& place, Role role, double measure) {
      held_[place].measure += measure;
      held_[place].imposed = role == Role::held;
    });
  }

  static void evaluate_term(const Domain& domain, const Condition& condition, std::size_t number, double time,
                            const TimeFormula& formula, std::span<double> values) {
    const ConditionTerm& term = condition.terms[number];
    const AnyMesh& mesh = domain.problem.mesh;
    const GivenCondition& given = *condition.given;
    for (std::size_t j = 0; j < values.size(); ++j) {
      const Field& field = given.data[j];
      const auto rate = std::ranges::find(given.rates, static_cast<int>(j));
      values[j] = formula.integrates && rate != given.rates.end() && field.depends_on_time()
                      ? condition.means[rate - given.rates.begin()].value(number, formula)
                      : condition.sample(mesh, number, j, time);
      values[j] = condition.finite(values[j], j, term.position, mesh, time);
    }
    const Site site = domain.site(term.node, term.face);
    in_context(condition.label, [&] {
      if (given.convert) given.convert(site, time, values);
      for (int e = 0; e < domain.width; ++e) {
        if (given.roles[e] == Role::held || given.roles[e] == Role::carried)
          values[e] = site.law.unknown(e, values[e], term.node);
      }
    });
  }

  static bool varies(const Condition& condition) {
    return std::ranges::any_of(condition.given->data, &Field::depends_on_time);
  }

  static void evaluate(const Domain& domain, Condition& condition, double time, const TimeFormula& formula) {
    const std::size_t size = condition.given->data.size();
    for (std::size_t i = 0; i < condition.terms.size(); ++i)
      evaluate_term(domain, condition, i, time, formula,
                    std::span(condition.all_values).subspan(i * size, size));
    if (!condition.withheld.empty()) withhold(domain, condition);
  }

  /// Evaluates either the data that depend on time, or the others.
  void evaluate(const Domain& domain, double time, const TimeFormula& formula, bool transient) {
    bool changed = false;
    for (Condition& condition : conditions_) {
      if (varies(condition) != transient) continue;
      changed = true;
      evaluate(domain, condition, time, formula);
    }
    if (changed) gather(domain);
  }

  void gather(const Domain& domain) {
    assign(inflow_, inflow_.size());
    for (const Condition& condition : conditions_) {
      for (int e = 0; e < domain.width; ++e) {
        const Role role = condition.given->roles[e];
        for (std::size_t i = 0; i < condition.terms.size(); ++i) {
          const ConditionTerm& term = condition.terms[i];
          if (role == Role::held || role == Role::fed)
            held_[place_of(term.node, e)].value = condition.values(i)[e];
          if (role == Role::rate)
            inflow_[domain.width * term.node + e] += term.measure * condition.values(i)[e];
        }
      }
    }
  }

  std::vector<Condition> conditions_;
  std::vector<std::string> names_;
  std::vector<HeldEquation> held_;
  Index fixed_count_ = 0;
  Vector inflow_;
};

}  // namespace permea::detail
