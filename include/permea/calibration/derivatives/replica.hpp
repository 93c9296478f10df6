#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/differences.hpp"
#include "permea/calibration/derivatives/stages.hpp"
#include "permea/simulation/setup/solute.hpp"

namespace permea::detail {

/// All that a stage is a function of, besides the parameters.
struct StageInput {
  explicit StageInput(const Stage& stage)
      : before(stage.before->state), unknowns(stage.own->state[Part::unknowns]), factors(stage.own->factors) {
    before[Part::water] = stage.water;
  }

  Parts before;
  Vector unknowns;
  Vector factors;
  std::vector<char> dead_ends;  // see DiscreteEquations
};

/// All that it gives.
struct StageOutput {
  struct Term {
    Index tally;
    Index node;
  };

  Parts parts;
  std::vector<Term> terms;  // of Part::tallies
  Vector round_off;         // of the residual
};

/// A copy of the equations of a flow or of its solute, which repeats any Stage of a run with that stage's
/// step and regimes. It solves nothing.
class Replica {
 public:
  /// Copies the equations of a simulation that is at its start.
  Replica(const TimeLoop& flow, bool of_solute, const std::vector<Tally>& tallies)
      : equations_((of_solute ? *flow.solute() : flow).equations().exact_copy()),
        tallies_(&tallies),
        of_solute_(of_solute) {
    DiscreteEquations& e = *equations_;
    e.repeats = true;
    detail::list_memory(e, {[&](double& /*number*/, Index node) { memory_nodes_.push_back(node); },
                            [](int regime) { return regime; }});
    if (flow.solute() != nullptr) {
      transfer_.emplace(flow.feed().source());
      flow_ = of_solute ? flow.equations().exact_copy() : Polymorphic<DiscreteEquations>();
      water_nodes_ = cells_of_numbers(mesh(), transfer_->carrier(), of_solute ? 2 : 1);
      const JaggedArray<Index> nodes = nodes_of_cells();
      for (Index& cell : water_nodes_) cell = nodes[cell][0];
    }
    if (of_solute) {
      unfilled_ = equations_;
      return;
    }
    std::vector<Index> all;
    for (Index i = 0; i < count(tallies); ++i) {
      if (!tallies[i].of_solute) all.push_back(i);
    }
    std::vector<double> values;
    for (const Index i : all) {  // the accounts are empty, but for the ponds
      if (tallies[i].kind == Tally::Kind::pond) tally_flows(e, tallies, {&i, 1}, Collector{values, given_});
    }
    close(given_, values, all);
    if (transfer_) given_.parts[Part::water] = numbers_of(mesh(), transfer_->carrier(), {0});
  }

  [[nodiscard]] DiscreteEquations& equations() { return *equations_; }
  [[nodiscard]] const DiscreteEquations& equations() const { return *equations_; }
  [[nodiscard]] const Domain& domain() const { return equations_->domain; }
  [[nodiscard]] const std::vector<Tally>& tallies() const { return *tallies_; }
  [[nodiscard]] bool gives_water() const { return transfer_ && !of_solute_; }
  [[nodiscard]] bool has_memory() const { return !memory_nodes_.empty(); }

  /// Whether the numbers of another mean the same.
  [[nodiscard]] bool is_like(const Replica& other) const {
    return equations_->held.size() == other.equations_->held.size() && memory_nodes_ == other.memory_nodes_ &&
           water_nodes_.size() == other.water_nodes_.size() &&
           domain().network.cell_nodes == other.domain().network.cell_nodes;
  }

  /// Sets the state before a stage, and begins its step.
  void begin(const Stage& stage, const Parts& before) {
    DiscreteEquations& e = *equations_;
    const StepRecord& last = *stage.before;
    const TimeFormula formula = stage.formula();
    if (formula.memory > 0 && formula.integrates) take_last_means(last);
    e.unknowns = before[Part::unknowns];
    e.previous_storage = before[Part::storage];
    e.mean_rate() = before[Part::rate];
    const double* number = before[Part::memory].data();
    // The ponds of a solute need their regimes as soon as its step begins.
    const int* regime = (of_solute_ ? *stage.own : last).regimes.data();
    detail::list_memory(
        e, {[&](double& own, Index /*node*/) { own = *number++; }, [&](int /*own*/) { return *regime++; }});
    e.impose_regimes(false);
    if (of_solute_) water().receive_as_it_is(carrier_in(stage, before));
    e.begin_step(stage.own->time, formula);
  }

  /// Goes on to the residual. In a twin, each node keeps the variables that it has in the `original` domain,
  /// so potentials that are at rest stay so and no flux changes its upstream side. If the Jacobian has the
  /// held columns, that goes for held nodes too, and their residual is the gap to their given value.
  void assemble(const Stage& stage, const StageInput& in, const Domain* original = nullptr) {
    DiscreteEquations& e = *equations_;
    const int* regime = stage.own->regimes.data();
    e.list_memory({[](double& /*own*/, Index /*node*/) {}, [&](int /*own*/) { return *regime++; }});
    e.impose_regimes(true);
    const Vector begun = std::exchange(e.unknowns, in.unknowns);
    e.dead_ends = in.dead_ends;
    const auto for_each_imposed = [&](const auto& visit) {
      for (const HeldEquation& one : e.conditions.held()) {
        if (one.imposed) visit(e.width * one.node + one.equation, one);
      }
    };
    if (original != nullptr && !domain().problem.has_operator) {
      for_each_imposed([&](Index i, const HeldEquation& one) {
        const bool has_law = one.node < domain().first_attached || domain().problem.attached_have_laws;
        if (e.has_held_columns() && has_law)
          e.unknowns[i] = one.value;  // from where the shift is 0 if the variable is the same
      });
      keep_variables(*original, in.unknowns);
    }
    if (!e.has_held_columns())
      for_each_imposed([&](Index i, const HeldEquation& one) {
        e.unknowns[i] = e.reconstruction() != nullptr ? begun[i] : one.value;
      });
    for (Index number = 0; number < count(in.factors); ++number)
      e.conditions.scale_response(number, in.factors[number]);
    e.assemble();
    if (!e.has_held_columns()) return;
    for_each_imposed([&](Index i, const HeldEquation& one) { e.residual[i] = e.unknowns[i] - one.value; });
  }

  /// Ends the step, and returns its outputs with the tallies that are `wanted`.
  StageOutput finish(const Parts& before, std::span<const Index> wanted) {
    DiscreteEquations& e = *equations_;
    StageOutput out;
    std::vector<double> values;
    tally_flows(e, *tallies_, wanted, Collector{values, out});
    Vector water = gives_water()
                       ? numbers_of(mesh(), transfer_->at_end(e, e.formula.step == Settling::endless), {0})
                       : Vector();
    e.end_step();
    close(out, values, wanted);
    out.parts[Part::water] = std::move(water);
    out.parts[Part::residual] = e.residual;
    if (e.width == 1) return out;
    Vector& levels = out.parts[Part::levels];
    resize(levels, e.node_count());
    for (Index node = 0, i = domain().problem.elliptic; node < e.node_count(); ++node, i += e.width)
      levels[node] = domain().pore_volume[node] * (e.unknowns[i] - before[Part::unknowns][i]);
    return out;
  }

  /// Repeats a whole stage. The initial state has all its tallies.
  StageOutput evaluate(const Stage& stage, const StageInput& in, std::span<const Index> wanted,
                       const Domain* original = nullptr) {
    if (stage.kind == Stage::Kind::given) return given_;
    if (stage.kind == Stage::Kind::filling) return fill(stage, in.before, wanted);
    begin(stage, in.before);
    assemble(stage, in, original);
    return finish(in.before, wanted);
  }

  /// The node to which a number belongs. The terms of tallies know their own.
  [[nodiscard]] Index node_of(Part part, Index i) const {
    return part == Part::memory   ? memory_nodes_[i]
           : part == Part::water  ? water_nodes_[i]
           : part == Part::levels ? i
                                  : i / equations_->width;
  }

  /// How many of Part::water are rates.
  [[nodiscard]] Index rate_count() const {
    return count(water_nodes_) - (of_solute_ ? 2 : 1) * mesh().cell_count();
  }

  /// Calls `visit(number, node, i, round-off)` for each number i of a part. The first is that of its weight.
  template <class Visit>
  void for_each_output(const StageOutput& out, Part part, const Visit& visit) const {
    const Vector& values = out.parts[part];
    const int width = equations_->width;
    for (Index i = 0; i < count(values); ++i) {
      const Index node = part == Part::tallies ? out.terms[i].node : node_of(part, i);
      double noise = round_off_in(values[i]);
      if (part == Part::residual)
        noise += equations_->held[i] != 0 ? round_off_in(equations_->unknowns[i]) : out.round_off[i];
      if (part == Part::rate) noise += round_off_in(out.parts[Part::storage][i]) * equations_->inverse_step;
      if (part == Part::water && i < rate_count()) noise += out.round_off[width * node];
      if (part == Part::tallies) noise += noise_of(out.terms[i].tally, node, out.round_off);
      visit(part == Part::tallies ? out.terms[i].tally : i, node, i, noise);
    }
  }

  /// What the cancellation of potentials adds to the round-off of a tally's term.
  [[nodiscard]] double noise_of(Index number, Index node, const Vector& round_off) const {
    const Tally& tally = (*tallies_)[number];
    const bool is_rate =
        tally.is_flow() && tally.kind != Tally::Kind::pond && tally.kind != Tally::Kind::root_divisor;
    return is_rate ? round_off[equations_->width * node + tally.equation] : 0;
  }

  /// The nodes that act in each cell. Its own, or else one that stores, comes first.
  [[nodiscard]] JaggedArray<Index> nodes_of_cells() const {
    const FluxNetwork& network = domain().network;
    return group(mesh().cell_count(), [&](const auto& add) {
      for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
        if (network.cell_nodes[cell] != no_index) add(cell, network.cell_nodes[cell]);
      }
      for (const auto& share : network.shares) add(share.cell, share.node);
      for (Index node = 0; node < domain().first_attached; ++node) add(network.nodes[node].cell, node);
      for (Index cell = 0; cell < network.cell_members.size(); ++cell) {
        for (const Index node : network.cell_members[cell]) add(cell, node);
      }
    });
  }

  /// The nodes of each well.
  [[nodiscard]] JaggedArray<Index> wells() const {
    if (domain().problem.has_operator)
      return static_cast<const SoluteWater&>(*static_cast<const Equations<1>&>(*equations_).attachments[0])
          .bores();
    JaggedArray<Index> all;
    for (Index well = domain().first_attached; well < domain().size(); ++well)
      all.add_row(equations_->neighbours(well));
    return all;
  }

 private:
  struct Collector {
    std::vector<double>& values;
    StageOutput& out;

    void operator()(Index tally, Index node, double value) const {
      values.push_back(value);
      out.terms.push_back({tally, node});
    }
  };

  [[nodiscard]] const AnyMesh& mesh() const { return domain().problem.mesh; }
  [[nodiscard]] SoluteWater& water() { return water_of(static_cast<Equations<1>&>(*equations_)); }

  /// Adds the state, and its tallies.
  void close(StageOutput& out, std::vector<double>& values, std::span<const Index> wanted) {
    std::vector<int> regimes;
    out.parts = state_of(*equations_, regimes);
    tally_states(*equations_, *tallies_, wanted, Collector{values, out});
    out.parts[Part::tallies] = as_vector(values);
    out.round_off = equations_->round_off;
  }

  /// Finds the last step's means of the given rates, and of a solute's given velocity.
  void take_last_means(const StepRecord& last) {
    DiscreteEquations& e = *equations_;
    if (domain().problem.has_operator && !of_solute_) {
      e.begin_step(last.time, last.formula);
      return e.end_step();
    }
    e.conditions.integrate(domain(), last.time, last.formula.step);
    e.conditions.commit();
  }

  [[nodiscard]] Carrier carrier_in(const Stage& stage, const Parts& before) {
    WaterTransfer& transfer = transfer_.value();
    Carrier carrier = transfer.assume(
        flow_->domain, carrier_of(mesh(), transfer.carrier(), before[Part::water], stage.flow_step),
        stage.flow_step);
    for (Index cell = 0; cell < mesh().cell_count(); ++cell)
      carrier.water[cell] += stage.elapsed * carrier.gains[cell];
    return carrier;
  }

  StageOutput fill(const Stage& stage, const Parts& before, std::span<const Index> wanted) {
    equations_ = unfilled_;
    auto& e = static_cast<Equations<1>&>(*equations_);
    Vector concentrations(e.size());
    for (Index node = 0; node < e.size(); ++node)
      concentrations[node] = e.context(node).history[SolutePhysics::accepted];
    water().refill(e, carrier_in(stage, before), water(), e.domain.problem.mesh);
    e.restate(concentrations, 0);
    StageOutput out;
    std::vector<double> values;
    close(out, values, wanted);
    return out;
  }

  void keep_variables(const Domain& original, const Vector& unknowns) {
    constexpr double most_share = 0.01;  // of an unknown. It would take more where its variable is level
    DiscreteEquations& e = *equations_;
    domain().for_each_material([&](std::span<const Index> nodes) {
      for (const Index node : nodes) {
        const NodeContext context = e.context(node);
        for (int j = 0; j < e.width; ++j) {
          double& u = e.unknowns[e.width * node + j];
          const double given = unknowns[e.width * node + j];
          const Dual<> own = domain().law(node).variable(j, u, context);
          const double shift =
              (original.law(node).variable(j, given, context).value - own.value) / own.derivative[0];
          if (std::abs(shift) <= most_share * std::abs(u) + 2 * std::abs(u - given)) u += shift;
        }
      }
    });
  }

  Polymorphic<DiscreteEquations> equations_;
  const std::vector<Tally>* tallies_;
  bool of_solute_;
  StageOutput given_;
  std::vector<Index> memory_nodes_;
  std::vector<Index> water_nodes_;
  std::optional<WaterTransfer> transfer_;  // if a solute is carried
  Polymorphic<DiscreteEquations>
      flow_;  // for that solute: which keeps the flow's domain, and itself at the start
  Polymorphic<DiscreteEquations> unfilled_;
};

/// That of a flow, and that of a solute if it carries one.
inline std::vector<Replica> replicas_of(const Simulation& simulation, const std::vector<Tally>& tallies) {
  std::vector<Replica> all;
  all.reserve(2);
  all.emplace_back(simulation.loop(), false, tallies);
  if (simulation.loop().solute() != nullptr) all.emplace_back(simulation.loop(), true, tallies);
  return all;
}

/// Gives a sink the products of some weights with the outputs.
inline void weigh(const Replica& replica, const Parts& weights, const StageOutput& out, TermSink sink) {
  for (const Part part : all_parts) {
    const Vector& own = weights[part];
    if (own.size() == 0) continue;
    replica.for_each_output(out, part, [&](Index number, Index node, Index i, double noise) {
      if (own[number] != 0) sink(node, own[number] * out.parts[part][i], std::abs(own[number]) * noise);
    });
  }
}

/// The same outputs with the terms of each tally summed.
inline Parts summed(StageOutput out, Index tallies) {
  Vector sums = filled(tallies, 0);
  for (Index i = 0; i < count(out.parts[Part::tallies]); ++i)
    sums[out.terms[i].tally] += out.parts[Part::tallies][i];
  out.parts[Part::tallies] = std::move(sums);
  return std::move(out.parts);
}

/// The tallies of a flow or of its solute that have a weight.
inline std::vector<Index> weighted_tallies(const Parts& weights) {
  std::vector<Index> wanted;
  for (Index i = 0; i < count(weights[Part::tallies]); ++i) {
    if (weights[Part::tallies][i] != 0) wanted.push_back(i);
  }
  return wanted;
}

}  // namespace permea::detail
