#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "permea/mesh/construction/box_tree.hpp"
#include "permea/mesh/construction/mesh_draft.hpp"
#include "permea/mesh/construction/polygon_clipping.hpp"
#include "permea/mesh/point_location.hpp"

namespace permea::detail {

/// Two outer faces that lie on each other, so that their cells touch and yet are not neighbours.
struct FaceOverlap {
  Index large;
  Index small;
  double tolerance;      // a length
  Polygon part{};        // in 3D what they share, unless that is all of the small one
  bool joinable = true;  // not if two distinct vertices of theirs coincide, or they cross and are not planar
  bool hanging = false;  // whether a vertex of one lies on the other, and is no vertex of that
};

inline Polygon corners_of(const AnyMesh& mesh, Index face) {
  Polygon corners;
  for (const Index vertex : mesh.face_vertices(face)) corners.push_back(mesh.local_vertices()[vertex]);
  return corners;
}

/// By the Gauss-Newton method, from the middle of the quadrilateral.
inline double distance_to_bilinear_surface(const Point& x, const Polygon& corner) {
  constexpr int iterations = 8;
  const Point twist = corner[0] - corner[1] + corner[2] - corner[3];
  double u = 0.5;
  double v = 0.5;
  const auto miss = [&] {
    return x - corner[0] - u * (corner[1] - corner[0]) - v * (corner[3] - corner[0]) - u * v * twist;
  };
  for (int i = 0; i < iterations; ++i) {
    const Point along_u = corner[1] - corner[0] + v * twist;
    const Point along_v = corner[3] - corner[0] + u * twist;
    const Point normal = along_u.cross(along_v);
    if (normal.squared_norm() == 0) break;
    const Point left = miss() / normal.squared_norm();
    u = std::clamp(u + left.cross(along_v).dot(normal), 0.0, 1.0);
    v = std::clamp(v + along_u.cross(left).dot(normal), 0.0, 1.0);
  }
  return miss().norm();
}

/// Compares each outer face of a mesh with those near it.
class OverlapSearch {
 public:
  /// `round_off` is how far the coordinates may be off.
  OverlapSearch(const AnyMesh& mesh, double round_off) : mesh_(mesh), x_(mesh.local_vertices()) {
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (mesh.on_boundary(face)) faces_.push_back(describe(face, round_off));
    }
  }

  [[nodiscard]] std::vector<FaceOverlap> overlaps() const {
    std::vector<Bounds> boxes;
    boxes.reserve(faces_.size());
    for (const Outer& face : faces_) boxes.push_back(box_of(face));
    const BoxTree tree(std::move(boxes));
    std::vector<FaceOverlap> found;
    for (const Outer& large : faces_) {
      tree.for_each_meeting(box_of(large), [&](Index other) {
        const Outer& small = faces_[other];
        if (std::pair(small.measure, small.face) >= std::pair(large.measure, large.face)) return;
        if (auto overlap = compare(large, small)) found.push_back(*std::move(overlap));
      });
    }
    return found;
  }

 private:
  struct Outer {
    Index face;
    Point normal;
    double measure;
    double thickness;  // of its cell
    double tolerance;
    double warp;  // the furthest that a vertex lies off its plane
  };

  [[nodiscard]] Outer describe(Index face, double round_off) const {
    const auto [centre, normal, measure] = mesh_.face_geometry(face);
    const auto vertices = mesh_.face_vertices(face);
    const double thickness = mesh_.cell_measure(mesh_.face_cells(face)[0]) / measure;
    const double width = mesh_.dimension() == 1   ? thickness
                         : mesh_.dimension() == 2 ? measure
                                                  : measure / diameter(x_, vertices);
    double warp = 0;
    for (const Index vertex : vertices) warp = std::max(warp, std::abs((x_[vertex] - centre).dot(normal)));
    return {face,
            normal,
            measure,
            thickness,
            std::min(round_off, most_round_off_share * std::min(width, thickness)),
            warp};
  }

  [[nodiscard]] Bounds box_of(const Outer& face) const {
    Bounds box;
    for (const Index vertex : mesh_.face_vertices(face.face)) box.include(x_[vertex]);
    return widened(box, face.tolerance);
  }

  [[nodiscard]] std::optional<FaceOverlap> compare(const Outer& large, const Outer& small) const {
    constexpr double least_opposition = 0.5;  // the cosine of the angle from one normal to minus the other
    const bool network = mesh_.dimension() < mesh_.world_dimension();
    if ((!network && -large.normal.dot(small.normal) < least_opposition) ||
        mesh_.face_cells(large.face)[0] == mesh_.face_cells(small.face)[0])
      return std::nullopt;
    FaceOverlap overlap{large.face, small.face, std::min(large.tolerance, small.tolerance)};
    const bool lie_on_each_other = mesh_.dimension() == 1   ? have_twins(overlap)
                                   : mesh_.dimension() == 2 ? edges_overlap(overlap)
                                                            : polygons_overlap(large, small, overlap);
    if (!lie_on_each_other) return std::nullopt;
    overlap.joinable = overlap.joinable && !have_twins(overlap);
    overlap.hanging = mesh_.dimension() < 3 || hangs_on(small, large) || hangs_on(large, small);
    return overlap;
  }

  [[nodiscard]] bool have_twins(const FaceOverlap& pair) const {
    for (const Index a : mesh_.face_vertices(pair.large)) {
      for (const Index b : mesh_.face_vertices(pair.small)) {
        if (a != b && (x_[a] - x_[b]).norm() <= pair.tolerance) return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool edges_overlap(const FaceOverlap& pair) const {
    const Point& start = x_[mesh_.face_vertices(pair.large)[0]];
    const Point edge = x_[mesh_.face_vertices(pair.large)[1]] - start;
    Bounds along;
    for (const Index vertex : mesh_.face_vertices(pair.small)) {
      if ((x_[vertex] - start).cross(edge.normalized()).norm() > pair.tolerance) return false;
      along.include((x_[vertex] - start).dot(edge.normalized()));
    }
    return std::min(along.upper.x(), edge.norm()) - std::max(along.lower.x(), 0.0) > pair.tolerance;
  }

  /// A face that is not planar is taken as a fan or as a bilinear surface, whichever is nearer.
  [[nodiscard]] double distance_to(const Outer& face, const Point& x) const {
    const auto vertices = mesh_.face_vertices(face.face);
    if (face.warp <= face.tolerance) return distance_to_polygon(x, x_, vertices);
    double distance =
        vertices.size() == 4 ? distance_to_bilinear_surface(x, corners_of(mesh_, face.face)) : HUGE_VAL;
    for_each_triangle(x_, vertices, [&](const Point& a, const Point& b, const Point& c) {
      distance = std::min(distance, distance_to_polygon(x, {a, b, c}, std::array<Index, 3>{0, 1, 2}));
    });
    return distance;
  }

  [[nodiscard]] bool hangs_on(const Outer& face, const Outer& other) const {
    return std::ranges::any_of(mesh_.face_vertices(face.face), [&](Index vertex) {
      return std::ranges::count(mesh_.face_vertices(other.face), vertex) == 0 &&
             distance_to(other, x_[vertex]) <= std::min(face.tolerance, other.tolerance);
    });
  }

  /// Sets the part that they share.
  bool polygons_overlap(const Outer& large, const Outer& small, FaceOverlap& pair) const {
    const auto vertices = mesh_.face_vertices(small.face);
    const auto lies_on_large = [&](const Point& x) { return distance_to(large, x) <= pair.tolerance; };
    if (std::ranges::all_of(vertices, [&](Index vertex) { return lies_on_large(x_[vertex]); })) return true;
    if (large.warp > large.tolerance || small.warp > small.tolerance) {
      constexpr double most_gap_share = 0.1;  // of the thickness of a cell
      pair.joinable = false;
      return distance_to(large, corner_mean(x_, vertices)) <=
             std::min(large.warp + small.warp, most_gap_share * std::min(large.thickness, small.thickness));
    }
    const Point centre = corner_mean(x_, mesh_.face_vertices(large.face));
    if (std::ranges::any_of(vertices, [&](Index vertex) {
          return std::abs((x_[vertex] - centre).dot(large.normal)) > pair.tolerance;
        }))
      return false;
    pair.part =
        clipped_by(corners_of(mesh_, small.face), corners_of(mesh_, large.face), pair.tolerance).inside;
    return !pair.part.empty();
  }

  const AnyMesh& mesh_;
  const std::vector<Point>& x_;
  std::vector<Outer> faces_;
};

}  // namespace permea::detail
