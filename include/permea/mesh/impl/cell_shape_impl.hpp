#pragma once

#include <algorithm>
#include <vector>

#include "permea/mesh/cell_shape.hpp"

namespace permea::detail {

PERMEA_INLINE std::vector<Index> standard_corners(const std::vector<std::vector<Index>>& faces) {
  const auto quadrilaterals =
      std::count_if(faces.begin(), faces.end(), [](const auto& face) { return face.size() == 4; });
  const std::size_t base_size = quadrilaterals == 1 || quadrilaterals == 6 ? 4 : 3;
  const auto base =
      std::find_if(faces.begin(), faces.end(), [&](const auto& face) { return face.size() == base_size; });
  if (faces.size() > 6 || base == faces.end() ||
      std::any_of(faces.begin(), faces.end(), [](const auto& face) { return face.size() < 3; }))
    return {};
  std::vector<Index> corners = *base;
  for (const Index corner : *base) {  // follow the edges that leave the base
    for (const auto& face : faces) {
      const std::size_t at = std::find(face.begin(), face.end(), corner) - face.begin();
      for (const std::size_t step : {std::size_t{1}, face.size() - 1}) {
        const Index next = face[(at + step) % face.size()];
        if (at < face.size() && std::find(corners.begin(), corners.end(), next) == corners.end())
          corners.push_back(next);
      }
    }
  }
  const ReferenceCell& solid = reference_cell(shape_from_corners(3, corners.size()));
  if (solid.corner_count != count(corners) || solid.face_count != count(faces)) return {};
  for (int i = 0; i < solid.face_count; ++i) {
    std::vector<Index> expected;
    for (const int corner : solid.faces[i].view()) expected.push_back(corners[corner]);
    const auto matches = [&](const auto& face) {
      return std::is_permutation(face.begin(), face.end(), expected.begin(), expected.end());
    };
    if (std::none_of(faces.begin(), faces.end(), matches)) return {};
  }
  return corners;
}

}  // namespace permea::detail
