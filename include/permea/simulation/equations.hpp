#pragma once

#include <array>
#include <span>
#include <utility>
#include <vector>

#include "permea/simulation/forcing.hpp"

namespace permea::detail {

/// One phase's equation at a node that has N unknowns, and the sizes by which to judge it.
template <int N>
struct Row {
  double residual = 0;
  std::array<double, N> diagonal{};  // its derivatives in the node's own unknowns
  double traffic = 0;                // the sum of the magnitudes of its terms
  double conductance = 0;            // the sum of transmissibility times mobility
};

/// The discrete equations of one step, as all but their Assembly see them. Unknowns and equations go node by
/// node, with one for each phase.
class Equations {
 public:
  Equations(const Equations&) = default;
  Equations(Equations&&) = default;
  Equations& operator=(const Equations&) = delete;
  Equations& operator=(Equations&&) = delete;
  virtual ~Equations() = default;

  /// Evaluates the laws at `unknowns`, which sets `storage`.
  virtual void evaluate() = 0;
  /// Evaluates the laws, the residual and the Jacobian.
  virtual void assemble() = 0;
  /// The rate at which a held node must be fed.
  [[nodiscard]] virtual double uptake(Index node, int phase) const = 0;
  /// The free node with the lowest pressure, and that pressure.
  [[nodiscard]] virtual std::pair<Index, double> lowest_pressure() const = 0;
  /// The least mobility of a phase over its greatest.
  [[nodiscard]] virtual double mobility_ratio() const = 0;
  [[nodiscard]] virtual std::vector<VertexFlux> vertex_fluxes() const = 0;

  void begin_step(double time, double step) {
    require_positive(step, "The time step");
    forcing.set_time(domain, time);
    inverse_step = 1 / step;
    forcing.hold(domain, unknowns);
    prepare_step();
  }

  void end_step() {
    for (int phase = 0; phase < phases; ++phase) {
      Balance& balance = balances[phase];
      forcing.book(
          1 / inverse_step, phase, [&](Index node) { return uptake(node, phase); },
          [&](Index node) { return domain.wetting_share(node, unknowns).value; }, balance);
      for (Index node = 0, i = phase; node < node_count(); ++node, i += phases)
        balance.change += domain.pore_volume[node] * (storage[i] - previous_storage[i]);
      balance.stored = balance.initial + balance.change;
    }
    previous_storage = storage;
  }

  [[nodiscard]] Index node_count() const { return domain.size(); }
  [[nodiscard]] Index size() const { return phases * node_count(); }
  [[nodiscard]] Index node_of(Index unknown) const { return unknown >> (phases - 1); }

  /// The nodes that one's equations depend on, itself included.
  [[nodiscard]] std::span<const Index> neighbours(Index node) const {
    return {graph->columns.data() + graph->start[node], graph->columns.data() + graph->start[node + 1]};
  }

  Domain domain;
  Forcing forcing;
  int phases;
  std::shared_ptr<const SparsityPattern> graph;  // of the nodes
  std::vector<char> held;                        // per node: whether its pressure is given
  double inverse_step = 0;
  Vector unknowns;
  Vector storage;
  Vector previous_storage;
  Vector residual;
  SparseMatrix jacobian;
  Vector traffic;
  Vector round_off;  // how large rounding alone may make a residual
  /// Per well with two phases, the wetting share of the fluid whose weight sets its pressure at depth. It is
  /// fixed during a step, since a mixture that draws what makes it heavier has no unique solution.
  std::vector<double> well_columns;
  std::vector<Balance> balances;

 protected:
  explicit Equations(Domain given)
      : domain(std::move(given)),
        forcing(domain),
        phases(domain.phases()),
        held(domain.size()),
        well_columns(domain.problem.wells.size()) {
    for (Vector* v : {&unknowns, &storage, &residual, &traffic, &round_off}) v->setZero(size());
    for (const auto& entry : forcing.held()) held[entry.node] = 1;
    require(domain.problem.initial || domain.second.initial, "The problem has no initial state.");
    const auto shares = group<FluxNetwork::Share>(phases == 2 ? node_count() : 0, [&](const auto& add) {
      for (std::size_t i = 0; i < domain.network.shares.size() && phases == 2; ++i)
        add(domain.network.shares[i].node, domain.network.shares[i]);
    });
    for (Index node = 0; node < node_count(); ++node) {
      try {
        set_initial(node, phases == 2 ? shares[node] : std::span<FluxNetwork::Share>());
      } catch (const InputError& error) {
        throw InputError(text("The initial state in ", domain.describe(domain.network.nodes[node].cell), ": ",
                              error.what()));
      }
    }
  }

  virtual void prepare_step() = 0;

  /// Takes `storage` as the initial one.
  void open_balances() {
    previous_storage = storage;
    for (int phase = 0; phase < phases; ++phase) {
      Balance& balance = balances.emplace_back(Balance{phase == 0 ? domain.problem.quantity : "nonwetting"});
      balance.initial = balance.stored = sum_terms(node_count(), [&](Index node) {
        return domain.pore_volume[node] * storage[phases * node + phase];
      });
      for (const std::string& name : forcing.names()) balance.exchanges.push_back({name});
    }
    if (phases == 2)
      balances[0].least_turnover = balances[1].least_turnover =
          1e-6 * (balances[0].initial + balances[1].initial);
  }

 private:
  /// The initial composition at a node. If it jumps there, its mean over the node's shares, which keeps the
  /// amounts.
  [[nodiscard]] double mean_composition(const Point& x, std::span<const FluxNetwork::Share> shares) const {
    const double here = domain.second.composition(x);
    Pair sums;
    bool jumps = false;
    for (const auto& share : shares) {
      const double side =
          domain.second.composition(x + 1e-6 * (domain.problem.mesh.cell_centre(share.cell) - x));
      const double pores = share.volume * domain.porosity(share.cell);
      sums += {pores * side, pores};
      jumps = jumps || std::abs(side - here) > 1e-4;
    }
    return jumps && domain.second.by_saturation && sums.second > 0 ? sums.first / sums.second : here;
  }

  void set_initial(Index node, std::span<const FluxNetwork::Share> shares) {
    const Index cell = domain.network.nodes[node].cell;
    const Index material = domain.problem.cell_materials[cell];
    const Point centre = domain.problem.mesh.cell_centre(cell);
    // A held node that stores nothing needs no value of its own.
    const Point x = held[node] != 0 && domain.pore_volume[node] == 0 ? centre : domain.position(node);
    if (phases == 1) {
      unknowns[node] = domain.problem.initial(material, x);
    } else {
      PhaseValues u = domain.second.initial(material, x, mean_composition(x, shares));
      if (!domain.centred()) u = domain.phase_law(node).confined(u);
      unknowns[2 * node] =
          node < domain.first_well ? u[0] : domain.phase_law(node).contact(u).wetting_share().value;
      unknowns[2 * node + 1] = u[1];
    }
    require(unknowns.segment(phases * node, phases).allFinite(), "it is not finite.");
  }
};

}  // namespace permea::detail
