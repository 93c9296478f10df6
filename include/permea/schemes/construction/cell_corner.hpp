#pragma once

#include <algorithm>
#include <array>

#include "permea/mesh/simplex.hpp"

namespace permea::detail {

/// The faces of a cell that meet at one of its vertices. The velocity there is the sum of flux[i] edges[i] /
/// scale, for the fluxes out through the parts of those faces that belong to the vertex. The walls of a
/// fracture's cell are not among them.
struct CellCorner {
  CellCorner(const AnyMesh& mesh, Index cell, Index vertex)
      : size(mesh.cell_dimension(cell)), simplex(count(mesh.cell_vertices(cell)) == size + 1) {
    const auto& x = mesh.local_vertices();
    const auto has = [&](Index face, Index v) {
      return std::find(mesh.face_vertices(face).begin(), mesh.face_vertices(face).end(), v) !=
             mesh.face_vertices(face).end();
    };
    int found = 0;
    for (const Index face : mesh.cell_faces(cell)) {
      if (found < size && has(face, vertex)) faces[found++] = face;
    }
    for (int i = 0; i < size; ++i) {  // edge i lies in all the faces but face i
      for (const Index other :
           size == 1 ? mesh.cell_vertices(cell) : mesh.face_vertices(faces[(i + 1) % size])) {
        if (other != vertex && (size < 3 || has(faces[(i + 2) % 3], other))) edges[i] = x[vertex] - x[other];
      }
    }
    const double jacobian =
        Simplex{size, {Point(), edges[0], edges[1], edges[2]}}.measure() * (size == 3 ? 6 : size);
    scale = simplex ? mesh.cell_measure(cell) : jacobian / (size == 3 ? 4 : 2) * rim_width(mesh, faces[0]);
  }

  int size;
  bool simplex;
  std::array<Index, 3> faces{no_index, no_index, no_index};
  std::array<Point, 3> edges{};  // pointing at the vertex
  double scale = 0;
};

}  // namespace permea::detail
