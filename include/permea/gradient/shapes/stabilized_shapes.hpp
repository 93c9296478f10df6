#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/gradient/discretization.hpp"
#include "permea/mesh/geology/crossing.hpp"

namespace permea::detail {

/// A part of a cell's boundary, on which the trace has the mean value of one unknown.
struct Trace {
  Index unknown;  // among the cell's
  Point area;     // outward
  Point offset;   // of the unknown's position from the cell's centre
};

/// Whether the cones from a cell's centroid over the pieces of its faces are all upright, and none is nearly
/// flat.
inline bool has_sound_cones(const AnyMesh& mesh, Index cell) {
  constexpr double least_height = 0.05;  // over the cell's volume per surface
  constexpr double least_volume = 1e-6;  // over the cell's
  double surface = 0;
  double lowest = HUGE_VAL;
  for (const Index face : mesh.cell_faces(cell)) {
    for_each_face_piece(mesh, face, [&](const FacePiece& piece) {
      const Point area = outward_area(mesh, face, cell, piece.simplex);
      const double cone = area.dot(piece.simplex.corners[0] - mesh.local_centre(cell));
      surface += area.norm();
      lowest = std::min(lowest, cone > least_volume * mesh.cell_measure(cell) ? cone / area.norm() : 0);
    });
  }
  return lowest > least_height * mesh.cell_measure(cell) / surface;
}

/// Adds shapes that are exact for linear functions on a cell of any form. The gradient is the mean one that
/// the traces give, and what each of them lacks to a linear function is added to it on one half of a part of
/// the cell, and taken off on the other. On a star-shaped cell with face unknowns, that has the stiffness of
/// Hmm.
///
/// Pi_D is the unknown `centre`. With `shares(unknown)`, half of that trace's part has this unknown instead.
inline void add_stabilized_shapes(const AnyMesh& mesh, Index cell, std::span<const Trace> traces,
                                  Index centre, FunctionRef<bool(Index)> shares, Basis& basis) {
  constexpr double least_height = 0.2;  // of a cone over a trace, over their mean
  const double measure = mesh.cell_measure(cell);
  const int dimension = mesh.cell_dimension(cell);
  std::vector<Point> means(basis.unknown_count());
  double surface = 0;
  for (const Trace& trace : traces) {
    means[trace.unknown] += trace.area / measure;
    surface += trace.area.norm();
  }
  const auto cone = [&](const Trace& trace) {
    return std::max(std::abs(trace.area.dot(trace.offset)),
                    least_height * dimension * measure * trace.area.norm() / surface);
  };
  double cones = 0;
  for (const Trace& trace : traces) cones += cone(trace);
  for (const Trace& trace : traces) {
    const double weight = measure * cone(trace) / cones;
    if (weight == 0) continue;
    const auto add = [&](const Point& offset, double share, Index owner) {
      for (const double sign : {1, -1}) {
        const Point stabilizer = sign / std::sqrt(cone(trace) * weight) * trace.area;
        basis.add_sample(mesh.local_centre(cell) + offset, share * weight / 2, [&](Index i) {
          const double lack = (i == trace.unknown ? 1 : i == centre ? -1 : 0) - means[i].dot(trace.offset);
          return Shape{i == owner ? 1.0 : 0.0, means[i] + lack * stabilizer};
        });
      }
    };
    if (shares(trace.unknown)) {
      add(trace.offset, 0.5, trace.unknown);
      add({}, 0.5, centre);
    } else {
      add(dimension / (dimension + 1.0) * trace.offset, 1, centre);
    }
  }
}

/// Per area, of half the aperture of a fracture's cell. In a linear problem it need not exceed the rock's
/// beside it by more than a million. That leaves the rock's part of the matrix its digits, at any contrast.
inline double wall_conductance(const AnyMesh& mesh, Index cell, const Basis& basis) {
  constexpr double tightest = 1e6;
  const auto walls = mesh.cell_faces(cell).last(2);
  const FaceGeometry side = mesh.face_geometry(walls[0]);
  const auto across = [&](Index one) { return side.normal.dot(basis.tensor_in(one) * side.normal); };
  const auto of_rock = [&](Index wall) {
    const Index rock = mesh.face_cells(wall)[0];
    return across(rock) / std::abs(side.normal.dot(side.centre - mesh.local_centre(rock)));
  };
  const double own = 2 * across(cell) / mesh.aperture(cell);
  return basis.steady ? std::min(own, tightest * std::max(of_rock(walls[0]), of_rock(walls[1]))) : own;
}

inline double crossing_resistance(const AnyMesh& mesh, Index face, Index cell, const Basis& basis) {
  return crossing_resistance(mesh, face, cell, [&](Index other) { return basis.tensor_in(other); });
}

/// Of a fracture's cell that has an unknown on each face of its rim, then its own, and then those on its
/// walls, which have these areas (Brenner, Hennicker, Masson and Samier 2017, IMA J. Numer. Anal. 37, 1551).
inline void add_hybrid_fracture(const AnyMesh& mesh, Index cell, std::span<const double> wall_areas,
                                Basis& basis) {
  const Index centre = count(mesh.cell_vertices(cell));
  std::vector<Trace> traces;
  for (Index i = 0; i < centre; ++i) {
    const FaceGeometry rim = mesh.face_geometry(mesh.cell_faces(cell)[i], cell);
    traces.push_back({i, rim.measure * rim.normal, rim.centre - mesh.local_centre(cell)});
  }
  add_stabilized_shapes(
      mesh, cell, traces, centre, [](Index /*unknown*/) { return false; }, basis);
  for (const Trace& trace : traces) {
    const double resistance = crossing_resistance(mesh, mesh.cell_faces(cell)[trace.unknown], cell, basis);
    if (resistance > 0) basis.put_behind(trace.unknown, trace.area.norm() / resistance);
  }
  for (Index i = 0; i < count(wall_areas); ++i)
    basis.ties.push_back({centre, centre + 1 + i, wall_areas[i] * wall_conductance(mesh, cell, basis)});
}

}  // namespace permea::detail
