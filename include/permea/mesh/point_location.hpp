#pragma once

#include "permea/mesh/mesh.hpp"

namespace permea {
namespace detail {

double distance_to_segment(const Point& x, const Point& a, const Point& b);

/// Winding numbers decide what is inside, so the polygon need not be convex.
double distance_to_polygon(const Point& x, const std::vector<Point>& vertices,
                           std::span<const Index> corners);

/// The distance from a cell to `x`, which is relative to the mesh's origin. The cell need not be convex.
double distance_to_cell(const AnyMesh& mesh, Index cell, const Point& x);

/// The first cell that holds a point, or no_index.
Index find_cell(const AnyMesh& mesh, const Point& point);

}  // namespace detail

/// The cell that holds a point; on a face, the first of its cells. Throws InputError if there is none.
/// It visits every cell, so keep the result of a point that is needed again. On a distributed mesh all ranks
/// must call it, and those that lack the cell get no_index.
Index locate(const AnyMesh& mesh, const Point& point);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/point_location_impl.hpp"
#endif
