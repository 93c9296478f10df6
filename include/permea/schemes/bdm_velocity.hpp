#pragma once

#include <memory>
#include <vector>

#include "permea/schemes/mfmfe.hpp"

namespace permea {
namespace detail {
class UnitBdmSpace;
}

/// The velocity field of the MFMFE method: BDM1 on simplices and quadrilaterals, enhanced BDDF1 on hexahedra.
/// Its normal component is continuous. It is the flux of the model's conserved quantity, per area.
///
///     const BdmVelocity velocity(mesh, simulation.vertex_fluxes());
class BdmVelocity {
 public:
  BdmVelocity(AnyMesh mesh, const std::vector<VertexFlux>& fluxes);

  /// At a vertex of a cell.
  [[nodiscard]] Point at_vertex(Index cell, Index vertex) const;

  /// At a point of a cell.
  [[nodiscard]] Point operator()(Index cell, const Point& point) const;

  [[nodiscard]] Point operator()(const Point& point) const;

 private:
  AnyMesh mesh_;
  std::shared_ptr<const detail::UnitBdmSpace> space_;
  detail::JaggedArray<VertexFlux> fluxes_;  // by face
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/bdm_velocity_impl.hpp"
#endif
