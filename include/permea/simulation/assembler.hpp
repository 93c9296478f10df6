#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "permea/simulation/forcing.hpp"

namespace permea {
namespace detail {
class StepSystem;
}

/// The residual and Jacobian of a model on a scheme, for one implicit Euler step. Per node and per second:
///
///     residual = pore volume (storage - previous storage) / step + net outflow - inflow,
///
/// with each flux's mobility taken upstream. A held node has the residual 0 and the row and column of the
/// identity. For a solver of your own:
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
    jacobian_ = domain_.network.stiffness();
    transmissibilities_.assign(jacobian_.values().begin(), jacobian_.values().end());
    for (double& entry : transmissibilities_) entry = -entry;
    for (const Index diagonal : jacobian_.pattern()->diagonal) transmissibilities_[diagonal] = 0;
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
      for (const Index node : nodes) states_[node].potential.value += domain_.gravity_potential[node];
    });
    for (const auto& held : forcing_.held()) {
      NodeLaw::State& state = states_[held.node];
      state = {state.storage.value, state.potential.value, state.mobility.value};
    }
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
    const NodeLaw::State here = states_[node];
    double outflow = 0;
    double gross = 0;
    double conductance = 0;
    double driven = 0;  // transmissibility times drop, over the links that this node feeds
    for (Index k = pattern.start[node]; k < pattern.start[node + 1]; ++k) {
      const NodeLaw::State& there = states_[pattern.columns[k]];
      const double drop = here.potential.value - there.potential.value;
      const double drive = transmissibilities_[k] * drop;
      const double link = transmissibilities_[k] * (drive > 0 ? here.mobility.value : there.mobility.value);
      outflow += link * drop;
      gross += std::abs(link * drop);
      conductance += link;
      driven += std::max(drive, 0.0);
      store(k, pattern.columns[k],
            std::min(drive, 0.0) * there.mobility.derivative[0] - link * there.potential.derivative[0]);
    }
    const double rate = domain_.pore_volume[node] * inverse_step_;
    const double gain = rate * (here.storage.value - previous_storage_[node]);
    const double inflow = forcing_.inflow()[node];
    return {gain + outflow - inflow,
            rate * here.storage.derivative[0] + conductance * here.potential.derivative[0] +
                driven * here.mobility.derivative[0],
            std::abs(gain) + gross + std::abs(inflow), conductance};
  }

  [[nodiscard]] Row row(Index node) const {
    return row(node, [](Index /*position*/, Index /*column*/, double /*entry*/) {});
  }

  /// The rate at which a held node must be fed.
  [[nodiscard]] double uptake(Index node) const { return row(node).residual; }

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

  detail::Domain domain_;
  detail::Forcing forcing_;
  std::vector<char> held_;
  std::vector<double> transmissibilities_;  // per entry of the Jacobian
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
