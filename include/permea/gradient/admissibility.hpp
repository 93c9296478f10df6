#pragma once

#include <array>
#include <limits>
#include <string_view>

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

bool is_simplex_or_parallelepiped(const AnyMesh& mesh, Index cell);

bool is_star_shaped(const AnyMesh& mesh, Index cell);

/// Whether a cell is a simplex, or a quadrilateral or hexahedron with a positive Jacobian at each corner.
bool has_element_map(const AnyMesh& mesh, Index cell);

/// Whether it has that, and one neighbour at most at each face.
bool is_convex_element(const AnyMesh& mesh, Index cell);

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

inline constexpr CellNeed mapped_elements{has_element_map, "simplices, convex quadrilaterals or hexahedra",
                                          "q1"};
inline constexpr CellNeed convex_elements{
    is_convex_element,
    "simplices, convex quadrilaterals or hexahedra with no more than one neighbour at each face",
    "mfmfe, mfmfe-nonsymmetric"};

Index first_cell_without(const AnyMesh& mesh, const CellNeed& need);

/// Over all ranks.
bool all_cells(const AnyMesh& mesh, const CellNeed& need);

/// Returns the mesh, or throws an InputError that names its first offending cell and the schemes that would
/// do.
AnyMesh admitted(AnyMesh mesh, std::string_view scheme, const CellNeed& need);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/admissibility_impl.hpp"
#endif
