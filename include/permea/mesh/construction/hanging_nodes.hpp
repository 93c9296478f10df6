#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"
#include "permea/mesh/construction/face_overlaps.hpp"

namespace permea::detail {

/// The overlaps that are to be joined. Faces that overlap one another make up an interface, which is taken
/// whole or not at all. One with two vertices in one place may be meant as a wall, and is left. One without a
/// hanging node, such as a quadrilateral against two triangles, is taken only with `merge`.
inline std::vector<FaceOverlap> overlaps_to_join(const AnyMesh& mesh, std::vector<FaceOverlap> overlaps,
                                                 bool merge) {
  DisjointSets interfaces(mesh.face_count());
  for (const FaceOverlap& pair : overlaps) interfaces.join(pair.large, pair.small);
  std::vector<bool> taken(mesh.face_count(), merge);
  for (const FaceOverlap& pair : overlaps) {
    if (pair.hanging) taken[interfaces.find(pair.large)] = true;
  }
  for (const FaceOverlap& pair : overlaps) {
    if (!pair.joinable) taken[interfaces.find(pair.large)] = false;
  }
  std::erase_if(overlaps, [&](const FaceOverlap& pair) { return !taken[interfaces.find(pair.large)]; });
  return overlaps;
}

/// Makes a mesh conform. In 3D each face of an overlap is cut into the parts that it shares and those that it
/// does not. Then each edge of these gets the vertices that lie on it, in every cell that has that edge.
class HangingNodes {
 public:
  HangingNodes(const AnyMesh& mesh, const std::vector<FaceOverlap>& overlaps)
      : mesh_(mesh), points_(mesh.local_vertices()) {
    for (const FaceOverlap& pair : overlaps) {
      for (const Index face : {pair.large, pair.small}) {
        double& own = tolerances_.try_emplace(face, pair.tolerance).first->second;
        own = std::min(own, pair.tolerance);
        for (const Index vertex : mesh.face_vertices(face)) involve(vertex, pair.tolerance);
      }
    }
    if (mesh.dimension() == 3) cut_faces(overlaps);
    cut_edges();
  }

  /// The cells keep their numbers and their names.
  [[nodiscard]] AnyMesh joined() const {
    MeshDraft draft = draft_of(mesh_, [](Index /*cell*/) { return true; });
    for (Index point = mesh_.vertex_count(); point < count(points_); ++point)
      draft.points.push_back(mesh_.origin() + points_[point]);
    if (mesh_.dimension() == 2) draft.cells = {};
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      if (mesh_.dimension() == 2) draft.cells.add_row(with_hanging_nodes(mesh_.cell_vertices(cell)));
      if (mesh_.dimension() == 3) reshape_solid(cell, draft);
    }
    for (auto& [name, faces] : draft.boundaries) {
      faces = {};
      for (const Index face : mesh_.boundary(name)) {
        for (const Loop& part : new_faces(face)) faces.add_row(part);
      }
    }
    return mesh_of(draft, mesh_.world_dimension(),
                   [](const std::string& name, std::span<const Index> /*lost*/) {
                     throw InputError(text("a face of ", quote(name), " would be lost."));
                   });
  }

 private:
  void involve(Index point, double tolerance) {
    double& reach = reach_.try_emplace(point, tolerance).first->second;
    reach = std::min(reach, tolerance);
  }

  Loop add_points(const Polygon& polygon, double tolerance) {
    Loop loop;
    for (const Point& x : polygon) {
      loop.push_back(count(points_));
      points_.push_back(x);
      involve(loop.back(), tolerance);
    }
    return loop;
  }

  void cut_faces(const std::vector<FaceOverlap>& overlaps) {
    for (const FaceOverlap& pair : overlaps) {
      const auto small = mesh_.face_vertices(pair.small);
      const Loop part =
          pair.part.empty() ? Loop(small.begin(), small.end()) : add_points(pair.part, pair.tolerance);
      parts_[pair.large].push_back(part);
      if (!pair.part.empty()) parts_[pair.small].push_back(part);
    }
    for (auto& [face, parts] : parts_) {
      for (const Polygon& rest : uncovered(face, parts)) parts.push_back(add_points(rest, tolerances_[face]));
    }
    fuse_new_points();
  }

  /// What is left of a face beside the parts that it shares.
  [[nodiscard]] std::vector<Polygon> uncovered(Index face, const std::vector<Loop>& parts) const {
    const double tolerance = tolerances_.at(face);
    const FaceGeometry whole = mesh_.face_geometry(face);
    double area = whole.measure;
    for (const Loop& part : parts) area -= std::abs(polygon_area(points_, part).dot(whole.normal));
    if (area <= 2 * tolerance * diameter(points_, mesh_.face_vertices(face))) return {};
    std::vector<Polygon> left{corners_of(mesh_, face)};
    for (const Loop& part : parts) {
      Polygon window;
      for (const Index point : part) window.push_back(points_[point]);
      for (const Polygon& piece : std::exchange(left, {})) {
        for (Polygon& rest : clipped_by(piece, window, tolerance).outside) left.push_back(std::move(rest));
      }
    }
    return left;
  }

  /// Clipping has given each part corners of its own.
  void fuse_new_points() {
    std::vector<Index> numbers;
    std::vector<Point> places;
    std::vector<double> reach;
    for (const auto& [point, distance] : reach_) {
      numbers.push_back(point);
      places.push_back(points_[point]);
      reach.push_back(distance);
    }
    const Index old = count(numbers) - (count(points_) - mesh_.vertex_count());
    const std::vector<Index> first = first_coincident(places, reach, old);
    const auto fused = [&](Index point) {
      return point < mesh_.vertex_count() ? point : numbers[first[old + point - mesh_.vertex_count()]];
    };
    for (auto& [face, parts] : parts_) {
      for (Loop& part : parts) {
        std::ranges::transform(part, part.begin(), fused);
        part.erase(std::unique(part.begin(), part.end()), part.end());
        if (part.front() == part.back()) part.pop_back();
      }
      std::erase_if(parts, [](const Loop& part) { return part.size() < 3; });
    }
    std::erase_if(reach_, [&](const auto& entry) { return fused(entry.first) != entry.first; });
  }

  void cut_edges() {
    const std::vector<std::pair<Index, double>> candidates(reach_.begin(), reach_.end());
    std::vector<Bounds> boxes;
    boxes.reserve(candidates.size());
    for (const auto& [point, reach] : candidates)
      boxes.push_back(widened({points_[point], points_[point]}, reach));
    const BoxTree tree(std::move(boxes));
    const auto cut_around = [&](std::span<const Index> loop) {
      for (std::size_t i = 0; i < loop.size(); ++i) {
        const std::pair<Index, Index> edge = std::minmax(loop[i], loop[(i + 1) % loop.size()]);
        const Point& from = points_[edge.first];
        const Point& to = points_[edge.second];
        Bounds box;
        box.include(from);
        box.include(to);
        Loop inner;
        tree.for_each_meeting(box, [&](Index number) {
          const auto [point, reach] = candidates[number];
          const Point& x = points_[point];
          if (distance_to_segment(x, from, to) <= reach &&
              std::min((x - from).norm(), (x - to).norm()) > reach)
            inner.push_back(point);
        });
        std::ranges::sort(inner, {}, [&](Index point) { return (points_[point] - from).squared_norm(); });
        if (!inner.empty()) hanging_[edge] = std::move(inner);
      }
    };
    for (const auto& [face, tolerance] : tolerances_) cut_around(mesh_.face_vertices(face));
    for (const auto& [face, parts] : parts_) std::ranges::for_each(parts, cut_around);
  }

  /// Appends the start of an edge, and the vertices on it before its end.
  void walk(Index from, Index to, Loop& path) const {
    path.push_back(from);
    const auto found = hanging_.find(std::minmax(from, to));
    if (found == hanging_.end()) return;
    path.insert(path.end(), found->second.begin(), found->second.end());
    if (from > to) std::reverse(path.end() - count(found->second), path.end());
  }

  [[nodiscard]] Loop with_hanging_nodes(std::span<const Index> loop) const {
    Loop path;
    for (std::size_t i = 0; i < loop.size(); ++i) walk(loop[i], loop[(i + 1) % loop.size()], path);
    return path;
  }

  [[nodiscard]] std::vector<Loop> new_faces(Index face) const {
    const auto vertices = mesh_.face_vertices(face);
    std::vector<Loop> faces;
    if (mesh_.dimension() == 2) {
      Loop path;
      walk(vertices[0], vertices[1], path);
      path.push_back(vertices[1]);
      for (std::size_t i = 1; i < path.size(); ++i) faces.push_back({path[i - 1], path[i]});
    } else if (const auto found = parts_.find(face); found != parts_.end()) {
      for (const Loop& part : found->second) faces.push_back(with_hanging_nodes(part));
    } else {
      faces.push_back(with_hanging_nodes(vertices));
    }
    return faces;
  }

  /// A solid with a face that has changed becomes a polyhedron.
  void reshape_solid(Index cell, MeshDraft& draft) const {
    if (std::ranges::none_of(mesh_.cell_vertices(cell),
                             [&](Index vertex) { return reach_.contains(vertex); }))
      return;
    std::vector<Loop> faces;
    bool changed = false;
    for (const Index face : mesh_.cell_faces(cell)) {
      for (Loop& part : new_faces(face)) {
        changed = changed || !std::ranges::equal(part, mesh_.face_vertices(face));
        faces.push_back(std::move(part));
      }
    }
    if (changed) draft.polyhedra[cell] = std::move(faces);
  }

  const AnyMesh& mesh_;
  std::vector<Point> points_;           // the mesh's vertices, and then the new ones
  std::map<Index, double> tolerances_;  // of each face that overlaps another
  std::map<Index, double> reach_;       // of each point of those faces
  std::map<Index, std::vector<Loop>> parts_;
  std::map<std::pair<Index, Index>, Loop> hanging_;  // on each edge, in order from its lower vertex
};

}  // namespace permea::detail
