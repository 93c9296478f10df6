#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/gradient/finite_elements.hpp"

namespace permea {

/// The vertex approximate gradient scheme (Eymard, Guichard and Herbin 2012), on polygons and polyhedra: one
/// unknown per cell and one per vertex. It is linear on the cones from the centroid over the triangles of the
/// faces, whose middles take the mean of their vertices. Lumping leaves half of each cell to its vertices.
class Vag {
 public:
  explicit Vag(AnyMesh mesh, Mass mass = Mass::consistent);

  [[nodiscard]] Vag lumped() const;

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const {
    return mesh_.vertex_count() + mesh_.cell_count() + fans_.further_count();
  }
  [[nodiscard]] auto face_unknowns(Index face) const { return fans_.of_face(face); }

  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const;

  [[nodiscard]] Point position(Index unknown) const;

  void cell_basis(Index cell, Basis& basis) const;

  void face_basis(Index face, Basis& basis) const;

 private:
  /// For a cell of a corner-point grid that has no such cones, and for one of a fracture. The latter has the
  /// vertices of its walls after its own unknowns.
  void add_warped(Index cell, Basis& basis) const;
  void add_fracture(Index cell, Basis& basis) const;
  [[nodiscard]] double crossing_conductance(Index cell, Index corner, const Basis& basis) const;

  /// The shape of one of a face's `size` vertices, on a piece of it or on the cone over that.
  static Shape vertex_shape(const detail::FacePiece& piece, const detail::Barycentric& hat, const Point& x,
                            Index vertex, Index size);

  /// Calls `visit(part, vertex)` for the parts of a cone, with the face's vertex that owns each, or no_index.
  template <class Visit>
  static void for_each_lump(const detail::FacePiece& piece, const Simplex& cone, const Visit& visit) {
    const int first = piece.vertices[0] == no_index ? 1 : 0;  // the corners from here on are vertices
    Simplex base{piece.simplex.dimension - first};
    std::copy_n(cone.corners.begin() + first, base.dimension + 1, base.corners.begin());
    const Point& apex = cone.corners[cone.dimension];
    detail::for_each_dual_part(base, [&](Simplex part, int corner) {
      if (first == 1) part = part.coned(cone.corners[0]);
      part = part.coned((part.corners[0] + apex) / 2);
      visit(part, piece.vertices[first + corner]);
      part.corners[0] = apex;
      visit(part, no_index);
    });
  }

  AnyMesh mesh_;
  Mass mass_;
  detail::VertexFans fans_{mesh_, mesh_.vertex_count() + mesh_.cell_count()};
};

#ifdef PERMEA_COMPILED
/// @cond
extern template AnyDiscretization::AnyDiscretization(Vag);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/vag_impl.hpp"
#endif
