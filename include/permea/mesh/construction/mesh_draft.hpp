#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// The vertices of a face, along its perimeter.
using Loop = std::vector<Index>;

/// Cells and names as a file has them. Unlike a mesh it can be edited, and may have points that no cell uses
/// and named faces that no cell has.
struct MeshDraft {
  int dimension = 0;
  std::vector<Point> points{};
  JaggedArray<Index> cells{};                      // their corners, in Gmsh's order
  std::map<Index, std::vector<Loop>> polyhedra{};  // the faces of those cells that are no standard solids
  std::map<std::string, std::vector<Index>> regions{};
  std::map<std::string, JaggedArray<Index>> boundaries{};

  /// Replaces each point of a cell or a face by `numbers[point]`.
  void renumber(const std::vector<Index>& numbers);
};

/// That of a mesh, with the cells that pass `keep`.
MeshDraft draft_of(const AnyMesh& mesh, FunctionRef<bool(Index)> keep);

/// The mesh of a draft, without the unused points. It calls `loose(name, points)` for each named face that no
/// cell has.
AnyMesh mesh_of(const MeshDraft& draft, int world_dimension,
                FunctionRef<void(const std::string&, std::span<const Index>)> loose);

/// Round-off may excuse at most this share of a cell's size, however few digits the coordinates have.
inline constexpr double most_round_off_share = 0.02;

/// For each point, the first that lies within `round_off` of it.
std::vector<Index> coincident_points(const MeshDraft& draft, double round_off);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/mesh_draft_impl.hpp"
#endif
