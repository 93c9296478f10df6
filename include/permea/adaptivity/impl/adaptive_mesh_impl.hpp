#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/adaptive_mesh.hpp"
#include "permea/adaptivity/forest/leaf_mesh.hpp"
#include "permea/mesh/multilinear.hpp"

namespace permea {

PERMEA_INLINE AdaptiveMesh::AdaptiveMesh(const AnyMesh& base) : AnyMesh(base) {
  detail::require_whole(base, "An adaptive mesh");
  detail::require_plain(base, "An adaptive mesh");
  detail::require(!base.has_joined_edges(), "A mesh with joined edges cannot be refined.");
  detail::Leaves leaves{detail::has_only_simplices(base)};
  for (Index cell = 0; cell < cell_count(); ++cell) {
    const CellShape shape = cell_shape(cell);
    if (!leaves.bisected && shape != CellShape::triangle && shape != CellShape::prism &&
        !detail::is_multilinear(base, cell)) {
      throw InputError(detail::text(
          "The mesh cannot be refined locally, since ", describe_cell(cell), " is a ",
          detail::reference_cell(shape).name,
          ". It must have only simplices, or only triangles, quadrilaterals, prisms and hexahedra."));
    }
    leaves.branches.push_back({.cell = cell});
    leaves.roots.push_back(cell);
  }
  leaves.levels.resize(cell_count());
  for (Index face = 0; face < face_count(); ++face) leaves.root_faces.push_back(face);
  leaves_ = std::make_shared<const detail::Leaves>(std::move(leaves));
  set_coarsest(std::make_shared<const AnyMesh>(base));
}

PERMEA_INLINE AdaptiveMesh::AdaptiveMesh(AnyMesh mesh, std::shared_ptr<const AnyMesh> base,
                                         detail::Leaves&& leaves)
    : AnyMesh(std::move(mesh)), leaves_(std::make_shared<const detail::Leaves>(std::move(leaves))) {
  set_coarsest(std::move(base));
}

PERMEA_INLINE AdaptiveMesh AdaptiveMesh::adapted(const std::vector<int>& wanted) const {
  detail::require(detail::count(wanted) == cell_count(), "There are ", wanted.size(),
                  " levels, but the mesh has ", cell_count(), " cells.");
  detail::require(
      region_names() == base().region_names() && boundary_names() == base().boundary_names(),
      "Only the names of the base pass to an adapted mesh. Add them before the AdaptiveMesh is made.");
  const std::vector<detail::Branch>& old = leaves_->branches;
  std::vector<int> deepest(old.size());
  for (Index i = detail::count(old) - 1; i >= 0; --i) {
    const auto [first, children, cell] = old[i];
    deepest[i] = children == 0 ? wanted[cell] : std::ranges::max(std::span(deepest).subspan(first, children));
  }
  detail::Forest forest(base(), leaves_->bisected);
  std::vector<Index> counterparts(
      base().cell_count());  // per element: the old one that it is, or the old leaf that it lies in
  std::iota(counterparts.begin(), counterparts.end(), 0);
  for (Index element = 0; element < detail::count(forest.elements); ++element) {
    const Index before = counterparts[element];
    if (deepest[before] <= forest.elements[element].level) continue;
    forest.split(element);
    for (Index i = 0; i < forest.branches[element].child_count; ++i)
      counterparts.push_back(old[before].child_count == 0 ? before : old[before].first_child + i);
  }
  forest.close();
  if (detail::count(forest.elements) == base().cell_count()) return AdaptiveMesh(base());
  detail::LeafMesh made(base(), forest, leaves_->bisected);
  AnyMesh mesh = made.take();
  return {std::move(mesh), coarsest(), std::move(made.leaves)};
}

PERMEA_INLINE const std::vector<int>& AdaptiveMesh::levels() const { return leaves_->levels; }
PERMEA_INLINE int AdaptiveMesh::levels_per_halving() const { return leaves_->bisected ? dimension() : 1; }
PERMEA_INLINE const std::vector<Index>& AdaptiveMesh::root_faces() const { return leaves_->root_faces; }

PERMEA_INLINE Index AdaptiveMesh::root(Index cell) const {
  detail::require(0 <= cell && cell < cell_count(), "There is no cell ", cell, ".");
  return leaves_->roots[cell];
}

PERMEA_INLINE bool AdaptiveMesh::can_halve(Index cell) const {
  constexpr double least_thickness =
      500 * std::numeric_limits<double>::epsilon();  // of the distance from the point 0
  constexpr int most_halvings = 120;                 // near that point, where volumes would underflow
  const double thickness = cell_measure(cell) / std::pow(cell_diameter(cell), dimension() - 1);
  return thickness > least_thickness * cell_centre(cell).norm() &&
         levels()[cell] < most_halvings * levels_per_halving();
}

PERMEA_INLINE AdaptiveMesh AdaptiveMesh::with_levels(const std::vector<double>& saved) const {
  constexpr const char* misfit =
      "The checkpoint is of another simulation: its cells are not those of this mesh.";
  detail::Forest forest(base(), leaves_->bisected);
  std::vector<Index> pending(base().cell_count());  // the next comes last
  std::iota(pending.rbegin(), pending.rend(), 0);
  for (const double level : saved) {
    detail::require(!pending.empty() && level >= forest.elements[pending.back()].level &&
                        level < static_cast<double>(saved.size()),
                    misfit);
    while (forest.elements[pending.back()].level < level) {
      const Index parent = pending.back();
      pending.pop_back();
      forest.split(parent);
      const detail::Branch& own = forest.branches[parent];
      for (Index i = own.child_count - 1; i >= 0; --i) pending.push_back(own.first_child + i);
    }
    pending.pop_back();
  }
  const std::size_t elements = forest.elements.size();
  forest.close();
  detail::require(pending.empty() && forest.elements.size() == elements, misfit);
  if (detail::count(saved) == base().cell_count()) return AdaptiveMesh(base());
  detail::LeafMesh made(base(), forest, leaves_->bisected);
  AnyMesh mesh = made.take();
  return {std::move(mesh), coarsest(), std::move(made.leaves)};
}

PERMEA_INLINE detail::JaggedArray<detail::Overlap> AdaptiveMesh::overlaps(const AdaptiveMesh& other) const {
  const std::vector<detail::Branch>& own = leaves_->branches;
  const std::vector<detail::Branch>& theirs = other.leaves_->branches;
  detail::JaggedArray<detail::Overlap> all;
  const auto walk = [&](const auto& again, Index element, Index counterpart) -> void {
    const detail::Branch& here = own[element];
    const detail::Branch& there = theirs[counterpart];
    for (Index i = 0; i < here.child_count; ++i)
      again(again, here.first_child + i, there.child_count == 0 ? counterpart : there.first_child + i);
    if (here.child_count > 0) return;
    detail::for_each_leaf(theirs, counterpart, [&](Index leaf) {
      all.items.push_back({theirs[leaf].cell, leaf == counterpart ? cell_measure(here.cell)
                                                                  : other.cell_measure(theirs[leaf].cell)});
    });
    all.close_row();
  };
  for (Index root_cell = 0; root_cell < base().cell_count(); ++root_cell) walk(walk, root_cell, root_cell);
  return all;
}

}  // namespace permea
