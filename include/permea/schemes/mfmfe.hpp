#pragma once

#include "permea/schemes/flux_network.hpp"

namespace permea {

struct MfmfeOptions {
  /// The symmetric quadrature converges on simplices, and on cells that tend to parallelograms or
  /// parallelepipeds. The other (Arraras and Portero, equation 37) also converges on rough meshes.
  bool symmetric = true;
  /// Whether the symmetric quadrature takes a permeability that varies at the vertices, or at the centroids.
  bool tensor_at_vertices = false;
  /// The thickness (m) of a thin cell on each side of every face between rock types; 0 for none. See
  /// TpfaOptions.
  double interface_cells = 0;
  /// Upstream; or integral, for Richards' equation.
  Weighting weighting = Weighting::upstream;
};

/// The multipoint flux mixed finite element method (Wheeler and Yotov 2006; Arraras and Portero, section 2),
/// on triangles, convex quadrilaterals, tetrahedra and hexahedra. The trapezoidal rule decouples the
/// velocities of different vertices, which leaves a block per vertex and one unknown per cell. See
/// BdmVelocity for the velocity.
///
///     const Mfmfe scheme(mesh, {.symmetric = false});
class Mfmfe {
 public:
  explicit Mfmfe(AnyMesh mesh, const MfmfeOptions& options = {});

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }

  [[nodiscard]] FluxNetwork network(const Medium& medium) const;

 private:
  AnyMesh mesh_;
  MfmfeOptions options_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/mfmfe_impl.hpp"
#endif
