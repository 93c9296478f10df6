#pragma once

#include <memory>
#include <span>
#include <vector>

#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// The unknowns of a scheme on vertices. Cells that meet in a point, or in 3D along an edge, exchange nothing
/// there. So a vertex has an unknown for each fan of cells that hang together by their faces. The first has
/// the vertex's number. The walls of a fracture part its cells from the rock, and have the rock's fans.
class VertexFans {
 public:
  /// Further fans are numbered from `first_further` on.
  VertexFans(AnyMesh mesh, Index first_further);

  [[nodiscard]] Index further_count() const { return split_ ? count(split_->vertices) : 0; }

  /// In the order of the vertices.
  [[nodiscard]] std::span<const Index> of_cell(Index cell) const {
    return split_ ? split_->of_cell[cell] : mesh_.cell_vertices(cell);
  }
  [[nodiscard]] std::span<const Index> of_face(Index face) const {
    return split_ ? split_->of_face[face] : mesh_.face_vertices(face);
  }

  [[nodiscard]] Index vertex_of(Index fan) const {
    return fan < first_further_ ? fan : split_->vertices[fan - first_further_];
  }
  /// Relative to the mesh's origin.
  [[nodiscard]] const Point& position(Index fan) const { return mesh_.local_vertices()[vertex_of(fan)]; }

 private:
  struct Split {
    JaggedArray<Index> of_cell;
    JaggedArray<Index> of_face;
    std::vector<Index> vertices;  // of the further fans
  };

  AnyMesh mesh_;
  Index first_further_;
  std::shared_ptr<const Split> split_;  // null if each vertex has one fan
};

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/vertex_fans_impl.hpp"
#endif
