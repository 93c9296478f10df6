#pragma once

#include "permea/schemes/flux_network.hpp"

namespace permea {

/// These mean what they do in TpfaOptions.
struct MonotoneOptions {
  /// The thickness (m) of a thin cell on each side of every face between rock types; 0 for none. See
  /// TpfaOptions.
  double interface_cells = 0;
  /// Upstream; or integral, for Richards' equation.
  Weighting weighting = Weighting::upstream;
};

/// A nonlinear finite volume scheme with one unknown per cell (Lipnikov, Svyatskiy and Vassilevski 2012;
/// Terekhov, Mallison and Tchelepi 2017). It is exact for linear potentials on any polygons and polyhedra,
/// and has a discrete maximum principle. On a K-orthogonal mesh it is TPFA.
///
///     const SteadyState state = solve_steady(model, Monotone(mesh));
class Monotone {
 public:
  explicit Monotone(AnyMesh mesh, const MonotoneOptions& options = {});

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }

  [[nodiscard]] FluxNetwork network(const Medium& medium) const;

 private:
  AnyMesh mesh_;
  MonotoneOptions options_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/monotone_impl.hpp"
#endif
