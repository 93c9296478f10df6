#pragma once

#include <concepts>
#include <type_traits>

#include "permea/core/containers/polymorphic.hpp"
#include "permea/models/problem.hpp"
#include "permea/schemes/gradient_network.hpp"

namespace permea {
namespace detail {

template <int N>
class Equations;
template <int N>
struct CoupledProblem;
struct TwoPhaseProblem;

template <class M>
concept TwoPhaseModel = requires(const M& model) {
  { model.problem() } -> std::convertible_to<const TwoPhaseProblem&>;
};

template <int N>
CoupledProblem<N> as_coupled(const CoupledProblem<N>&);

template <class M>
concept CoupledModel = requires(const M& model) { as_coupled(model.problem()); };

}  // namespace detail

/// What a Simulation takes: a Model, TwoPhase, Coupled, or what density_driven() returns.
template <class M>
concept TransientModel = Model<M> || detail::TwoPhaseModel<M> || detail::CoupledModel<M>;

namespace detail {

/// What a multipoint scheme brings to equations of N unknowns. For a two-point scheme it is empty.
template <int N>
struct Multipoint {
  void (*to_stencils)(FluxNetwork&) = nullptr;
  void (*add_kernels)(Equations<N>&) = nullptr;
};

template <int N>
Multipoint<N> multipoint();

/// A Problem or a TwoPhaseProblem on a scheme, without the types of the model or the scheme. All that follows
/// from here is compiled once.
template <class P>
struct DiscreteFlow {
  static constexpr int width = std::same_as<P, Problem> ? 1 : 2;

  P problem;
  SchemeRef scheme;
  Multipoint<width> multipoint{};
};

/// The same for a coupled model. simulation/coupled.hpp has the functions that take it.
template <int N>
struct CoupledFlow {
  CoupledProblem<N> problem;
  SchemeRef scheme;
};

/// It refers to the scheme.
template <TransientModel M, Scheme S>
auto discrete_flow(const M& model, const S& scheme) {
  using Flow = DiscreteFlow<std::conditional_t<Model<M>, Problem, TwoPhaseProblem>>;
  if constexpr (CoupledModel<M>) {
    return CoupledFlow<decltype(as_coupled(model.problem()))::unknowns>{model.problem(), SchemeRef(scheme)};
  } else if constexpr (is_two_point<S>) {
    return Flow{model.problem(), SchemeRef(scheme)};
  } else {
    return Flow{model.problem(), SchemeRef(scheme), multipoint<Flow::width>()};
  }
}

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/discrete_flow_impl.hpp"
#endif
