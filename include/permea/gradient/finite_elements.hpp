#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/discretization.hpp"
#include "permea/mesh/vertex_fans.hpp"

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
  explicit P1(AnyMesh mesh, Mass mass = Mass::consistent);

  [[nodiscard]] P1 lumped() const;

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return mesh_.vertex_count() + fans_.further_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return fans_.of_cell(cell); }
  [[nodiscard]] auto face_unknowns(Index face) const { return fans_.of_face(face); }
  [[nodiscard]] Point position(Index unknown) const { return fans_.position(unknown); }

  void cell_basis(Index cell, Basis& basis) const;

  void face_basis(Index face, Basis& basis) const;

 private:
  AnyMesh mesh_;
  Mass mass_;
  detail::VertexFans fans_{mesh_, mesh_.vertex_count()};
};

/// Conforming bilinear and trilinear finite elements on convex quadrilaterals and hexahedra: one unknown per
/// vertex. On a simplex they are linear.
class Q1 {
 public:
  explicit Q1(AnyMesh mesh);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return mesh_.vertex_count() + fans_.further_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return fans_.of_cell(cell); }
  [[nodiscard]] auto face_unknowns(Index face) const { return fans_.of_face(face); }
  [[nodiscard]] Point position(Index unknown) const { return fans_.position(unknown); }
  [[nodiscard]] static int quadrature_degree() { return 3; }

  void cell_basis(Index cell, Basis& basis) const;

  void face_basis(Index face, Basis& basis) const;

 private:
  AnyMesh mesh_;
  detail::VertexFans fans_{mesh_, mesh_.vertex_count()};
};

/// Conforming quadratic finite elements on simplices: the unknowns of P1, and then one for the middle of each
/// edge.
class P2 {
 public:
  explicit P2(AnyMesh mesh);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return corner_count() + detail::count(edges_->items); }
  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const { return with_edges(fans_.of_cell(cell)); }
  [[nodiscard]] std::vector<Index> face_unknowns(Index face) const { return with_edges(fans_.of_face(face)); }
  [[nodiscard]] Point position(Index unknown) const;
  [[nodiscard]] static int quadrature_degree() { return 4; }

  void cell_basis(Index cell, Basis& basis) const;

  void face_basis(Index face, Basis& basis) const;

 private:
  [[nodiscard]] Index corner_count() const { return mesh_.vertex_count() + fans_.further_count(); }

  [[nodiscard]] std::vector<Index> with_edges(std::span<const Index> corners) const;

  AnyMesh mesh_;
  detail::VertexFans fans_{mesh_, mesh_.vertex_count()};
  std::shared_ptr<const detail::JaggedArray<Index>>
      edges_;  // per corner, the higher ones that it is joined to
};

/// Nonconforming linear finite elements on simplices: one unknown per face, the mean over it.
class CrouzeixRaviart {
 public:
  explicit CrouzeixRaviart(AnyMesh mesh, Mass mass = Mass::consistent);

  [[nodiscard]] CrouzeixRaviart lumped() const;

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return mesh_.face_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return mesh_.cell_faces(cell); }
  [[nodiscard]] static std::array<Index, 1> face_unknowns(Index face) { return {face}; }
  [[nodiscard]] Point position(Index unknown) const { return mesh_.face_geometry(unknown).centre; }

  void cell_basis(Index cell, Basis& basis) const;

 private:
  AnyMesh mesh_;
  Mass mass_;
};

#ifdef PERMEA_COMPILED
/// @cond
extern template AnyDiscretization::AnyDiscretization(P1);
extern template AnyDiscretization::AnyDiscretization(Q1);
extern template AnyDiscretization::AnyDiscretization(P2);
extern template AnyDiscretization::AnyDiscretization(CrouzeixRaviart);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/finite_elements_impl.hpp"
#include "permea/gradient/impl/higher_elements_impl.hpp"
#endif
