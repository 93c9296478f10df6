#pragma once

#include <algorithm>
#include <initializer_list>
#include <span>
#include <vector>

#include "permea/io/parsers/vtk_grid.hpp"

// VTK's types of cells, in permea's terms.
namespace permea::detail {

struct VtkCellType {
  int dimension;
  std::vector<int> corners;  // their places in VTK's list; empty if it has any number of them
};

inline VtkCellType vtk_cell_type(int type) {
  const auto is = [type](std::initializer_list<int> types) {
    return std::find(types.begin(), types.end(), type) != types.end();
  };
  if (is({0, 1, vtk::poly_vertex})) return {0, {}};
  if (is({3, 21, 35, 68, 75})) return {1, {0, 1}};
  if (type == vtk::poly_line) return {1, {}};
  if (is({5, 22, 34, 69, 76})) return {2, {0, 1, 2}};
  if (is({9, 23, 28, 30, 70, 77})) return {2, {0, 1, 2, 3}};
  if (type == 8) return {2, {0, 1, 3, 2}};
  if (is({vtk::polygon, vtk::triangle_strip})) return {2, {}};
  if (is({10, 24, 71, 78})) return {3, {0, 1, 2, 3}};
  if (is({12, 25, 29, 33, 72, 79})) return {3, {0, 1, 2, 3, 4, 5, 6, 7}};
  if (type == 11) return {3, {0, 1, 3, 2, 4, 5, 7, 6}};
  if (is({13, 26, 31, 32, 73, 80})) return {3, {0, 2, 1, 3, 5, 4}};
  if (is({14, 27, 37, 74, 81})) return {3, {0, 1, 2, 3, 4}};
  require(is({15, 16, vtk::polyhedron}), "VTK's cell type ", type, " is not supported.");
  return {3, {}};
}

/// The corners of the cells that one of VTK's stands for. A polyline or a strip is several.
inline std::vector<Loop> simple_cells(const VtkGrid& grid, Index cell) {
  const int type = grid.types[cell];
  const auto points = grid.cells[cell];
  const auto [dimension, places] = vtk_cell_type(type);
  require(points.size() >= std::max<std::size_t>(places.size(), dimension == 0 ? 0 : dimension + 1), "cell ",
          cell, " has too few points for its type.");
  std::vector<Loop> cells;
  if (dimension == 0 || type == vtk::poly_line || type == vtk::triangle_strip) {
    for (auto first = points.begin(); points.end() - first > dimension; ++first) {
      Loop corners(first, first + dimension + 1);
      const auto repeated = [&](Index point) { return std::ranges::count(corners, point) > 1; };
      if (std::ranges::none_of(corners, repeated))
        cells.push_back(corners);  // a strip turns by repeating one
    }
    return cells;
  }
  Loop& corners = cells.emplace_back();
  for (const int place : places) corners.push_back(points[place]);
  if (places.empty()) corners.assign(points.begin(), points.end());
  return cells;
}

/// Empty unless the cell is a polyhedron, or a prism over a pentagon or a hexagon.
inline std::vector<Loop> polyhedron_faces(const VtkGrid& grid, Index cell) {
  if (grid.types[cell] == vtk::polyhedron) {
    require(grid.polyhedra.contains(cell) && !grid.polyhedra.at(cell).empty(), "cell ", cell,
            " has no faces.");
    return grid.polyhedra.at(cell);
  }
  if (grid.types[cell] != 15 && grid.types[cell] != 16) return {};
  const auto points = grid.cells[cell];
  const Index sides = count(points) / 2;
  std::vector<Loop> faces{{points.begin(), points.begin() + sides}, {points.begin() + sides, points.end()}};
  for (Index i = 0; i < sides; ++i)
    faces.push_back({points[i], points[(i + 1) % sides], points[sides + (i + 1) % sides], points[sides + i]});
  return faces;
}

}  // namespace permea::detail
