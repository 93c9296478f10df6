#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/gradient/vag.hpp"

namespace permea {

PERMEA_INLINE Vag::Vag(AnyMesh mesh, Mass mass)
    : mesh_(detail::admitted(std::move(mesh), "vag", detail::star_shaped_cells)), mass_(mass) {}

PERMEA_INLINE Vag Vag::lumped() const {
  Vag copy = *this;
  copy.mass_ = Mass::lumped;
  return copy;
}

PERMEA_INLINE std::vector<Index> Vag::cell_unknowns(Index cell) const {
  std::vector<Index> unknowns(fans_.of_cell(cell).begin(), fans_.of_cell(cell).end());
  unknowns.push_back(mesh_.vertex_count() + cell);
  return unknowns;
}

PERMEA_INLINE Point Vag::position(Index unknown) const {
  const Index cell = unknown - mesh_.vertex_count();
  return 0 <= cell && cell < mesh_.cell_count() ? mesh_.local_centre(cell) : fans_.position(unknown);
}

PERMEA_INLINE void Vag::cell_basis(Index cell, Basis& basis) const {
  const auto unknowns = basis.unknowns();
  const Index centre = detail::count(unknowns) - 1;
  for (const Index face : mesh_.cell_faces(cell)) {
    const auto vertices = fans_.of_face(face);
    detail::for_each_face_piece(mesh_, face, [&](const detail::FacePiece& piece) {
      const Simplex cone = piece.simplex.coned(mesh_.local_centre(cell));
      const detail::Barycentric hat(cone);
      const auto shape = [&](const Point& x, Index i) {
        if (i == centre) return hat(x, cone.dimension);
        const auto found = std::find(vertices.begin(), vertices.end(), unknowns[i]);
        return found == vertices.end()
                   ? Shape{}
                   : vertex_shape(piece, hat, x, static_cast<Index>(found - vertices.begin()),
                                  detail::count(vertices));
      };
      if (mass_ == Mass::consistent) return basis.add(cone, shape);
      for_each_lump(piece, cone, [&](const Simplex& part, Index vertex) {
        basis.add(part, [&](const Point& x, Index i) {
          return Shape{(vertex == no_index ? i == centre : unknowns[i] == vertices[vertex]) ? 1.0 : 0.0,
                       shape(x, i).gradient};
        });
      });
    });
  }
}

PERMEA_INLINE void Vag::face_basis(Index face, Basis& basis) const {
  detail::for_each_face_piece(mesh_, face, [&](const detail::FacePiece& piece) {
    const detail::Barycentric hat(piece.simplex);
    basis.add(piece.simplex,
              [&](const Point& x, Index i) { return vertex_shape(piece, hat, x, i, basis.unknown_count()); });
  });
}

PERMEA_INLINE Shape Vag::vertex_shape(const detail::FacePiece& piece, const detail::Barycentric& hat,
                                      const Point& x, Index vertex, Index size) {
  Shape sum;
  for (int corner = 0; corner <= piece.simplex.dimension; ++corner) {
    const double share = piece.vertices[corner] == no_index ? 1.0 / size
                         : piece.vertices[corner] == vertex ? 1
                                                            : 0;
    sum.value += share * hat(x, corner).value;
    sum.gradient += share * hat(x, corner).gradient;
  }
  return sum;
}

#ifdef PERMEA_COMPILED
template AnyDiscretization::AnyDiscretization(Vag);
#endif

}  // namespace permea
