#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/mesh/geometry.hpp"

// Polygons and traces that are given by their corners, and their parts in a box.
namespace permea::detail {

inline std::vector<Index> in_order(const std::vector<Point>& corners) {
  std::vector<Index> all(corners.size());
  std::iota(all.begin(), all.end(), 0);
  return all;
}

inline PolygonGeometry outline_geometry(const std::vector<Point>& corners) {
  return polygon_geometry(corners, in_order(corners));
}

/// The parts of an outline where `depth`, an affine function, is positive. It need not be convex.
template <class Depth>
std::vector<std::vector<Point>> cut_outline(const std::vector<Point>& corners, const Depth& depth,
                                            double tolerance) {
  const auto inside = [&](const Point& x) { return depth(x) > tolerance; };
  if (std::none_of(corners.begin(), corners.end(), [&](const Point& x) { return depth(x) < -tolerance; }))
    return {corners};
  const auto crossing = [&](const Point& in, const Point& out) {
    return in + std::min(depth(in) / (depth(in) - depth(out)), 1.0) * (out - in);
  };
  const std::size_t size = corners.size();
  const std::size_t start = std::find_if_not(corners.begin(), corners.end(), inside) - corners.begin();
  std::vector<std::vector<Point>> chains;  // each from where it enters to where it leaves
  for (std::size_t i = start; i < start + size; ++i) {
    const Point& from = corners[i % size];
    const Point& to = corners[(i + 1) % size];
    if (inside(to) && !inside(from)) chains.push_back({crossing(to, from)});
    if (inside(to) || inside(from)) chains.back().push_back(inside(to) ? to : crossing(from, to));
  }
  if (size == 2 && !chains.empty()) chains[0].pop_back();
  if (chains.size() < 2) return chains;
  // Along the cut, the n-th exit and the n-th entry bound a stretch of the polygon.
  Point line;
  for (const auto& chain : chains) {
    if ((chain.back() - chain.front()).norm() > line.norm()) line = chain.back() - chain.front();
  }
  std::vector<std::size_t> entries(chains.size());
  std::iota(entries.begin(), entries.end(), 0);
  std::vector<std::size_t> exits = entries;
  std::ranges::sort(entries, {}, [&](std::size_t i) { return line.dot(chains[i].front()); });
  std::ranges::sort(exits, {}, [&](std::size_t i) { return line.dot(chains[i].back()); });
  std::vector<std::vector<Point>> parts;
  for (std::size_t first = 0; first < chains.size(); ++first) {
    if (!chains[first].empty()) parts.emplace_back();
    for (std::size_t i = first; !chains[i].empty();
         i = entries[std::ranges::find(exits, i) - exits.begin()]) {
      parts.back().insert(parts.back().end(), chains[i].begin(), chains[i].end());
      chains[i].clear();
    }
  }
  return parts;
}

/// The parts of an outline in a box, without corners that lie within the tolerance of each other.
inline std::vector<std::vector<Point>> clipped(const std::vector<Point>& corners, const Bounds& box,
                                               double tolerance) {
  std::vector<std::vector<Point>> parts{corners};
  for (int side = 0; side < (corners.size() == 2 ? 4 : 6); ++side) {
    const auto depth = [&, axis = side / 2](const Point& x) {
      return side % 2 == 0 ? x[axis] - box.lower[axis] : box.upper[axis] - x[axis];
    };
    for (const auto& part : std::exchange(parts, {})) {
      for (auto& piece : cut_outline(part, depth, tolerance)) parts.push_back(std::move(piece));
    }
  }
  const auto near = [&](const Point& a, const Point& b) { return (a - b).norm() <= 2 * tolerance; };
  for (auto& part : parts) {
    part.erase(std::unique(part.begin(), part.end(), near), part.end());
    while (part.size() > 1 && near(part.front(), part.back())) part.pop_back();
  }
  std::erase_if(parts, [&](const std::vector<Point>& part) {
    if (corners.size() == 2 || part.size() < 3) return part.size() < std::min<std::size_t>(corners.size(), 3);
    Bounds bounds;
    for (const Point& x : part) bounds.include(x);
    return outline_geometry(part).area.norm() <= tolerance * bounds.extent().norm();
  });
  return parts;
}

}  // namespace permea::detail
