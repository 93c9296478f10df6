#pragma once

#include <vector>

#include "permea/core/field.hpp"

namespace permea {

/// Functions as polynomials on simplices, which share no points. So jumps and curvature show as they are, in
/// the file that write_vtu() makes of them.
struct LagrangePieces {
  int dimension = 0;
  int order = 1;
  std::vector<Point> points{};      ///< simplex by simplex, in the order of VTK's Lagrange cells
  std::vector<Index> cells{};       ///< per simplex, the cell of the mesh that it lies in
  std::vector<CellField> fields{};  ///< with their values at the points
};

}  // namespace permea
