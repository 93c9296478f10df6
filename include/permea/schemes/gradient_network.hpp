#pragma once

#include "permea/gradient/discretization.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea {

/// The Scheme of a gradient discretization whose Pi_D is piecewise constant and whose unknowns have
/// positions: Hmm, HybridRaviartThomas of degree 0, and P1, CrouzeixRaviart and Vag, which it lumps. A
/// Simulation makes one by itself, so name it only to choose the weighting, or for its network.
///
/// Each unknown is the node of the same number, and stores for the part of the domain where it is the value
/// of Pi_D. If the mobility may vanish, an unknown between rock types gets a further node for each further
/// rock, tightly linked to the others. Each side then has its own saturation, and a capillary barrier is
/// sharp.
///
///     Simulation simulation(model, GradientNetwork(Vag(mesh), Weighting::centred));
class GradientNetwork {
 public:
  explicit GradientNetwork(AnyDiscretization discretization, Weighting weighting = Weighting::upstream);

  template <GradientDiscretization D>
    requires requires(const D& given) { given.lumped(); }
  explicit GradientNetwork(const D& discretization, Weighting weighting = Weighting::upstream)
      : GradientNetwork(AnyDiscretization(discretization.lumped()), weighting) {}

  [[nodiscard]] const AnyMesh& mesh() const { return discretization_.mesh(); }

  [[nodiscard]] FluxNetwork network(const Medium& medium) const;

 private:
  AnyDiscretization discretization_;
  Weighting weighting_;
};

/// What transient flow runs on: a Scheme, or a gradient discretization that a GradientNetwork takes.
template <class S>
concept FlowScheme = Scheme<S> || GradientDiscretization<S> || std::same_as<S, AnyDiscretization>;

namespace detail {

template <FlowScheme S>
decltype(auto) as_scheme(const S& scheme) {
  if constexpr (Scheme<S>) {
    return (scheme);
  } else {
    return GradientNetwork(scheme);
  }
}

}  // namespace detail

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/gradient_network_impl.hpp"
#endif
