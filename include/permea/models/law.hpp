#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/error.hpp"
#include "permea/core/smooth_function.hpp"
#include "permea/models/physics.hpp"

namespace permea {

/// The terms of  porosity d(storage)/dt - div(mobility K grad(potential - weight . x)) = source  at one node.
template <class Scalar>
struct NodeState {
  Scalar storage;    ///< the conserved quantity per pore volume
  Scalar potential;  ///< without gravity
  Scalar mobility;
};

namespace detail {

/// What drives one flux at one node.
template <int N>
struct Drive {
  Dual<double, N> potential;
  Dual<double, N> mobility;
};

/// Where a law writes its terms. Each array goes node by node.
template <int N>
struct TermArrays {
  Dual<double, N>* storage;    // per equation
  Drive<N>* drives;            // per flux
  Dual<double, N>* densities;  // per flux, if any is buoyant
  Dual<double, N>* reactions;  // per equation, unless the physics has none
  /// Per flux, the density that it must have unless it is buoyant; or null, if that needs no check.
  const double* constant_densities;
};

using ContextOf = FunctionRef<NodeContext(Index)>;

/// The nodes of one material, for a law that varies by cell.
struct Placement {
  std::vector<Index> cells;                         // one for each of them
  std::shared_ptr<const std::vector<Index>> slots;  // per node of any material: its place among that one's
  /// Optional, for a law that has `place_node`: per node, its position and the centre of its cell.
  std::vector<std::pair<Point, Point>> places{};
};

/// The part of a Law that does not depend on the number of unknowns. A `node` matters only to one that has
/// been placed().
class AnyLaw {
 public:
  virtual ~AnyLaw() = default;

  [[nodiscard]] virtual Dual<> variable(int which, double u, const NodeContext& context) const = 0;
  [[nodiscard]] virtual double unknown(int which, double value, Index node) const = 0;
  [[nodiscard]] virtual double limit(int which, double from, double to, Index node) const = 0;
  /// Moves the nodes' unknowns by minus the correction, as far as their limits allow.
  virtual void update(std::span<const Index> nodes, const Vector& correction, Vector& u) const = 0;
  /// Writes the next history of a node; or without one in the context, its first.
  virtual void remember(const double* u, const NodeContext& context, double* history) const = 0;
  /// Only for one that `varies`.
  [[nodiscard]] virtual std::shared_ptr<const AnyLaw> placed(const Placement& placement) const = 0;

  bool varies = false;  // by cell
  bool reacts = false;
  bool takes_context = false;
  int history_size = 0;
};

/// Any Physics of N unknowns, differentiated for many nodes per virtual call.
template <int N>
class Law : public AnyLaw {
 public:
  virtual void evaluate(std::span<const Index> nodes, const Vector& u, ContextOf context_of,
                        const TermArrays<N>& out) const = 0;
  /// One flux, and the storage of its equation.
  [[nodiscard]] virtual NodeState<Dual<double, N>> state(int flux, const double* u,
                                                         const NodeContext& context) const = 0;
  [[nodiscard]] virtual Duals<N> storage(const double* u, const NodeContext& context) const = 0;
};

template <class P, class Scalar>
auto terms_of(const P& physics, const std::array<Scalar, P::unknowns>& u,
              [[maybe_unused]] const NodeContext& context) {
  if constexpr (TakesContext<P>) {
    return physics.terms(u, context);
  } else {
    return physics.terms(u);
  }
}

[[noreturn, gnu::cold]] inline void refuse_density(int flux) {
  throw InputError(text("The density of flux ", flux, " is not one constant. Declare that flux buoyant."));
}

template <Physics P>
class LawOf final : public Law<P::unknowns> {
 public:
  static constexpr int width = P::unknowns;
  using Scalar = Dual<double, width>;

  /// Unless `of_cell` is empty, it gives the physics of each cell.
  LawOf(P physics, std::function<P(Index)> of_cell)
      : physics_(std::move(physics)), of_cell_(std::move(of_cell)) {
    this->varies = static_cast<bool>(of_cell_);
    this->reacts = has_reaction<P>;
    this->takes_context = TakesContext<P>;
    if constexpr (Remembers<P>)
      this->history_size = std::tuple_size_v<decltype(physics_.first_history(Values()))>;
  }

  [[nodiscard]] Dual<> variable([[maybe_unused]] int which, double u,
                                [[maybe_unused]] const NodeContext& context) const override {
    if constexpr (Switches<P>) {
      return of(context.node).variable(which, Dual<>::variable(u));
    } else if constexpr (requires { physics_.variable_in(which, Dual<>(), context); }) {
      return of(context.node).variable_in(which, Dual<>::variable(u), context);
    }
    return Dual<>::variable(u);
  }

  [[nodiscard]] double unknown([[maybe_unused]] int which, double value,
                               [[maybe_unused]] Index node) const override {
    if constexpr (requires { physics_.unknown(which, value); }) value = of(node).unknown(which, value);
    return value;
  }

  [[nodiscard]] double limit([[maybe_unused]] int which, [[maybe_unused]] double from, double to,
                             [[maybe_unused]] Index node) const override {
    if constexpr (LimitsUpdates<P>) to = of(node).limit(which, from, to);
    return to;
  }

  [[gnu::flatten]] void update(std::span<const Index> nodes, const Vector& correction,
                               Vector& u) const override {
    double* const values = u.data();
    const double* const changes = correction.data();
    for (const Index node : nodes) {
      for (int j = 0, i = width * node; j < width; ++j, ++i)
        values[i] = limit(j, values[i], values[i] - changes[i], node);
    }
  }

  void remember([[maybe_unused]] const double* u, [[maybe_unused]] const NodeContext& context,
                [[maybe_unused]] double* history) const override {
    if constexpr (Remembers<P>) {
      Values values;
      std::copy_n(u, width, values.begin());
      const P& own = of(context.node);
      std::ranges::copy(context.history.empty() ? own.first_history(values) : own.remember(values, context),
                        history);
    }
  }

  [[nodiscard]] PERMEA_SETUP std::shared_ptr<const AnyLaw> placed(const Placement& placement) const override {
    auto copy = std::make_shared<LawOf>(physics_, of_cell_);
    copy->slots_ = placement.slots;
    copy->per_node_.reserve(placement.cells.size());
    for (const Index cell : placement.cells) copy->per_node_.push_back(of_cell_(cell));
    if constexpr (requires { &decltype(physics_.physics)::place_node; }) {
      for (std::size_t i = 0; i < placement.places.size(); ++i)
        physics_.physics.place_node(copy->per_node_[i].physics, placement.cells[i], placement.places[i].first,
                                    placement.places[i].second);
    }
    return copy;
  }

  [[nodiscard]] NodeState<Scalar> state(int flux, const double* u,
                                        const NodeContext& context) const override {
    const TermsOf<P> terms = terms_at(u, context);
    return {terms.storage[P::fluxes[flux].equation], terms.fluxes[flux].potential,
            terms.fluxes[flux].mobility};
  }

  [[nodiscard]] Duals<width> storage(const double* u, const NodeContext& context) const override {
    return terms_at(u, context).storage;
  }

  [[gnu::flatten]] void evaluate(std::span<const Index> nodes, const Vector& u,
                                 [[maybe_unused]] ContextOf context_of,
                                 const TermArrays<width>& arrays) const override {
    const TermArrays<width> out = arrays;  // in registers
    if constexpr (Vectorized<P> && !TakesContext<P>) {
      if (per_node_.empty() && nodes.size() >= least_batch)
        return dispatch<Instructions::avx512>(
            [&](auto set) { evaluate_batches<Batch<decltype(set)::value>>(nodes, u, out); });
    }
    for (const Index node : nodes) {
      const Duals<width> own = seeded<width>(u.data() + std::ptrdiff_t{width} * node);
      store(terms_of(of(node), own, TakesContext<P> ? context_of(node) : NodeContext()), node, out,
            std::identity());
    }
  }

 private:
  using Values = std::array<double, width>;
  static constexpr std::ptrdiff_t flux_count = P::fluxes.size();
  static constexpr std::size_t least_batch = 5;  // fewer nodes are quicker one by one

  [[nodiscard]] const P& of(Index node) const {
    return per_node_.empty() ? physics_ : per_node_[(*slots_)[node]];
  }

  [[nodiscard]] TermsOf<P> terms_at(const double* u, const NodeContext& context) const {
    return terms_of(of(context.node), seeded<width>(u), context);
  }

  /// The last one is filled up with its last node.
  template <class Lanes>
  void evaluate_batches(std::span<const Index> nodes, const Vector& unknowns, TermArrays<width> out) const {
    const double* const u = unknowns.data();
    std::array<Index, Lanes::lanes> last;
    for (Index first = 0; first < count(nodes); first += Lanes::lanes) {
      const Index* batch = nodes.data() + first;
      const int used = std::min(Lanes::lanes, count(nodes) - first);
      if (used < Lanes::lanes) {
        for (int lane = 0; lane < Lanes::lanes; ++lane) last[lane] = batch[std::min(lane, used - 1)];
        batch = last.data();
      }
      std::array<Dual<Lanes, width>, width> own;
      for (int j = 0; j < width; ++j)
        own[j] =
            Dual<Lanes, width>::variable(Lanes::of([&](int lane) { return u[width * batch[lane] + j]; }), j);
      const auto terms = physics_.terms(own);
      for (int lane = 0; lane < used; ++lane) {
        store(terms, batch[lane], out, [lane](const Dual<Lanes, width>& x) {
          Scalar one = x.value[lane];
          for (int j = 0; j < width; ++j) one.derivative[j] = x.derivative[j][lane];
          return one;
        });
      }
    }
  }

  /// `pick` turns a term into that of this node.
  static void store(const auto& terms, std::ptrdiff_t node, const TermArrays<width>& out, const auto& pick) {
    for (int e = 0; e < width; ++e) {
      out.storage[width * node + e] = pick(terms.storage[e]);
      if constexpr (has_reaction<P>) out.reactions[width * node + e] = pick(terms.reaction[e]);
    }
    for (int f = 0; f < flux_count; ++f) {
      out.drives[flux_count * node + f] = {pick(terms.fluxes[f].potential), pick(terms.fluxes[f].mobility)};
      if (P::fluxes[f].buoyant) {
        out.densities[flux_count * node + f] = pick(terms.fluxes[f].density);
      } else if (out.constant_densities != nullptr) {
        const Scalar density = pick(terms.fluxes[f].density);
        if (density.value != out.constant_densities[f] || density.derivative != Values{}) refuse_density(f);
      }
    }
  }

  P physics_;
  std::function<P(Index)> of_cell_;
  std::vector<P> per_node_;
  std::shared_ptr<const std::vector<Index>> slots_;
};

/// `physics.at` as a function, if there is such a member.
template <class P>
std::function<P(Index)> by_cell([[maybe_unused]] const P& physics) {
  if constexpr (VariesByCell<P>) return [physics](Index cell) { return physics.at(cell); };
  return nullptr;
}

/// The one way by which a model's physics reaches the assembler.
template <Physics P>
std::shared_ptr<const Law<P::unknowns>> make_law(const P& physics,
                                                 std::type_identity_t<std::function<P(Index)>> of_cell) {
  return std::make_shared<const LawOf<P>>(physics, std::move(of_cell));
}

template <Physics P>
std::shared_ptr<const Law<P::unknowns>> make_law(const P& physics) {
  return make_law(physics, by_cell(physics));
}

}  // namespace detail
}  // namespace permea
