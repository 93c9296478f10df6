#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "permea/core/halo.hpp"

namespace permea {

class AnyMesh;

namespace detail {

/// By which the ranks know an unknown: the first of the cells around it, and its position.
struct Place {
  Index cell;
  Point position;
};

/// What makes a mesh one rank's piece of a larger one. It has the cells that the rank owns, and as ghosts two
/// or more layers of those that share a vertex with them. Cells and vertices keep the order that they have in
/// the whole, so a scheme, which sees an ordinary mesh, gives the owned unknowns their true equations.
class Piece {
 public:
  virtual ~Piece() = default;

  /// Sets the members from `cells` on, once the mesh is built.
  virtual void connect(const AnyMesh& mesh) = 0;
  /// For a mesh in which each cell has become the next `children(cell)` ones.
  [[nodiscard]] virtual std::shared_ptr<Piece> divided(FunctionRef<Index(Index)> children) const = 0;
  /// For a mesh with further cells after these.
  [[nodiscard]] virtual std::shared_ptr<Piece> extended(std::span<const std::int64_t> more,
                                                        std::span<const int> their_owners) const = 0;
  /// Of `size` items. The last ones are shared, and have the given owners instead of a place.
  [[nodiscard]] virtual Halo halo(const AnyMesh& mesh, Index size, FunctionRef<Place(Index)> place,
                                  const std::vector<int>& shared_owners) const = 0;

  /// The cell with this number in the whole mesh, or no_index.
  [[nodiscard]] Index find(std::int64_t number) const {
    const auto found = std::lower_bound(numbers.begin(), numbers.end(), number);
    return found != numbers.end() && *found == number ? static_cast<Index>(found - numbers.begin())
                                                      : no_index;
  }

  Team team;
  std::vector<std::int64_t> numbers;  // per cell, ascending
  std::vector<int> owners;
  Halo cells;
  std::vector<bool> cut;  // per face: whether the piece ends there, but the whole mesh does not
  Bounds bounds;          // of the whole, relative to the origin
  double measure = 0;
};

}  // namespace detail
}  // namespace permea
