#pragma once

#include "permea/schemes/transport_operator.hpp"

namespace permea {

struct MixedTransportOptions {
  /// Whether RT0 carries the dispersion alone, and the water its upstream concentration (Vohralik 2004,
  /// equation 3.23). Else it carries both (3.17), which is more accurate but oscillates at cell Peclet
  /// numbers above 2.
  bool upwind = false;
  /// Whether the fluxes are eliminated vertex by vertex (3.21), which leaves unknowns in the cells and on the
  /// boundary. Else every face has one too, numbered after the cells. The solution is the same.
  bool condensed = false;
};

/// The lowest-order Raviart-Thomas method for Transport on simplices (Vohralik 2004, section 3.4). It needs a
/// positive definite tensor, and has no maximum principle.
///
///     const MixedTransport scheme(mesh, {.upwind = true, .condensed = true});
class MixedTransport {
 public:
  explicit MixedTransport(AnyMesh mesh, const MixedTransportOptions& options = {});

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  /// @private
  [[nodiscard]] static Average average() { return Average::harmonic; }

  /// @private
  [[nodiscard]] detail::TransportLayout lay_out(const detail::HeldFaces& held) const;

 private:
  AnyMesh mesh_;
  MixedTransportOptions options_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/mixed_transport_impl.hpp"
#endif
