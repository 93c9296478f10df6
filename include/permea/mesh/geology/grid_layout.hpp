#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "permea/core/matrix3.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// A cell of a corner-point grid, as its deck has it.
struct GridCell {
  std::array<Index, 3> place;  // i, j and k, from 1
  std::array<Point, 3> arms;   // along each, from the mean of its corners to that of a side
  double pore_factor = 1;      // what turns its PORO into the porosity of the polyhedron

  /// Unit vectors along i, across i within the layer, and across the layer.
  [[nodiscard]] Matrix3 frame() const {
    const Point normal = arms[0].cross(arms[1]).normalized();
    return {{arms[0].normalized(), normal.cross(arms[0]).normalized(), normal}};
  }

  /// What Eclipse calls PERMX, PERMY or PERMZ. A diagonal tensor gives the entry of the nearest axis.
  [[nodiscard]] double along(int axis, const Matrix3& tensor) const {
    if (tensor[0][1] != 0 || tensor[0][2] != 0 || tensor[1][2] != 0)
      return frame()[axis].dot(tensor * frame()[axis]);
    const int nearest = axis < 2 && std::abs(arms[0].y()) > std::abs(arms[0].x()) ? 1 - axis : axis;
    return tensor[nearest][nearest];
  }
};

struct GridSide {
  int axis;           // i, j or k
  double multiplier;  // of the transmissibility
};

/// What a mesh keeps of a corner-point grid.
struct GridLayout {
  std::vector<GridCell> cells;
  JaggedArray<GridSide> sides;  // as the faces of each cell
  double least_multiplier = 1;  // on any rank
  double greatest_multiplier = 1;
  std::array<Index, 3> size{};  // of the deck

  [[nodiscard]] bool multiplies() const { return least_multiplier != 1 || greatest_multiplier != 1; }

  [[nodiscard]] const GridSide& side(const AnyMesh& mesh, Index cell, Index face) const {
    return sides[cell][std::ranges::find(mesh.cell_faces(cell), face) - mesh.cell_faces(cell).begin()];
  }

  [[nodiscard]] GridLayout part(std::span<const Index> kept) const {
    GridLayout rest{{}, {}, least_multiplier, greatest_multiplier, size};
    for (const Index cell : kept) {
      rest.cells.push_back(cells[cell]);
      rest.sides.add_row(sides[cell]);
    }
    return rest;
  }
};

/// That of the transmissibility from a cell to one of its inner faces, on any mesh.
inline double multiplier_of(const AnyMesh& mesh, Index cell, Index face) {
  if (mesh.grid() == nullptr || mesh.is_fracture(cell) || mesh.on_boundary(face)) return 1;
  return mesh.grid()->side(mesh, cell, face).multiplier;
}

/// The most that a cell's porosity may be. The MULTPV of a corner-point grid may take that over 1.
inline double most_porosity(const AnyMesh& mesh, Index cell) {
  if (mesh.grid() == nullptr || mesh.is_fracture(cell)) return 1;
  return std::max(mesh.grid()->cells[cell].pore_factor, 1.0);
}

}  // namespace permea::detail
