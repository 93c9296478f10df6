#pragma once

#include <memory>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/mesh/mesh.hpp"
#include "permea/mesh/overlaps.hpp"

namespace permea {

namespace detail {
struct Leaves;
}

/// A mesh that is refined and coarsened locally, and is never coarser than the one that it started from, its
/// base. Copies are cheap.
///
/// A base of simplices is bisected, and stays conforming. In one that has quadrilaterals, prisms or hexahedra
/// a level halves every edge of a cell, and neighbours differ by one level at most, with hanging nodes
/// between them. Regions and boundaries pass to the children.
///
///     AdaptiveMesh fine(mesh);
///     std::vector<int> levels(fine.cell_count());
///     levels[0] = 3;
///     fine = fine.adapted(levels);
class AdaptiveMesh : public AnyMesh {
 public:
  /// Throws InputError if the base is distributed, has joined edges, or has cells of another shape.
  explicit AdaptiveMesh(const AnyMesh& base);

  /// The coarsest mesh in which all of each cell has at least its wanted level. Cells follow each other root
  /// by root.
  [[nodiscard]] AdaptiveMesh adapted(const std::vector<int>& wanted) const;

  /// Per cell, how often its root has been split on the way to it.
  [[nodiscard]] const std::vector<int>& levels() const;

  /// How many levels halve the size of a cell: the dimension with bisection, and else 1.
  [[nodiscard]] int levels_per_halving() const;

  /// The cell of the base that a cell lies in.
  [[nodiscard]] Index root(Index cell) const;

  /// Data that each cell takes from its root. Values per cell are those of the base, and a function is taken
  /// at the root's centroid.
  template <class Value>
  [[nodiscard]] Varying<Value> inherited(const Varying<Value>& data) const {
    if (data.is_constant()) return data;
    return Varying<Value>::per_cell([data, mesh = *this](Index cell, const Point& /*x*/, double time) {
             return data.in_cell(mesh.root(cell), mesh.base().cell_centre(mesh.root(cell)), time);
           })
        .timed_as(data);
  }

  /// @privatesection
  [[nodiscard]] const AnyMesh& base() const { return *coarsest(); }

  /// Per face, the outer or named face of the base that it lies in; or no_index.
  [[nodiscard]] const std::vector<Index>& root_faces() const;

  /// Whether the coordinates have the digits for halving a cell.
  [[nodiscard]] bool can_halve(Index cell) const;

  /// The mesh of this base that has these levels(). Throws InputError if there is none.
  [[nodiscard]] AdaptiveMesh with_levels(const std::vector<double>& saved) const;

  /// For each cell, those that it meets in another mesh of this base.
  [[nodiscard]] detail::JaggedArray<detail::Overlap> overlaps(const AdaptiveMesh& other) const;

 private:
  AdaptiveMesh(AnyMesh mesh, std::shared_ptr<const AnyMesh> base, detail::Leaves&& leaves);

  std::shared_ptr<const detail::Leaves> leaves_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/adaptivity/impl/adaptive_mesh_impl.hpp"
#endif
