#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/mesh/construction/mesh_draft.hpp"

namespace permea::detail {

/// Some of VTK's numbers for the types of cells.
namespace vtk {
inline constexpr int poly_vertex = 2;
inline constexpr int poly_line = 4;
inline constexpr int triangle_strip = 6;
inline constexpr int polygon = 7;
inline constexpr int polyhedron = 42;
}  // namespace vtk

/// One piece of a VTK file of any format, in VTK's own terms. Nothing in it has been checked.
struct VtkGrid {
  std::vector<Point> points;
  std::vector<int> types;
  JaggedArray<Index> cells;
  std::map<Index, std::vector<Loop>> polyhedra;
  std::vector<CellField> arrays;

  /// From three coordinates for each.
  void set_points(const std::vector<double>& coordinates);

  /// Adds cells, each with the points of `connectivity` up to its entry of `ends`. Their types are added
  /// apart.
  void add_cells(const std::vector<Index>& connectivity, std::span<const Index> ends);

  /// Gives a cell its faces from the front of `stream`: their number, and then each one's size and points.
  /// Returns the rest.
  std::span<const Index> take_faces(Index cell, std::span<const Index> stream);
};

/// Throws InputError unless each is a whole number from -1 on. `what` names the array.
std::vector<Index> as_indices(const std::vector<double>& values, std::string_view what);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/io/impl/vtk_grid_impl.hpp"
#endif
