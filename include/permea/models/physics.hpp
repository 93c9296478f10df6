#pragma once

#include <array>
#include <concepts>
#include <cstdint>
#include <functional>
#include <span>

#include "permea/core/dual.hpp"
#include "permea/core/members.hpp"
#include "permea/core/point.hpp"
#include "permea/core/types.hpp"

// The form of every transient model. Each of its N equations is
//
//     porosity d(storage)/dt + div(its fluxes) + reaction = source,
//     flux = -mobility K (grad potential - density gravity).
namespace permea {

/// Which mobility a flux between two nodes has.
enum class Mean : std::uint8_t {
  upstream,  ///< that of the node which it leaves. The mobility may vanish
  series,    ///< both, as resistances in series. This suits diffusion, and any mobility that stays positive
  /// For a mobility that is a saturated thickness: upstream, less half of the thinning along the flow. On a
  /// level bottom that is the mean thickness, which is exact, and on any bottom it is monotone.
  dupuit,
  /// Upstream. But with two-point fluxes, those of this kind reach a held node with the sum of its
  /// mobilities, in their upstream proportions (Eymard et al. 2013, equation 21).
  fractional
};

/// What is fixed about one flux of a Physics.
struct FluxKind {
  int equation = 0;  ///< whose quantity it moves
  int tensor = 0;    ///< which of the material's tensors is K
  Mean mean = Mean::upstream;
  /// If it is the number of another flux, this one is carried: it is that flux times its own mobility, and
  /// has neither a potential nor a tensor. That is taken upstream, or as near to the mean as the equation's
  /// diffusion allows.
  int follows = -1;
  bool buoyant = false;  ///< whether its density varies. Else that is one constant, by default 0
  /// If it is the number of another flux, K is Scheidegger's dispersion tensor for that flux's velocity and
  /// the material's dispersivities, in place of a given one.
  int dispersed_by = -1;
};

/// One flux at one node.
template <class Scalar>
struct FluxTerm {
  Scalar potential{};  ///< without gravity
  Scalar mobility{};
  Scalar density{};
};

/// All terms of N equations with F fluxes, at one node.
template <class Scalar, int N, int F>
struct Terms {
  std::array<Scalar, N> storage{};  ///< each conserved quantity, per volume of pores
  std::array<FluxTerm<Scalar>, F> fluxes{};
  std::array<Scalar, N> reaction{};  ///< what is lost of each, per volume of ground and second
};

/// Where and when a law is asked.
struct NodeContext {
  double time = 0;  ///< the end of the step
  Point position{};
  Index cell = 0;
  std::span<const double> history{};  ///< what the node remembers, as it was at the start of the step
  /// @private
  Index node = 0;
};

/// A source or an inflow that depends on the state, such as radiation. `rate(variables, context)` gets an
/// array of Dual numbers and a NodeContext, and needs no derivative. It may be called on several threads.
///
///     const Dependent radiation{[](const auto& v, const NodeContext&) { return -5.67e-8 * pow(v[0], 4); }};
template <class Function>
struct Dependent {
  Function rate;
};

/// @cond
template <class Function>
Dependent(Function) -> Dependent<Function>;
/// @endcond

namespace detail {

template <int N>
using Duals = std::array<Dual<double, N>, static_cast<std::size_t>(N)>;

template <int N>
using RateLaw = std::function<Dual<double, N>(const Duals<N>&, const NodeContext&)>;

template <int N, class Function>
RateLaw<N> rate_law(const Dependent<Function>& given) {
  static_assert(std::is_invocable_r_v<Dual<double, N>, const Function&, const Duals<N>&, const NodeContext&>,
                "The rate of a Dependent must take (const auto& variables, const NodeContext&).");
  return given.rate;
}

/// These unknowns, as the independent variables.
template <int N>
Duals<N> seeded(const double* unknowns) {
  Duals<N> u;
  for (int j = 0; j < N; ++j) u[j] = Dual<double, N>::variable(unknowns[j], j);
  return u;
}

template <class P>
using TermsOf = Terms<Dual<double, P::unknowns>, P::unknowns, static_cast<int>(P::fluxes.size())>;

template <class P>
concept TakesContext = requires(const P& physics, const Duals<P::unknowns>& u, const NodeContext& context) {
  { physics.terms(u, context) } -> std::same_as<TermsOf<P>>;
};

template <class P>
concept TakesUnknownsAlone = requires(const P& physics, const Duals<P::unknowns>& u) {
  { physics.terms(u) } -> std::same_as<TermsOf<P>>;
};

template <class P>
concept DeclaresUnknowns = (P::unknowns >= 1);

template <class P>
concept DeclaresFluxes =
    std::same_as<typename decltype(P::fluxes)::value_type, FluxKind> && (P::fluxes.size() >= 1);

}  // namespace detail

/// The physics of one material, as functions of a node's N unknowns u. No derivative is needed:
///
///     struct Heat {
///       static constexpr int unknowns = 1;
///       static constexpr std::array fluxes{FluxKind{.mean = Mean::series}};
///       template <class S>
///       Terms<S, 1, 1> terms(const std::array<S, 1>& u) const { return {{4e6 * u[0]}, {{{u[0], 1.0}}}}; }
///     };
///
/// Unknown i should be the one that equation i governs. `terms` may take a NodeContext as a second argument.
/// All other members are optional, and all functions are const:
/// - `at(cell)` returns the physics for the nodes of one cell, if its parameters vary.
/// - `variable(i, u_i)`, scalar-generic, and its inverse `unknown(i, value)` switch the primary variables:
///   conditions and results are in the variables, and Newton works on the unknowns. See VariableSwitch.
/// - `limit(i, from, to)` says where Newton's update of unknown i should stop.
/// - `first_history(u)` and `remember(u, context)` return a std::array of doubles: what a node remembers at
///   the start, and after a step that has been accepted. It is NodeContext::history in the next one.
/// - `validate()` throws InputError on bad parameters.
/// - `static constexpr int elliptic` is the unknown that is the pressure, if several phases share a tensor.
///   By default it is 0.
/// - `static constexpr bool reacts = false` promises that there is no reaction, which saves its memory.
/// - `static constexpr bool vectorized = true` is as for a RetentionLaw. It needs terms without a context.
template <class P>
concept Physics = detail::DeclaresUnknowns<P> && detail::DeclaresFluxes<P> &&
                  (detail::TakesContext<P> || detail::TakesUnknownsAlone<P>)&&std::copy_constructible<P>;

namespace detail {

template <class P>
concept Switches = requires(const P& physics, const Dual<>& u, double value) {
  { physics.variable(0, u) } -> std::convertible_to<Dual<>>;
  { physics.unknown(0, value) } -> std::convertible_to<double>;
};

template <class P>
concept LimitsUpdates = requires(const P& physics, double u) {
  { physics.limit(0, u, u) } -> std::convertible_to<double>;
};

template <class P>
concept Remembers =
    requires(const P& physics, const std::array<double, P::unknowns>& u, const NodeContext& context) {
      { physics.remember(u, context) } -> std::same_as<decltype(physics.first_history(u))>;
      {
        physics.first_history(u)
      } -> std::same_as<std::array<double, std::tuple_size_v<decltype(physics.first_history(u))>>>;
    };

template <class P>
concept PromisesNoReaction = !std::is_member_pointer_v<decltype(&P::reacts)> && !P::reacts;

template <class P>
constexpr bool has_reaction = !PromisesNoReaction<P>;

template <class P>
concept NamesPressure =
    !std::is_member_pointer_v<decltype(&P::elliptic)> && (P::elliptic >= 0) && (P::elliptic < P::unknowns);

/// Whether `other` is the number of a flux that a potential drives through a given tensor.
constexpr bool leads(std::span<const FluxKind> fluxes, int other) {
  return other < std::ssize(fluxes) && fluxes[other].follows < 0 && fluxes[other].dispersed_by < 0;
}

template <class P>
constexpr bool each_flux(bool (*test)(const FluxKind&)) {
  for (const FluxKind& kind : P::fluxes) {
    if (!test(kind)) return false;
  }
  return true;
}

template <class P>
constexpr void check_fluxes() {
  static_assert(
      each_flux<P>([](const FluxKind& kind) { return kind.equation >= 0 && kind.equation < P::unknowns; }),
      "In fluxes, an equation must lie between 0 and unknowns - 1.");
  static_assert(each_flux<P>([](const FluxKind& kind) { return kind.tensor >= 0; }),
                "In fluxes, a tensor cannot be negative.");
  static_assert(each_flux<P>([](const FluxKind& kind) {
                  return kind.follows < 0 ||
                         (leads(P::fluxes, kind.follows) && kind.dispersed_by < 0 && !kind.buoyant &&
                          kind.tensor == 0 && kind.mean == Mean::upstream &&
                          P::fluxes[kind.follows].equation != kind.equation);
                }),
                "In fluxes, follows must name another equation's flux that has a tensor, and only goes with "
                "an equation.");
  static_assert(
      each_flux<P>([](const FluxKind& kind) {
        return kind.dispersed_by < 0 ||
               (leads(P::fluxes, kind.dispersed_by) && !kind.buoyant && kind.tensor == 0);
      }),
      "In fluxes, dispersed_by must name a flux that has a tensor, and only goes with an equation.");
}

template <class P>
constexpr void check_optional_members() {
  check_common_members<P>();
  static_assert(VariesByCell<P> || !named::at<P>, "at(cell) must be const, and return the same type.");
  static_assert(LimitsUpdates<P> || !named::limit<P>,
                "limit(int which, double from, double to) must be const, and return a double.");
  static_assert(
      Switches<P> || !(named::variable<P> || named::unknown<P>),
      "variable(int which, auto u) and unknown(int which, double value) go together, and must be const.");
  static_assert(Remembers<P> || !(named::remember<P> || named::first_history<P>),
                "first_history(u) and remember(u, context) go together, must be const, and return the same "
                "std::array of doubles.");
  static_assert(!Remembers<P> || TakesContext<P>,
                "With remember(), terms(u, context) must take the NodeContext that has the history.");
  static_assert(
      !requires { requires std::is_member_pointer_v<decltype(&P::reacts)>; },
      "reacts must be a static constexpr bool.");
  static_assert(
      NamesPressure<P> || !requires { &P::elliptic; },
      "elliptic must be a static constexpr int, between 0 and unknowns - 1.");
}

/// Unlike the concept, it says which member is at fault.
template <class P>
constexpr bool check_physics() {
  static_assert(DeclaresUnknowns<P>, "A Physics needs static constexpr int unknowns.");
  static_assert(DeclaresFluxes<P>, "A Physics needs static constexpr std::array fluxes{FluxKind{...}, ...}.");
  if constexpr (DeclaresUnknowns<P> && DeclaresFluxes<P>) {
    static_assert(TakesContext<P> || TakesUnknownsAlone<P>,
                  "A Physics needs terms(const std::array<S, unknowns>&) const, for any scalar S, which "
                  "returns Terms<S, unknowns, number of fluxes>.");
    check_fluxes<P>();
    check_optional_members<P>();
  }
  return true;
}

}  // namespace detail
}  // namespace permea
