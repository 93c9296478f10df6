#pragma once

#include <concepts>
#include <memory>
#include <utility>
#include <vector>

#include "permea/models/law.hpp"

namespace permea {

class NodeLaw;

namespace detail {

template <class P>
concept HasState = requires(const P& physics, const Dual<>& u) {
  { physics.state(u) } -> std::same_as<NodeState<Dual<>>>;
};

template <class P>
concept HasStateInContext = requires(const P& physics, const Dual<>& u, const NodeContext& context) {
  { physics.state(u, context) } -> std::same_as<NodeState<Dual<>>>;
};

template <class P>
concept HasUnknown = requires(const P& physics, double potential) {
  { physics.unknown(potential) } -> std::convertible_to<double>;
};

}  // namespace detail

/// The short form of a Physics with one unknown u, one flux and no reaction. No derivative is needed.
/// - `state(u)` is scalar-generic; neither storage nor potential may fall as u rises. It may take a
///   NodeContext as a second argument.
/// - `unknown(potential)` is the u that holds a boundary at that value: the potential, or for a model with a
///   bounded mobility whatever its boundaries are given in.
/// - `limit(from, to)` is optional, and says where Newton's update of u should stop.
/// - `at(cell)`, `first_history(u)` and `remember(u, context)` are optional, and as those of a Physics.
///
/// It may declare itself `vectorized`, as a RetentionLaw may.
template <class P>
concept NodePhysics = (detail::HasState<P> || detail::HasStateInContext<P>)&&detail::HasUnknown<P> &&
                      std::copy_constructible<P>;

namespace detail {

template <class P>
concept RemembersOne = requires(const P& physics, double u, const NodeContext& context) {
  requires HasStateInContext<P>;
  { physics.remember(u, context) } -> std::same_as<decltype(physics.first_history(u))>;
};

template <class P>
concept LimitsOne = requires(const P& physics, double u) { physics.limit(u, u); };

/// A NodePhysics as a Physics. Its Problem says which mean the flux takes, and has its weight.
template <NodePhysics P>
struct OneUnknown {
  static constexpr int unknowns = 1;
  static constexpr std::array fluxes{FluxKind{}};
  static constexpr bool reacts = false;
  static constexpr bool vectorized = Vectorized<P> && !VariesByCell<P>;

  template <class Scalar>
  [[nodiscard]] Terms<Scalar, 1, 1> terms(const std::array<Scalar, 1>& u) const
    requires(!HasStateInContext<P>)
  {
    return widened(physics.state(u[0]));
  }
  [[nodiscard]] Terms<Dual<>, 1, 1> terms(const Duals<1>& u, const NodeContext& context) const
    requires HasStateInContext<P>
  {
    return widened(physics.state(u[0], context));
  }
  /// Its variable, which may depend on the context.
  [[nodiscard]] Dual<> variable_in(int /*which*/, const Dual<>& u, const NodeContext& context) const {
    return terms_of(*this, Duals<1>{u}, context).fluxes[0].potential;
  }
  [[nodiscard]] double unknown(int /*which*/, double value) const { return physics.unknown(value); }
  [[nodiscard]] double limit(int /*which*/, double from, double to) const
    requires LimitsOne<P>
  {
    return physics.limit(from, to);
  }
  [[nodiscard]] auto first_history(const std::array<double, 1>& u) const
    requires RemembersOne<P>
  {
    return physics.first_history(u[0]);
  }
  [[nodiscard]] auto remember(const std::array<double, 1>& u, const NodeContext& context) const
    requires RemembersOne<P>
  {
    return physics.remember(u[0], context);
  }

  template <class Scalar>
  static Terms<Scalar, 1, 1> widened(const NodeState<Scalar>& state) {
    return {{state.storage}, {{{state.potential, state.mobility, 0.0}}}, {0.0}};
  }

  P physics;
};

/// What a user may have meant for a NodePhysics.
template <class P>
concept FaultyNodePhysics = std::is_class_v<P> && !NodePhysics<P> && !std::is_base_of_v<NodeLaw, P> &&
                            (named::state<P> || named::unknown<P>);

template <class P>
constexpr void check_node_physics() {
  static_assert(HasState<P> || HasStateInContext<P>,
                "A NodePhysics needs state(const S& u) const, for any scalar S, which returns NodeState<S>.");
  static_assert(HasUnknown<P>, "A NodePhysics needs double unknown(double potential) const.");
  check_common_members<P>();
  static_assert(
      VariesByCell<P> || !requires(P physics) {
        requires named::state<std::remove_cvref_t<decltype(physics.at(Index{}))>>;
      }, "at(cell) must be const, and return the same type.");
  static_assert(
      LimitsOne<P> || !requires(P physics, double u) { physics.limit(u, u); },
      "limit(from, to) must be const.");
}

}  // namespace detail

/// Holds any NodePhysics.
class NodeLaw {
 public:
  /// @private
  using State = NodeState<Dual<>>;

  template <NodePhysics P>
  NodeLaw(P physics) : NodeLaw(physics, detail::by_cell(physics)) {}

  /// @privatesection
  /// It only names the member that is at fault.
  template <detail::FaultyNodePhysics P>
  NodeLaw(const P& /*physics*/) {
    detail::check_node_physics<P>();
  }

  /// Unless `of_cell` is empty, it gives the physics of each cell.
  template <NodePhysics P>
  NodeLaw(const P& physics, std::type_identity_t<std::function<P(Index)>> of_cell) {
    using Adapter = detail::OneUnknown<P>;
    detail::check_node_physics<P>();
    static_assert(detail::Remembers<Adapter> || !detail::HasStateInContext<P> ||
                      !(detail::named::remember<P> || detail::named::first_history<P>),
                  "first_history(u) and remember(u, context) go together, must be const, and return the same "
                  "std::array of doubles.");
    static_assert(detail::HasStateInContext<P> || !detail::named::first_history<P>,
                  "With first_history(), state(u, context) must take the NodeContext that has the history.");
    std::function<Adapter(Index)> adapted;
    if (of_cell) adapted = [own = std::move(of_cell)](Index cell) { return Adapter{own(cell)}; };
    law_ = detail::make_law(Adapter{physics}, std::move(adapted));
  }

  /// At time 0, and without a past. The `node` matters only to a law that has been placed().
  [[nodiscard]] State state(double u, Index node = 0) const {
    std::vector<double> history(law_->history_size);
    if (!history.empty()) law_->remember(&u, {.node = node}, history.data());
    return law_->state(0, &u, {.cell = node, .history = history, .node = node});
  }
  [[nodiscard]] double unknown(double potential, Index node = 0) const {
    return law_->unknown(0, potential, node);
  }

  [[nodiscard]] NodeLaw placed(const detail::Placement& placement) const {
    NodeLaw copy = *this;
    if (law_->varies) copy.law_ = std::static_pointer_cast<const detail::Law<1>>(law_->placed(placement));
    return copy;
  }

  [[nodiscard]] const std::shared_ptr<const detail::Law<1>>& law() const { return law_; }

 private:
  std::shared_ptr<const detail::Law<1>> law_;
};

}  // namespace permea
