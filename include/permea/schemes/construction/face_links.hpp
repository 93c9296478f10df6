#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "permea/schemes/construction/peclet_links.hpp"

namespace permea::detail {

/// The part of CombinedCell that needs no dual mesh: the flows through the faces, and diffusion between two
/// points around the vertices of fractures, and of the faults of a corner-point grid. Solutes mix completely
/// where fractures meet.
class FaceLinks {
 public:
  /// A face of the boundary may have a node.
  FaceLinks(const AnyMesh& mesh, std::vector<Index> nodes)
      : two_point(mesh.vertex_count()), face_nodes(std::move(nodes)), mesh_(mesh) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      if (!mesh.is_fracture(cell) &&
          !(mesh.grid() != nullptr && mesh.cell_shape(cell) == CellShape::polyhedron))
        continue;
      for (const Index vertex : mesh.cell_vertices(cell)) two_point[vertex] = true;
    }
  }

  /// Calls `visit(cell, node, face)` for each pair of nodes that a face lies between.
  template <class Visit>
  void for_each_pair(const Visit& visit) const {
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      const auto cells = mesh_.face_cells(face);
      if (face_nodes[face] != no_index) visit(cells[0], face_nodes[face], face);
      for (std::size_t j = 1; j < cells.size(); ++j) {
        for (std::size_t i = 0; i < j; ++i) visit(cells[i], cells[j], face);
      }
    }
  }

  void add_to(PecletLinks& links, const TransportCoefficients& given) const {
    const bool any = mesh_.has_fractures() || mesh_.grid() != nullptr;
    for_each_pair([&](Index from, Index to, Index face) {
      links.add_flow(from, to, flow(given.outflows, from, to, face));
      const double share = any ? two_point_share(face) : 0;
      if (share == 0) return;
      const auto conductance = [&](Index cell) { return half_link(cell, face, given.tensors[cell]); };
      double sum = 0;
      for (const Index cell : mesh_.face_cells(face)) sum += conductance(cell);
      if (!(sum > 0)) return;
      links.add_diffusion(from, to,
                          share * conductance(from) * (mesh_.on_boundary(face) ? 1 : conductance(to) / sum));
    });
  }

  std::vector<bool> two_point;  // per vertex
  std::vector<Index> face_nodes;

 private:
  [[nodiscard]] double flow(const CellFaceValues& outflows, Index from, Index to, Index face) const {
    if (mesh_.face_cells(face).size() <= 2) return outflows(from, face);
    const auto out = [&](Index cell, double sign) { return std::max(sign * outflows(cell, face), 0.0); };
    double sum = 0;
    for (const Index cell : mesh_.face_cells(face)) sum += std::abs(outflows(cell, face)) / 2;
    return sum > 0 ? (out(from, 1) * out(to, -1) - out(to, 1) * out(from, -1)) / sum : 0;
  }

  [[nodiscard]] double two_point_share(Index face) const {
    const auto vertices = mesh_.face_vertices(face);
    return static_cast<double>(
               std::ranges::count_if(vertices, [&](Index vertex) { return two_point[vertex]; })) /
           count(vertices);
  }

  [[nodiscard]] double half_link(Index cell, Index face, const Matrix3& tensor) const {
    const auto [centre, normal, measure] = mesh_.face_geometry(face, cell);
    const Point way = centre - mesh_.local_centre(cell);
    return measure * std::abs(normal.dot(tensor * normal)) /
           (way.dot(normal) > 0 ? way.dot(normal) : way.norm());
  }

  AnyMesh mesh_;
};

}  // namespace permea::detail
