#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/linear_stage.hpp"
#include "permea/linear/dense_lu.hpp"

namespace permea::detail {

/// Carries the derivatives of one result backward through a stage. They are weights on its outputs. With the
/// multipliers as weights on its residual, the weighted sum L of all these does not depend on the unknowns.
class AdjointStage : public LinearStage {
 public:
  AdjointStage(const TimeLoop& flow, bool of_solute, const std::vector<Tally>& tallies,
               const SolverOptions& options)
      : LinearStage(flow, of_solute, tallies, options),
        own_(replica.equations().graph, 0),
        beside_(replica.equations().graph, 1),
        wide_(replica.equations().graph, widest_radius(of_solute), replica.wells()) {}

  /// Adds the multipliers to the weights, and returns the derivatives of L in the input.
  Parts pull(const Stage& given, Parts& weights) {
    load(given, weighted_tallies(weights));
    rows = {};
    if (given.is_solved()) add_multipliers(weights);
    if (!roots.empty()) add_roots(weights);
    Parts before;
    if (given.is_solved() && capacities.size() > 0 && !replica.gives_water()) find_rows(weights);
    if (given.kind == Stage::Kind::step) {
      if (rows.size() > 0) {
        pull_from_rows(weights, before);
      } else {
        pull_by_differences(weights, before);
      }
      if (replica.has_memory())
        before[Part::memory] = gradient_in(weights, variables(Part::memory, input->before[Part::memory]));
      const Domain& domain = replica.domain();
      if (weights[Part::levels].size() > 0)
        accumulate(before[Part::unknowns], 1, filled(domain.width * domain.size(), 0));
      for (Index node = 0; node < count(weights[Part::levels]); ++node)
        before[Part::unknowns][domain.width * node + domain.problem.elliptic] -=
            weights[Part::levels][node] * domain.pore_volume[node];
    }
    if (given.of_solute) before[Part::water] = pull_water(weights);
    return before;
  }

  /// Unless this is empty: the derivatives of L in each balance as it is summed, before a condition holds or
  /// rewrites it. All that the start of the step and the links add to L goes through these.
  Vector rows;

 private:
  /// The fluxes through a cell's faces are put together from those of the nodes around it.
  [[nodiscard]] int widest_radius(bool of_solute) const {
    const Domain& domain = replica.domain();
    if (!replica.gives_water()) return of_solute ? 2 : 1;
    return (domain.network.cell_centred ? 1 : 2) +
           (domain.upstream() && domain.problem.materials.size() > 1 ? 1 : 0);
  }

  Vector gradient_in(const Parts& weights, std::span<const Variable> moved, Reach* reach = nullptr) {
    return ColouredGradient::of([&](TermSink sink) { weigh(replica, weights, evaluate(), sink); }, moved,
                                reach != nullptr ? *reach : wide_);
  }

  void add_multipliers(Parts& weights) {
    const Domain& domain = replica.domain();
    const int width = domain.width;
    Vector slopes = filled(width * domain.size(), 0);
    accumulate(slopes, 1, weights[Part::unknowns]);
    Vector stored = capacities.size() > 0 ? weights[Part::storage] : Vector();
    if (capacities.size() > 0) accumulate(stored, 1 / stage->formula().step, weights[Part::rate]);
    for (Index first = 0; first < count(stored); first += width) {
      for (Index i = first; i < first + width; ++i) {
        for (int j = 0; j < width; ++j) slopes[first + j] += stored[i] * capacities[width * i + j];
      }
    }
    if (capacities.size() > 0 && domain.history_size == 0 && is_zero(weights[Part::memory]) &&
        is_zero(weights[Part::water])) {
      if (!wanted.empty()) add_tallies(weights, slopes);
    } else {
      Parts rest = weights;
      rest[Part::unknowns] = {};
      if (capacities.size() > 0) rest[Part::storage] = rest[Part::rate] = {};
      accumulate(slopes, 1, gradient_in(rest, variables(Part::unknowns, input->unknowns)));
    }
    for (const auto part : solver.floating) keep_level(part, slopes, weights[Part::levels]);
    multiply_by(slopes, -1);
    weights[Part::residual] = solver.solve_transposed(std::move(slopes));
  }

  void keep_level(std::span<const Index> part, Vector& slopes, Vector& levels) const {
    const Domain& domain = replica.domain();
    double multiplier = 0;
    for (const Index node : part) multiplier -= slopes[domain.width * node + domain.problem.elliptic];
    multiplier /= pores_of(part);
    if (levels.size() == 0) assign(levels, domain.size());
    for (const Index node : part) {
      levels[node] = multiplier;
      slopes[domain.width * node + domain.problem.elliptic] += multiplier * domain.pore_volume[node];
    }
  }

  /// Gives the divisors such weights that L does not depend on the factors either.
  void add_roots(Parts& weights) {
    std::vector<Parts> units(roots.size());
    for (std::size_t k = 0; k < roots.size(); ++k) {
      assign(units[k][Part::tallies], count(replica.tallies()));
      units[k][Part::tallies][roots[k].tally] = 1;
      add_multipliers(units[k]);
    }
    std::vector<double> matrix;
    std::vector<double> amounts;
    for (std::size_t j = 0; j < roots.size(); ++j) {
      amounts.push_back(-weights.dot(roots[j].slopes));
      for (std::size_t k = 0; k < roots.size(); ++k)
        matrix.push_back(units[k].dot(roots[j].slopes) + (j == k ? roots[j].divisor : 0));
    }
    DenseLu coupling;
    coupling.factorize(count(roots), matrix);
    coupling.solve(amounts.data());
    for (std::size_t k = 0; k < roots.size(); ++k) weights.add(amounts[k], units[k]);
  }

  /// The terms of L that are the wanted tallies, from the assembled equations.
  void weigh_tallies(const Parts& weights, bool states, TermSink sink) const {
    const DiscreteEquations& e = replica.equations();
    const auto take = [&](Index tally, Index node, double value) {
      const double weight = weights[Part::tallies][tally];
      if (weight != 0)
        sink(node, weight * value,
             std::abs(weight) * (round_off_in(value) + replica.noise_of(tally, node, e.round_off)));
    };
    tally_flows(e, replica.tallies(), wanted, take);
    if (states) tally_states(e, replica.tallies(), wanted, take);
  }

  /// A gradient for which only some nodes are assembled again. They are left as they were found.
  static Vector local_gradient(NodalSum sum, std::span<const Variable> moved, Reach& reach) {
    Vector slopes = ColouredGradient::of(sum, moved, reach);
    sum([](Index /*node*/, double /*term*/, double /*noise*/) {});
    return slopes;
  }

  /// The unknowns of some nodes, as variables.
  [[nodiscard]] std::vector<Variable> unknowns_at(std::span<const Index> nodes, bool imposed_too) {
    DiscreteEquations& e = replica.equations();
    const std::vector<Variable> all = variables(Part::unknowns, e.unknowns);
    std::vector<Variable> some;
    for (const Index node : nodes) {
      for (Index i = e.width * node; i < e.width * (node + 1); ++i) {
        if (imposed_too || e.held[i] == 0 || !e.conditions.held(node, i % e.width).imposed)
          some.push_back(all[i]);
      }
    }
    return some;
  }

  void scatter(const Vector& values, std::span<const Variable> moved, Vector& sums) const {
    if (sums.size() == 0) assign(sums, replica.equations().size());
    for (Index k = 0; k < count(moved); ++k)
      sums[moved[k].value - replica.equations().unknowns.data()] += values[k];
  }

  void add_tallies(const Parts& weights, Vector& slopes) {
    DiscreteEquations& e = assembled();
    Reach& reach = wants_flows() ? beside_ : own_;
    JaggedArray<Index> seeds;
    weigh_tallies(weights, true,
                  [&](Index node, double /*term*/, double /*noise*/) { seeds.items.push_back(node); });
    seeds.close_row();
    const std::vector<Index> nodes = reach.around(seeds).items;
    const std::vector<Variable> moved = unknowns_at(nodes, e.has_held_columns());
    const auto sum = [&](TermSink sink) {
      e.reassemble(nodes, {});
      weigh_tallies(weights, true, sink);
    };
    scatter(local_gradient(sum, moved, reach), moved, slopes);
  }

  /// The terms of L that are these nodes' rows and the flows, after the rows have been assembled again.
  void weigh_rows(const Parts& weights, std::span<const Index> nodes, TermSink sink) {
    DiscreteEquations& e = replica.equations();
    e.reassemble({}, nodes);
    for (const Index node : nodes) {
      for (Index i = e.width * node; i < e.width * (node + 1); ++i)
        sink(node, weights[Part::residual][i] * e.residual[i],
             std::abs(weights[Part::residual][i]) * (e.round_off[i] + round_off_in(e.residual[i])));
    }
    weigh_tallies(weights, false, sink);
  }

  /// An inflow enters a balance as it is summed, so that is varied where a condition acts on it.
  void find_rows(const Parts& weights) {
    constexpr double ample = 256;  // since L is linear in it
    constexpr double least_traffic = 1e-30;
    rows = weights[Part::residual];
    for (const Index i : solver.imposed) rows[i] = 0;
    if (replica.equations().width == 1 && !wants_flows()) return;
    DiscreteEquations& e = assembled();
    std::vector<Index> nodes;
    std::vector<Variable> inflows;
    for (Index node = 0; node < e.node_count(); ++node) {
      if (node < e.domain.first_attached && e.free(node)) continue;
      nodes.push_back(node);
      double traffic = least_traffic;
      for (Index i = e.width * node; i < e.width * (node + 1); ++i)
        traffic = std::max(traffic, e.traffic[i] + e.round_off[i] / round_off_in(1));
      for (Index i = e.width * node; i < e.width * (node + 1); ++i)
        inflows.push_back({&e.conditions.inflow()[i], ample * traffic, node});
    }
    const Vector slopes =
        local_gradient([&](TermSink sink) { weigh_rows(weights, nodes, sink); }, inflows, own_);
    for (Index k = 0; k < count(inflows); ++k)
      rows[inflows[k].value - e.conditions.inflow().data()] = -slopes[k];
  }

  void pull_from_rows(const Parts& weights, Parts& before) {
    const Domain& domain = replica.domain();
    const TimeFormula formula = stage->formula();
    Vector& storage = before[Part::storage] = rows;
    for (Index node = 0, i = 0; node < domain.size(); ++node) {
      for (int j = 0; j < domain.width; ++j)
        storage[i++] *= -domain.pore_volume[node] * formula.inverse_step();
    }
    accumulate(before[Part::rate], formula.reach(), storage);
    accumulate(storage, -1 / formula.step, weights[Part::rate]);
    if (!replica.equations().lagged.columns.empty()) pull_lagged(weights, before[Part::unknowns]);
  }

  /// What is lagged belongs to the links of the wells, and follows from the nodes at their ends.
  void pull_lagged(const Parts& weights, Vector& slopes) {
    constexpr double pressure_scale = 1e5;
    DiscreteEquations& e = assembled();
    std::vector<Index> nodes = replica.wells().items;
    std::ranges::sort(nodes);
    nodes.erase(std::ranges::unique(nodes).begin(), nodes.end());
    std::vector<Variable> lagged;
    for (Index well = e.domain.first_attached, link = 0; well < e.node_count(); ++well) {
      for (const Index end = link + count(e.neighbours(well)); link < end; ++link) {
        lagged.push_back(
            {&e.lagged.columns[link], std::max(std::abs(e.lagged.columns[link]), pressure_scale), well});
        lagged.push_back({&e.lagged.shares[link], 1, well});
      }
    }
    const Vector by_lagged =
        local_gradient([&](TermSink sink) { weigh_rows(weights, nodes, sink); }, lagged, wide_);
    begun();
    const std::vector<Variable> moved = unknowns_at(nodes, false);
    const auto sum = [&](TermSink sink) {
      e.reassemble(nodes, {});
      e.update_lagged();
      for (Index k = 0; k < count(lagged); ++k)
        sink(lagged[k].node, by_lagged[k] * *lagged[k].value, round_off_in(by_lagged[k] * *lagged[k].value));
    };
    scatter(ColouredGradient::of(sum, moved, wide_), moved, slopes);
  }

  /// The amounts go by themselves, since they mostly leave the operator as it is.
  Vector pull_water(const Parts& weights) {
    const std::vector<Variable> all = variables(Part::water, input->before[Part::water]);
    const auto amounts = std::span(all).subspan(replica.rate_count());
    Vector slopes(all.size());
    slopes << gradient_in(weights, std::span(all).first(replica.rate_count())),
        gradient_in(weights, amounts, replica.domain().network.cell_centred ? &beside_ : nullptr);
    return slopes;
  }

  void pull_by_differences(const Parts& weights, Parts& before) {
    before[Part::storage] = gradient_in(weights, variables(Part::storage, input->before[Part::storage]));
    const TimeFormula formula = stage->formula();
    if (replica.gives_water()) {  // it acts through the start of the storage alone
      accumulate(before[Part::rate], formula.reach(), before[Part::storage]);
      accumulate(before[Part::rate], formula.reach() / formula.step, weights[Part::rate]);
    } else if (formula.memory > 0) {
      before[Part::rate] = gradient_in(weights, variables(Part::rate, input->before[Part::rate]));
    }
    if (replica.equations().lagged.columns.empty()) return;
    Parts rest = weights;
    rest[Part::levels] = {};
    before[Part::unknowns] = gradient_in(rest, variables(Part::unknowns, input->before[Part::unknowns]));
  }

  Reach own_;
  Reach beside_;
  Reach wide_;  // that of any output
};

}  // namespace permea::detail
