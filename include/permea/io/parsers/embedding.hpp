#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <string>
#include <vector>

#include "permea/mesh/whole_mesh.hpp"

// How a mesh from a file lies in space, as far as the digits of its coordinates tell.
namespace permea::detail {

/// The relative error that coordinates may have from being stored in single precision, or as text with few
/// digits. Round numbers may well be exact, so at least the six digits of C's and C++'s default are trusted.
inline double storage_error(const std::vector<Point>& points) {
  constexpr int fewest_digits = 6;
  constexpr int full_digits = 12;
  constexpr double single_precision = 2 * std::numeric_limits<float>::epsilon();
  int digits = fewest_digits;
  bool single = true;
  for (std::size_t i = 0; i < 3 * points.size() && (single || digits < full_digits); ++i) {
    const double x = std::abs(points[i / 3][static_cast<int>(i % 3)]);
    single =
        single && x <= std::numeric_limits<float>::max() && std::abs(x - static_cast<float>(x)) <= 1e-8 * x;
    if (x == 0 || digits == full_digits) continue;
    const double mantissa = x / std::pow(10.0, std::floor(std::log10(x)));
    const auto has_at_most = [&](int places) {
      const double shifted = mantissa * std::pow(10.0, places - 1);
      return std::abs(shifted - std::round(shifted)) <= 1e-15 * shifted;
    };
    while (digits < full_digits && !has_at_most(digits)) ++digits;
  }
  return std::max(std::pow(10.0, 1 - digits), single ? single_precision : 0);
}

/// How far coordinates may be off along each axis. The program that made them may have left noise too, which
/// is taken as `noise` times the size of the mesh.
inline Point round_off_of(const std::vector<Point>& points, const Bounds& bounds, double noise) {
  const double error = storage_error(points);
  Point round_off;
  for (int axis = 0; axis < 3; ++axis) {
    round_off[axis] = std::max(noise * bounds.extent().norm(),
                               error * std::max(std::abs(bounds.lower[axis]), std::abs(bounds.upper[axis])));
  }
  return round_off;
}

/// The noise that leaves a mesh or its side flat: that of a rotation in single precision.
inline constexpr double flatness_noise = 1e-6;

/// Calls the boundary faces on the sides of a box "xmin" to "zmax". The box is relative to the mesh's origin.
/// `tolerance(face, axis)` is how far a face may lie off its side.
inline void name_box_sides(AnyMesh& mesh, const Bounds& bounds, FunctionRef<double(Index, int)> tolerance) {
  constexpr double most_share = 1e-2;  // of the box's width, so that its two sides stay apart
  std::array<std::vector<Index>, 6> sides;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (!mesh.on_outside(face)) continue;
    Bounds own;
    for (const Index vertex : mesh.face_vertices(face)) own.include(mesh.local_vertices()[vertex]);
    for (int side = 0; side < 2 * mesh.world_dimension(); ++side) {
      const int axis = side / 2;
      const double level = (side % 2 == 0 ? bounds.lower : bounds.upper)[axis];
      const double distance = std::max(std::abs(own.lower[axis] - level), std::abs(own.upper[axis] - level));
      if (distance < most_share * bounds.extent()[axis] && distance < tolerance(face, axis))
        sides[side].push_back(face);
    }
  }
  for (int side = 0; side < 6; ++side) {
    if (!sides[side].empty())
      mesh.add_boundary(text("xyz"[side / 2], side % 2 == 0 ? "min" : "max"), std::move(sides[side]));
  }
}

/// For formats without names. Round-off excuses only a small share of a face's width and of its cell's
/// thickness, so neither a step in a side nor the narrow face beside it is taken for a part of that side.
inline void name_box_sides(AnyMesh& mesh) {
  constexpr double most_share = 0.02;
  constexpr double least_noise = 1e-9;
  const Bounds bounds = local_bounds(mesh);
  std::vector<Point> vertices(mesh.vertex_count());
  for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) vertices[vertex] = mesh.vertex(vertex);
  const Point round_off =
      round_off_of(vertices, {mesh.origin() + bounds.lower, mesh.origin() + bounds.upper}, flatness_noise);
  name_box_sides(mesh, bounds, [&](Index face, int axis) {
    const double measure = mesh.face_measure(face);
    double size = mesh.cell_measure(mesh.face_cells(face)[0]) / measure;
    if (mesh.dimension() == 2) size = std::min(size, measure);
    if (mesh.dimension() == 3)
      size = std::min(size, measure / diameter(mesh.local_vertices(), mesh.face_vertices(face)));
    return std::max(least_noise * bounds.extent().norm(), std::min(round_off[axis], most_share * size));
  });
}

}  // namespace permea::detail
