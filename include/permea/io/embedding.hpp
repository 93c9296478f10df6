#pragma once

#include <vector>

#include "permea/core/error.hpp"

namespace permea::detail {

/// Mesh files give three coordinates in every dimension. This returns how many the mesh needs, at least
/// `fewest`, and sets the others to zero: they must be the same for all vertices, up to round-off.
inline int drop_constant_coordinates(std::vector<Point>& vertices, int fewest) {
  Bounds bounds;
  for (const Point& x : vertices) bounds.include(x);
  int needed = 3;
  while (needed > fewest && bounds.extent()[needed - 1] <= 1e-12 * bounds.extent().norm()) --needed;
  for (Point& x : vertices) x = x.truncated(needed);
  return needed;
}

}  // namespace permea::detail
