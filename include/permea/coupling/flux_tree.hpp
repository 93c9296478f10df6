#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"
#include "permea/gradient/cell_face_values.hpp"

namespace permea::detail {

/// The spanning trees of the strongest fluxes between cells. What a solver has left of each cell's balance is
/// passed along them, where it matters least. On a distributed mesh each rank has those of its own cells.
class FluxTree {
 public:
  /// Makes the outflows at each inner face sum to 0, unless that is `open` to the outside, and takes them off
  /// the `excess` of their cells.
  PERMEA_SETUP FluxTree(const AnyMesh& mesh, CellFaceValues& outflows, std::vector<double>& excess,
                        FunctionRef<bool(Index)> open)
      : parts(mesh.cell_count()), degrees_(mesh.cell_count()), partners_(mesh.cell_count()) {
    std::vector<std::pair<double, Index>> faces;
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const auto cells = mesh.face_cells(face);
      double net = 0;
      for (const Index cell : cells) net += outflows(cell, face);
      if (cells.size() > 1 && !open(face)) outflows(cells[0], face) -= net;
      for (const Index cell : cells) excess[cell] -= outflows(cell, face);
      if (cells.size() > 1) faces.emplace_back(-std::abs(outflows(cells[0], face)), face);
    }
    std::sort(faces.begin(), faces.end());
    for (const auto& [strength, face] : faces) {
      const auto cells = mesh.face_cells(face);
      for (const Index other : cells.subspan(1)) {
        if (parts.find(cells[0]) == parts.find(other) || !mesh.owns(cells[0]) || !mesh.owns(other)) continue;
        parts.join(cells[0], other);
        toggle(cells[0], other, face, 1);
      }
    }
  }

  /// From the leaves to the roots, which uses the trees up. The excess of each part must sum to 0.
  void pass_on(std::vector<double>& excess, CellFaceValues& outflows) {
    for (Index start = 0; start < count(degrees_); ++start) {
      for (Index leaf = start; degrees_[leaf] == 1;) {
        const auto [next, face] = partners_[leaf];
        outflows(leaf, face) += excess[leaf];
        outflows(next, face) -= excess[leaf];
        excess[next] += excess[leaf];
        toggle(leaf, next, face, -1);
        leaf = next;
      }
    }
    outflows.exchange();
  }

  DisjointSets parts;

 private:
  void toggle(Index first, Index second, Index face, int change) {
    for (const auto& [cell, other] : {std::pair(first, second), {second, first}}) {
      partners_[cell] = {partners_[cell].first ^ other, partners_[cell].second ^ face};
      degrees_[cell] += change;
    }
  }

  std::vector<Index> degrees_;
  std::vector<std::pair<Index, Index>>
      partners_;  // the exclusive-or of a cell's neighbours, and of their faces
};

}  // namespace permea::detail
