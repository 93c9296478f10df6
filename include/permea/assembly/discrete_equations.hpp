#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/assembly/conditions.hpp"
#include "permea/assembly/lagged.hpp"
#include "permea/core/containers/memory.hpp"
#include "permea/core/containers/polymorphic.hpp"

namespace permea::detail {

/// Takes two nodes, the rate from the first to the second, and if that is a stencil's all the nodes of this.
using FluxVisitor = FunctionRef<void(Index, Index, double, std::span<const Index>)>;

/// Takes a node, one of its cells, a face of that or no_index, and the rate that enters there.
using InflowVisitor = FunctionRef<void(Index, Index, Index, double)>;

/// A node's part of a sum that no condition knows of.
struct Booking {
  enum class Kind : std::uint8_t { account, section, root_divisor };
  Kind kind;
  std::string_view name;
  Index node;
  double rate;
  Index condition = no_index;  // of the roots
};
using BookingVisitor = FunctionRef<void(const Booking&)>;

/// For what an attachment hands from one step to the next. It may read it, or set it.
struct MemoryVisitor {
  FunctionRef<void(double&, Index)> number;  // with its node
  FunctionRef<int(int)> regime;              // returns the one that is to hold
};

class Reconstruction;

/// In the balance of a solute in an aquifer: what a water table takes in as it rises.
inline constexpr const char* unsaturated_account = "unsaturated zone";

/// Some equations that are judged together.
struct EquationGroup {
  int first;
  int end;
};

/// What a solved step has done to the storage of each equation, but for what was imposed from outside.
struct StorageChanges {
  Vector change;
  Vector rate;  // at its end
};

/// The state and the balances of one step: the part of Equations that does not depend on the number of
/// unknowns. Unknowns and equations go node by node. On a distributed mesh the ghosts follow their owners'
/// unknowns, and their rows do not count.
class DiscreteEquations {
 public:
  PERMEA_SETUP DiscreteEquations(const DiscreteEquations&) = default;
  DiscreteEquations& operator=(const DiscreteEquations&) = delete;
  PERMEA_SETUP virtual ~DiscreteEquations() = default;

  /// Starts a step from the last one that was ended, with the data of `end_time`. Its formula gets less
  /// memory than is `wanted` if that would extrapolate a storage or a rate out of its bounds.
  virtual void begin_step(double end_time, const TimeFormula& wanted) = 0;
  /// Lets the attachments that have regimes choose them, which moves their own nodes.
  virtual void choose_regimes() = 0;
  /// Evaluates the laws, the residual and the Jacobian at `unknowns`.
  virtual void assemble() = 0;
  /// Takes the state of the last assemble() as the step's result, and books it.
  virtual void end_step() = 0;
  /// Goes back to the state before the step, which had these unknowns. It needs no other rank.
  virtual void roll_back(const Vector& accepted) = 0;

  /// Makes these unknowns the state at a time between two steps, and books what that adds. See
  /// GeneralProblem::assume.
  virtual void restate(const Vector& given, double now) = 0;
  /// With the exact Jacobian, whatever a solver has asked of this one.
  [[nodiscard]] virtual Polymorphic<DiscreteEquations> exact_copy() const = 0;
  /// Null unless the unknowns are the coefficients of a function, rather than the values at nodes.
  [[nodiscard]] virtual const Reconstruction* reconstruction() const { return nullptr; }
  /// What a node would store per pore volume, with these unknowns of its own.
  [[nodiscard]] virtual double storage_at(const double* u, const NodeContext& context,
                                          int equation) const = 0;

  /// At the last assemble().
  virtual void find_changes(StorageChanges& changes) const = 0;
  /// The rate at which a held equation must be fed. For an attached node it is this rank's part.
  [[nodiscard]] virtual double uptake(Index node, int equation) const = 0;
  /// This rank's free node with the lowest pressure, and that pressure: the elliptic unknown if that is not
  /// the first, and else the first flux's potential.
  [[nodiscard]] virtual std::pair<Index, double> lowest_free_pressure() const = 0;
  /// Of one flux, without gravity.
  [[nodiscard]] virtual NodeState<double> values(Index node, int flux) const = 0;
  /// The change of a storage that would, to first order, double a mobility of its equation.
  [[nodiscard]] virtual double linear_range(Index node, int equation) const = 0;
  [[nodiscard]] virtual std::vector<VertexFlux> vertex_fluxes() const = 0;
  /// What a node's links take from it at the last assemble(), for each entry of its row in the graph.
  virtual void link_outflows(Index node, int /*equation*/, double* rates) const {
    std::fill_n(rates, neighbours(node).size(), 0);
  }
  /// Visits all of an equation's fluxes between nodes. Unless it is empty, `skipped` marks the entries of the
  /// graph whose links are left out.
  virtual void for_each_flux(int equation, FluxVisitor visit, std::span<const char> skipped) const = 0;
  /// Likewise what enters that no condition knows of, such as a reaction.
  virtual void for_each_further_inflow(int equation, InflowVisitor visit) const = 0;
  virtual void for_each_exchange(int equation, FunctionRef<void(const Exchanged&)> visit) const = 0;
  virtual void add_events(Events& events) const = 0;
  virtual void report_idle_flows(const WarningHandler& warn) = 0;
  /// Warns of what was asked for and has not been delivered, since the last call.
  virtual void report_shortfalls(const WarningHandler& warn) = 0;
  /// All that the next step depends on. `nodes` is Domain::by_node of the archive.
  virtual void archive(const Archive& archive, const Archive& nodes) = 0;

  // These let a step be repeated near its solution, for its derivatives. See `repeats`.
  virtual void list_memory(const MemoryVisitor& /*visit*/) {}
  /// Holds what the regimes ask for. In a step that has `begun`, that is at this step's limits.
  virtual void impose_regimes(bool /*begun*/) {}
  /// From the present state.
  virtual void update_lagged() {}
  /// After some nodes have `moved`: enough of assemble() for these `rows`, and for all exchanges.
  virtual void reassemble(std::span<const Index> /*moved*/, std::span<const Index> /*rows*/) { assemble(); }
  virtual void for_each_booking(int /*equation*/, BookingVisitor /*visit*/) const {}
  /// The derivatives of a node's storage, and of its first potential, in one of its unknowns.
  [[nodiscard]] virtual Pair slopes(Index /*node*/, int /*equation*/, int /*unknown*/) const {
    return {0, 1};
  }
  /// Whether the Jacobian has the columns of the imposed unknowns. A change of those then meets the same
  /// upstream sides as any other, also where the fluid is at rest. A link with Mean::fractional lacks its
  /// derivative in the mobility outside.
  [[nodiscard]] bool has_held_columns() const {
    if (!repeats || domain.problem.has_operator || reconstruction() != nullptr) return false;
    return !domain.network.cell_centred || domain.has_stencils ||
           std::ranges::count(domain.problem.fluxes, Mean::fractional, &Domain::Flux::mean) == 0;
  }
  /// Of the storage, over the last step.
  [[nodiscard]] Vector& mean_rate() { return mean_rate_; }

  [[nodiscard]] Index node_count() const { return domain.size(); }
  [[nodiscard]] Index size() const { return width * node_count(); }

  [[nodiscard]] NodeContext context(Index node) const {
    return {time,
            domain.position(node),
            domain.network.nodes[node].cell,
            {history.data() + std::ptrdiff_t{history_width} * node, static_cast<std::size_t>(history_width)},
            node};
  }

  /// What a node shows with these unknowns of its own, but for a porosity. Several threads may call it.
  [[nodiscard]] Problem::Sample sample(Index node, const double* u) const { return sample(context(node), u); }
  [[nodiscard]] Problem::Sample sample(const NodeContext& own, const double* u) const {
    Problem::Sample at = domain.problem.sample(domain.site(own.node), u, own);
    at.position = own.position;
    at.context = own;
    return at;
  }

  /// Whether all of a node's equations are held, and whether none is.
  [[nodiscard]] bool all_held(Index node) const {
    return std::count(&held[width * node], &held[width * node] + width, 0) == 0;
  }
  [[nodiscard]] bool free(Index node) const {
    return std::count(&held[width * node], &held[width * node] + width, 0) == width;
  }

  /// Sets the unknowns that are given.
  void hold() {
    for (const HeldEquation& one : conditions.held()) {
      if (one.imposed) unknowns[width * one.node + one.equation] = one.value;
    }
  }

  /// For an attachment whose regime has changed. They take the place of those that were held before, among
  /// the nodes of the mesh or among the `attached` ones.
  void hold_for_now(std::span<const HeldEquation> further, bool attached = false) {
    const auto replaced = [&](const HeldEquation& one) {
      return (one.node >= domain.first_attached) == attached;
    };
    for (const HeldEquation& one : conditions.held_for_now()) {
      if (replaced(one)) held[width * one.node + one.equation] = 0;
    }
    conditions.hold_for_now(further, replaced, attached);
    for (const HeldEquation& one : further) held[width * one.node + one.equation] = 1;
  }

  [[nodiscard]] std::vector<EquationGroup> groups() const {
    if (domain.problem.commensurate) return {{0, width}};
    std::vector<EquationGroup> all(width);
    for (int e = 0; e < width; ++e) all[e] = {e, e + 1};
    return all;
  }

  /// Of `term(node, i)` over all ranks' unknowns i of a group.
  template <class Term>
  [[nodiscard]] Pair sum(EquationGroup group, const Term& term) const {
    return domain.sum([&](Index node) {
      Pair sums;
      for (Index i = width * node + group.first; i < width * node + group.end; ++i) sums += term(node, i);
      return sums;
    });
  }

  /// What full pores hold of an equation's quantity: 1 for fractions, and else the most that any node stores.
  /// It is 0 if there is no such scale, since nothing moves from upstream.
  [[nodiscard]] double storage_scale(int equation) const {
    if (domain.problem.fractions) return 1;
    const auto moves = [&](const Domain::Flux& flux) { return flux.equation == equation && flux.upstream(); };
    if (std::ranges::none_of(domain.problem.fluxes, moves)) return 0;
    double most = 0;
    for (Index node = 0; node < node_count(); ++node)
      most = std::max(most, domain.owns(node) ? std::abs(storage[width * node + equation]) : 0);
    return domain.team().max(most);
  }

  /// Whether it is for this rank to book what a term brings.
  [[nodiscard]] bool counts(const Exchanged& term, int equation) const {
    return held[width * term.node + equation] != 0 ? domain.feeds(term.node) : domain.owns(term.node);
  }

  /// That of the last step that was ended.
  [[nodiscard]] const TimeFormula& last_formula() const { return last_; }

  /// The nodes that one's equations depend on, itself included.
  [[nodiscard]] std::span<const Index> neighbours(Index node) const {
    return {graph->columns.data() + graph->start[node], graph->columns.data() + graph->start[node + 1]};
  }

  const Domain& domain;
  Conditions conditions;
  int width;                                     // unknowns and equations per node
  std::shared_ptr<const SparsityPattern> graph;  // of the nodes
  std::vector<char> held;                        // per equation: whether it is a HeldEquation
  Lagged lagged;
  double time = 0;  // at which the laws are asked
  TimeFormula formula;
  double inverse_step = 0;  // the formula's
  /// Whether it repeats the steps of a run. It then takes their formulas and the roots' factors as they are.
  bool repeats = false;
  /// Empty, or per equation of a step that is repeated: whether it only says that nothing passes its one
  /// edge. That flux is just where its upstream side changes, and stays there, so it is given one side for
  /// good.
  std::vector<char> dead_ends;
  /// Whether each storage depends on its own node alone, and its start enters its own row alone.
  bool has_lumped_storage = true;
  Vector unknowns;
  /// Optional, of a solved step: by how much the unknowns exceed its solution. Beside a tight layer, the
  /// drops that drive a flow lie in their last digits or beyond, and an uptake needs this too.
  Vector remainder;
  Vector storage;
  Vector previous_storage;
  Vector start_storage;         // the previous one, extrapolated by the formula
  std::vector<double> history;  // what the laws find in their context
  int history_width = 0;
  Vector residual;
  SparseMatrix jacobian;
  Vector traffic;
  Vector round_off;  // how large rounding alone may make a residual
  std::vector<Balance> balances;
  std::vector<Index> inherited_accounts;  // per balance, how many of its last are those of an earlier model
  std::vector<std::string> warnings;      // of the scheme, for the start of a run
  double other_exchange = 0;              // per second, that the conditions do not know of
  double undershoot = 0;          // the most that a concentration has been under 0, over the highest one
  Index most_negative_links = 0;  // that a scheme's operator has had

  /// An initial field at a position. If it jumps there, its mean over the node's shares, which keeps the
  /// amount.
  [[nodiscard]] double value_at(const Field& field, const Point& x, Index cell,
                                std::span<const FluxNetwork::Share> shares) const {
    constexpr double inset = 1e-6;   // of the way to a cell's centre, from where its side of a jump is seen
    constexpr double smooth = 1e-4;  // the share by which a field may differ there, and not count as jumping
    // A solute has that leeway for values per cell too, since its checkpoints of format 1 know it by its
    // amount.
    const double least_jump =
        field.is_per_cell() && shares.size() > 1 && !domain.problem.has_operator ? 0 : smooth;
    const double here = field.in_cell(cell, x);
    Pair sums;
    bool jumps = false;
    for (const auto& share : shares) {
      const double side =
          field.in_cell(share.cell, x + inset * (domain.problem.mesh.cell_centre(share.cell) - x));
      const double pores = share.volume * domain.pores(share.cell);
      sums += {pores * side, pores};
      jumps = jumps || std::abs(side - here) > least_jump * std::abs(here);
    }
    return jumps && sums.second > 0 ? sums.first / sums.second : here;
  }

 protected:
  explicit DiscreteEquations(std::shared_ptr<const Domain> given)
      : domain(*given),
        conditions(domain),
        width(domain.width),
        graph(domain.graph),
        held(size()),
        warnings(domain.network.warnings),
        shared_domain_(std::move(given)) {
    for (Vector* v : {&unknowns, &storage, &residual, &traffic, &round_off, &mean_rate_}) assign(*v, size());
    last_flows_.resize(width);
    inherited_accounts.resize(width);
    for (const HeldEquation& one : conditions.held()) held[width * one.node + one.equation] = 1;
    set_initial();
    domain.halo.exchange(unknowns);
    if (domain.history_size > 0) remember();
  }

  /// Takes `storage` as the initial one.
  PERMEA_SETUP void open_balances() {
    constexpr double least_share = 1e-6;  // see Balance::least_turnover
    start_storage = previous_storage = storage;
    double all = 0;
    for (int e = 0; e < width; ++e) {
      Balance& balance = balances.emplace_back(Balance{domain.problem.quantities[e]});
      balance.initial = balance.stored =
          domain.sum([&](Index node) { return domain.counted_pores(node) * storage[width * node + e]; });
      all += balance.initial;
      for (const std::string& name : conditions.names()) balance.exchanges.push_back({name});
    }
    for (Balance& balance : balances)
      balance.least_turnover = width > 1 && domain.problem.commensurate ? least_share * all : 0;
  }

  /// Makes the present storage that which the next step starts from, without a step.
  PERMEA_SETUP void commit_adjustment() {
    for (int equation = 0; equation < width; ++equation) {
      Balance& balance = balances[equation];
      adjust(balance, domain.sum([&](Index node) {
        const Index i = width * node + equation;
        return domain.counted_pores(node) * (storage[i] - previous_storage[i]);
      }));
      std::vector<double> ponds(balance.exchanges.size());
      for_each_exchange(equation, [&](const Exchanged& term) {
        ponds[term.account] += counts(term, equation) ? term.pond : 0;
      });
      domain.team().add_up(std::span(ponds));
      for (std::size_t i = 0; i < ponds.size(); ++i) balance.exchanges[i].pond = ponds[i];
    }
    start_storage = previous_storage = storage;
    assign(mean_rate_, size());
  }

  /// The longest time for which this rank's storages may go on as in the last step: none that flows from
  /// upstream may pass its residual value.
  [[nodiscard]] double most_reach() const {
    constexpr double slack = 1e-10;
    double most = HUGE_VAL;
    for (int equation = 0; equation < width; ++equation) {
      const auto stops = [&](const Domain::Flux& flux) {
        return flux.equation == equation && flux.has_tensor() && flux.upstream();
      };
      if (std::ranges::none_of(domain.problem.fluxes, stops)) continue;
      for (Index node = 0, i = equation; node < node_count(); ++node, i += width) {
        if (!(mean_rate_[i] < 0) || held[i] != 0 || domain.pore_volume[node] == 0 || !domain.owns(node))
          continue;
        const std::vector<double>& least =
            domain.problem.materials[domain.material_number(node)].residual_storage;
        const double room = previous_storage[i] - (equation < count(least) ? least[equation] : 0) + slack;
        // The solver may have ended the last step just beyond the bound.
        if (room - last_.step * mean_rate_[i] > 0)
          most = std::min(most, std::max(room, slack) / -mean_rate_[i]);
      }
    }
    return most;
  }

  void set_formula(const TimeFormula& given) {
    formula = given;
    inverse_step = formula.inverse_step();
    vector_for(size(),
               [start = start_storage.data(), previous = previous_storage.data(), rate = mean_rate_.data(),
                reach = formula.reach()](Index i) { start[i] = previous[i] + reach * rate[i]; });
  }

  /// Adds a step's accounts, of which this rank has booked its part.
  void add_to_balance(int equation, const Balance& step) {
    add_step(balances[equation], step, domain.team(), formula.memory > 0 ? formula.reach() / last_.step : 0,
             last_flows_[equation]);
  }

  /// Makes the present storage that which the next step starts from.
  void commit_storage() {
    vector_for(size(), [now = storage.data(), previous = previous_storage.data(), rate = mean_rate_.data(),
                        per_step = 1 / formula.step](Index i) {
      rate[i] = (now[i] - previous[i]) * per_step;
      previous[i] = now[i];
    });
    conditions.commit();
    last_ = formula;
    accepted_time = time;
  }

  /// This rank's part of what the conditions have brought to an equation in this step, and of its storage.
  [[nodiscard]] Balance book_step(int equation) {
    Balance step;
    for (const Exchange& exchange : balances[equation].exchanges) step.exchanges.push_back({exchange.name});
    for_each_exchange(equation, [&](const Exchanged& term) {
      if (counts(term, equation)) conditions.book(term, 1 / inverse_step, step);
    });
    for (Index node = 0, i = equation; node < node_count(); ++node, i += width)
      step.change += domain.owns(node) ? domain.counted_pores(node) * (storage[i] - previous_storage[i]) : 0;
    return step;
  }

  /// Replaces the history by that of the present state. Without one, it makes the first.
  void remember() {
    std::vector<double> next(static_cast<std::size_t>(domain.history_size) * node_count());
    domain.for_each_material([&](std::span<const Index> nodes) {
      const AnyLaw& law = domain.law(nodes[0]);
      for (const Index node : nodes)
        law.remember(&unknowns[width * node], context(node),
                     &next[std::size_t{1} * domain.history_size * node]);
    });
    history = std::move(next);
    history_width = domain.history_size;
  }

  /// See state_archive.hpp.
  PERMEA_SETUP inline void archive_state(const Archive& archive, const Archive& nodes);

  double accepted_time = 0;

 private:
  PERMEA_SETUP inline void archive_adjustments(const Archive& archive);
  PERMEA_SETUP inline void archive_memory(const Archive& archive, const Archive& nodes);

  void set_initial() {
    JaggedArray<FluxNetwork::Share> shares;  // by node, once a model asks for a mean
    for (Index node = 0; node < node_count(); ++node) {
      const Index cell = domain.network.nodes[node].cell;
      // A held node that stores nothing needs no value of its own.
      const Point x = all_held(node) && domain.pore_volume[node] == 0 ? domain.problem.mesh.cell_centre(cell)
                                                                      : domain.position(node);
      const auto mean = [&](const Field& field) {
        if (shares.size() == 0) {
          shares = group<FluxNetwork::Share>(node_count(), [&](const auto& add) {
            for (const auto& share : domain.network.shares) add(share.node, share);
          });
        }
        return value_at(field, x, cell, shares[node]);
      };
      try {
        domain.problem.initial({domain.site(node), x, domain.centred(), mean}, &unknowns[width * node]);
        for (int j = 0; j < width; ++j)
          require(std::isfinite(unknowns[width * node + j]), "it is not finite.");
      } catch (const InputError& error) {
        throw InputError(text("The initial state in ", domain.describe(cell), ": ", error.what()));
      }
    }
  }

  std::shared_ptr<const Domain> shared_domain_;
  TimeFormula last_;                             // of the last step that was ended
  Vector mean_rate_;                             // of the storage, over that step
  std::vector<std::vector<double>> last_flows_;  // per equation; see add_step
};

}  // namespace permea::detail

#include "permea/assembly/state_archive.hpp"
