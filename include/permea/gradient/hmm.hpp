#pragma once

#include <utility>
#include <vector>

#include "permea/gradient/discretization.hpp"

namespace permea {

/// The hybrid mimetic mixed family, in its SUSHI form (Eymard, Gallouet and Herbin 2010), on polygons and
/// polyhedra: one unknown per cell and one per face. Pi_D is the cell's unknown. On the cone over a face s,
///
///     grad_D u = G + sqrt(dimension) / d_s (u_s - u_cell - G . (x_s - x_cell)) n_s,
///
/// where G = sum |s| u_s n_s / |cell|, and d_s is the distance from the centroid. A face that is not planar
/// has an unknown for each of its triangles, which keeps linear functions exact.
class Hmm {
 public:
  explicit Hmm(AnyMesh mesh);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return first_.back() + mesh_.cell_count(); }

  [[nodiscard]] std::vector<Index> face_unknowns(Index face) const;

  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const;

  [[nodiscard]] Point position(Index unknown) const;

  void cell_basis(Index cell, Basis& basis) const;

  void face_basis(Index face, Basis& basis) const;

 private:
  [[nodiscard]] bool is_split(Index face) const { return first_[face + 1] > first_[face] + 1; }

  [[nodiscard]] bool is_planar(Index face) const;

  void add_fracture(Index cell, Basis& basis) const;

  /// Calls `visit(piece, number)` for the simplices of a face, with the number of their unknown on it.
  template <class Visit>
  void for_each_piece(Index face, const Visit& visit) const {
    detail::for_each_face_piece(mesh_, face, [&](const detail::FacePiece& piece) {
      visit(piece.simplex, is_split(face) ? piece.vertices[1] : 0);
    });
  }

  AnyMesh mesh_;
  std::vector<Index> first_{0};  // per face its first unknown, and one past the last
};

#ifdef PERMEA_COMPILED
/// @cond
extern template AnyDiscretization::AnyDiscretization(Hmm);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/hmm_impl.hpp"
#endif
