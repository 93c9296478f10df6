#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/hmm.hpp"
#include "permea/gradient/shapes/stabilized_shapes.hpp"
#include "permea/mesh/geology/grid_layout.hpp"

namespace permea {

PERMEA_INLINE Hmm::Hmm(AnyMesh mesh)
    : mesh_(detail::admitted(std::move(mesh), "hmm", detail::star_shaped_cells)) {
  first_.reserve(mesh_.face_count() + 1);
  for (Index face = 0; face < mesh_.face_count(); ++face) {
    first_.push_back(first_.back() + (is_planar(face) ? 1 : detail::count(mesh_.face_vertices(face))));
  }
}

PERMEA_INLINE std::vector<Index> Hmm::face_unknowns(Index face) const {
  std::vector<Index> unknowns(first_[face + 1] - first_[face]);
  std::iota(unknowns.begin(), unknowns.end(), first_[face]);
  return unknowns;
}

PERMEA_INLINE std::vector<Index> Hmm::cell_unknowns(Index cell) const {
  std::vector<Index> unknowns;
  unknowns.reserve(mesh_.cell_faces(cell).size() + 1);
  for (const Index face : mesh_.cell_faces(cell)) {
    for (Index unknown = first_[face]; unknown < first_[face + 1]; ++unknown) unknowns.push_back(unknown);
  }
  const auto place =
      mesh_.is_fracture(cell) ? unknowns.begin() + std::ssize(mesh_.cell_vertices(cell)) : unknowns.end();
  unknowns.insert(place, first_.back() + cell);
  return unknowns;
}

PERMEA_INLINE Point Hmm::position(Index unknown) const {
  if (unknown >= first_.back()) return mesh_.local_centre(unknown - first_.back());
  const auto face =
      static_cast<Index>(std::upper_bound(first_.begin(), first_.end(), unknown) - first_.begin() - 1);
  Point x = mesh_.face_geometry(face).centre;
  for_each_piece(face, [&](const Simplex& piece, Index number) {
    if (is_split(face) && first_[face] + number == unknown) x = piece.centroid();
  });
  return x;
}

PERMEA_INLINE void Hmm::cell_basis(Index cell, Basis& basis) const {
  if (mesh_.is_fracture(cell)) return add_fracture(cell, basis);
  const Point& centre = mesh_.local_centre(cell);
  std::vector<detail::Trace> sides;
  for (const Index face : mesh_.cell_faces(cell)) {
    const FaceGeometry whole = mesh_.face_geometry(face, cell);
    if (!is_split(face))
      sides.push_back({detail::count(sides), whole.measure * whole.normal, whole.centre - centre});
    for_each_piece(face, [&](const Simplex& piece, Index /*number*/) {
      if (is_split(face))
        sides.push_back({detail::count(sides), detail::outward_area(mesh_, face, cell, piece),
                         piece.centroid() - centre});
    });
  }
  const bool has_cones = mesh_.grid() == nullptr || detail::has_sound_cones(mesh_, cell);
  if (!has_cones)
    detail::add_stabilized_shapes(
        mesh_, cell, sides, detail::count(sides), [](Index /*unknown*/) { return false; }, basis);
  Index first = 0;
  for (const Index face : mesh_.cell_faces(cell).first(has_cones ? mesh_.cell_faces(cell).size() : 0)) {
    for_each_piece(face, [&](const Simplex& piece, Index number) {
      const detail::Trace& side = sides[first + number];
      const Point stabilizer = std::sqrt(mesh_.dimension()) / side.area.dot(side.offset) * side.area;
      basis.add(piece.coned(centre), [&](const Point& /*x*/, Index i) {
        if (i == detail::count(sides)) return Shape{1, -stabilizer};
        const Point mean = sides[i].area / mesh_.cell_measure(cell);
        return Shape{0, mean + ((i == first + number ? 1 : 0) - mean.dot(side.offset)) * stabilizer};
      });
    });
    first += first_[face + 1] - first_[face];
  }
  if (mesh_.grid() == nullptr) return;
  // A multiplier is a thin barrier, which divides the two-point transmissibility as it does.
  const detail::Trace* side = sides.data();
  for (const Index face : mesh_.cell_faces(cell)) {
    const double multiplier = detail::multiplier_of(mesh_, cell, face);
    const detail::GridCell& own = mesh_.grid()->cells[cell];
    const Point& arm = own.arms[mesh_.grid()->side(mesh_, cell, face).axis];
    for (Index left = first_[face + 1] - first_[face]; left > 0; --left, ++side) {
      const double two_point =
          side->area.dot(basis.tensor(centre) * side->area) / std::abs(side->area.dot(arm));
      if (multiplier < 1 && std::isfinite(two_point))
        basis.put_behind(side->unknown, two_point * multiplier / (1 - multiplier));
    }
  }
}

PERMEA_INLINE void Hmm::add_fracture(Index cell, Basis& basis) const {
  std::vector<double> areas;
  for (const Index wall : mesh_.cell_faces(cell).last(2)) {
    if (!is_split(wall)) areas.push_back(mesh_.face_measure(wall));
    for_each_piece(wall, [&](const Simplex& piece, Index /*number*/) {
      if (is_split(wall)) areas.push_back(piece.measure());
    });
  }
  detail::add_hybrid_fracture(mesh_, cell, areas, basis);
}

PERMEA_INLINE void Hmm::face_basis(Index face, Basis& basis) const {
  if (!is_split(face)) return basis.add_whole([](const Point& /*x*/, Index /*i*/) { return Shape{1}; });
  for_each_piece(face, [&](const Simplex& piece, Index number) {
    basis.add(piece, [&](const Point& /*x*/, Index i) { return Shape{i == number ? 1.0 : 0.0}; });
  });
}

PERMEA_INLINE bool Hmm::is_planar(Index face) const {
  const auto vertices = mesh_.face_vertices(face);
  if (vertices.size() <= 3) return true;
  const FaceGeometry plane = mesh_.face_geometry(face);
  const double tolerance = detail::shape_tolerance(mesh_, mesh_.face_cells(face)[0]);
  return std::all_of(vertices.begin(), vertices.end(), [&](Index vertex) {
    return std::abs((mesh_.local_vertices()[vertex] - plane.centre).dot(plane.normal)) <= tolerance;
  });
}

#ifdef PERMEA_COMPILED
template AnyDiscretization::AnyDiscretization(Hmm);
#endif

}  // namespace permea
