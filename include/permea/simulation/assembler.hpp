#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "permea/simulation/block_assembly.hpp"
#include "permea/simulation/forcing.hpp"

namespace permea {
namespace detail {
class StepSystem;
}

/// The residual and Jacobian of a model on a scheme, for one implicit Euler step. Per node and per second:
///
///     residual = pore volume (storage - previous storage) / step + net outflow - inflow,
///
/// with each flux's mobility as Problem::Mobility says. A held node has the residual 0 and the row and column
/// of the identity. For a solver of your own:
///
///     Assembler assembler(model, scheme);
///     assembler.begin_step(time + step, step);
///     assembler.assemble();            // then change unknowns(), and repeat until residual() is small
///     assembler.end_step();
class Assembler {
 public:
  Assembler(const Model auto& model, const Scheme auto& scheme)
      : domain_(model.problem(), scheme), forcing_(domain_) {
    set_up();
  }

  /// Starts a step from the state of the last end_step(), with the boundary data and the sources of `time`.
  void begin_step(double time, double step) {
    detail::require_positive(step, "The time step");
    forcing_.set_time(domain_, time);
    inverse_step_ = 1 / step;
    for (const auto& [node, unknown] : forcing_.held()) unknowns_[node] = unknown;
  }

  /// Evaluates the residual and the Jacobian at unknowns().
  void assemble() {
    evaluate();
    detail::parallel_for(size(), [&](Index node) { assemble_row(node); });
    assemble_blocks();
  }

  /// Takes the state of the last assemble() as the step's result, and books it in the balance.
  void end_step() {
    forcing_.book(
        1 / inverse_step_, [&](Index node) { return uptake(node); }, balance_);
    for (Index node = 0; node < size(); ++node) {
      balance_.change += domain_.pore_volume[node] * (states_[node].storage.value - previous_storage_[node]);
      previous_storage_[node] = states_[node].storage.value;
    }
    balance_.stored = balance_.initial + balance_.change;
  }

  /// For BdmVelocity, at the state of the last assemble(). Empty unless the scheme is Mfmfe.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const {
    const FluxBlocks& blocks = domain_.network.blocks;
    detail::BlockAssembly local(blocks, states_);
    std::vector<VertexFlux> all;
    for (Index block = 0; block < blocks.size(); ++block) {
      const auto fluxes = local.fluxes(block);
      for (Index i = 0; i < detail::count(fluxes); ++i)
        all.push_back({blocks.fluxes[block][i].face, block, fluxes[i]});
    }
    return all;
  }

  [[nodiscard]] Index size() const { return domain_.size(); }
  [[nodiscard]] Vector& unknowns() { return unknowns_; }
  [[nodiscard]] const Vector& unknowns() const { return unknowns_; }
  [[nodiscard]] const Vector& residual() const { return residual_; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return jacobian_; }
  [[nodiscard]] const Balance& balance() const { return balance_; }

 private:
  friend class Simulation;
  friend class detail::StepSystem;

  /// One node's equation, and the sizes by which to judge it.
  struct Row {
    double residual;
    double diagonal;
    double traffic;      // the sum of the magnitudes of its terms
    double conductance;  // the sum of transmissibility times mobility
  };

  void set_up() {
    jacobian_ = domain_.network.link_stiffness();
    transmissibilities_.assign(jacobian_.values().begin(), jacobian_.values().end());
    for (double& entry : transmissibilities_) entry = -entry;
    for (const Index diagonal : jacobian_.pattern()->diagonal) transmissibilities_[diagonal] = 0;
    if (!domain_.upstream()) own_shares_.assign(transmissibilities_.size(), 0.5);
    for (const FluxNetwork::Link& link :
         domain_.upstream() ? std::span<FluxNetwork::Link>() : domain_.network.links) {
      own_shares_[jacobian_.find(link.from, link.to)] = link.first_share;
      own_shares_[jacobian_.find(link.to, link.from)] = 1.0 - link.first_share;
    }
    if (domain_.network.blocks.size() > 0) block_outflow_.setZero(size());
    domain_.network.links = std::vector<FluxNetwork::Link>();
    domain_.network.shares = std::vector<FluxNetwork::Share>();
    for (Vector* v : {&unknowns_, &residual_, &previous_storage_, &traffic_, &round_off_}) v->setZero(size());
    states_.resize(size());
    held_.assign(size(), 0);
    for (const auto& held : forcing_.held()) held_[held.node] = 1;
    const Problem& problem = domain_.problem;
    detail::require(static_cast<bool>(problem.initial), "The problem has no initial state.");
    for (Index node = 0; node < size(); ++node) {
      const Index cell = domain_.network.nodes[node].cell;
      try {  // a held node that stores nothing needs no value of its own
        const bool idle = held_[node] != 0 && domain_.pore_volume[node] == 0;
        unknowns_[node] = problem.initial(problem.cell_materials[cell],
                                          idle ? problem.mesh.cell_centre(cell) : domain_.position(node));
        detail::require(std::isfinite(unknowns_[node]), "it is not finite.");
      } catch (const InputError& error) {
        throw InputError(detail::text("The initial state in ", domain_.describe(cell), ": ", error.what()));
      }
    }
    evaluate();
    for (Index node = 0; node < size(); ++node) previous_storage_[node] = states_[node].storage.value;
    balance_.quantity = problem.quantity;
    balance_.initial = balance_.stored = detail::sum_terms(
        size(), [&](Index node) { return domain_.pore_volume[node] * previous_storage_[node]; });
    for (const std::string& name : forcing_.names()) balance_.exchanges.push_back({name});
  }

  void evaluate() {
    domain_.for_each_material([&](const NodeLaw& law, std::span<const Index> nodes) {
      law.evaluate(nodes, unknowns_, states_);
      for (const Index node : nodes) {
        states_[node].potential.value += domain_.gravity_potential[node];
        if (frozen_mobility_) states_[node].mobility = states_[node].mobility.value;
      }
    });
    for (const auto& held : forcing_.held()) {
      NodeLaw::State& state = states_[held.node];
      state = {state.storage.value, state.potential.value, state.mobility.value};
    }
    if (monotone_jacobian_) detail::parallel_for(size(), [&](Index node) { damp_mobility(node); });
  }

  /// With mobilities in series, a node far below a neighbour draws more as it rises, and Newton would run
  /// away from the solution. Its mobility's derivative is cut until the inflow falls instead.
  void damp_mobility(Index node) {
    const SparsityPattern& pattern = *jacobian_.pattern();
    NodeLaw::State& state = states_[node];
    double rise = 0;
    for (Index k = pattern.start[node]; k < pattern.start[node + 1]; ++k)
      rise = std::max(rise, states_[pattern.columns[k]].potential.value - state.potential.value);
    const double most = 0.7 * state.mobility.value * state.potential.derivative[0];
    if (rise * state.mobility.derivative[0] > most) state.mobility.derivative[0] = most / rise;
  }

  /// Sets one node's unknown and state, but no row.
  void move(Index node, double unknown) {
    unknowns_[node] = unknown;
    states_[node] = domain_.material(node).law.state(unknown);
    states_[node].potential.value += domain_.gravity_potential[node];
  }

  /// Each row works out all of its own fluxes. So threads never write to the same place, and since both ends
  /// of a link do the same arithmetic, what leaves one node is exactly what reaches the other.
  template <class Store>
  [[nodiscard]] Row row(Index node, const Store& store) const {
    const SparsityPattern& pattern = *jacobian_.pattern();
    const bool at_well =
        pattern.columns[pattern.start[node + 1] - 1] >= domain_.first_well && domain_.upstream();
    return at_well ? sum_row<true>(node, store) : sum_row<false>(node, store);
  }

  /// What a well injects has the mobility of the perforated rock, at the well's pressure at that depth.
  [[nodiscard]] NodeLaw::State seen_from(Index observer, Index node) const {
    NodeLaw::State state = states_[node];
    if (node < domain_.first_well || observer == node ||
        state.potential.value <= states_[observer].potential.value)
      return state;
    const NodeLaw& law = domain_.material(observer).law;
    const NodeLaw::State local =
        law.state(law.unknown(state.potential.value - domain_.gravity_potential[observer]));
    state.mobility = local.mobility;
    state.mobility.derivative[0] *= state.potential.derivative[0] / local.potential.derivative[0];
    return state;
  }

  template <bool AtWell, class Store>
  [[nodiscard]] Row sum_row(Index node, const Store& store) const {
    const SparsityPattern& pattern = *jacobian_.pattern();
    NodeLaw::State here = states_[node];
    double outflow = 0;
    double gross = 0;
    double conductance = 0;
    double driven = 0;  // the outflow's derivative through this node's mobility
    for (Index k = pattern.start[node]; k < pattern.start[node + 1]; ++k) {
      if constexpr (AtWell) here = seen_from(pattern.columns[k], node);
      const NodeLaw::State there = AtWell ? seen_from(node, pattern.columns[k]) : states_[pattern.columns[k]];
      const double drop = here.potential.value - there.potential.value;
      const double drive = transmissibilities_[k] * drop;
      double mobility = drive > 0 ? here.mobility.value : there.mobility.value;
      double by_own = std::max(drive, 0.0);  // the flux's derivatives in the two mobilities
      double by_other = std::min(drive, 0.0);
      if (!own_shares_.empty()) {
        const double own = own_shares_[k] / here.mobility.value;
        const double other = (1 - own_shares_[k]) / there.mobility.value;
        mobility = 1 / (own + other);
        by_own = drive * mobility * mobility * own / here.mobility.value;
        by_other = drive * mobility * mobility * other / there.mobility.value;
      }
      const double link = transmissibilities_[k] * mobility;
      outflow += link * drop;
      gross += std::abs(link * drop);
      conductance += link;
      driven += by_own * here.mobility.derivative[0];
      store(k, pattern.columns[k],
            by_other * there.mobility.derivative[0] - link * there.potential.derivative[0]);
    }
    const double rate = domain_.pore_volume[node] * inverse_step_;
    const double gain = rate * (here.storage.value - previous_storage_[node]);
    const double inflow = forcing_.inflow()[node];
    return {gain + outflow - inflow,
            rate * here.storage.derivative[0] + conductance * here.potential.derivative[0] + driven,
            std::abs(gain) + gross + std::abs(inflow), conductance};
  }

  [[nodiscard]] Row row(Index node) const {
    return row(node, [](Index /*position*/, Index /*column*/, double /*entry*/) {});
  }

  /// The rate at which a held node must be fed.
  [[nodiscard]] double uptake(Index node) const {
    return row(node).residual + (block_outflow_.size() > 0 ? block_outflow_[node] : 0);
  }

  void assemble_row(Index node) {
    double* const entries = jacobian_.values().data();
    const bool held = held_[node] != 0;
    double sensitivity = 0;  // to a relative change of the unknowns
    const Row sums = row(node, [&](Index position, Index column, double entry) {
      entries[position] = held ? 0 : entry;
      sensitivity += std::abs(entry * unknowns_[column]);
    });
    residual_[node] = held ? 0 : sums.residual;
    entries[jacobian_.pattern()->diagonal[node]] = held ? 1 : sums.diagonal;
    traffic_[node] = sums.traffic;
    const NodeLaw::State& state = states_[node];
    round_off_[node] =
        8 * std::numeric_limits<double>::epsilon() *
        (sensitivity + std::abs(sums.diagonal * unknowns_[node]) + sums.traffic +
         sums.conductance * (std::abs(state.potential.value) + std::abs(domain_.gravity_potential[node])) +
         domain_.pore_volume[node] * inverse_step_ * std::abs(state.storage.value));
  }

  /// Adds the blocks to the rows.
  void assemble_blocks() {
    const FluxBlocks& blocks = domain_.network.blocks;
    detail::BlockAssembly local(blocks, states_);
    block_outflow_.setZero();
    std::vector<double> column;
    for (Index block = 0; block < blocks.size(); ++block) {
      const auto nodes = blocks.nodes[block];
      const auto ends = blocks.fluxes[block];
      const auto fluxes = local.fluxes(block);
      for (Index i = 0; i < detail::count(ends); ++i) {
        for (const auto& [node, flux] :
             {std::pair{nodes[ends[i].from], fluxes[i]}, {nodes[ends[i].to], -fluxes[i]}}) {
          block_outflow_[node] += flux;
          residual_[node] += held_[node] != 0 ? 0 : flux;
          traffic_[node] += std::abs(flux);
        }
      }
      for (Index j = 0; j < detail::count(nodes); ++j) {
        const NodeLaw::State& state = states_[nodes[j]];
        if (held_[nodes[j]] != 0) continue;
        const auto changes = local.response(j, state.potential.derivative[0], state.mobility.derivative[0]);
        column.assign(nodes.size(), 0);
        for (Index i = 0; i < detail::count(ends); ++i) {
          column[ends[i].from] += changes[i];
          column[ends[i].to] -= changes[i];
        }
        const double level = std::abs(unknowns_[nodes[j]]) + std::abs(state.potential.value) +
                             std::abs(domain_.gravity_potential[nodes[j]]);
        for (Index i = 0; i < detail::count(nodes); ++i) {
          if (held_[nodes[i]] == 0 && column[i] != 0) jacobian_.add(nodes[i], nodes[j], column[i]);
          round_off_[nodes[i]] += 8 * std::numeric_limits<double>::epsilon() * std::abs(column[i]) * level;
        }
      }
    }
  }

  detail::Domain domain_;
  detail::Forcing forcing_;
  std::vector<char> held_;
  std::vector<double> transmissibilities_;  // per entry of the Jacobian
  std::vector<double> own_shares_;  // likewise, of the resistance; empty if mobilities are taken upstream
  Vector block_outflow_;
  bool frozen_mobility_ = false;
  bool monotone_jacobian_ = false;
  double inverse_step_ = 0;
  Vector unknowns_;
  Vector previous_storage_;
  std::vector<NodeLaw::State> states_;  // with gravity in the potential
  Vector residual_;
  SparseMatrix jacobian_;
  Vector traffic_;
  Vector round_off_;  // how large rounding alone may make a residual
  Balance balance_;
};

}  // namespace permea
