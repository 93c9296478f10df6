#pragma once

#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {
namespace detail {

double distance_to_segment(const Point& x, const Point& a, const Point& b);

/// Winding numbers decide what is inside, so the polygon need not be convex.
double distance_to_polygon(const Point& x, const std::vector<Point>& vertices,
                           std::span<const Index> corners);

/// The distance from a cell to `x`, which is relative to the mesh's origin. The cell need not be convex.
double distance_to_cell(const AnyMesh& mesh, Index cell, const Point& x);

/// The box around a cell, relative to the mesh's origin, with a margin for round-off.
Bounds cell_box(const AnyMesh& mesh, Index cell);

/// Of those boxes.
const BoxTree& cell_tree(const AnyMesh& mesh);

/// The first cell that holds a point, or no_index. With `fractures`, those come before their rock.
Index find_cell(const AnyMesh& mesh, const Point& point, bool fractures = true);

/// As locate().
Index locate_cell(const AnyMesh& mesh, const Point& point, bool fractures);

}  // namespace detail

/// The cell that holds a point; on a face, the first of its cells; within the aperture of a fracture, that.
/// Throws InputError if there is none. After the first few points, which pay for a tree that the mesh keeps,
/// it takes logarithmic time. On a distributed mesh all ranks must call it, and those that lack the cell get
/// no_index.
Index locate(const AnyMesh& mesh, const Point& point);

/// A field along a straight line, at evenly spaced points that include both ends.
struct Profile {
  std::vector<double> distances;  ///< m, from the first point
  std::vector<Point> points;
  std::vector<double> values;
};

namespace detail {

Profile profile_of(FunctionRef<double(const Point&)> value, const Point& from, const Point& to, Index points);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/point_location_impl.hpp"
#endif
