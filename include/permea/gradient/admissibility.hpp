#pragma once

#include <array>
#include <limits>
#include <string>
#include <string_view>

#include "permea/mesh/multilinear.hpp"
#include "permea/mesh/simplex.hpp"

// The cells that each scheme admits.
namespace permea::detail {

/// A length under which a cell's corners count as exact: those of files have some ten digits.
inline double shape_tolerance(const AnyMesh& mesh, Index cell) {
  return 1e-9 * mesh.cell_diameter(cell) +
         16 * std::numeric_limits<double>::epsilon() * mesh.cell_centre(cell).norm();
}

/// The edges from the first corner of a simplex, a parallelogram or a parallelepiped.
inline std::array<Point, 3> spanning_edges(const AnyMesh& mesh, Index cell) {
  const auto corners = mesh.cell_vertices(cell);
  const std::array ends = is_simplex(mesh, cell) ? std::array{1, 2, 3} : std::array{1, 3, 4};
  std::array<Point, 3> edges{};
  for (int i = 0; i < mesh.dimension(); ++i)
    edges[i] = mesh.local_vertices()[corners[ends[i]]] - mesh.local_vertices()[corners[0]];
  return edges;
}

inline bool is_simplex_or_parallelepiped(const AnyMesh& mesh, Index cell) {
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

inline bool is_star_shaped(const AnyMesh& mesh, Index cell) {
  bool star_shaped = true;
  for_each_cell_piece(mesh, cell, [&](const Simplex& piece, double sign) {
    star_shaped = star_shaped && sign * piece.measure() > 1e-13 * mesh.cell_measure(cell);
  });
  return star_shaped;
}

/// Whether a cell is a simplex, or a quadrilateral or hexahedron with a positive Jacobian at each corner, and
/// has one neighbour at most at each face.
inline bool is_convex_element(const AnyMesh& mesh, Index cell) {
  for (const Index face : mesh.cell_faces(cell)) {
    if (mesh.face_cells(face).size() > 2) return false;
  }
  if (!is_multilinear(mesh, cell)) return is_simplex(mesh, cell);
  for (int i = 0; i < count(mesh.cell_vertices(cell)); ++i) {
    if (!(MultilinearMap(mesh, cell, unit_corner(i)).tangents.determinant() > 1e-9 * mesh.cell_measure(cell)))
      return false;
  }
  return true;
}

struct CellNeed {
  bool (*met)(const AnyMesh&, Index);
  std::string_view cells;
  std::string_view schemes;
};

inline constexpr CellNeed simplicial_cells{is_simplex, "simplices",
                                           "rt1, rt2, rt0-condensed, p1, crouzeix-raviart"};
inline constexpr CellNeed affine_cells{is_simplex_or_parallelepiped,
                                       "simplices, parallelograms or parallelepipeds", "rt0"};
inline constexpr CellNeed star_shaped_cells{is_star_shaped, "cells that are star-shaped about their centroid",
                                            "hmm, vag"};

inline constexpr CellNeed convex_elements{
    is_convex_element,
    "simplices, convex quadrilaterals or hexahedra with no more than one neighbour at each face",
    "mfmfe, mfmfe-nonsymmetric"};

inline Index first_cell_without(const AnyMesh& mesh, const CellNeed& need) {
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!need.met(mesh, cell)) return cell;
  }
  return no_index;
}

/// Over all ranks.
inline bool all_cells(const AnyMesh& mesh, const CellNeed& need) {
  return mesh.team().all(first_cell_without(mesh, need) == no_index);
}

/// Returns the mesh, or throws an InputError that names its first offending cell and the schemes that would
/// do.
inline AnyMesh admitted(AnyMesh mesh, std::string_view scheme, const CellNeed& need) {
  require(!mesh.has_joined_edges() || scheme == "rt0" || scheme == "crouzeix-raviart" ||
              scheme == "combined-face",
          "The scheme ", scheme,
          " cannot take joined edges. Use rt0, crouzeix-raviart, tpfa, combined-face or combined-cell.");
  const Index cell = first_cell_without(mesh, need);
  const std::string offender = mesh.team().first(
      cell == no_index ? ""
                       : text(mesh.describe_cell(cell), ", a ", reference_cell(mesh.cell_shape(cell)).name));
  if (offender.empty()) return mesh;
  std::string others;
  if (all_cells(mesh, simplicial_cells)) others = "rt1, rt2, p1, crouzeix-raviart, ";
  for (const CellNeed& other : {affine_cells, star_shaped_cells, convex_elements}) {
    if (all_cells(mesh, other)) others += text(other.schemes, ", ");
  }
  throw InputError(text("The scheme ", scheme, " needs ", need.cells, ", and ", offender,
                        ", is not one. This mesh admits ", others,
                        "tpfa (which is only consistent where the mesh is K-orthogonal)."));
}

}  // namespace permea::detail
