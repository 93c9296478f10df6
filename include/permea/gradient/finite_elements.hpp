#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/discretization.hpp"

namespace permea {

/// Whether Pi_D is the finite element function, or constant around each unknown. The gradient is the same.
enum class Mass : std::uint8_t { consistent, lumped };

namespace detail {

/// The barycentric coordinates of a simplex, as shapes.
struct Barycentric : SimplexCoordinates {
  using SimplexCoordinates::SimplexCoordinates;

  Shape operator()(const Point& x, Index corner) const { return {of(corner, x), gradients[corner]}; }
};

/// Calls `visit(part, corner)` for the simplices of the barycentric subdivision, with the corner that each
/// has.
template <class Visit>
void for_each_dual_part(const Simplex& simplex, const Visit& visit) {
  std::array<int, 4> order{0, 1, 2, 3};
  do {
    Simplex part{simplex.dimension};
    Point sum;
    for (int i = 0; i <= simplex.dimension; ++i)
      part.corners[i] = (sum += simplex.corners[order[i]]) / (i + 1);
    visit(part, order[0]);
  } while (std::next_permutation(order.begin(), order.begin() + std::min(simplex.dimension, 3) + 1));
}

}  // namespace detail

/// Conforming linear finite elements on simplices: one unknown per vertex.
class P1 {
 public:
  explicit P1(AnyMesh mesh, Mass mass = Mass::consistent)
      : mesh_(detail::admitted(std::move(mesh), "p1", detail::simplicial_cells)), mass_(mass) {}

  [[nodiscard]] P1 lumped() const {
    P1 copy = *this;
    copy.mass_ = Mass::lumped;
    return copy;
  }

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return mesh_.vertex_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return mesh_.cell_vertices(cell); }
  [[nodiscard]] auto face_unknowns(Index face) const { return mesh_.face_vertices(face); }
  [[nodiscard]] Point position(Index unknown) const { return mesh_.local_vertices()[unknown]; }

  void cell_basis(Index cell, Basis& basis) const {
    const Simplex simplex = detail::simplex_of(mesh_, mesh_.cell_vertices(cell));
    const detail::Barycentric hat(simplex);
    if (mass_ == Mass::consistent) return basis.add(simplex, hat);
    detail::for_each_dual_part(simplex, [&](const Simplex& part, int corner) {
      basis.add(part, [&](const Point& x, Index i) {
        return Shape{i == corner ? 1.0 : 0.0, hat(x, i).gradient};
      });
    });
  }

  void face_basis(Index face, Basis& basis) const {
    basis.add_whole(detail::Barycentric(detail::simplex_of(mesh_, mesh_.face_vertices(face))));
  }

 private:
  AnyMesh mesh_;
  Mass mass_;
};

/// Nonconforming linear finite elements on simplices: one unknown per face, the mean over it.
class CrouzeixRaviart {
 public:
  explicit CrouzeixRaviart(AnyMesh mesh, Mass mass = Mass::consistent)
      : mesh_(detail::admitted(std::move(mesh), "crouzeix-raviart", detail::simplicial_cells)), mass_(mass) {}

  [[nodiscard]] CrouzeixRaviart lumped() const {
    CrouzeixRaviart copy = *this;
    copy.mass_ = Mass::lumped;
    return copy;
  }

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return mesh_.face_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return mesh_.cell_faces(cell); }
  [[nodiscard]] static std::array<Index, 1> face_unknowns(Index face) { return {face}; }
  [[nodiscard]] Point position(Index unknown) const { return mesh_.face_geometry(unknown).centre; }

  void cell_basis(Index cell, Basis& basis) const {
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

 private:
  AnyMesh mesh_;
  Mass mass_;
};

}  // namespace permea
