#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/gradient/shapes/stabilized_shapes.hpp"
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
  for (const Index wall : mesh_.cell_faces(cell).last(mesh_.is_fracture(cell) ? 2 : 0)) {
    for (const Index fan : fans_.of_face(wall)) {
      if (std::ranges::count(unknowns, fan) == 0) unknowns.push_back(fan);
    }
  }
  return unknowns;
}

PERMEA_INLINE Point Vag::position(Index unknown) const {
  const Index cell = unknown - mesh_.vertex_count();
  return 0 <= cell && cell < mesh_.cell_count() ? mesh_.local_centre(cell) : fans_.position(unknown);
}

PERMEA_INLINE void Vag::add_warped(Index cell, Basis& basis) const {
  const auto unknowns = basis.unknowns();
  std::vector<detail::Trace> traces;
  for (const Index face : mesh_.cell_faces(cell)) {
    const auto vertices = fans_.of_face(face);
    const std::size_t first = traces.size();
    for (const Index fan : vertices)
      traces.push_back({static_cast<Index>(std::ranges::find(unknowns, fan) - unknowns.begin()),
                        {},
                        fans_.position(fan) - mesh_.local_centre(cell)});
    detail::for_each_face_piece(mesh_, face, [&](const detail::FacePiece& piece) {
      const Point third = detail::outward_area(mesh_, face, cell, piece.simplex) / 3;
      for (const Index corner : piece.vertices) {
        for (Index i = 0; i < detail::count(vertices); ++i)
          traces[first + i].area += (corner == no_index ? 1.0 / detail::count(vertices)
                                     : corner == i      ? 1
                                                        : 0) *
                                    third;
      }
    });
  }
  detail::add_stabilized_shapes(
      mesh_, cell, traces, detail::count(unknowns) - 1, [](Index /*unknown*/) { return true; }, basis);
}

/// Each vertex is tied to the rock's on both walls. Where a piece of the mesh is cut, they may be one.
PERMEA_INLINE void Vag::add_fracture(Index cell, Basis& basis) const {
  const auto corners = mesh_.cell_vertices(cell);
  const auto faces = mesh_.cell_faces(cell);
  const Index size = detail::count(corners);
  const int ends = mesh_.dimension() - 1;  // of a face of the rim
  std::vector<detail::Trace> traces;
  std::vector<double> conductances(size);  // from each vertex to a crossing there, or 0
  for (Index i = 0; i < size; ++i) {
    const FaceGeometry rim = mesh_.face_geometry(faces[i], cell);
    for (int end = 0; end < ends; ++end) {
      const Index corner = (i + end) % size;
      traces.push_back({corner, rim.measure / ends * rim.normal,
                        mesh_.local_vertices()[corners[corner]] - mesh_.local_centre(cell)});
    }
    conductances[i] = crossing_conductance(cell, i, basis);
  }
  detail::add_stabilized_shapes(
      mesh_, cell, traces, size, [&](Index corner) { return conductances[corner] == 0; }, basis);
  const auto free = static_cast<Index>(std::ranges::count(conductances, 0.0));
  const double per_vertex = detail::wall_conductance(mesh_, cell, basis) * mesh_.face_measure(faces.back()) /
                            (free > 0 ? free : size);
  const auto unknowns = basis.unknowns();
  for (Index i = 0; i < size; ++i) {
    if (conductances[i] > 0) basis.put_behind(i, conductances[i]);
    if (conductances[i] > 0 && free > 0) continue;  // or the rock's vertex would lead past the crossing
    for (const Index wall : faces.last(2)) {
      const auto vertices = mesh_.face_vertices(wall);
      const Index fan = fans_.of_face(wall)[std::ranges::find(vertices, corners[i]) - vertices.begin()];
      const auto beyond = static_cast<Index>(std::ranges::find(unknowns, fan) - unknowns.begin());
      basis.ties.push_back({conductances[i] > 0 || beyond == i ? size : i, beyond, per_vertex});
    }
  }
}

/// The cells of one fracture around a vertex, up to the crossings on either side, share these equally.
PERMEA_INLINE double Vag::crossing_conductance(Index cell, Index corner, const Basis& basis) const {
  const Index vertex = mesh_.cell_vertices(cell)[corner];
  std::vector<Index> around{cell};
  double sum = 0;
  for (std::size_t next = 0; next < around.size(); ++next) {
    const Index own = around[next];
    for (const Index rim : mesh_.cell_faces(own).first(mesh_.cell_vertices(own).size())) {
      const auto cells = mesh_.face_cells(rim);
      if (std::ranges::count(mesh_.face_vertices(rim), vertex) == 0) continue;
      if (const double resistance = detail::crossing_resistance(mesh_, rim, own, basis); resistance > 0)
        sum += mesh_.face_geometry(rim, own).measure / (resistance * detail::count(mesh_.face_vertices(rim)));
      if (cells.size() == 2 && std::ranges::count(around, cells[0] + cells[1] - own) == 0)
        around.push_back(cells[0] + cells[1] - own);
    }
  }
  return sum / detail::count(around);
}

PERMEA_INLINE void Vag::cell_basis(Index cell, Basis& basis) const {
  if (mesh_.is_fracture(cell)) return add_fracture(cell, basis);
  if (mesh_.grid() != nullptr && !detail::has_sound_cones(mesh_, cell)) return add_warped(cell, basis);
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
