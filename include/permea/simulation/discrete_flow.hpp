#pragma once

#include <type_traits>

#include "permea/core/polymorphic.hpp"
#include "permea/models/two_phase_problem.hpp"
#include "permea/schemes/gradient_network.hpp"

namespace permea::detail {

template <int N>
class MultipointAssembly;

template <int N>
Polymorphic<MultipointAssembly<N>> multipoint_assembly();

/// A model of N phases on a scheme, without the types of either. All that follows from here is compiled once.
template <int N>
struct DiscreteFlow {
  std::conditional_t<N == 1, Problem, TwoPhaseProblem> problem;
  SchemeRef scheme;
  Polymorphic<MultipointAssembly<N>> multipoint{};  // empty for a two-point scheme
};

template <TransientModel M>
inline constexpr int phase_count = Model<M> ? 1 : 2;

/// It refers to the scheme.
template <TransientModel M, Scheme S>
DiscreteFlow<phase_count<M>> discrete_flow(const M& model, const S& scheme) {
  if constexpr (is_two_point<S>) {
    return {model.problem(), SchemeRef(scheme)};
  } else {
    return {model.problem(), SchemeRef(scheme), multipoint_assembly<phase_count<M>>()};
  }
}

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/simulation/discrete_flow_impl.hpp"
#endif
