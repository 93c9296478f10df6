#pragma once

#include <algorithm>
#include <vector>

#include "permea/adaptivity/forest/bisection.hpp"
#include "permea/adaptivity/forest/subdivision.hpp"
#include "permea/mesh/simplex.hpp"

namespace permea::detail {

/// An element in the tree of its root. The roots come first, and children after their parents.
struct Branch {
  Index first_child = no_index;
  Index child_count = 0;
  Index cell = no_index;  // of a leaf, in the mesh of all leaves
};

/// Whether a mesh is refined by bisection.
inline bool has_only_simplices(const AnyMesh& mesh) {
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!is_simplex(mesh, cell)) return false;
  }
  return true;
}

/// The trees that grow from the cells of a mesh. They are grown anew for each adaptation, so that a mesh
/// depends on its leaves alone, and not on the way to them.
class Forest {
 public:
  Forest(const AnyMesh& base, bool bisects) : pool(base), branches(base.cell_count()), bisects_(bisects) {
    for (Index cell = 0; cell < base.cell_count(); ++cell) {
      Element& root = elements.emplace_back(Element{base.cell_shape(cell)});
      std::ranges::copy(base.cell_vertices(cell), root.corners.begin());
      if (bisects) mark_longest_edges(root, pool.positions);
    }
  }

  void split(Index element) {
    constexpr Index most_elements = 200'000'000;
    require(count(elements) < most_elements, "The refined mesh has too many cells for 32-bit indices.");
    const Element parent = elements[element];
    const Index first = count(elements);
    (bisects_ ? bisect : subdivide)(parent, pool, [&](const Element& child) { elements.push_back(child); });
    branches[element] = {first, count(elements) - first};
    branches.resize(elements.size());
  }

  /// Splits leaves until simplices conform, and other cells differ by one level at most from those along
  /// their edges.
  void close() {
    std::vector<int> touched;  // per vertex, the last sweep that has split an element there
    for (int sweep = 0, last = 0; sweep <= last; ++sweep) {
      for (Index element = 0; element < count(elements); ++element) {
        if (branches[element].child_count > 0) continue;
        touched.resize(pool.positions.size(), sweep);
        const Element& own = elements[element];
        if (std::ranges::none_of(own.vertices(),
                                 [&](Index vertex) { return touched[vertex] >= sweep - 1; }) ||
            !(bisects_ ? has_hanging_node(own, pool) : is_unbalanced(own, pool)))
          continue;
        for (const Index vertex : own.vertices()) touched[vertex] = sweep;
        split(element);
        last = sweep + 1;
      }
    }
  }

  VertexPool pool;
  std::vector<Element> elements;
  std::vector<Branch> branches;

 private:
  bool bisects_;
};

/// Calls `visit(leaf)` for the leaves under an element, depth first.
template <class Visit>
void for_each_leaf(const std::vector<Branch>& branches, Index element, const Visit& visit) {
  const Branch& own = branches[element];
  if (own.child_count == 0) visit(element);
  for (Index i = 0; i < own.child_count; ++i) for_each_leaf(branches, own.first_child + i, visit);
}

}  // namespace permea::detail
