#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <utility>
#include <vector>

#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// The vertices of a mesh, and those that its refinement adds. Each of these is the middle of an edge, of a
/// quadrilateral or of a hexahedron, and is found again by the corners of that. Positions are relative to the
/// mesh's origin.
class VertexPool {
 public:
  explicit VertexPool(const AnyMesh& base)
      : positions(base.local_vertices()), last_entries_(positions.size(), no_index) {
    for (Index vertex = 0; vertex < base.vertex_count(); ++vertex)
      supports_.push_back({vertex, no_index, no_index, no_index});
  }

  /// The middle of an edge or a quadrilateral, or no_index if that is not split. A triangle that is split has
  /// any other number.
  [[nodiscard]] Index find(std::span<const Index> corners) const {
    const Key key = key_of(corners);
    for (Index entry = last_entries_[key[0]]; entry != no_index; entry = entries_[entry].earlier) {
      if (entries_[entry].key == key) return entries_[entry].middle;
    }
    return no_index;
  }

  [[nodiscard]] Index find(Index a, Index b) const { return find(std::array{a, b}); }

  /// The middle of 1, 2, 4 or 8 corners, which is added if it is new. Those of a quadrilateral follow its
  /// perimeter. Their sum does not depend on where that starts, so the position does not depend on the cell
  /// that asks first.
  Index middle(std::span<const Index> corners) {
    if (corners.size() == 1) return corners[0];
    if (const Index known = corners.size() <= 4 ? find(corners) : no_index; known != no_index) return known;
    std::array<Point, 2> sums{};
    Support support = supports_[corners[0]];
    for (std::size_t i = 0; i < corners.size(); ++i) {
      sums[i % 2] += positions[corners[i]];
      support = joined(support, supports_[corners[i]]);
    }
    positions.push_back((sums[0] + sums[1]) / static_cast<double>(corners.size()));
    supports_.push_back(support);
    last_entries_.push_back(no_index);
    if (corners.size() <= 4) enter(corners, count(positions) - 1);
    return count(positions) - 1;
  }

  /// Notes that a triangle is split in four.
  void split_triangle(std::span<const Index> corners) {
    if (find(corners) == no_index) enter(corners, corners[0]);
  }

  /// Whether a vertex lies in the face of the first mesh that has these corners.
  [[nodiscard]] bool lies_in(Index vertex, std::span<const Index> corners) const {
    const Support& own = supports_[vertex];
    return own[0] != no_index && std::ranges::all_of(own, [&](Index one) {
             return one == no_index || std::ranges::count(corners, one) > 0;
           });
  }

  std::vector<Point> positions;

 private:
  using Key = std::array<Index, 4>;  // descending

  /// The vertices of the first mesh that a vertex is a mean of; or none, if there are more than a face has.
  using Support = std::array<Index, 4>;

  struct Entry {
    Key key;
    Index middle;
    Index earlier;  // the previous one with the same highest corner
  };

  static Key key_of(std::span<const Index> corners) {
    Key key{no_index, no_index, no_index, no_index};
    for (std::size_t i = 0; i < corners.size() && i < key.size(); ++i) {
      key[i] = corners[i];
      for (std::size_t k = i; k > 0 && key[k] > key[k - 1]; --k) std::swap(key[k], key[k - 1]);
    }
    return key;
  }

  static Support joined(Support all, const Support& more) {
    constexpr Support none{no_index, no_index, no_index, no_index};
    if (all[0] == no_index || more[0] == no_index) return none;
    for (const Index vertex : more) {
      if (vertex == no_index || std::ranges::count(all, vertex) > 0) continue;
      if (all.back() != no_index) return none;
      *std::ranges::find(all, no_index) = vertex;
    }
    return all;
  }

  void enter(std::span<const Index> corners, Index vertex) {
    const Key key = key_of(corners);
    entries_.push_back({key, vertex, std::exchange(last_entries_[key[0]], count(entries_))});
  }

  std::vector<Index> last_entries_;  // per vertex
  std::vector<Entry> entries_;
  std::vector<Support> supports_;
};

}  // namespace permea::detail
