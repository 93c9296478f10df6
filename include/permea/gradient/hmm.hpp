#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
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
  explicit Hmm(AnyMesh mesh) : mesh_(detail::admitted(std::move(mesh), "hmm", detail::star_shaped_cells)) {
    first_.reserve(mesh_.face_count() + 1);
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      first_.push_back(first_.back() + (is_planar(face) ? 1 : detail::count(mesh_.face_vertices(face))));
    }
  }

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return first_.back() + mesh_.cell_count(); }

  [[nodiscard]] std::vector<Index> face_unknowns(Index face) const {
    std::vector<Index> unknowns(first_[face + 1] - first_[face]);
    std::iota(unknowns.begin(), unknowns.end(), first_[face]);
    return unknowns;
  }

  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const {
    std::vector<Index> unknowns;
    unknowns.reserve(mesh_.cell_faces(cell).size() + 1);
    for (const Index face : mesh_.cell_faces(cell)) {
      for (Index unknown = first_[face]; unknown < first_[face + 1]; ++unknown) unknowns.push_back(unknown);
    }
    unknowns.push_back(first_.back() + cell);
    return unknowns;
  }

  [[nodiscard]] Point position(Index unknown) const {
    if (unknown >= first_.back()) return mesh_.local_centre(unknown - first_.back());
    const auto face =
        static_cast<Index>(std::upper_bound(first_.begin(), first_.end(), unknown) - first_.begin() - 1);
    Point x = mesh_.face_geometry(face).centre;
    for_each_piece(face, [&](const Simplex& piece, Index number) {
      if (is_split(face) && first_[face] + number == unknown) x = piece.centroid();
    });
    return x;
  }

  void cell_basis(Index cell, Basis& basis) const {
    struct Side {
      Point area;
      Point offset;  // of its centroid from the cell's
    };
    const Point& centre = mesh_.local_centre(cell);
    std::vector<Side> sides;
    for (const Index face : mesh_.cell_faces(cell)) {
      const FaceGeometry whole = mesh_.face_geometry(face, cell);
      if (!is_split(face)) sides.push_back({whole.measure * whole.normal, whole.centre - centre});
      for_each_piece(face, [&](const Simplex& piece, Index /*number*/) {
        if (is_split(face))
          sides.push_back({detail::outward_area(mesh_, face, cell, piece), piece.centroid() - centre});
      });
    }
    Index first = 0;
    for (const Index face : mesh_.cell_faces(cell)) {
      for_each_piece(face, [&](const Simplex& piece, Index number) {
        const Side& side = sides[first + number];
        const Point stabilizer = std::sqrt(mesh_.dimension()) / side.area.dot(side.offset) * side.area;
        basis.add(piece.coned(centre), [&](const Point& /*x*/, Index i) {
          if (i == detail::count(sides)) return Shape{1, -stabilizer};
          const Point mean = sides[i].area / mesh_.cell_measure(cell);
          return Shape{0, mean + ((i == first + number ? 1 : 0) - mean.dot(side.offset)) * stabilizer};
        });
      });
      first += first_[face + 1] - first_[face];
    }
  }

  void face_basis(Index face, Basis& basis) const {
    if (!is_split(face)) return basis.add_whole([](const Point& /*x*/, Index /*i*/) { return Shape{1}; });
    for_each_piece(face, [&](const Simplex& piece, Index number) {
      basis.add(piece, [&](const Point& /*x*/, Index i) { return Shape{i == number ? 1.0 : 0.0}; });
    });
  }

 private:
  [[nodiscard]] bool is_split(Index face) const { return first_[face + 1] > first_[face] + 1; }

  [[nodiscard]] bool is_planar(Index face) const {
    const auto vertices = mesh_.face_vertices(face);
    if (vertices.size() <= 3) return true;
    const FaceGeometry plane = mesh_.face_geometry(face);
    const double tolerance = detail::shape_tolerance(mesh_, mesh_.face_cells(face)[0]);
    return std::all_of(vertices.begin(), vertices.end(), [&](Index vertex) {
      return std::abs((mesh_.local_vertices()[vertex] - plane.centre).dot(plane.normal)) <= tolerance;
    });
  }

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

}  // namespace permea
