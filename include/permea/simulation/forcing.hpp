#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/balance.hpp"
#include "permea/nonlinear/step_control.hpp"
#include "permea/simulation/domain.hpp"

namespace permea::detail {

/// The boundaries, wells and sources of a domain, node by node.
class Forcing {
 public:
  struct HeldNode {
    Index node;
    double unknown;
  };

  explicit Forcing(const Domain& domain) : inflow_(Vector::Zero(domain.size())) {
    const Problem& problem = domain.problem;
    const FluxNetwork& network = domain.network;
    const auto patches = group<FluxNetwork::Patch>(problem.mesh.face_count(), [&](const auto& add) {
      for (const auto& patch : network.patches) add(patch.face, patch);
    });
    std::map<Index, double> held_areas;
    for (const auto& boundary : problem.boundaries) {
      Condition& condition = add_condition("Boundary", boundary.name, boundary.held, boundary.value);
      for (const Index face : boundary.faces) {
        for (const auto& patch : patches[face]) {
          condition.terms.push_back(
              {patch.node, boundary.held ? domain.position(patch.node) : problem.mesh.face_centre(face),
               patch.area});
          if (boundary.held) held_areas[patch.node] += patch.area;
        }
      }
    }
    for (Index node = domain.first_well; node < domain.size(); ++node) {
      const auto& well = problem.wells[node - domain.first_well];
      add_condition("Well", well.name, well.held, well.value).terms.push_back({node, well.datum, 1});
      if (well.held) held_areas[node] = 1;
    }
    for (const auto& entry : held_areas) held_.push_back({entry.first, 0});
    for (Condition& condition : conditions_) {
      for (Term& term : condition.terms) term.measure /= condition.held ? held_areas[term.node] : 1;
    }
    for (const auto& source : problem.sources) {
      Condition& condition = add_condition("Source", source.name, false, source.rate);
      std::vector<bool> inside(problem.mesh.cell_count());
      for (const Index cell : source.cells) inside[cell] = true;
      for (const auto& share : network.shares) {
        if (inside[share.cell])
          condition.terms.push_back(
              {share.node, problem.mesh.cell_centre(share.cell), share.volume, share.cell});
      }
    }
    evaluate(domain, 0, false);
  }

  void set_time(const Domain& domain, double time) { evaluate(domain, time, true); }

  /// Per node, what the inflow boundaries and the sources bring each second.
  [[nodiscard]] const Vector& inflow() const { return inflow_; }
  /// Ascending.
  [[nodiscard]] const std::vector<HeldNode>& held() const { return held_; }
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }

  /// Adds a step to the balance. `uptake(node)` is the rate at which a held node is fed.
  template <class Uptake>
  void book(double step, const Uptake& uptake, Balance& balance) {
    for (Exchange& exchange : balance.exchanges) exchange.rate = 0;
    for (Condition& condition : conditions_) {
      double in = 0;
      double out = 0;
      for (const Term& term : condition.terms) {
        const double rate = term.measure * (condition.held ? uptake(term.node) : term.value);
        (rate > 0 ? in : out) += std::abs(rate);
      }
      condition.idle = condition.idle && in + out == 0;
      balance.exchanges[condition.account].rate += in - out;
      balance.exchanges[condition.account].total += (in - out) * step;
      balance.gross_inflow += in * step;
      balance.gross_outflow += out * step;
    }
  }

  /// Warns, once, of each flow that varies and yet has been 0 in every step.
  void report_idle_flows(const WarningHandler& warn) {
    for (Condition& condition : conditions_) {
      if (std::exchange(condition.idle, false) && !condition.terms.empty())
        warn(text(condition.label,
                  " has been 0 wherever and whenever it was sampled. A short pulse needs a max_step, and a "
                  "narrow one a finer mesh."));
    }
  }

  /// The times at which the data jump or turn, ascending. Each condition is watched at five of its points.
  [[nodiscard]] std::vector<double> events(double start, double end) const {
    std::vector<double> times;
    for (const Condition& condition : conditions_) {
      const std::size_t points =
          condition.field.depends_on_time() ? std::min<std::size_t>(5, condition.terms.size()) : 0;
      const auto signal = [&](double time) {
        double sum = 0;  // with unequal weights, so that data that are odd in space do not cancel
        for (std::size_t i = 0; i < points; ++i) {
          const Term& term = condition.terms[(2 * i + 1) * condition.terms.size() / (2 * points)];
          sum += std::sqrt(1.0 + static_cast<double>(i)) *
                 condition.field.in_cell(std::max(term.cell, 0), term.position, time);
        }
        return sum;
      };
      if (points > 0) find_events(signal, start, end, times);
    }
    std::sort(times.begin(), times.end());
    return times;
  }

  /// The conditions that prescribe a flow of this sign, as `Boundary "surface" (1e-07 per second)`.
  [[nodiscard]] std::string describe_flows(double sign) const {
    std::string list;
    for (const Condition& condition : conditions_) {
      double rate = 0;
      for (const Term& term : condition.terms)
        rate += condition.held ? 0 : std::max(0.0, sign * term.measure * term.value);
      if (rate > 0)
        list += text(list.empty() ? "" : " and ", condition.label, " (", rate, " per second in all)");
    }
    return list;
  }

 private:
  struct Term {
    Index node;
    Point position;
    double measure;         // an area or a volume; for a held node, this term's share of its area
    Index cell = no_index;  // of a source
    double value = 0;
  };

  struct Condition {
    std::string label;
    Index account;
    bool held;
    Field field;
    std::vector<Term> terms;
    bool idle;  // whether it is a varying flow that has been 0 so far
  };

  Condition& add_condition(std::string_view kind, const std::string& name, bool held, const Field& field) {
    const auto account = static_cast<Index>(std::find(names_.begin(), names_.end(), name) - names_.begin());
    if (account == count(names_)) names_.push_back(name);
    conditions_.push_back(
        {text(kind, " ", quote(name)), account, held, field, {}, !held && !field.is_constant()});
    return conditions_.back();
  }

  static double cell_mean(const AnyMesh& mesh, const Field& field, Index cell, double time) {
    if (field.is_constant() || field.is_per_cell()) return field.in_cell(cell, mesh.cell_centre(cell), time);
    Pair sums;
    for_each_cell_point(mesh, cell, 1, [&](const Point& x, double weight) {
      sums += {weight * field(mesh.origin() + x, time), weight};
    });
    return sums.first / sums.second;
  }

  /// Evaluates either the data that depend on time, or the others.
  void evaluate(const Domain& domain, double time, bool transient) {
    bool changed = false;
    for (Condition& condition : conditions_) {
      if (condition.field.depends_on_time() != transient) continue;
      changed = true;
      for (Term& term : condition.terms) {
        term.value = term.cell == no_index ? condition.field(term.position, time)
                                           : cell_mean(domain.problem.mesh, condition.field, term.cell, time);
        if (!std::isfinite(term.value)) {
          throw InputError(text(condition.label, " has the value ", term.value, " at ",
                                coordinates(term.position, domain.problem.mesh.world_dimension()),
                                transient ? " and t = " + duration(time) : "", ", not a finite number."));
        }
        if (condition.held)
          term.value =
              in_context(condition.label, [&] { return domain.material(term.node).law.unknown(term.value); });
      }
    }
    if (!changed) return;
    inflow_.setZero();
    for (const Condition& condition : conditions_) {
      for (const Term& term : condition.terms) {
        if (condition.held) {
          std::partition_point(held_.begin(), held_.end(), [&](const HeldNode& h) {
            return h.node < term.node;
          })->unknown = term.value;
        } else {
          inflow_[term.node] += term.measure * term.value;
        }
      }
    }
  }

  std::vector<Condition> conditions_;
  std::vector<std::string> names_;
  std::vector<HeldNode> held_;
  Vector inflow_;
};

}  // namespace permea::detail
