#pragma once

#include <array>
#include <utility>

#include "permea/gradient/finite_elements.hpp"

namespace permea {

PERMEA_INLINE P1::P1(AnyMesh mesh, Mass mass)
    : mesh_(detail::admitted(std::move(mesh), "p1", detail::simplicial_cells)), mass_(mass) {}

PERMEA_INLINE P1 P1::lumped() const {
  P1 copy = *this;
  copy.mass_ = Mass::lumped;
  return copy;
}

PERMEA_INLINE void P1::cell_basis(Index cell, Basis& basis) const {
  const Simplex simplex = detail::simplex_of(mesh_, mesh_.cell_vertices(cell));
  const detail::Barycentric hat(simplex);
  if (mass_ == Mass::consistent) return basis.add(simplex, hat);
  detail::for_each_dual_part(simplex, [&](const Simplex& part, int corner) {
    basis.add(part, [&](const Point& x, Index i) {
      return Shape{i == corner ? 1.0 : 0.0, hat(x, i).gradient};
    });
  });
}

PERMEA_INLINE void P1::face_basis(Index face, Basis& basis) const {
  basis.add_whole(detail::Barycentric(detail::simplex_of(mesh_, mesh_.face_vertices(face))));
}

PERMEA_INLINE CrouzeixRaviart::CrouzeixRaviart(AnyMesh mesh, Mass mass)
    : mesh_(detail::admitted(std::move(mesh), "crouzeix-raviart", detail::simplicial_cells)), mass_(mass) {}

PERMEA_INLINE CrouzeixRaviart CrouzeixRaviart::lumped() const {
  CrouzeixRaviart copy = *this;
  copy.mass_ = Mass::lumped;
  return copy;
}

PERMEA_INLINE void CrouzeixRaviart::cell_basis(Index cell, Basis& basis) const {
  const auto faces = mesh_.cell_faces(cell);
  const Point& centre = mesh_.local_centre(cell);
  std::array<Point, 4> gradients{};
  for (Index i = 0; i < detail::count(faces); ++i) {
    const FaceGeometry face = mesh_.face_geometry(faces[i], cell);
    gradients[i] = face.measure / mesh_.cell_measure(cell) * face.normal;
  }
  if (mass_ == Mass::consistent) {
    return basis.add_whole([&](const Point& x, Index i) {
      return Shape{1.0 / detail::count(faces) + gradients[i].dot(x - centre), gradients[i]};
    });
  }
  const auto corners = mesh_.cell_vertices(cell);
  for (Index side = 0; side < detail::count(faces); ++side) {
    const std::array edge{corners[side],
                          corners[(side + 1) % corners.size()]};  // a joined one is not the face's
    basis.add(detail::simplex_of(mesh_, mesh_.dimension() == 2 ? edge : mesh_.face_vertices(faces[side]))
                  .coned(centre),
              [&](const Point& /*x*/, Index i) {
                return Shape{i == side ? 1.0 : 0.0, gradients[i]};
              });
  }
}

#ifdef PERMEA_COMPILED
template AnyDiscretization::AnyDiscretization(P1);
template AnyDiscretization::AnyDiscretization(CrouzeixRaviart);
#endif

}  // namespace permea
