#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/adaptive_mesh.hpp"
#include "permea/models/general_problem.hpp"

namespace permea::detail {

/// Marks the cells that must stay at the finest level, so that every mesh sees the same ground: those of
/// wells, and those where the outline of a material, a source, a section or a condition runs within a cell or
/// a face of the base. With `probing`, it also marks those where an outline runs between two of these, since
/// a finer mesh may see it elsewhere.
inline void mark_outlines(const AdaptiveMesh& mesh, const GeneralProblem& problem, bool probing,
                          std::vector<char>& marks) {
  constexpr std::uint64_t mixer = 1'000'003;
  std::vector<std::uint64_t> of_cells(problem.cell_materials.begin(),
                                      problem.cell_materials.end());  // alike where all data are
  std::vector<std::uint64_t> of_faces(mesh.face_count());
  std::uint64_t number = problem.materials.size();
  const auto add = [&](const std::vector<Index>& items, std::vector<std::uint64_t>& signatures) {
    ++number;
    for (const Index item : items) signatures[item] = (signatures[item] + 1) * mixer + number;
  };
  for (const GivenCondition& condition : problem.conditions) {
    if (condition.place != GivenCondition::Place::attached_node)
      add(condition.items, condition.place == GivenCondition::Place::faces ? of_faces : of_cells);
  }
  for (const Problem::Section& section : problem.sections) add(section.cells, of_cells);
  for (const Problem::Well& well : problem.attached) {
    for (const Perforation& open : well.perforations) marks[open.cell] = 1;
  }
  std::vector<std::pair<Index, Index>> corners;  // a vertex of the boundary, and a face there
  for (Index face = 0; face < mesh.face_count(); ++face) {
    const auto cells = mesh.face_cells(face);
    for (const Index other : cells.subspan(1)) {
      if (of_cells[cells[0]] != of_cells[other] && (probing || mesh.root(cells[0]) == mesh.root(other)))
        marks[cells[0]] = marks[other] = 1;
    }
    for (const Index vertex : cells.size() == 1 ? mesh.face_vertices(face) : std::span<const Index>())
      corners.emplace_back(vertex, face);
  }
  std::ranges::sort(corners);
  for (auto first = corners.begin(); first != corners.end(); ++first) {
    for (auto second = first + 1; second != corners.end() && second->first == first->first; ++second) {
      const Index a = first->second;
      const Index b = second->second;
      if (of_faces[a] != of_faces[b] && (probing || mesh.root_faces()[a] == mesh.root_faces()[b]))
        marks[mesh.face_cells(a)[0]] = marks[mesh.face_cells(b)[0]] = 1;
    }
  }
}

}  // namespace permea::detail
