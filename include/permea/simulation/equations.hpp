#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/memory.hpp"
#include "permea/simulation/caution.hpp"
#include "permea/simulation/forcing.hpp"

namespace permea::detail {

/// One phase's equation at a node that has N unknowns, and the sizes by which to judge it.
template <int N>
struct Row {
  double residual = 0;
  std::array<double, N> diagonal{};  // its derivatives in the node's own unknowns
  double traffic = 0;                // the sum of the magnitudes of its terms
  double conductance = 0;            // the sum of transmissibility times mobility

  Row& operator+=(const Row& other) {
    residual += other.residual;
    for (int j = 0; j < N; ++j) diagonal[j] += other.diagonal[j];
    traffic += other.traffic;
    conductance += other.conductance;
    return *this;
  }
};

/// Takes two nodes, and the rate from the first to the second.
using FluxVisitor = FunctionRef<void(Index, Index, double)>;

/// The discrete equations of one step, as all but their Assembly see them. Unknowns and equations go node by
/// node, with one for each phase. On a distributed mesh the ghosts follow their owners' unknowns, and their
/// rows do not count.
class Equations {
 public:
  Equations(const Equations&) = default;

  Equations& operator=(const Equations&) = delete;

  virtual ~Equations() = default;

  /// Evaluates the laws at `unknowns`, which sets `storage`. It needs no other rank.
  virtual void evaluate() = 0;
  /// Evaluates the laws, the residual and the Jacobian.
  virtual void assemble() = 0;
  /// The rate at which a held node must be fed. For a well it is this rank's part.
  [[nodiscard]] virtual double uptake(Index node, int phase) const = 0;
  /// The free node with the lowest pressure, or no_index if another rank owns it, and that pressure.
  [[nodiscard]] virtual std::pair<Index, double> lowest_pressure() const { return {0, 0}; }
  /// The least mobility of a phase over its greatest.
  [[nodiscard]] virtual double mobility_ratio() const { return 1; }
  [[nodiscard]] virtual std::vector<VertexFlux> vertex_fluxes() const { return {}; }
  /// Calls `visit(from, to, rate)` for the first phase's fluxes between nodes, at the last assemble().
  virtual void for_each_flux(FluxVisitor /*visit*/) const {}
  /// See Domain::sample. Several threads may call it.
  [[nodiscard]] virtual Problem::Sample sample(Index node, const PhaseValues& u) const {
    return domain.sample(node, u);
  }
  virtual void add_events(Events& events) const { forcing.add_events(events); }

  /// All that the next step depends on. `nodes` is Domain::by_node of the archive.
  PERMEA_SETUP virtual void archive(const Archive& archive, const Archive& nodes) {
    nodes.array("unknowns", unknowns);
    nodes.array("storage", previous_storage);
    archive.numbers("caution", caution.failures, caution.span, caution.steps_left, caution.steps_taken);
    archive.numbers("extremes", undershoot, most_negative_links);
    archive.walk("balances", [&](const auto& visit) {
      for (Balance& b : balances) {
        for (double* number : {&b.initial, &b.stored, &b.change, &b.gross_inflow, &b.gross_outflow,
                               &b.least_turnover, &b.least_flow})
          visit(*number);
        for (Exchange& x : b.exchanges) {
          for (double* number : {&x.rate, &x.total, &x.runoff, &x.evaporation, &x.pond}) visit(*number);
        }
      }
    });
    forcing.archive(domain, archive);
    if (!archive.loads()) return;
    storage = previous_storage;
    forcing.fill_ponds(domain, unknowns);
    follow_surface();
  }

  /// After a change of a regime.
  void follow_surface() {
    forcing.list_held(domain);
    for (const SurfaceNodes::Node& own : forcing.surface.nodes) held[own.node] = own.held() ? 1 : 0;
  }

  virtual void report_idle_flows(const WarningHandler& warn) { forcing.report_idle_flows(warn); }

  template <class Visit>
  void for_each_exchange(int phase, const Visit& visit) const {
    forcing.for_each_exchange(
        domain, unknowns, phase, [&](Index node) { return uptake(node, phase); }, visit);
  }

  void begin_step(double time, double step) {
    require_positive(step, "The time step");
    for (Balance& balance : balances) {
      if (balance.least_flow > 0) reopen(balance);
    }
    forcing.set_time(domain, time);
    forcing.surface.inverse_step = inverse_step = 1 / step;
    forcing.hold(domain, unknowns);
    prepare_step(time);
  }

  void end_step() {
    for (int phase = 0; phase < phases; ++phase) {
      Balance step;
      for (const Exchange& exchange : balances[phase].exchanges) step.exchanges.push_back({exchange.name});
      for_each_exchange(phase, [&](const Forcing::Exchanged& term) {
        if (held[term.node] != 0 ? domain.feeds(term.node) : domain.owns(term.node))
          forcing.book(term, 1 / inverse_step, step);
      });
      for (Index node = 0, i = phase; node < node_count(); ++node, i += phases)
        step.change += domain.owns(node) ? domain.pore_volume[node] * (storage[i] - previous_storage[i]) : 0;
      finish_step(step);
      add_step(balances[phase], step, domain.team());
    }
    forcing.share_marks(domain.team());
    caution.after_step();
    forcing.fill_ponds(domain, unknowns);
    previous_storage = storage;
  }

  /// The number of a perforation, among the graph's entries in the rows of wells.
  [[nodiscard]] Index perforation(Index rock, Index well) const {
    const auto row = neighbours(well);
    return graph->start[well] - graph->start[domain.first_well] +
           static_cast<Index>(std::lower_bound(row.begin(), row.end(), rock) - row.begin());
  }

  [[nodiscard]] Index node_count() const { return domain.size(); }
  [[nodiscard]] Index size() const { return phases * node_count(); }
  [[nodiscard]] Index node_of(Index unknown) const { return unknown >> (phases - 1); }

  /// Of `term(i)` over all ranks' unknowns.
  template <class Term>
  [[nodiscard]] Pair sum(const Term& term) const {
    return domain.team().sum(
        sum_pairs(size(), [&](Index i) { return domain.owns(node_of(i)) ? term(i) : Pair{}; }));
  }

  /// The nodes that one's equations depend on, itself included.
  [[nodiscard]] std::span<const Index> neighbours(Index node) const {
    return {graph->columns.data() + graph->start[node], graph->columns.data() + graph->start[node + 1]};
  }

  const Domain& domain;
  Forcing forcing;
  int phases;
  std::shared_ptr<const SparsityPattern> graph;  // of the nodes
  std::vector<char> held;                        // per node: whether its pressure is given
  Caution caution;
  double inverse_step = 0;
  Vector unknowns;
  Vector storage;
  Vector previous_storage;
  Vector residual;
  SparseMatrix jacobian;
  Vector traffic;
  Vector round_off;  // how large rounding alone may make a residual
  /// Per perforation with two phases: the pressure in the well there, less that at its datum.
  std::vector<double> well_columns;
  std::vector<Balance> balances;
  std::vector<std::string> warnings;  // of the scheme, for the start of a run
  double other_exchange = 0;          // per second, that the forcing does not know of
  bool has_stencils = false;          // on any rank
  bool starts_dry = false;            // see PhaseLaw::misplaces
  double undershoot = 0;              // the most that a concentration has been under 0, over the highest one
  Index most_negative_links = 0;      // that a scheme for transport has had

 protected:
  explicit Equations(std::shared_ptr<const Domain> given)
      : domain(*given),
        forcing(domain),
        phases(domain.phases()),
        held(domain.size()),
        warnings(domain.network.warnings),
        shared_domain_(std::move(given)) {
    for (Vector* v : {&unknowns, &storage, &residual, &traffic, &round_off}) assign(*v, size());
    for (const auto& entry : forcing.held()) held[entry.node] = 1;
    require(domain.problem.initial || domain.second.initial, "The model has no initial state.");
    const auto shares = phases == 2 ? shares_by_node() : JaggedArray<FluxNetwork::Share>();
    for (Index node = 0; node < node_count(); ++node) {
      try {
        set_initial(node, phases == 2 ? shares[node] : std::span<FluxNetwork::Share>());
      } catch (const InputError& error) {
        throw InputError(text("The initial state in ", domain.describe(domain.network.nodes[node].cell), ": ",
                              error.what()));
      }
    }
    domain.halo.exchange(unknowns);
    starts_dry = domain.team().any(starts_dry);
  }

  virtual void prepare_step(double time) = 0;
  /// It may book more of what this rank's nodes have exchanged.
  virtual void finish_step(Balance& /*step*/) {}

  [[nodiscard]] JaggedArray<FluxNetwork::Share> shares_by_node() const {
    return group<FluxNetwork::Share>(node_count(), [&](const auto& add) {
      for (const auto& share : domain.network.shares) add(share.node, share);
    });
  }

  /// An initial field at a position. If it jumps there, its mean over the node's shares, which keeps the
  /// amount.
  [[nodiscard]] double value_at(const Field& field, const Point& x, Index cell,
                                std::span<const FluxNetwork::Share> shares) const {
    const double here = field.in_cell(cell, x);
    Pair sums;
    bool jumps = false;
    for (const auto& share : shares) {
      const double side =
          field.in_cell(share.cell, x + 1e-6 * (domain.problem.mesh.cell_centre(share.cell) - x));
      const double pores = share.volume * domain.pores(share.cell);
      sums += {pores * side, pores};
      jumps = jumps || std::abs(side - here) > 1e-4 * std::abs(here);
    }
    return jumps && sums.second > 0 ? sums.first / sums.second : here;
  }

  /// Takes `storage` as the initial one.
  PERMEA_SETUP void open_balances() {
    previous_storage = storage;
    forcing.fill_ponds(domain, unknowns);
    for (int phase = 0; phase < phases; ++phase) {
      Balance& balance = balances.emplace_back(Balance{phase == 0 ? domain.problem.quantity : "nonwetting"});
      balance.initial = balance.stored =
          domain.sum([&](Index node) { return domain.pore_volume[node] * storage[phases * node + phase]; });
      for (const std::string& name : forcing.names()) balance.exchanges.push_back({name});
    }
    if (phases == 2)
      balances[0].least_turnover = balances[1].least_turnover =
          1e-6 * (balances[0].initial + balances[1].initial);
  }

 private:
  void set_initial(Index node, std::span<const FluxNetwork::Share> shares) {
    const Index cell = domain.network.nodes[node].cell;
    const Index material = domain.material_number(node);
    const Point centre = domain.problem.mesh.cell_centre(cell);
    // A held node that stores nothing needs no value of its own.
    const Point x = held[node] != 0 && domain.pore_volume[node] == 0 ? centre : domain.position(node);
    if (phases == 1) {
      unknowns[node] = domain.problem.initial(material, x);
      if (domain.problem.aquifer()) unknowns[node] = domain.material(node).law.unknown(unknowns[node], node);
    } else {
      PhaseValues u = domain.second.initial(
          material, x,
          value_at(domain.second.start.value, x, cell,
                   domain.second.start.kind == PhaseData::Kind::saturation ? shares : shares.first(0)));
      starts_dry =
          starts_dry || (domain.owns(node) && domain.phase_law(node).misplaces(u, domain.second.start));
      if (!domain.centred()) u = domain.phase_law(node).confined(u);
      unknowns[2 * node] =
          node < domain.first_well ? u[0] : domain.phase_law(node).contact(u).wetting_share().value;
      unknowns[2 * node + 1] = u[1];
    }
    for (const double unknown : domain.unknowns_at(node, unknowns))
      require(std::isfinite(unknown), "it is not finite.");
  }

  std::shared_ptr<const Domain> shared_domain_;
};

}  // namespace permea::detail
