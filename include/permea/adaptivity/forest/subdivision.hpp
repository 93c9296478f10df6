#pragma once

#include <array>
#include <span>

#include "permea/adaptivity/forest/element.hpp"
#include "permea/adaptivity/forest/vertex_pool.hpp"

namespace permea::detail {

// The halving of every edge of a triangle, a quadrilateral, a prism or a hexahedron. The neighbours get
// hanging nodes.

using TreeFace = std::array<Index, 4>;  // a triangle leaves its last corner unused

/// The four parts of a triangle or a quadrilateral, in its orientation. It has the `middles` of its edges,
/// and for a quadrilateral a `centre`.
inline std::array<TreeFace, 4> quarters(std::span<const Index> v, const TreeFace& middles, Index centre) {
  const TreeFace& m = middles;
  if (v.size() == 3) return {{{v[0], m[0], m[2]}, {m[0], v[1], m[1]}, {m[2], m[1], v[2]}, m}};
  return {{{v[0], m[0], centre, m[3]},
           {m[0], v[1], m[1], centre},
           {m[3], centre, m[2], v[3]},
           {centre, m[1], v[2], m[2]}}};
}

inline void subdivide(const Element& parent, VertexPool& pool, ElementVisitor add_child) {
  const auto v = parent.vertices();
  const bool solid = reference_cell(parent.shape).dimension == 3;
  const std::size_t size = solid ? v.size() / 2 : v.size();
  const auto split_polygon = [&](std::span<const Index> own) {
    TreeFace middles{};
    for (std::size_t i = 0; i < size; ++i) middles[i] = pool.middle(std::array{own[i], own[(i + 1) % size]});
    if (size == 3 && solid) pool.split_triangle(own);
    return quarters(own, middles, size == 4 ? pool.middle(own) : no_index);
  };
  std::array<std::array<TreeFace, 4>, 3> layers{
      split_polygon(v.first(size))};  // a solid's base, the section halfway, and its top
  if (solid) {
    TreeFace section{};
    TreeFace sides{};
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t next = (i + 1) % size;
      section[i] = pool.middle(std::array{v[i], v[i + size]});
      sides[i] = pool.middle(std::array{v[i], v[next], v[next + size], v[i + size]});
    }
    layers[1] = quarters(std::span(section).first(size), sides, size == 4 ? pool.middle(v) : no_index);
    layers[2] = split_polygon(v.last(size));
  }
  for (int layer = 0; layer < (solid ? 2 : 1); ++layer) {
    for (int part = 0; part < 4; ++part) {
      Element child{parent.shape, {}, parent.level + 1};
      for (std::size_t i = 0; i < size; ++i) {
        child.corners[i] = layers[layer][part][i];
        child.corners[i + size] = layers[layer + 1][part][i];
      }
      add_child(child);
    }
  }
}

/// Whether `test(a, b)` holds for any edge.
template <class Test>
bool any_edge(const Element& element, const Test& test) {
  const auto v = element.vertices();
  const bool solid = reference_cell(element.shape).dimension == 3;
  const std::size_t size = solid ? v.size() / 2 : v.size();
  for (std::size_t i = 0; i < size; ++i) {
    const std::size_t next = i + 1 == size ? 0 : i + 1;
    if (test(v[i], v[next]) || (solid && (test(v[i], v[i + size]) || test(v[i + size], v[next + size]))))
      return true;
  }
  return false;
}

/// Whether a cell along one of its edges is finer by two levels.
inline bool is_unbalanced(const Element& element, const VertexPool& pool) {
  return any_edge(element, [&](Index a, Index b) {
    const Index middle = pool.find(a, b);
    return middle != no_index && (pool.find(a, middle) != no_index || pool.find(middle, b) != no_index);
  });
}

}  // namespace permea::detail
