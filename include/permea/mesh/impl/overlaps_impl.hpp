#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "permea/core/parallel.hpp"
#include "permea/mesh/construction/box_tree.hpp"
#include "permea/mesh/overlaps.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/mesh/simplex.hpp"

namespace permea {
namespace detail {

/// Per corner of a simplex, its barycentric coordinates in another.
using CornerCoordinates = std::array<std::array<double, 4>, 4>;

/// The share of a simplex in which the coordinates from `side` on are positive. An edge on which one of them
/// changes its sign is cut there, which leaves two simplices.
inline double share_inside(const CornerCoordinates& corners, int size, int side = 0) {
  for (; side < size; ++side) {
    int inner = no_index;
    int outer = no_index;
    for (int i = 0; i < size; ++i) {
      if (corners[i][side] != 0) (corners[i][side] > 0 ? inner : outer) = i;
    }
    if (inner == no_index) return 0;
    if (outer == no_index) continue;
    const double share = corners[inner][side] / (corners[inner][side] - corners[outer][side]);
    CornerCoordinates near = corners;
    CornerCoordinates far = corners;
    for (int k = 0; k < size; ++k)
      near[outer][k] = far[inner][k] = k == side ? 0 : std::lerp(corners[inner][k], corners[outer][k], share);
    return share * share_inside(near, size, side) + (1 - share) * share_inside(far, size, side);
  }
  return 1;
}

/// A cell as a signed sum of simplices, relative to some origin.
class CellSolid {
 public:
  CellSolid(const AnyMesh& mesh, Index cell, const Point& origin)
      : mesh_(mesh), cell_(cell), shift_(mesh.origin() - origin) {
    constexpr double round_off = 1e-13;
    for (const Index vertex : mesh.cell_vertices(cell)) box.include(mesh.local_vertices()[vertex] + shift_);
    double filled = 1;
    for (int axis = 0; axis < mesh.dimension(); ++axis) filled *= box.extent()[axis];
    is_box_ =
        mesh.dimension() == mesh.world_dimension() && filled <= (1 + round_off) * mesh.cell_measure(cell);
  }

  [[nodiscard]] double common_measure(CellSolid& other) {
    const double common = common_box(box, other.box);
    if ((is_box_ && other.is_box_) || (common == 0 && mesh_.dimension() == mesh_.world_dimension()))
      return common;
    double sum = 0;
    for (const Piece& own : pieces()) {
      for (const Piece& theirs : other.pieces()) {
        if (mesh_.dimension() < mesh_.world_dimension() || common_box(own.box, theirs.box) > 0)
          sum += own.measure * theirs.sign * share_in(own.simplex, theirs);
      }
    }
    return sum;
  }

  Bounds box;

 private:
  struct Piece {
    Simplex simplex;
    SimplexCoordinates coordinates;
    double sign;
    double measure;  // with that sign
    Bounds box{};
  };

  /// The measure that two boxes share.
  [[nodiscard]] double common_box(const Bounds& a, const Bounds& b) const {
    double common = 1;
    for (int axis = 0; axis < mesh_.dimension(); ++axis)
      common *=
          std::max(std::min(a.upper[axis], b.upper[axis]) - std::max(a.lower[axis], b.lower[axis]), 0.0);
    return common;
  }

  const std::vector<Piece>& pieces() {
    if (!pieces_.empty()) return pieces_;
    for_each_cell_piece(mesh_, cell_, [&](Simplex simplex, double sign) {
      for (Point& corner : simplex.corners) corner += shift_;
      if (simplex.measure() > 0)
        pieces_.push_back({simplex, SimplexCoordinates(simplex), sign, sign * simplex.measure()});
      for (int i = 0; i <= simplex.dimension && simplex.measure() > 0; ++i)
        pieces_.back().box.include(simplex.corners[i]);
    });
    return pieces_;
  }

  /// In a higher dimension, only those meet that lie in one line or plane.
  [[nodiscard]] double share_in(const Simplex& own, const Piece& other) const {
    constexpr double flatness = 1e-5;  // of the cell's size
    const int size = own.dimension + 1;
    CornerCoordinates corners{};
    for (int i = 0; i < size; ++i) {
      for (int k = 0; k < size; ++k) corners[i][k] = other.coordinates.of(k, own.corners[i]);
      if (mesh_.dimension() == mesh_.world_dimension()) continue;
      Point foot;
      for (int k = 0; k < size; ++k) foot += corners[i][k] * other.simplex.corners[k];
      if ((foot - own.corners[i]).norm() > flatness * box.extent().norm()) return 0;
    }
    for (int k = 0; k < size; ++k) {
      if (std::all_of(corners.begin(), corners.begin() + size,
                      [k](const auto& corner) { return corner[k] <= 0; }))
        return 0;
    }
    return share_inside(corners, size);
  }

  const AnyMesh& mesh_;
  Index cell_;
  Point shift_;
  bool is_box_;
  std::vector<Piece> pieces_;
};

/// Whether two cells of different meshes have the same corners, to the digits of their coordinates.
inline bool coincide(const AnyMesh& first, Index a, const AnyMesh& second, Index b) {
  const double round_off =
      16 * std::numeric_limits<double>::epsilon() * (second.cell_centre(b).norm() + second.cell_diameter(b));
  const auto is_shared = [&](Index vertex) {
    return std::ranges::any_of(second.cell_vertices(b), [&](Index other) {
      return (first.vertex(vertex) - second.vertex(other)).norm() <= round_off;
    });
  };
  return first.cell_vertices(a).size() == second.cell_vertices(b).size() &&
         std::ranges::all_of(first.cell_vertices(a), is_shared);
}

PERMEA_INLINE JaggedArray<Overlap> overlaps(const AnyMesh& from, const AnyMesh& to) {
  constexpr double sliver = 1e-14;  // of the smaller cell
  require(from.dimension() == to.dimension(), "Values on cells of ", from.dimension(),
          " dimensions cannot be taken to cells of ", to.dimension(), ".");
  require_whole(from, "Taking values to another mesh");
  require(!to.has_fractures(), "Values cannot be taken to a mesh with fractures in its rock.");
  JaggedArray<Overlap> all;
  std::vector<Index> near;
  for (Index cell = 0; cell < to.cell_count(); ++cell) {
    near.assign(1, cell);
    if (cell >= from.cell_count() || !coincide(from, cell, to, cell)) {
      const Bounds box = cell_box(to, cell);
      const Point shift = to.origin() - from.origin();
      near.clear();
      cell_tree(from).for_each_meeting({box.lower + shift, box.upper + shift},
                                       [&](Index other) { near.push_back(other); });
    }
    const auto twin =
        std::ranges::find_if(near, [&](Index other) { return coincide(from, other, to, cell); });
    if (twin != near.end()) {
      all.items.push_back({*twin, to.cell_measure(cell)});
      near.clear();
    }
    CellSolid own(to, cell, from.origin());
    for (const Index other : near) {
      CellSolid theirs(from, other, from.origin());
      const double common = own.common_measure(theirs);
      if (common > sliver * std::min(to.cell_measure(cell), from.cell_measure(other)))
        all.items.push_back({other, common});
    }
    all.close_row();
    if (all[cell].empty())
      throw InputError(text("There are no values for ", to.describe_cell(cell),
                            ": it lies outside the mesh that has them."));
  }
  return all;
}

}  // namespace detail

PERMEA_INLINE std::vector<double> cell_means(const AnyMesh& from, std::span<const double> values,
                                             const AnyMesh& to) {
  detail::require(detail::count(values) == from.cell_count(), "There are ", values.size(),
                  " values, but their mesh has ", from.cell_count(), " cells.");
  const auto all = detail::overlaps(from, to);
  std::vector<double> means(to.cell_count());
  for (Index cell = 0; cell < to.cell_count(); ++cell) {
    const double level = values[all[cell][0].cell];  // so that a constant stays as it is
    detail::Pair sums;
    for (const auto& [other, measure] : all[cell]) sums += {measure * (values[other] - level), measure};
    means[cell] = level + sums.first / sums.second;
  }
  return means;
}

}  // namespace permea
