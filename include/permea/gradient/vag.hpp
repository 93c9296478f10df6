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
  explicit Vag(AnyMesh mesh, Mass mass = Mass::consistent)
      : mesh_(detail::admitted(std::move(mesh), "vag", detail::star_shaped_cells)), mass_(mass) {}

  [[nodiscard]] Vag lumped() const {
    Vag copy = *this;
    copy.mass_ = Mass::lumped;
    return copy;
  }

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return mesh_.vertex_count() + mesh_.cell_count(); }
  [[nodiscard]] auto face_unknowns(Index face) const { return mesh_.face_vertices(face); }

  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const {
    std::vector<Index> unknowns(mesh_.cell_vertices(cell).begin(), mesh_.cell_vertices(cell).end());
    unknowns.push_back(mesh_.vertex_count() + cell);
    return unknowns;
  }

  [[nodiscard]] Point position(Index unknown) const {
    return unknown < mesh_.vertex_count() ? mesh_.local_vertices()[unknown]
                                          : mesh_.local_centre(unknown - mesh_.vertex_count());
  }

  void cell_basis(Index cell, Basis& basis) const {
    const auto unknowns = basis.unknowns();
    const Index centre = detail::count(unknowns) - 1;
    for (const Index face : mesh_.cell_faces(cell)) {
      const auto vertices = mesh_.face_vertices(face);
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

  void face_basis(Index face, Basis& basis) const {
    detail::for_each_face_piece(mesh_, face, [&](const detail::FacePiece& piece) {
      const detail::Barycentric hat(piece.simplex);
      basis.add(piece.simplex, [&](const Point& x, Index i) {
        return vertex_shape(piece, hat, x, i, basis.unknown_count());
      });
    });
  }

 private:
  /// The shape of one of a face's `size` vertices, on a piece of it or on the cone over that.
  static Shape vertex_shape(const detail::FacePiece& piece, const detail::Barycentric& hat, const Point& x,
                            Index vertex, Index size) {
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
};

}  // namespace permea
