#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/adaptivity/forest/forest.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea::detail {

/// The leaves of a Forest, as a mesh has them.
struct Leaves {
  bool bisected = false;
  std::vector<Branch> branches{};
  std::vector<Index> roots{};  // per cell
  std::vector<int> levels{};
  std::vector<Index>
      root_faces{};  // per face: the outer or named face of the first mesh that it lies in, or no_index
};

/// Makes the mesh of the leaves, which follow each other root by root, and depth first. A hanging node is a
/// corner of a polygon, or of a polyhedron's faces.
class LeafMesh {
 public:
  LeafMesh(const AnyMesh& base, const Forest& forest, bool bisected)
      : leaves{bisected, forest.branches},
        base_(base),
        pool_(forest.pool),
        numbers_(pool_.positions.size(), no_index) {
    builder_.reserve(numbers_.size(), forest.elements.size(),
                     base.cell_vertices(0).size() * forest.elements.size());
    for (Index vertex = 0; vertex < base.vertex_count(); ++vertex) number_of(vertex);
    for (Index root = 0; root < base.cell_count(); ++root) {
      for_each_leaf(forest.branches, root, [&](Index leaf) {
        leaves.branches[leaf].cell = add_cell(forest.elements[leaf]);
        leaves.roots.push_back(root);
        leaves.levels.push_back(forest.elements[leaf].level);
      });
    }
  }

  /// With the names of the first mesh. It completes the `leaves`.
  AnyMesh take() {
    AnyMesh mesh(std::move(builder_), base_.dimension(), base_.world_dimension());
    find_root_faces(mesh);
    for (const std::string& name : base_.region_names())
      mesh.add_region(name, descendants(base_.region(name), base_.cell_count(), leaves.roots));
    for (const std::string& name : base_.boundary_names())
      mesh.add_boundary(name, descendants(base_.boundary(name), base_.face_count(), leaves.root_faces));
    return mesh;
  }

  Leaves leaves;

 private:
  using Loop = std::vector<Index>;

  Index number_of(Index vertex) {
    if (numbers_[vertex] != no_index) return numbers_[vertex];
    sources_.push_back(vertex);
    return numbers_[vertex] = builder_.add_vertex(base_.origin() + pool_.positions[vertex]);
  }

  /// The vertices of an edge, but for its last.
  void append_edge(Index from, Index to, Loop& loop) {
    const Index middle = pool_.find(from, to);
    if (middle == no_index) return loop.push_back(number_of(from));
    append_edge(from, middle, loop);
    append_edge(middle, to, loop);
  }

  void append_perimeter(std::span<const Index> corners, Loop& loop) {
    for (std::size_t i = 0; i < corners.size(); ++i)
      append_edge(corners[i], corners[(i + 1) % corners.size()], loop);
  }

  /// The face, or the parts in which the neighbours have split it.
  void append_face(std::span<const Index> corners, std::vector<Loop>& faces) {
    const Index centre = pool_.find(corners);
    if (centre == no_index) return append_perimeter(corners, faces.emplace_back());
    TreeFace middles{};
    for (std::size_t i = 0; i < corners.size(); ++i)
      middles[i] = pool_.find(corners[i], corners[(i + 1) % corners.size()]);
    for (const TreeFace& part : quarters(corners, middles, centre))
      append_face(std::span(part).first(corners.size()), faces);
  }

  Index add_cell(const Element& leaf) {
    loop_.clear();
    if (!leaves.bisected && base_.dimension() == 2) {
      append_perimeter(leaf.vertices(), loop_);
      return builder_.add_cell(CellShape::polygon, loop_);
    }
    if (leaves.bisected || !any_edge(leaf, [&](Index a, Index b) { return pool_.find(a, b) != no_index; })) {
      for (const Index vertex : leaf.vertices()) loop_.push_back(number_of(vertex));
      return builder_.add_cell(leaf.shape, loop_);
    }
    std::vector<Loop> faces;
    const ReferenceCell& solid = reference_cell(leaf.shape);
    for (const ReferenceFace& face : std::span(solid.faces).first(solid.face_count)) {
      loop_.clear();
      for (const int corner : face.view()) loop_.push_back(leaf.corners[corner]);
      append_face(loop_, faces);
    }
    return builder_.add_polyhedron(faces);
  }

  void find_root_faces(const AnyMesh& mesh) {
    std::vector<bool> named(base_.face_count());
    for (const std::string& name : base_.boundary_names()) {
      for (const Index face : base_.boundary(name)) named[face] = true;
    }
    leaves.root_faces.assign(mesh.face_count(), no_index);
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      for (const Index root_face : base_.cell_faces(leaves.roots[cell])) {
        if (!named[root_face] && !base_.on_boundary(root_face)) continue;
        const auto inside = [&](Index vertex) {
          return pool_.lies_in(sources_[vertex], base_.face_vertices(root_face));
        };
        for (const Index face : mesh.cell_faces(cell)) {
          if (std::ranges::all_of(mesh.face_vertices(face), inside)) leaves.root_faces[face] = root_face;
        }
      }
    }
  }

  /// The items whose root is among the members of a set.
  static std::vector<Index> descendants(std::span<const Index> members, Index root_count,
                                        const std::vector<Index>& roots) {
    std::vector<bool> is_member(root_count);
    for (const Index root : members) is_member[root] = true;
    std::vector<Index> found;
    for (Index item = 0; item < count(roots); ++item) {
      if (roots[item] != no_index && is_member[roots[item]]) found.push_back(item);
    }
    return found;
  }

  const AnyMesh& base_;
  const VertexPool& pool_;
  MeshBuilder builder_;
  std::vector<Index> numbers_;  // in the mesh, per vertex of the pool
  std::vector<Index> sources_;  // the inverse
  Loop loop_;
};

}  // namespace permea::detail
