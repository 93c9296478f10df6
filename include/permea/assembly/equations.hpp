#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "permea/assembly/changes.hpp"
#include "permea/assembly/fluxes/link_flux.hpp"
#include "permea/assembly/fluxes/link_rows.hpp"
#include "permea/assembly/parts.hpp"
#include "permea/assembly/row_kinds.hpp"
#include "permea/core/containers/polymorphic.hpp"
#include "permea/linear/block_matrix.hpp"

namespace permea::detail {

/// Changes of the derivatives that must be made while the rows are summed, since the Jacobian mixes them with
/// others. A StepSystem may ask for them. By default there are none, and the Jacobian is exact.
template <int N>
struct SlopeGuards {
  bool frozen_mobility = false;
  double least_dupuit_slope = 0;                // see dupuit_flux
  void (*after_laws)(Equations<N>&) = nullptr;  // it may change the derivatives of the drives
  /// The share of what a Limit withholds that passes all the same. It changes the residual too, so it is only
  /// for iterates on the way to a solution.
  double slack = 0;
  double damping = 0;  // see StencilOutflow::damp and next_damping
};

/// The one assembler: the residual and the Jacobian of N balances at each node, on any network. A row sums
/// the fluxes of its links and kernels, the change of storage, the reaction, and what the conditions and the
/// attachments bring.
template <int N>
class Equations final : public DiscreteEquations {
 public:
  using Scalar = Dual<double, N>;
  using Derivatives = std::array<double, N>;

  /// Add its parts, and then call start().
  explicit Equations(std::shared_ptr<const Domain> given) : DiscreteEquations(std::move(given)) {
    const auto nodes = static_cast<std::size_t>(node_count());
    assign(amounts, N * nodes, Scalar(0.0));
    assign(drives, flux_count_ * nodes, {0.0, 0.0});
    if (std::ranges::any_of(domain.problem.fluxes, &FluxKind::buoyant))
      assign(densities, flux_count_ * nodes, Scalar(0.0));
    if (domain.volume.size() > 0) assign(reactions, N * nodes, Scalar(0.0));
    jacobian = SparseMatrix(N == 1 ? graph : blocked_pattern(*graph, N));
  }

  template <class Kernel, class... Arguments>
  void add_kernel(Arguments&&... arguments) {
    kernels.push_back(
        Polymorphic<FluxKernel<N>>::template make<Kernel>(std::forward<Arguments>(arguments)...));
  }

  template <class Part, class... Arguments>
  void attach(Arguments&&... arguments) {
    attachments.push_back(
        Polymorphic<Attachment<N>>::template make<Part>(std::forward<Arguments>(arguments)...));
  }

  PERMEA_SETUP void start() {
    place_attachments();
    const bool joined = std::ranges::any_of(kernels, [](const auto& kernel) { return kernel->joins_rows(); });
    row_kinds_ = classify_rows(
        *this, [&](Index node) { return joined || attached_at_[node] != 0; },
        [&](Index node) { return links_end(node); });
    evaluate();
    open_balances();
    for (auto& attachment : attachments) attachment->start(*this);
    if (!books_reactions()) return;
    for (Balance& balance : balances) balance.account(domain.problem.reaction_account);
  }

  // See step_life.hpp.
  void begin_step(double end_time, const TimeFormula& wanted) override;
  void end_step() override;
  void roll_back(const Vector& accepted) override;
  PERMEA_SETUP void restate(const Vector& given, double now) override;
  [[nodiscard]] PERMEA_SETUP Polymorphic<DiscreteEquations> exact_copy() const override;
  PERMEA_SETUP void archive(const Archive& archive, const Archive& nodes) override;
  void find_changes(StorageChanges& found) const override;
  void for_each_flux(int equation, FluxVisitor visit, std::span<const char> skipped) const override;
  void link_outflows(Index node, int equation, double* rates) const override;
  PERMEA_SETUP void for_each_further_inflow(int equation, InflowVisitor visit) const override;
  void for_each_exchange(int equation, FunctionRef<void(const Exchanged&)> visit) const override;
  PERMEA_SETUP void add_events(Events& events) const override;
  PERMEA_SETUP void report_idle_flows(const WarningHandler& warn) override;
  PERMEA_SETUP void report_shortfalls(const WarningHandler& warn) override;
  PERMEA_SETUP void list_memory(const MemoryVisitor& visit) override;
  PERMEA_SETUP void impose_regimes(bool begun) override;
  PERMEA_SETUP void reassemble(std::span<const Index> moved, std::span<const Index> rows) override;
  PERMEA_SETUP void for_each_booking(int equation, BookingVisitor visit) const override;
  [[nodiscard]] Pair slopes(Index node, int equation, int unknown) const override {
    return {amounts[N * node + equation].derivative[unknown], drive(node).potential.derivative[unknown]};
  }

  void update_lagged() override {
    for (const auto& attachment : attachments) attachment->update_lagged(*this);
  }

  void solve_attachments() {
    for (auto& attachment : attachments) attachment->solve(*this);
  }

  void choose_regimes() override {
    for (auto& attachment : attachments) {
      if (attachment->switches()) attachment->solve(*this);
    }
  }

  /// Evaluates the laws at `unknowns`. It needs no other rank.
  void evaluate() {
    domain.for_each_material([&](std::span<const Index> nodes) {
      changes.catch_up(nodes, unknowns, [&](std::span<const Index> batch) { evaluate_batch(batch); });
    });
    for (const HeldEquation& one : has_held_columns() ? std::span<const HeldEquation>() : conditions.held()) {
      if (one.imposed) drop_derivatives(one.node, one.equation);
    }
    if (guards.after_laws != nullptr) guards.after_laws(*this);
  }

  void assemble() override {
    evaluate();
    for (auto& kernel : kernels) {
      if (kernel->prepare(*this)) return;
    }
    for (auto& attachment : attachments) attachment->prepare(*this);
    uneven_for(domain.first_shared(), [&](Index begin, Index end) { assemble_stale_rows(begin, end); });
    changes.clear();
    assemble_shared_rows();
    for (auto& kernel : kernels) kernel->finish(*this);
  }

  [[nodiscard]] PERMEA_SETUP double storage_at(const double* u, const NodeContext& context,
                                               int equation) const override {
    const Index node = context.node;
    const double stored = law(node).storage(u, context)[equation].value;
    if (equation > 0 || domain.elasticity.size() == 0) return stored;
    return stored +
           domain.elasticity[node] *
               std::max(law(node).state(0, u, context).potential.value - domain.elastic_above[node], 0.0);
  }

  [[nodiscard]] double uptake(Index node, int equation) const override {
    std::vector<double> entries(remainder.size() > 0 ? N * neighbours(node).size() : 0);
    double sum = row(node, equation, entries.empty() ? nullptr : entries.data()).residual;
    for (std::size_t k = 0; k < entries.size(); ++k)
      sum -= entries[k] * remainder[N * neighbours(node)[k / N] + k % N];
    for (const auto& kernel : kernels) sum += kernel->further_uptake(*this, node);
    return sum;
  }

  [[nodiscard]] std::pair<Index, double> lowest_free_pressure() const override {
    const int j = domain.problem.elliptic;
    struct Lowest {
      Index node = 0;
      double pressure = HUGE_VAL;

      Lowest& operator+=(const Lowest& other) { return other.pressure < pressure ? *this = other : *this; }
    };
    const Lowest all = Partition(node_count()).sum([&](Index begin, Index end) {
      Lowest lowest;
      for (Index node = begin; node < end; ++node) {
        const double pressure =
            j > 0 ? unknowns[N * node + j] : drive(node).potential.value - gravity_part(node);
        if (pressure < lowest.pressure && held[N * node + j] == 0 && domain.owns(node))
          lowest = {node, pressure};
      }
      return lowest;
    });
    return {all.node, all.pressure};
  }

  [[nodiscard]] NodeState<double> values(Index node, int flux) const override {
    const NodeState<Scalar> own = state(node, flux);
    return {own.storage.value, own.potential.value, own.mobility.value};
  }

  [[nodiscard]] double linear_range(Index node, int equation) const override {
    double least = HUGE_VAL;
    for (int f = 0; f < flux_count_; ++f) {
      const Scalar& mobility = drive(node, f).mobility;
      if (domain.problem.fluxes[f].equation == equation && mobility.derivative[equation] != 0)
        least = std::min(least, std::abs(mobility.value / mobility.derivative[equation]));
    }
    const double capacity = std::abs(amounts[N * node + equation].derivative[equation]);
    return capacity > 0 ? capacity * least : 0;
  }

  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const override {
    std::vector<VertexFlux> all;
    for (const auto& kernel : kernels) kernel->add_vertex_fluxes(*this, all);
    return all;
  }

  [[nodiscard]] const Law<N>& law(Index node) const { return static_cast<const Law<N>&>(domain.law(node)); }
  [[nodiscard]] const Drive<N>& drive(Index node, int flux = 0) const {
    return drives[flux_count_ * node + flux];
  }
  [[nodiscard]] Drive<N>& drive(Index node, int flux = 0) { return drives[flux_count_ * node + flux]; }
  /// What gravity has added to a drive's potential.
  [[nodiscard]] double gravity_part(Index node, int flux = 0) const {
    return domain.problem.fluxes[flux].buoyant ? 0 : domain.gravity_potential[flux_count_ * node + flux];
  }

  /// One flux without gravity, and the storage of its equation, as they were evaluated.
  [[nodiscard]] NodeState<Scalar> state(Index node, int flux = 0) const {
    const Drive<N>& own = drive(node, flux);
    return {amounts[N * node + domain.problem.fluxes[flux].equation],
            own.potential - gravity_part(node, flux), own.mobility};
  }

  /// The same at any unknowns, from the law alone.
  [[nodiscard]] NodeState<Scalar> state_at(Index node, const double* u, int flux = 0) const {
    return law(node).state(flux, u, context(node));
  }

  /// Evaluates the laws of these nodes, but no row.
  void refresh(std::span<const Index> nodes) {
    for (const Index node : nodes) changes.forget(node);
    domain.for_each_material(nodes, [&](std::span<const Index> alike) { evaluate_batch(alike); });
  }
  void refresh(Index node) { refresh({&node, 1}); }

  /// Sets a node's first unknown.
  void move(Index node, double unknown) {
    unknowns[N * node] = unknown;
    refresh(node);
  }

  /// After each rank has moved some of its nodes and assembled their neighbours' rows: the same for ghosts.
  void follow_owners() {
    if (!domain.halo) return;
    const Vector before = unknowns;
    domain.halo.exchange(unknowns);
    std::vector<Index> stale;
    for (Index node = 0; node < domain.first_attached; ++node) {
      if (all_held(node) || std::equal(&before[N * node], &before[N * node] + N, &unknowns[N * node]))
        continue;
      refresh(node);
      stale.insert(stale.end(), neighbours(node).begin(), neighbours(node).end());
    }
    for (const Index node : stale) {
      if (domain.solves_alone(node)) assemble_row(node);
    }
    assemble_shared_rows();
  }

  /// Each row works out all of its own fluxes. So threads never write to the same place, and since both ends
  /// of a flux do the same arithmetic, what leaves one node is exactly what reaches the other.
  ///
  /// It adds to `entries`, which are as those of an OpenRow. Of a shared node's row this is the rank's part.
  [[nodiscard, gnu::noinline]] Row<N> row(Index node, int equation = 0, double* entries = nullptr) const {
    OpenRow<N> sums = open_row(node, equation, entries);
    if (row_kinds_[node] != RowKind::unlinked) add_all_links(sums, graph->start[node], links_end(node));
    for (const auto& kernel : kernels) kernel->add_to_row(*this, sums);
    if (node < domain.first_attached || domain.owns(node)) add_own_terms(sums, node, equation);
    add_attachments(sums);
    return sums;
  }

  /// What the scheme's fluxes take from a node, at the last assemble().
  [[nodiscard]] double outflow(Index node, int equation) const {
    OpenRow<N> sums = open_row(node, equation, nullptr);
    Index end = node < domain.first_attached ? links_end(node) : graph->start[node];
    while (end > graph->start[node] && graph->columns[end - 1] >= domain.first_attached) --end;
    if (row_kinds_[node] != RowKind::unlinked) add_all_links(sums, graph->start[node], end);
    for (const auto& kernel : kernels) {
      kernel->add_to_row(*this, sums);
      sums.residual += kernel->further_uptake(*this, node);
    }
    return sums.residual;
  }

  [[nodiscard]] OpenRow<N> open_row(Index node, int equation, double* entries) const {
    return {{}, node, equation, graph->start[node], entries, graph->columns.data(), unknowns.data()};
  }

  /// The change of storage, the reaction and the given inflow.
  void add_own_terms(Row<N>& sums, Index node, int equation) const {
    const Index i = N * node + equation;
    sums.add(domain.pore_volume[node] * inverse_step * (amounts[i] - start_storage[i]));
    if (!reactions.empty()) sums.add(domain.volume[node] * reactions[i]);
    sums.residual -= conditions.inflow()[i];
    sums.traffic += std::abs(conditions.inflow()[i]);
  }

  void add_attachments(OpenRow<N>& sums) const {
    for_each_attachment(sums.node, [&](const Attachment<N>& one) { one.add_to_row(*this, sums); });
  }

  /// The flux along entry k of the graph, for a drop in potential and the mobilities of both ends.
  [[nodiscard]] LinkFlux link_flux(int flux, Index k, double drop, double near, double far) const {
    const Domain::Flux& kind = domain.problem.fluxes[flux];
    const LinkTable& links = domain.links[kind.tensor];
    if (kind.mean == Mean::series)
      return series_flux(links.transmissibilities[k], drop, near, far, links.own_shares[k]);
    if (kind.mean == Mean::dupuit)
      return dupuit_flux(links.transmissibilities[k], drop, near, far, guards.least_dupuit_slope);
    return upstream_flux(links.transmissibilities[k], drop, near, far);
  }

  /// Where the links of a node's row end. Those after that belong to an attachment.
  [[nodiscard]] Index links_end(Index node) const {
    Index end = graph->start[node + 1];
    if (!links_attached_ && !domain.problem.has_operator) return end;
    if (node >= domain.first_attached || domain.problem.has_operator) return graph->start[node];
    while (graph->columns[end - 1] >= domain.first_attached) --end;
    return end;
  }

  /// The Jacobian's entries in one of a node's rows: N for each of its neighbours.
  [[nodiscard]] std::span<double> entries_of(Index node, int equation) {
    const std::size_t length = N * neighbours(node).size();
    return jacobian.values().subspan(std::size_t{N} * N * graph->start[node] + equation * length, length);
  }
  [[nodiscard]] double& diagonal(Index node, int equation = 0, int unknown = 0) {
    return jacobian.values()[jacobian.pattern()->diagonal[N * node + equation] + unknown - equation];
  }

  /// For a shared node, all ranks must call it.
  [[gnu::noinline]] void assemble_row(Index node) {
    for (int e = 0; e < N; ++e) {
      const auto entries = entries_of(node, e);
      std::fill(entries.begin(), entries.end(), 0);
      store_row(node, e, domain.halo.whole(node, row(node, e, entries.data())));
    }
    for_each_attachment(node, [&](const Attachment<N>& one) { one.rewrite_rows(*this, node); });
    for (int e = 0; e < N; ++e) {
      if (held[N * node + e] == 0 || (node >= domain.first_attached && !conditions.held(node, e).imposed))
        continue;
      std::ranges::fill(entries_of(node, e), 0);
      diagonal(node, e, e) = 1;
      residual[N * node + e] = 0;
    }
  }

  /// Of nodes that are not shared.
  [[gnu::noinline]] void assemble_rows(std::span<const Index> nodes) {
    dispatch([&]([[maybe_unused]] auto set) {
      if constexpr (N == 1) {
        constexpr int group = LinkRows::group_size;
        const LinkRows rows(*this, amounts.data(), drives.data(),
                            reactions.empty() ? nullptr : reactions.data());
        for (const Index *next = nodes.data(), *end = next + nodes.size(); next != end; ++next) {
          const Index node = *next;
          if (row_kinds_[node] == RowKind::starts_group && end - next >= group && next[1] == node + 1 &&
              next[2] == node + 2 && next[3] == node + 3) {
            rows.assemble_group<decltype(set)::value>(node);
            next += group - 1;
          } else if (row_kinds_[node] >= RowKind::plain) {
            rows.assemble(node);
          } else {
            assemble_row(node);
          }
        }
      } else {
        for (const Index node : nodes) {
          if (row_kinds_[node] >= RowKind::plain) {
            assemble_plain_row(node);
          } else {
            assemble_row(node);
          }
        }
      }
    });
  }

  /// Whether the rows of some nodes can be assembled again without the others.
  [[nodiscard]] bool local() const {
    return std::ranges::none_of(kernels, [](const auto& kernel) { return kernel->needs_all_nodes(); });
  }

  std::vector<Scalar> amounts;    // per equation: the storage
  std::vector<Drive<N>> drives;   // per node and flux, with gravity in the potential unless it is buoyant
  std::vector<Scalar> densities;  // likewise, if any is buoyant
  std::vector<Scalar> reactions;  // per equation, if there are any
  std::vector<Polymorphic<FluxKernel<N>>> kernels;
  std::vector<Polymorphic<Attachment<N>>> attachments;
  Changes changes;  // which can only keep track of one unknown per node
  SlopeGuards<N> guards;

 private:
  [[nodiscard]] bool books_reactions() const {
    return !reactions.empty() && !domain.problem.reaction_account.empty();
  }

  void book_reactions(int equation, Balance& step) const {
    Exchange& account = step.account(domain.problem.reaction_account);
    for (Index node = 0; node < node_count(); ++node) {
      const double lost = domain.owns(node) ? domain.volume[node] * reactions[N * node + equation].value : 0;
      book_flows(step, account, std::max(-lost, 0.0), std::max(lost, 0.0), 1 / inverse_step);
    }
  }

  template <class Visit>
  void for_each_attachment(Index node, const Visit& visit) const {
    for (unsigned mask = attached_at_[node], i = 0; mask != 0; mask >>= 1U, ++i) {
      if ((mask & 1U) != 0) visit(*attachments[i]);
    }
  }

  void place_attachments() {
    attached_at_.resize(node_count());
    for (unsigned i = 0; i < attachments.size(); ++i) {
      links_attached_ = links_attached_ || attachments[i]->owns_links();
      for (Index node = 0; node < node_count(); ++node)
        attached_at_[node] |= attachments[i]->acts_at(*this, node) ? 1U << i : 0;
    }
  }

  [[gnu::flatten]] void evaluate_batch(std::span<const Index> nodes) {
    if (nodes.empty()) return;
    const std::vector<double>& constants = domain.problem.constant_densities;
    law(nodes[0]).evaluate(nodes, unknowns, [this](Index node) { return context(node); },
                           {amounts.data(), drives.data(), densities.data(), reactions.data(),
                            constants.empty() ? nullptr : constants.data()});
    for (const Index node : domain.elasticity.size() > 0 ? nodes : std::span<const Index>())
      amounts[N * node] +=
          domain.elasticity[node] * max(drive(node).potential - domain.elastic_above[node], 0.0);
    for (int f = 0; f < flux_count_; ++f) {
      const double* const gravity = domain.gravity_potential.data() + f;
      Drive<N>* const own = drives.data() + f;
      const std::ptrdiff_t stride = flux_count_;
      for (const Index node : domain.problem.fluxes[f].buoyant ? std::span<const Index>() : nodes)
        own[stride * node].potential.value += gravity[stride * node];
      for (const Index node : guards.frozen_mobility ? nodes : std::span<const Index>())
        drive(node, f).mobility.derivative = {};
    }
    for (const Index node : nodes) {
      for (Index i = N * node; i < N * (node + 1); ++i) storage[i] = amounts[i].value;
    }
  }

  /// A held unknown has the column of the identity.
  void drop_derivatives(Index node, int unknown) {
    for (Index i = N * node; i < N * (node + 1); ++i) {
      amounts[i].derivative[unknown] = 0;
      if (!reactions.empty()) reactions[i].derivative[unknown] = 0;
    }
    for (Index i = flux_count_ * node; i < flux_count_ * (node + 1); ++i) {
      drives[i].potential.derivative[unknown] = drives[i].mobility.derivative[unknown] = 0;
      if (!densities.empty()) densities[i].derivative[unknown] = 0;
    }
  }

  void assemble_stale_rows(Index begin, Index end) {
    std::array<Index, Changes::batch_size> room{};
    for (Index first = begin; first < end; first += count(room))
      assemble_rows(changes.stale_rows(*graph, first, std::min(first + count(room), end), room));
  }

  void assemble_shared_rows() {
    for (Index node = domain.first_shared(); node < node_count(); ++node) assemble_row(node);
  }

  void assemble_plain_row(Index node) {
    const Index first = graph->start[node];
    for (int e = 0; e < N; ++e) {
      double* const entries = entries_of(node, e).data();
      Row<N> sums;
      add_links<true>(sums, node, e, first, graph->start[node + 1],
                      [&](Index k, const Derivatives& slopes, double /*rate*/) {
                        for (int j = 0; j < N; ++j) {
                          entries[N * (k - first) + j] = slopes[j];
                          sums.sensitivity += std::abs(slopes[j] * unknowns[N * graph->columns[k] + j]);
                        }
                      });
      add_own_terms(sums, node, e);
      store_row<true>(node, e, sums);
    }
  }

  template <bool plain = false>
  void store_row(Index node, int equation, Row<N> sums) {
    const Index i = N * node + equation;
    for (int j = 0; j < N; ++j) {
      diagonal(node, equation, j) = sums.diagonal[j];
      sums.sensitivity += std::abs(sums.diagonal[j] * unknowns[N * node + j]);
    }
    double level = 0;  // of the potentials whose differences drive this equation
    for (int f = plain ? equation : 0; f < (plain ? equation + 1 : flux_count_); ++f) {
      if (plain || domain.problem.fluxes[f].equation == equation)
        level = std::max(level, std::abs(drive(node, f).potential.value) +
                                    std::abs(plain ? domain.gravity_potential[i] : gravity_part(node, f)));
    }
    residual[i] = sums.residual;
    traffic[i] = sums.traffic;
    round_off[i] = round_off_share * (sums.sensitivity + sums.traffic + sums.conductance * level +
                                      domain.pore_volume[node] * inverse_step * std::abs(amounts[i].value));
  }

  /// Those of the entries in [begin, end), for the simple fluxes of the row's equation.
  void add_all_links(OpenRow<N>& sums, Index begin, Index end) const {
    for (int f = 0; f < flux_count_; ++f) {
      const Domain::Flux& flux = domain.problem.fluxes[f];
      if (flux.equation == sums.equation && flux.simple())
        add_links(sums, sums.node, f, begin, end,
                  [&](Index k, const Derivatives& slopes, double /*rate*/) { sums.add_entry(k, slopes); });
    }
  }

  /// See Mean::fractional.
  [[nodiscard]] Scalar exit_mobility(Index node, Index outside, int flux) const {
    Scalar own = 0.0;
    double there = 0;
    for (int f = 0; f < flux_count_; ++f) {
      if (domain.problem.fluxes[f].mean != Mean::fractional) continue;
      own += drive(node, f).mobility;
      there += drive(outside, f).mobility.value;
    }
    return drive(node, flux).mobility / own * there;
  }

  template <bool plain = false, class Store>
  [[gnu::always_inline]] void add_links(Row<N>& sums, Index node, int flux, Index begin, Index end,
                                        const Store& store) const {
    const Domain::Flux& kind = domain.problem.fluxes[flux];
    const bool upstream = plain || kind.mean == Mean::upstream;
    const bool exits =
        !plain && kind.mean == Mean::fractional && domain.network.cell_centred && !domain.has_stencils;
    const Index* const columns = graph->columns.data();
    const double* const transmissibilities = domain.links[kind.tensor].transmissibilities.data();
    const Drive<N>* const all = drives.data() + flux;
    const std::ptrdiff_t stride = plain ? N : flux_count_;
    const Drive<N> own = all[stride * node];
    Row<N> part;
    for (Index k = begin; k < end; ++k) {
      const Drive<N>& there = all[stride * columns[k]];
      const Scalar* near = &own.mobility;
      const Scalar* far = &there.mobility;
      Scalar exit;
      if (exits && all_held(node) != all_held(columns[k])) [[unlikely]] {
        exit = all_held(node) ? exit_mobility(columns[k], node, flux) : exit_mobility(node, columns[k], flux);
        (all_held(node) ? far : near) = &exit;
      }
      const double drop = own.potential.value - there.potential.value;
      const LinkFlux link = upstream ? upstream_flux(transmissibilities[k], drop, near->value, far->value)
                                     : link_flux(flux, k, drop, near->value, far->value);
      part.residual += link.rate;
      part.traffic += std::abs(link.rate);
      part.conductance += link.conductance;
      Derivatives slopes{};
      for (int j = 0; j < N; ++j) {
        part.diagonal[j] += link.by_near * near->derivative[j];
        slopes[j] = link.by_far * far->derivative[j] - link.conductance * there.potential.derivative[j];
      }
      store(k, slopes, link.rate);
    }
    for (int j = 0; j < N; ++j) part.diagonal[j] += part.conductance * own.potential.derivative[j];
    sums += part;
  }

  int flux_count_ = domain.flux_count;
  std::vector<std::uint8_t> attached_at_;  // per node, a bit for each attachment that acts there
  std::vector<RowKind> row_kinds_;         // per node
  bool links_attached_ = false;            // whether an attachment owns the links of the attached nodes
};

}  // namespace permea::detail

#include "permea/assembly/step_life.hpp"
