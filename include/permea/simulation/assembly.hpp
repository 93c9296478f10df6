#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <tuple>
#include <utility>
#include <vector>

#include "permea/core/memory.hpp"
#include "permea/linear/block_matrix.hpp"
#include "permea/simulation/changes.hpp"
#include "permea/simulation/discrete_flow.hpp"
#include "permea/simulation/link_rows.hpp"
#include "permea/simulation/multipoint_assembly.hpp"
#include "permea/simulation/perforation_flux.hpp"
#include "permea/simulation/well_columns.hpp"

namespace permea::detail {

/// The residual and the Jacobian of N phases, on any network.
template <int N>
class Assembly final : public Equations {
 public:
  using Scalar = Dual<double, N>;
  using State = NodeState<Scalar>;
  using Derivatives = std::array<double, N>;

  explicit Assembly(DiscreteFlow<N>&& flow) : Assembly(domain_of(flow), std::move(flow.multipoint)) {}

  void prepare_step(double /*time*/) override {
    changes.forget();
    fix_stencil_weights();
    if constexpr (N == 2) fill_wells(*this, transmissibilities_);
  }

  void archive(const Archive& archive, const Archive& nodes) override {
    Equations::archive(archive, nodes);
    if (archive.loads()) changes.forget();
    nodes.walk("states", [&](const auto& visit) {
      for (State& own : states) {
        for (Scalar* part : {&own.storage, &own.potential, &own.mobility}) {
          visit(part->value);
          for (double& slope : part->derivative) visit(slope);
        }
      }
    });
  }

  void evaluate() override {
    domain.for_each_material([&](Index material, std::span<const Index> nodes) {
      changes.catch_up(nodes, unknowns, [&](std::span<const Index> batch) {
        law(material).evaluate(batch, unknowns, states);
        complete(batch);
      });
    });
    for (const SurfaceNodes::Node& own : forcing.surface.nodes)
      changes.forget(own.node);  // its regime may change
    for (const auto& entry : forcing.held()) {
      for (State& term : std::span(states).subspan(terms() * entry.node, terms()))
        term = {term.storage.value, term.potential.value, term.mobility.value};
    }
    if (monotone_jacobian) parallel_for(node_count(), [&](Index node) { damp_mobility(node); });
  }

  void assemble() override {
    evaluate();
    uneven_for(domain.first_shared(), [&](Index begin, Index end) { assemble_stale_rows(begin, end); });
    changes.clear();
    assemble_shared_rows();
    if (block_outflow_.size() > 0) multipoint_->add_blocks(*this, states, block_outflow_);
  }

  /// After each rank has moved some of its nodes and assembled their neighbours' rows: the same for ghosts.
  void follow_owners() {
    if (!domain.halo) return;
    const Vector before = unknowns;
    domain.halo.exchange(unknowns);
    std::vector<Index> stale;
    for (Index node = 0; node < domain.first_well; ++node) {
      if (held[node] != 0 || domain.unknowns_at(node, before) == domain.unknowns_at(node, unknowns)) continue;
      refresh(node);
      stale.insert(stale.end(), neighbours(node).begin(), neighbours(node).end());
    }
    for (const Index node : stale) {
      if (domain.masters(node)) assemble_row(node);
    }
    assemble_shared_rows();
  }

  [[nodiscard]] double uptake(Index node, int phase) const override {
    return row(node, phase).residual + (block_outflow_.size() > 0 ? block_outflow_[node] : 0);
  }

  [[nodiscard]] std::pair<Index, double> lowest_pressure() const override {
    std::pair lowest{0, HUGE_VAL};
    for (Index node = 0; node < node_count(); ++node) {
      const double pressure =
          N == 1 ? states[node].potential.value - domain.gravity_potential[node] : unknowns[N * node + N - 1];
      if (pressure < lowest.second && held[node] == 0 && domain.owns(node)) lowest = {node, pressure};
    }
    return {domain.team().has_least(lowest.second) ? lowest.first : no_index,
            domain.team().min(lowest.second)};
  }

  [[nodiscard]] double mobility_ratio() const override {
    double ratio = 1;
    for (int phase = 0; phase < N; ++phase) {
      double least = HUGE_VAL;
      double most = 0;
      for (Index node = 0; node < domain.first_well; ++node) {
        if (!domain.owns(node)) continue;
        if (domain.pore_volume[node] > 0) least = std::min(least, state(node, phase).mobility.value);
        most = std::max(most, state(node, phase).mobility.value);
      }
      most = domain.team().max(most);
      if (most > 0) ratio = std::min(ratio, domain.team().min(least) / most);
    }
    return ratio;
  }

  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const override {
    return multipoint_ ? multipoint_->vertex_fluxes(domain.network.blocks, states)
                       : std::vector<VertexFlux>();
  }

  void for_each_flux(FluxVisitor visit) const override {
    for (Index node = 0; node < domain.first_well; ++node) {
      for (Index k = graph->diagonal[node] + 1; k < graph->start[node + 1]; ++k) {
        const Index other = graph->columns[k];
        if (transmissibilities_[k] == 0) continue;
        Row<N> link;
        if (other >= domain.first_well && domain.upstream()) {
          link.residual =
              transmissibilities_[k] * perforation_flux(*this, states, node, other).rates[0].value;
        } else {
          for (int term = 0; term < terms(); term += N)
            add_links(link, node, term, k, k + 1, [](Index, const Derivatives&) {});
        }
        visit(node, other, link.residual);
      }
    }
    if (multipoint_) multipoint_->for_each_flux(domain.network, states, visit);
  }

  [[nodiscard]] const auto& law(Index material) const {
    if constexpr (N == 1) {
      return domain.problem.materials[material].law;
    } else {
      return *domain.second.laws[material];
    }
  }

  [[nodiscard]] const State& state(Index node, int term = 0) const { return states[terms() * node + term]; }
  /// Of entry k of the graph: the transmissibility of a link, or the index of a perforation.
  [[nodiscard]] double transmissibility(Index k) const { return transmissibilities_[k]; }

  /// Sets these nodes' states from their unknowns, but no row.
  void refresh(std::span<const Index> nodes) {
    while (!nodes.empty()) {
      const Index material = domain.material_number(nodes[0]);
      std::size_t alike = 0;
      for (; alike < nodes.size() && domain.material_number(nodes[alike]) == material; ++alike)
        changes.forget(nodes[alike]);
      law(material).evaluate(nodes.first(alike), unknowns, states);
      complete(nodes.first(alike));
      nodes = nodes.subspan(alike);
    }
  }
  void refresh(Index node) { refresh({&node, 1}); }

  void move(Index node, double unknown) {
    unknowns[N * node] = unknown;
    refresh(node);
  }

  [[nodiscard]] double total_mobility(Index node) const {
    return state(node, 0).mobility.value + state(node, 1).mobility.value;
  }

  /// To this total, until the next refresh().
  void scale_mobility(Index node, double total) {
    const double factor = total / total_mobility(node);
    for (int phase = 0; phase < N && std::isfinite(factor); ++phase)
      states[terms() * node + phase].mobility *= factor;
  }

  /// Each row works out all of its own fluxes. So threads never write to the same place, and since both ends
  /// of a flux do the same arithmetic, what leaves one node is exactly what reaches the other.
  ///
  /// `store(k, derivatives, first)` gets the parts of entry k of the graph, and is told which is the first.
  /// Of a well's row this is the part of this rank.
  template <bool plain = false, class Store>
  [[nodiscard]] Row<N> row(Index node, int phase, const Store& store) const {
    const auto add = [&](Index k, const Derivatives& entry) { store(k, entry, false); };
    Row<N> sums;
    Index links_end = graph->start[node + 1];
    if (!plain && graph->columns[links_end - 1] >= domain.first_well && domain.upstream())
      links_end = add_perforations(sums, node, phase, store);
    add_links<plain>(sums, node, phase, graph->start[node], links_end,
                     [&](Index k, const Derivatives& entry) { store(k, entry, true); });
    for (int term = phase; term < terms() && !plain; term += N) {
      if (term != phase) add_links(sums, node, term, graph->start[node], links_end, add);
      if (!own_stencils_) continue;
      for (const auto& [k, entry] :
           multipoint_->add_stencils(sums, domain.network.stencils, node, term, states))
        add(k, entry);
    }
    if (!plain && node >= domain.first_well && !domain.owns(node)) return sums;
    const Index i = N * node + phase;
    add_term(sums,
             domain.pore_volume[node] * inverse_step * (state(node, phase).storage - previous_storage[i]));
    sums.residual -= forcing.inflow()[i];
    sums.traffic += std::abs(forcing.inflow()[i]);
    if constexpr (N == 1) {
      if (forcing.responds()) add_term(sums, -forcing.response(domain, node, states[node]));
    } else {
      if (const double withdrawal = forcing.withdrawal()[node]; withdrawal > 0) {
        const Scalar share = domain.wetting_share(node, unknowns);
        add_term(sums, withdrawal * (phase == 0 ? share : 1 - share));
      }
    }
    return sums;
  }

  [[nodiscard]] Row<N> row(Index node, int phase = 0) const {
    return row(node, phase, [](Index /*k*/, const Derivatives& /*entry*/, bool /*first*/) {});
  }

  /// For a well, all ranks must call it.
  template <bool plain = false>
  void assemble_row(Index node) {
    const Index first = graph->start[node];
    const Index length = N * (graph->start[node + 1] - first);
    for (int phase = 0; phase < N; ++phase) {
      double* const entries = jacobian.values().data() + N * N * first + phase * length;
      double sensitivity = 0;  // to a relative change of the unknowns
      const auto store = [&](Index k, const Derivatives& entry, bool is_first) {
        for (int j = 0; j < N; ++j) {
          entries[N * (k - first) + j] = is_first ? entry[j] : entries[N * (k - first) + j] + entry[j];
          sensitivity += std::abs(entry[j] * unknowns[N * graph->columns[k] + j]);
        }
      };
      Row<N> sums = row<plain>(node, phase, store);
      if (!plain && node >= domain.first_well) [[unlikely]]
        std::tie(sums, sensitivity) = join_parts(node, sums, sensitivity);
      store(graph->diagonal[node], sums.diagonal, true);
      const Index i = N * node + phase;
      const State& own = state(node, phase);
      residual[i] = sums.residual;
      traffic[i] = sums.traffic;
      round_off[i] =
          round_off_share *
          (sensitivity + sums.traffic +
           sums.conductance * (std::abs(own.potential.value) + std::abs(domain.gravity_potential[i])) +
           domain.pore_volume[node] * inverse_step * std::abs(own.storage.value));
    }
    if (held[node] != 0) hold_row(node, jacobian.values().subspan(N * N * first, N * length));
  }

  /// Of nodes that are no shared wells. The commonest row, of links with upstream mobilities, gets code that
  /// tests for nothing else.
  [[gnu::flatten, gnu::noinline]] void assemble_rows(std::span<const Index> nodes) {
    const bool plain = terms() == N && own_shares_.empty() && !thins_ && !own_stencils_;
    const bool wells = domain.first_well < node_count();
    const auto sweep = [&](const auto& assemble_plain) {
      for (const Index node : nodes) {
        plain&& held[node] == 0 && !(wells && neighbours(node).back() >= domain.first_well)
            ? assemble_plain(node)
            : assemble_any_row(node);
      }
    };
    if constexpr (N == 1) {
      const LinkRows rows(*this, states, transmissibilities_);
      sweep([&, responds = forcing.responds()](Index node) {
        responds&& forcing.responds_at(node) ? assemble_any_row(node) : rows.assemble(node);
      });
    } else {
      sweep([&](Index node) { assemble_row<true>(node); });
    }
  }

  std::vector<State> states;  // per node and term, with gravity in the potential
  Changes changes;            // to be tracked only with one phase and upstream mobilities
  bool frozen_mobility = false;
  bool monotone_jacobian = false;

 private:
  static std::shared_ptr<Domain> domain_of(DiscreteFlow<N>& flow) {
    const auto take_upstream = [&](FluxNetwork& network) {
      if (flow.multipoint) flow.multipoint->take_upstream(network);
    };
    if constexpr (N == 1) {
      require(static_cast<bool>(flow.problem.initial), "The model has no initial state.");
      return std::make_shared<Domain>(std::move(flow.problem), SecondPhase(), flow.scheme, take_upstream);
    } else {
      return std::make_shared<Domain>(std::move(flow.problem.flow), std::move(flow.problem.second),
                                      flow.scheme, take_upstream);
    }
  }

  Assembly(const std::shared_ptr<Domain>& made, Polymorphic<MultipointAssembly<N>>&& multipoint)
      : Equations(made), multipoint_(std::move(multipoint)) {
    if constexpr (N == 2) terms_ = domain.phase_law(0).terms();
    lay_out(made->network);
    assign(states, static_cast<std::size_t>(terms()) * node_count(), {0.0, 0.0, 0.0});
    Assembly::evaluate();
    fix_stencil_weights();
    open_balances();
  }

  [[nodiscard]] int terms() const { return N == 1 ? 1 : terms_; }

  void assemble_stale_rows(Index begin, Index end) {
    std::array<Index, 256> room{};
    for (Index first = begin; first < end; first += count(room))
      assemble_rows(changes.stale_rows(*graph, first, std::min(first + count(room), end), room));
  }

  [[gnu::noinline]] void assemble_any_row(Index node) { assemble_row(node); }

  void assemble_shared_rows() {
    for (Index well = domain.first_shared(); well < node_count(); ++well) assemble_row(well);
  }

  [[nodiscard, gnu::noinline]] std::pair<Row<N>, double> join_parts(Index well, Row<N> sums,
                                                                    double sensitivity) const {
    return {domain.halo.whole(well, sums), domain.halo.whole(well, sensitivity)};
  }

  /// It frees the network's links, whose transmissibilities it takes.
  void lay_out(FluxNetwork& network) {
    SparseMatrix stiffness = network.link_stiffness();
    graph = stiffness.pattern();
    reserve(transmissibilities_, stiffness.values().size());
    transmissibilities_.assign(stiffness.values().begin(), stiffness.values().end());
    for (double& entry : transmissibilities_) entry = -entry;
    for (const Index diagonal : graph->diagonal) transmissibilities_[diagonal] = 0;
    for (Index k = graph->start[domain.first_shared()]; k < graph->start.back(); ++k)
      transmissibilities_[k] *= domain.owns(graph->columns[k]) ? 1 : 0;
    if (!domain.upstream()) own_shares_.assign(transmissibilities_.size(), 0.5);
    for (const FluxNetwork::Link& link : domain.upstream() ? std::span<FluxNetwork::Link>() : network.links) {
      own_shares_[stiffness.find(link.from, link.to)] = link.first_share;
      own_shares_[stiffness.find(link.to, link.from)] = 1.0 - link.first_share;
    }
    if (multipoint_) multipoint_->lay_out(domain, stiffness, terms());
    own_stencils_ = !network.stencils.nodes.items.empty();
    if (network.blocks.size() > 0) assign(block_outflow_, size());
    has_stencils = domain.team().any(own_stencils_);
    boundary_mobility_ = domain.second.boundary_mobility && network.cell_centred && !has_stencils;
    network.links = std::vector<FluxNetwork::Link>();
    well_columns.resize(graph->start.back() - graph->start[domain.first_well]);
    if constexpr (N == 1) {
      jacobian = std::move(stiffness);
    } else {
      jacobian = SparseMatrix(paired_pattern(*graph));
    }
  }

  void fix_stencil_weights() {
    if (!own_stencils_ || domain.centred()) return;
    Assembly::evaluate();
    multipoint_->fix_weights(*this, states);
  }

  [[gnu::flatten]] void complete(std::span<const Index> nodes) {
    const bool elastic = N == 1 && domain.elasticity.size() > 0;
    const bool frozen = frozen_mobility;
    for (const Index node : nodes) {
      for (int phase = 0; phase < N; ++phase) {
        State& own = states[terms() * node + phase];
        if (elastic)
          own.storage +=
              domain.elasticity[node] * max(own.potential - domain.material(node).elastic_above, 0.0);
        own.potential.value += domain.gravity_potential[N * node + phase];
        if (frozen) own.mobility = own.mobility.value;
        storage[N * node + phase] = own.storage.value;
      }
    }
  }

  /// With mobilities in series, a node far below a neighbour draws more as it rises, and Newton would run
  /// away from the solution. Its mobility's derivative is cut until the inflow falls instead.
  void damp_mobility(Index node) {
    State& own = states[node];
    double rise = 0;
    for (const Index other : neighbours(node))
      rise = std::max(rise, states[other].potential.value - own.potential.value);
    const double most = 0.7 * own.mobility.value * own.potential.derivative[0];
    if (rise * own.mobility.derivative[0] > most) own.mobility.derivative[0] = most / rise;
  }

  static void add_term(Row<N>& sums, const Scalar& term) {
    sums.residual += term.value;
    sums.traffic += std::abs(term.value);
    for (int j = 0; j < N; ++j) sums.diagonal[j] += term.derivative[j];
  }

  /// The mobility of what a node sends to a held one: its own fractional flow, and the held node's total.
  [[nodiscard]] Scalar exit_mobility(Index node, Index outside, int phase) const {
    return state(node, phase).mobility / (state(node, 0).mobility + state(node, 1).mobility) *
           total_mobility(outside);
  }

  template <bool plain = false, class Store>
  [[gnu::always_inline]] void add_links(Row<N>& sums, Index node, int term, Index begin, Index end,
                                        const Store& store) const {
    const Index* const columns = graph->columns.data();
    const Scalar potential = state(node, term).potential;
    const Scalar own_mobility = state(node, term).mobility;
    double outflow = 0;
    double gross = 0;
    double conductance = 0;
    Derivatives driven{};  // the outflow's derivatives through this node's mobility
    for (Index k = begin; k < end; ++k) {
      const State& there = state(columns[k], term);
      const Scalar* near = &own_mobility;
      const Scalar* far = &there.mobility;
      Scalar exit;
      if (N == 2 && boundary_mobility_ && term < N && held[node] != held[columns[k]]) [[unlikely]] {
        exit =
            held[node] != 0 ? exit_mobility(columns[k], node, term) : exit_mobility(node, columns[k], term);
        (held[node] != 0 ? far : near) = &exit;
      }
      const double drop = potential.value - there.potential.value;
      const double drive = transmissibilities_[k] * drop;
      double mobility = std::array{far->value, near->value}[drive > 0 ? 1 : 0];  // no branch to mispredict
      double by_own = (drive + std::abs(drive)) / 2;  // the flux's derivatives in the two mobilities
      double by_other = drive - by_own;
      if (N == 1 && !plain && !own_shares_.empty()) {
        const double own = own_shares_[k];
        const double scale = 1 / (own * far->value + (1 - own) * near->value);
        mobility = near->value * far->value * scale;
        by_own = drive * own * (far->value * scale) * (far->value * scale);
        by_other = drive * (1 - own) * (near->value * scale) * (near->value * scale);
      }
      double link = transmissibilities_[k] * mobility;
      double flux = link * drop;
      if (N == 1 && !plain && thins_) [[unlikely]] {
        const double thinning = std::copysign(1.0, drop) * (near->value - far->value);
        const double counted = std::clamp(thinning, 0.0, std::abs(drop));
        flux -= std::copysign(transmissibilities_[k] * counted * counted / 2, drop);
        // The inflow of a dry node is level in its head, so Newton is told of a slight slope.
        const double lost = transmissibilities_[k] * std::min(counted, 0.95 * mobility);
        const double by_thinning = counted < std::abs(drop) ? lost : 0;
        by_own -= by_thinning;
        by_other += by_thinning;
        link -= lost - by_thinning;
      }
      outflow += flux;
      gross += std::abs(flux);
      conductance += link;
      Derivatives entry{};
      for (int j = 0; j < N; ++j) {
        driven[j] += by_own * near->derivative[j];
        entry[j] = by_other * far->derivative[j] - link * there.potential.derivative[j];
      }
      store(k, entry);
    }
    sums.residual += outflow;
    sums.traffic += gross;
    sums.conductance += conductance;
    for (int j = 0; j < N; ++j) sums.diagonal[j] += driven[j] + conductance * potential.derivative[j];
  }

  /// Wells are the last nodes. Returns where the links of this node's row end.
  template <class Store>
  [[gnu::noinline]] Index add_perforations(Row<N>& sums, Index node, int phase, const Store& store) const {
    const bool in_well = node >= domain.first_well;
    Index k = graph->start[node + 1];
    while (k > graph->start[node] && (in_well || graph->columns[k - 1] >= domain.first_well)) {
      const Index other = graph->columns[--k];
      if (other == node) continue;
      const auto flux = perforation_flux(*this, states, std::min(node, other), std::max(node, other));
      const auto outflow = (in_well ? -transmissibilities_[k] : transmissibilities_[k]) * flux.rates[phase];
      Scalar own = outflow.value;
      Derivatives entry{};
      std::copy_n(outflow.derivative.begin() + (in_well ? N : 0), N, own.derivative.begin());
      std::copy_n(outflow.derivative.begin() + (in_well ? 0 : N), N, entry.begin());
      add_term(sums, own);
      sums.conductance += transmissibilities_[k] * flux.mobility;
      store(k, entry, true);
    }
    return k;
  }

  /// A held node has the rows of the identity. But in a well with two phases the mixture is still unknown:
  /// the wetting share of what passes its head is that of what is injected, or else the mixture's.
  [[gnu::noinline]] void hold_row(Index node, std::span<double> entries) {
    const std::size_t length = entries.size() / N;
    const auto diagonal = static_cast<std::size_t>(N) * (graph->diagonal[node] - graph->start[node]);
    const int kept = N == 2 && node >= domain.first_well ? 1 : 0;
    if (kept == 1) {
      const double rate = residual[N * node] + residual[N * node + 1];
      const double share = rate > 0 ? forcing.injected_share(node) : unknowns[N * node];
      residual[N * node] -= share * rate;
      round_off[N * node] += round_off[N * node + 1];
      for (std::size_t k = 0; k < length; ++k) entries[k] -= share * (entries[k] + entries[length + k]);
      entries[diagonal] -= std::min(rate, 0.0);
    }
    std::fill(entries.begin() + kept * length, entries.end(), 0);
    for (int phase = kept; phase < N; ++phase) {
      residual[N * node + phase] = 0;
      entries[phase * length + diagonal + phase] = 1;
    }
  }

  int terms_ = 1;
  bool boundary_mobility_ = false;
  /// In an aquifer a link loses half the square by which it thins along the flow, or of its drop if that is
  /// less. On a level bottom that is the mean thickness, which is exact, and on any bottom it is monotone.
  bool thins_ = domain.problem.aquifer();
  std::vector<double> transmissibilities_;  // per entry of the graph
  std::vector<double> own_shares_;  // likewise, of the resistance; empty if mobilities are taken upstream
  Polymorphic<MultipointAssembly<N>> multipoint_;  // empty for a two-point scheme
  bool own_stencils_ = false;                      // whether this rank has any
  Vector block_outflow_;
};

}  // namespace permea::detail
