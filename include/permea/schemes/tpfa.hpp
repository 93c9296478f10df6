#pragma once

#include "permea/schemes/flux_network.hpp"

namespace permea {

struct TpfaOptions {
  /// The thickness (m) of a thin cell on each side of every face between rock types; 0 for none. They keep
  /// the pressure continuous there (Bassetto et al. 2021, section 5.2, method B). 1e-6 serves most meshes.
  double interface_cells = 0;
  /// Whether simplices may have their unknowns at their circumcentres, rather than at their centroids.
  bool circumcentres = true;
  /// Upstream, as in the paper; integral, for Richards' equation; or limited, for two phases.
  Weighting weighting = Weighting::upstream;
  /// On a corner-point grid: whether the transmissibilities are Eclipse's, from the middles of the cells'
  /// sides and the permeabilities along i, j and k.
  bool eclipse = false;
};

/// The two-point flux approximation (Bassetto et al. 2021, section 2.2). It is monotone on every mesh, and
/// consistent on K-orthogonal ones; on others its network carries a warning with the defect.
///
///     const Tpfa scheme(mesh, {.interface_cells = 1e-6});
class Tpfa {
 public:
  explicit Tpfa(AnyMesh mesh, const TpfaOptions& options = {});

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }

  [[nodiscard]] FluxNetwork network(const Medium& medium) const;

 private:
  AnyMesh mesh_;
  TpfaOptions options_;
};

template <>
inline constexpr bool detail::is_two_point<Tpfa> = true;

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/tpfa_impl.hpp"
#endif
