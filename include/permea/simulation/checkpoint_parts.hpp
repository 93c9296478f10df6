#pragma once

#include <string>
#include <vector>

#include "permea/core/checkpoint.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// Around all of this rank's cells.
inline Bounds box_of(const AnyMesh& mesh) {
  Bounds box;
  for (const Point& x : mesh.local_vertices()) box.include(x);
  return box;
}

/// Whether a checkpoint that has been read was written by the ranks of a distributed mesh.
PERMEA_SETUP inline bool in_parts(const Checkpoint& saved) { return saved.texts.contains("parts/edition"); }

/// Such a checkpoint with the items of this rank's cells. It holds one part at a time.
inline Checkpoint joined_for(const AnyMesh& mesh, const Checkpoint& saved) {
  const auto wanted = [&](double cell) {
    return mesh.piece() == nullptr || cell >= static_cast<double>(mesh.global_cell_count()) ||
           mesh.piece()->find(static_cast<std::int64_t>(cell)) != no_index;
  };
  const std::string& edition = saved.texts.at("parts/edition");
  require(edition.find_first_not_of("0123456789-") == std::string::npos, "The checkpoint ",
          saved.spread.path.string(), " is damaged.");
  const Bounds box = box_of(mesh);
  Checkpoint whole = saved;
  const std::vector<double> boxes = whole.arrays["parts/boxes"];
  for (std::size_t rank = 0; rank < boxes.size() / 6; ++rank) {
    bool near = true;
    for (int axis = 0; axis < 3; ++axis)
      near =
          near && boxes[6 * rank + axis] <= box.upper[axis] && boxes[6 * rank + 3 + axis] >= box.lower[axis];
    if (!near) continue;
    const Checkpoint part = Checkpoint::read(parts_folder(saved.spread.path) / text(edition, rank));
    for (const auto& [name, values] : part.arrays) {
      const auto cells = part.arrays.find(name.substr(0, name.find('@') + 1));
      std::vector<double>& kept = whole.arrays[name];
      for (std::size_t i = 0; cells != part.arrays.end() && !cells->second.empty() && i < values.size();
           ++i) {
        const double cell = cells->second[i * cells->second.size() / values.size()];
        if (cell >= 0 && wanted(cell)) kept.push_back(values[i]);
      }
    }
  }
  return whole;
}

}  // namespace permea::detail
