#pragma once

#include <concepts>

#include "permea/mesh/whole_mesh.hpp"

namespace permea {
namespace detail {

AnyMesh refined_mesh(const AnyMesh& mesh, int levels);

}  // namespace detail

/// Halves every edge, `levels` times. Regions and boundaries pass to the children, which are numbered in the
/// order of their parents. Standard shapes give their own kind (pyramids also tetrahedra). A polygon gives
/// quadrilaterals and a polyhedron gives cones, for which it must be star-shaped about its centroid.
template <std::derived_from<AnyMesh> MeshType>
MeshType refined(const MeshType& mesh, int levels = 1) {
  return MeshType(detail::refined_mesh(mesh, levels));
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/refinement_impl.hpp"
#endif
