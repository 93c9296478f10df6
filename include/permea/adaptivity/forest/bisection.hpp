#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <tuple>
#include <vector>

#include "permea/adaptivity/forest/element.hpp"
#include "permea/adaptivity/forest/vertex_pool.hpp"

namespace permea::detail {

// Newest vertex bisection, in the form of Arnold, Mukherjee and Pouly (2000, SIAM J. Sci. Comput. 22, 431).
// On any conforming mesh its closure ends, and each simplex has descendants of a bounded number of shapes.

/// Marks the longest edge of a simplex of the first mesh, and of each of its faces. A triangle keeps its
/// orientation.
inline void mark_longest_edges(Element& simplex, const std::vector<Point>& x) {
  const auto length = [&](Index a, Index b) {
    return std::tuple((x[a] - x[b]).squared_norm(), std::min(a, b), std::max(a, b));
  };
  const auto apex = [&](Index a, Index b, Index c) {
    return length(a, b) > std::max(length(b, c), length(c, a)) ? c : length(b, c) > length(c, a) ? a : b;
  };
  auto& v = simplex.corners;
  if (simplex.shape == CellShape::triangle) {
    for (const Index last = apex(v[0], v[1], v[2]); v[2] != last;) v = {v[1], v[2], v[0]};
  }
  if (simplex.shape != CellShape::tetrahedron) return;
  const std::array<Index, 8> given = v;
  for (const auto& [a, b, c, d] :
       {std::array{0, 2, 1, 3}, {0, 3, 1, 2}, {1, 2, 0, 3}, {1, 3, 0, 2}, {2, 3, 0, 1}}) {
    if (length(given[a], given[b]) > length(v[0], v[1])) v = {given[a], given[b], given[c], given[d]};
  }
  simplex.apexes = {apex(v[0], v[2], v[3]), apex(v[1], v[2], v[3])};
}

inline void bisect(const Element& parent, VertexPool& pool, ElementVisitor add_child) {
  const auto& v = parent.corners;
  const Index middle = pool.middle(std::span(v).first(2));
  const bool planar =
      parent.apexes[0] == parent.apexes[1];  // whether the marked edges of a tetrahedron lie in one plane
  for (const int end : {0, 1}) {
    Element child{parent.shape, {}, parent.level + 1};
    if (parent.shape == CellShape::segment) {
      child.corners = {end == 0 ? v[0] : middle, end == 0 ? middle : v[1]};
    } else if (parent.shape == CellShape::triangle) {
      child.corners = {end == 0 ? v[2] : v[1], end == 0 ? v[0] : v[2], middle};
    } else {
      const Index apex = parent.apexes[end];
      child.corners = {apex == v[end] ? v[2] : v[end], apex == v[3] ? v[2] : v[3], apex, middle};
      child.apexes = {middle, planar && parent.flagged ? apex : middle};
      child.flagged = planar && !parent.flagged;
    }
    add_child(child);
  }
}

/// Whether a neighbour has been bisected at one of its edges.
inline bool has_hanging_node(const Element& simplex, const VertexPool& pool) {
  const auto v = simplex.vertices();
  for (std::size_t i = 1; i < v.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      if (pool.find(v[i], v[j]) != no_index) return true;
    }
  }
  return false;
}

}  // namespace permea::detail
