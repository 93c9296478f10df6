#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "permea/core/types.hpp"

namespace permea {

/// Corners are numbered as in Gmsh. Those of a polygon follow its perimeter; a polyhedron is given by faces.
enum class CellShape : std::uint8_t {
  segment,
  triangle,
  quadrilateral,
  polygon,
  tetrahedron,
  hexahedron,
  prism,
  pyramid,
  polyhedron
};

namespace detail {

struct ReferenceFace {
  int size;
  std::array<int, 4> corners;  // counter-clockwise seen from outside

  [[nodiscard]] std::span<const int> view() const { return {corners.data(), static_cast<std::size_t>(size)}; }
};

struct ReferenceCell {
  std::string_view name;
  int dimension;
  int corner_count;                       // 0 if any
  int face_count = 0;                     // the rest is for the standard solids alone
  std::array<ReferenceFace, 6> faces{};   // face i of a tetrahedron is opposite corner i
  std::array<int, 8> mirrored_corners{};  // the permutation that turns the cell inside out
};

inline const ReferenceCell& reference_cell(CellShape shape) {
  // clang-format off
  static constexpr std::array<ReferenceCell, 9> cells{{
      {"segment", 1, 2}, {"triangle", 2, 3}, {"quadrilateral", 2, 4}, {"polygon", 2, 0},
      {"tetrahedron", 3, 4, 4,
       {{{3, {1, 2, 3}}, {3, {0, 3, 2}}, {3, {0, 1, 3}}, {3, {0, 2, 1}}}},
       {0, 2, 1, 3}},
      {"hexahedron", 3, 8, 6,
       {{{4, {0, 4, 7, 3}}, {4, {1, 2, 6, 5}}, {4, {0, 1, 5, 4}}, {4, {3, 7, 6, 2}}, {4, {0, 3, 2, 1}}, {4, {4, 5, 6, 7}}}},
       {0, 3, 2, 1, 4, 7, 6, 5}},
      {"prism", 3, 6, 5,
       {{{3, {0, 2, 1}}, {3, {3, 4, 5}}, {4, {0, 1, 4, 3}}, {4, {1, 2, 5, 4}}, {4, {2, 0, 3, 5}}}},
       {0, 2, 1, 3, 5, 4}},
      {"pyramid", 3, 5, 5,
       {{{4, {0, 3, 2, 1}}, {3, {0, 1, 4}}, {3, {1, 2, 4}}, {3, {2, 3, 4}}, {3, {3, 0, 4}}}},
       {0, 3, 2, 1, 4}},
      {"polyhedron", 3, 0}}};
  // clang-format on
  return cells[static_cast<std::size_t>(shape)];
}

/// The shape with so many corners. In 3D that is a hexahedron unless another standard solid fits.
inline CellShape shape_from_corners(int dimension, std::size_t corners) {
  if (dimension < 3) return dimension == 1 ? CellShape::segment : CellShape::polygon;
  for (const auto solid : {CellShape::tetrahedron, CellShape::pyramid, CellShape::prism}) {
    if (reference_cell(solid).corner_count == static_cast<int>(corners)) return solid;
  }
  return CellShape::hexahedron;
}

/// The corners of the standard solid that has these faces, in either orientation; none if there is no such
/// solid.
inline std::vector<Index> standard_corners(const std::vector<std::vector<Index>>& faces) {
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

}  // namespace detail
}  // namespace permea
