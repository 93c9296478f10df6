#pragma once

#include <optional>

#include "permea/mesh/mesh.hpp"

namespace permea {

/// The a priori bounds of Vohralik (2004), chapter 2, on the constants that Indicators computes. They hold
/// for every broken H1 function whose means over faces are continuous, so for P1 and Crouzeix-Raviart
/// elements.
struct InequalityBounds {
  double friedrichs;                                  ///< theorem 2.5.4
  std::optional<double> crouzeix_raviart_friedrichs;  ///< lemma 2.6.2, in 2D
  std::optional<double> poincare;                     ///< theorem 2.8.1, on a convex domain
};

/// For a mesh of triangles or tetrahedra. The domain's width in one direction is taken along the best axis.
InequalityBounds inequality_bounds(const AnyMesh& mesh);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/inequality_bounds_impl.hpp"
#endif
