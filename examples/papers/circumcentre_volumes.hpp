#pragma once

#include <permea/permea.hpp>
#include <permea/schemes/construction/peclet_links.hpp>

/// The thesis's scheme FV: two-point fluxes between the circumcentres of acute triangles, for a tensor that
/// is a constant number. It is here for the comparison alone. The boundary is held, and its nodes follow the
/// cells'.
class CircumcentreVolumes {
 public:
  explicit CircumcentreVolumes(permea::AnyMesh mesh) : mesh_(std::move(mesh)) {
    const auto outer = [&](permea::Index face) { return mesh_.on_boundary(face); };
    network_ = permea::detail::cells_and_faces(mesh_, outer, outer, face_nodes_);
    for (permea::Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const permea::Simplex triangle = permea::detail::simplex_of(mesh_, mesh_.cell_vertices(cell));
      const permea::Point a = triangle.edge(0);
      const permea::Point b = triangle.edge(1);
      network_.nodes[cell].position =
          triangle.corners[0] +
          (a.squared_norm() * b - b.squared_norm() * a).cross(a.cross(b)) / (2 * a.cross(b).squared_norm());
    }
  }

  [[nodiscard]] const permea::AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] static permea::Average average() { return permea::Average::arithmetic; }
  [[nodiscard]] permea::Point centre(permea::Index node) const {
    return mesh_.origin() + network_.nodes[node].position;
  }

  /// The node on the other side of a face.
  [[nodiscard]] permea::Index beyond(permea::Index cell, permea::Index face) const {
    const auto cells = mesh_.face_cells(face);
    return cells.size() == 1 ? face_nodes_[face] : cells[0] + cells[1] - cell;
  }

  [[nodiscard]] double transmissibility(permea::Index cell, permea::Index face) const {
    return mesh_.face_measure(face) / (centre(cell) - centre(beyond(cell, face))).norm();
  }

  [[nodiscard]] permea::detail::TransportLayout lay_out(const permea::detail::HeldFaces& /*held*/) const {
    using namespace permea;
    return {network_, [*this](const detail::TransportCoefficients& given, detail::TransportOperator& result) {
              detail::JaggedArray<Index> pairs;
              for (Index face = 0; face < mesh_.face_count(); ++face)
                pairs.add_row(std::array{mesh_.face_cells(face)[0], beyond(mesh_.face_cells(face)[0], face)});
              detail::PecletLinks links(detail::coupling_groups(network_.node_count(), pairs), false);
              for (Index face = 0; face < mesh_.face_count(); ++face) {
                const Index cell = pairs[face][0];
                links.add_diffusion(cell, pairs[face][1],
                                    given.tensors[cell][0][0] * transmissibility(cell, face));
                links.add_flow(cell, pairs[face][1], given.outflows(cell, face));
              }
              links.finish(result);
            }};
  }

 private:
  permea::AnyMesh mesh_;
  permea::FluxNetwork network_;
  std::vector<permea::Index> face_nodes_;
};
