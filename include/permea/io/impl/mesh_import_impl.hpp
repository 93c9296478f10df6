#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/mesh_import.hpp"
#include "permea/io/parsers/embedding.hpp"
#include "permea/mesh/construction/hanging_nodes.hpp"

namespace permea::detail {

inline Bounds bounds_of_cells(const MeshDraft& draft) {
  Bounds bounds;
  for (const Index point : draft.cells.items) bounds.include(draft.points[point]);
  return bounds;
}

PERMEA_INLINE double coincidence_distance(const MeshDraft& draft) {
  constexpr double noise = 1e-7;  // as a CAD kernel leaves it. A wider gap is meant
  return round_off_of(draft.points, bounds_of_cells(draft), noise).norm();
}

/// Files give three coordinates in every dimension. This returns how many the mesh needs, at least `fewest`.
/// A coordinate that differs by round-off alone is made constant, and if it comes last it is not needed.
inline int flatten(MeshDraft& draft, int fewest) {
  constexpr double most_share = 1e-4;  // of the mesh's size, however few digits a coordinate has
  const Bounds bounds = bounds_of_cells(draft);
  const Point round_off = round_off_of(draft.points, bounds, flatness_noise);
  int needed = 3;
  for (int axis = 2, left = 3; axis >= 0 && left > draft.dimension; --axis) {
    if (bounds.extent()[axis] > std::min(2 * round_off[axis], most_share * bounds.extent().norm())) continue;
    --left;
    const double level = draft.points[draft.cells.items[0]][axis];
    for (const Index point : draft.cells.items) draft.points[point][axis] = level;
    if (needed == axis + 1 && needed > fewest) --needed;
  }
  return needed;
}

/// The mesh of a draft, with a warning for each name that is given to something other than faces of its
/// cells.
PERMEA_SETUP inline AnyMesh without_loose_faces(const MeshDraft& draft, int world_dimension,
                                                const std::string& name, const WarningHandler& warn) {
  constexpr int most_warnings = 10;
  std::map<std::string, std::pair<Index, std::span<const Index>>> loose;  // how many, and one of them
  AnyMesh mesh = mesh_of(draft, world_dimension, [&](const std::string& tag, std::span<const Index> points) {
    ++loose.try_emplace(tag, 0, points).first->second.first;
  });
  int warnings = 0;
  for (const auto& [tag, found] : loose) {
    if (warnings++ == most_warnings) {
      warn(text(name, ": so it is with ", count(loose) - most_warnings, " more tags."));
      break;
    }
    std::vector<std::string> corners;
    for (const Index point : found.second)
      corners.push_back(coordinates(draft.points[point], world_dimension));
    const bool cells_may_lack = count(found.second) >= draft.dimension;
    warn(text(
        name, ": ", found.first, " of the ", draft.boundaries.at(tag).size(), " elements tagged ", quote(tag),
        " are no faces of cells, and are left out, such as that with the corners ", listed(corners), ".",
        cells_may_lack ? " If cells are missing there, give them a physical group too: Gmsh saves no others."
                       : ""));
  }
  return mesh;
}

/// Joins the cells at hanging nodes, and warns of the outer faces that still lie on each other.
PERMEA_SETUP inline AnyMesh conforming(AnyMesh mesh, double round_off, const std::string& name,
                                       const MeshFileOptions& options) {
  std::vector<FaceOverlap> overlaps = OverlapSearch(mesh, round_off).overlaps();
  if (overlaps.empty()) return mesh;
  std::string advice = options.merge ? "They cross each other, and are not planar."
                                     : "Unless they are meant as a wall, fuse them with `merge`.";
  if (const auto hanging = overlaps_to_join(mesh, overlaps, options.merge); !hanging.empty()) {
    try {
      mesh = HangingNodes(mesh, hanging).joined();
      overlaps = OverlapSearch(mesh, round_off).overlaps();
    } catch (const InputError& error) {
      advice = text("Their hanging nodes could not be joined: ", error.what());
    }
  }
  if (overlaps.empty()) return mesh;
  options.warn(text(name, ": outer faces coincide in ", overlaps.size(),
                    overlaps.size() == 1 ? " place, at " : " places, such as at ",
                    coordinates(mesh.face_centre(overlaps[0].small), mesh.world_dimension()),
                    ". Their cells are not joined, so nothing flows between them. ", advice));
  return mesh;
}

PERMEA_INLINE AnyMesh imported(MeshDraft draft, int world_dimension, const std::string& name,
                               const MeshFileOptions& options) {
  require(!draft.cells.items.empty(), "The mesh has no cells.");
  const double round_off = coincidence_distance(draft);
  if (options.merge) draft.renumber(coincident_points(draft, round_off));
  const int coordinates = flatten(draft, std::max(draft.dimension, world_dimension));
  AnyMesh mesh = without_loose_faces(draft, coordinates, name, options.warn);
  draft = {};
  return conforming(std::move(mesh), round_off, name, options);
}

PERMEA_INLINE AnyMesh imported(const AnyMesh& mesh, const std::string& name, const MeshFileOptions& options) {
  MeshDraft draft = draft_of(mesh, [](Index /*cell*/) { return true; });
  if (options.merge) return imported(std::move(draft), mesh.world_dimension(), name, options);
  return conforming(mesh, coincidence_distance(draft), name, options);
}

}  // namespace permea::detail
