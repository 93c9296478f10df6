#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/mesh/multilinear.hpp"
#include "permea/mesh/simplex.hpp"

namespace permea::detail {

struct QuadraturePoint {
  std::array<double, 4> barycentric;
  double weight;  // they sum to 1
};

using QuadratureRule = std::vector<QuadraturePoint>;

inline constexpr int highest_quadrature_degree = 14;

/// In place of a degree, this asks for the points of a Lagrange simplex of an order, as VTK numbers them, on
/// each simplex of a cell.
constexpr int lattice(int order) { return -order; }

/// In place of a degree, this asks for that rule on each simplex of a cell, also of a quadrilateral or a
/// hexahedron.
constexpr int by_simplices(int degree) { return 1'000'000 + degree; }

const QuadratureRule& simplex_rule(int dimension, int degree);

/// Calls `visit(x, weight)` for a rule that is exact up to `degree`.
template <class Visit>
void for_each_point(Simplex simplex, int degree, const Visit& visit) {
  if (degree < 0 && simplex.dimension > 1 &&
      simplex.edge(0).cross(simplex.edge(1)).dot(simplex.dimension == 3 ? simplex.edge(2) : Point(0, 0, 1)) <
          0)
    std::swap(simplex.corners[1], simplex.corners[2]);
  const double measure = simplex.measure();
  for (const auto& [barycentric, weight] : simplex_rule(simplex.dimension, degree)) {
    Point x = simplex.corners[0];
    for (int i = 0; i < simplex.dimension; ++i) x += barycentric[i + 1] * simplex.edge(i);
    visit(x, weight * measure);
  }
}

/// The same on a cell or a face. Points are relative to the mesh's origin.
template <class Visit>
void for_each_cell_point(const AnyMesh& mesh, Index cell, int degree, const Visit& visit) {
  if (degree >= 0 && is_multilinear(mesh, cell) &&
      degree + mesh.dimension() - 1 <= highest_quadrature_degree) {
    const QuadratureRule& line =
        simplex_rule(1, degree + mesh.dimension() - 1);  // the Jacobian adds to the degree
    for (const auto& [z, z_weight] : mesh.dimension() == 3 ? line : simplex_rule(0, 0)) {
      for (const auto& [y, y_weight] : line) {
        for (const auto& [x, x_weight] : line) {
          const MultilinearMap map(mesh, cell, {x[1], y[1], z[1]});
          visit(map.position, x_weight * y_weight * z_weight * map.tangents.determinant());
        }
      }
    }
    return;
  }
  for_each_cell_piece(mesh, cell, [&](const Simplex& piece, double sign) {
    for_each_point(piece, degree, [&](const Point& x, double weight) { visit(x, sign * weight); });
  });
}

template <class Visit>
void for_each_face_point(const AnyMesh& mesh, Index face, int degree, const Visit& visit) {
  const auto vertices = mesh.face_vertices(face);
  const Point area = vertices.size() > 3 ? polygon_geometry(mesh.local_vertices(), vertices).area : Point();
  for_each_face_piece(mesh, face, [&](const FacePiece& piece) {
    const double sign =
        vertices.size() > 3 && piece.simplex.edge(0).cross(piece.simplex.edge(1)).dot(area) < 0
            ? -1
            : rim_width(mesh, face);
    for_each_point(piece.simplex, degree, [&](const Point& x, double weight) { visit(x, sign * weight); });
  });
}

/// The mean of a field over a cell, by a rule of this degree.
double cell_mean(const AnyMesh& mesh, const Field& field, Index cell, double time, int degree);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/quadrature_impl.hpp"
#endif
