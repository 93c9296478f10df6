#pragma once

#include <optional>

#include "permea/gradient/gradient_scheme.hpp"
#include "permea/gradient/raviart_thomas.hpp"
#include "permea/gradient/steady_solution.hpp"

namespace permea {

/// The lowest-order mixed method on simplices with one unknown per cell (Vohralik 2004, section 3.2). The
/// fluxes are eliminated vertex by vertex, exactly, so the solution is that of HybridRaviartThomas<0>. The
/// matrix couples the cells that share a vertex. It is not symmetric, and on distorted meshes not definite.
class CondensedRt0 {
 public:
  explicit CondensedRt0(AnyMesh mesh);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  /// The discretization that has the same solution.
  /// @private
  [[nodiscard]] HybridRaviartThomas<0> hybrid() const { return HybridRaviartThomas<0>(mesh_); }

 private:
  AnyMesh mesh_;
};

namespace detail {

/// Warns, and returns nothing, if the condensed system fails.
std::optional<SteadySolution> solve_condensed(const DiffusionProblem& problem, const AnyMesh& mesh,
                                              const SteadyOptions& options);

}  // namespace detail

/// Where the condensed system fails, as on flat cells or under strong anisotropy, this warns and solves the
/// hybrid one. It does so too, without a warning, for a problem with wells.
template <class Hybrid = HybridRaviartThomas<0>>
SteadySolution solve(const DiffusionProblem& problem, const CondensedRt0& scheme,
                     const SteadyOptions& options = {}) {
  if (!problem.wells.empty()) return solve(problem, Hybrid(scheme.mesh()), options);
  const auto solution = detail::solve_condensed(problem, scheme.mesh(), options);
  return solution ? *solution : solve(problem, Hybrid(scheme.mesh()), options);
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/condensed_rt0_impl.hpp"
#endif
