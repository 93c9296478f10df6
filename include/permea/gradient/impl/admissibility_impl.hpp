#pragma once

#include <string>

#include "permea/gradient/admissibility.hpp"
#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/mesh/multilinear.hpp"

namespace permea::detail {

PERMEA_INLINE bool is_simplex_or_parallelepiped(const AnyMesh& mesh, Index cell) {
  if (is_simplex(mesh, cell)) return true;
  if (mesh.cell_shape(cell) != CellShape::quadrilateral && mesh.cell_shape(cell) != CellShape::hexahedron)
    return false;
  const auto corners = mesh.cell_vertices(cell);
  const auto edges = spanning_edges(mesh, cell);
  const double tolerance = shape_tolerance(mesh, cell);
  for (int i = 0; i < count(corners); ++i) {
    const Point expected =
        ((i + 1) / 2 % 2) * edges[0] + (i / 2 % 2) * edges[1] + (i >= 4 ? edges[2] : Point());
    if ((mesh.local_vertices()[corners[i]] - mesh.local_vertices()[corners[0]] - expected).norm() > tolerance)
      return false;
  }
  return true;
}

PERMEA_INLINE bool is_star_shaped(const AnyMesh& mesh, Index cell) {
  bool star_shaped = true;
  for_each_cell_piece(mesh, cell, [&](const Simplex& piece, double sign) {
    star_shaped = star_shaped && sign * piece.measure() > 1e-13 * mesh.cell_measure(cell);
  });
  return star_shaped;
}

PERMEA_INLINE bool is_convex_element(const AnyMesh& mesh, Index cell) {
  for (const Index face : mesh.cell_faces(cell)) {
    if (mesh.face_cells(face).size() > 2) return false;
  }
  return has_element_map(mesh, cell);
}

PERMEA_INLINE bool has_element_map(const AnyMesh& mesh, Index cell) {
  if (!is_multilinear(mesh, cell)) return is_simplex(mesh, cell);
  for (int i = 0; i < count(mesh.cell_vertices(cell)); ++i) {
    if (!(MultilinearMap(mesh, cell, unit_corner(i)).tangents.determinant() > 1e-9 * mesh.cell_measure(cell)))
      return false;
  }
  return true;
}

PERMEA_INLINE Index first_cell_without(const AnyMesh& mesh, const CellNeed& need) {
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    // HMM and VAG have other shapes for the warped cells of a corner-point grid.
    const bool excused = mesh.is_fracture(cell) || (mesh.grid() != nullptr && need.met == is_star_shaped);
    if (!excused && !need.met(mesh, cell)) return cell;
  }
  return no_index;
}

PERMEA_INLINE bool all_cells(const AnyMesh& mesh, const CellNeed& need) {
  return mesh.team().all(first_cell_without(mesh, need) == no_index);
}

PERMEA_INLINE AnyMesh admitted(AnyMesh mesh, std::string_view scheme, const CellNeed& need) {
  require(!mesh.has_joined_edges() || scheme == "rt0" || scheme == "crouzeix-raviart" ||
              scheme == "combined-face",
          "The scheme ", scheme,
          " cannot take joined edges. Use rt0, crouzeix-raviart, tpfa, combined-face or combined-cell.");
  require(
      !mesh.has_fractures() || scheme == "mfmfe" || scheme == "rt0" || scheme == "hmm" || scheme == "vag",
      "The scheme ", scheme,
      " takes no fractures in the rock. Use tpfa, mfmfe, rt0, hmm or vag, and for a solute combined-cell.");
  const GridLayout* const grid = mesh.grid();
  require(grid == nullptr || !grid->multiplies() || (scheme == "hmm" && grid->greatest_multiplier <= 1),
          "The scheme ", scheme,
          " cannot take the multipliers of this grid's transmissibilities. Use tpfa or monotone; or hmm, if "
          "none is over 1.");
  const Index cell = first_cell_without(mesh, need);
  const std::string offender = mesh.team().first(
      cell == no_index ? ""
                       : text(mesh.describe_cell(cell), ", a ", reference_cell(mesh.cell_shape(cell)).name));
  if (offender.empty()) return mesh;
  std::string others;
  if (all_cells(mesh, simplicial_cells) && !mesh.has_fractures()) others = "rt1, rt2, p1, crouzeix-raviart, ";
  for (const CellNeed& other : {affine_cells, star_shaped_cells, convex_elements}) {
    if (all_cells(mesh, other)) others += text(other.schemes, ", ");
  }
  throw InputError(text("The scheme ", scheme, " needs ", need.cells, ", and ", offender,
                        ", is not one. This mesh admits ", others,
                        "tpfa (which is only consistent where the mesh is K-orthogonal)."));
}

}  // namespace permea::detail
