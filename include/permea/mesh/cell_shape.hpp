#pragma once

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
std::vector<Index> standard_corners(const std::vector<std::vector<Index>>& faces);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/cell_shape_impl.hpp"
#endif
