#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "permea/mesh/generators.hpp"

namespace permea {

namespace detail {

PERMEA_SETUP PERMEA_INLINE std::vector<double> grid_lines(const Box& box, int axis) {
  const char name = "xyz"[axis];
  std::vector<double> lines;
  if (box.lines.empty()) {
    const Index cells = box.cells[axis];
    const double grading = box.grading.empty() ? 1 : box.grading[axis];
    require_positive(grading, text("The grading along ", name));
    const double growth = cells > 1 ? std::log(grading) / (cells - 1) : 0;
    for (Index i = 0; i <= cells; ++i) {
      const double fraction =
          growth == 0 ? static_cast<double>(i) / cells : std::expm1(growth * i) / std::expm1(growth * cells);
      lines.push_back(std::lerp(box.lower[axis], box.upper[axis], fraction));
    }
  } else {
    lines = box.lines[axis];
  }
  for (std::size_t i = 1; i < lines.size(); ++i) {
    require(lines[i - 1] < lines[i] && std::isfinite(lines[i] - lines[i - 1]), "The box must ascend along ",
            name, ", but goes from ", lines[i - 1], " to ", lines[i], ".");
  }
  return lines;
}

PERMEA_SETUP PERMEA_INLINE std::array<Index, 3> box_size(const Box& box, int dimension, bool simplices,
                                                         int ranks) {
  const auto axes = box.lines.empty() ? std::ssize(box.cells) : std::ssize(box.lines);
  require(axes == dimension && dimension >= 1 && dimension <= 3, "A box of dimension ", dimension,
          " needs a cell count for each of 1 to 3 axes, but has ", axes, ".");
  require(box.grading.empty() || std::ssize(box.grading) == dimension,
          "The grading needs one value per axis.");
  std::array<Index, 3> size{1, 1, 1};
  double corners = simplices ? std::array{2, 6, 24}[dimension - 1] : 1 << dimension;
  for (int axis = 0; axis < dimension; ++axis) {
    size[axis] = box.lines.empty() ? box.cells[axis] : count(box.lines[axis]) - 1;
    require(size[axis] >= 1, "The box needs at least one cell along ", "xyz"[axis], ", but has ", size[axis],
            ".");
    corners *= size[axis];
  }
  require(corners / ranks < std::numeric_limits<Index>::max() / 2.0,
          "The box has too many cells for 32-bit indices.");
  return size;
}

/// Adds the box whose lowest vertex is `v`, or its Kuhn simplices: one for each order of the axes.
inline void add_box_cell(MeshBuilder& builder, int dimension, bool simplices, Index v, Index y, Index z) {
  if (dimension == 1) {
    builder.add_cell(CellShape::segment, {v, v + 1});
  } else if (dimension == 2 && simplices) {
    builder.add_cell(CellShape::triangle, {v, v + 1, v + 1 + y});
    builder.add_cell(CellShape::triangle, {v, v + 1 + y, v + y});
  } else if (dimension == 2) {
    builder.add_cell(CellShape::quadrilateral, {v, v + 1, v + 1 + y, v + y});
  } else if (simplices) {
    const std::array<Index, 7> ring{1, 1 + y, y, y + z, z, z + 1, 1};  // around the main diagonal
    for (int i = 0; i < 6; ++i)
      builder.add_cell(CellShape::tetrahedron, {v, v + ring[i], v + ring[i + 1], v + 1 + y + z});
  } else {
    builder.add_cell(CellShape::hexahedron,
                     {v, v + 1, v + 1 + y, v + y, v + z, v + 1 + z, v + 1 + y + z, v + y + z});
  }
}

inline void name_sides(AnyMesh& mesh, const std::array<Index, 3>& size, const std::array<Index, 3>& stride) {
  std::array<std::vector<Index>, 6> sides;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (!mesh.on_outside(face)) continue;
    const auto vertices = mesh.face_vertices(face);
    for (int side = 0; side < 2 * mesh.dimension(); ++side) {
      const int axis = side / 2;
      const auto on_side = [&](Index v) {
        return v / stride[axis] % (size[axis] + 1) == side % 2 * size[axis];
      };
      if (std::all_of(vertices.begin(), vertices.end(), on_side)) sides[side].push_back(face);
    }
  }
  for (int side = 0; side < 2 * mesh.dimension(); ++side) {
    mesh.add_boundary(text("xyz"[side / 2], side % 2 == 0 ? "min" : "max"), std::move(sides[side]));
  }
}

PERMEA_INLINE AnyMesh structured_mesh(const Box& box, int dimension, bool simplices,
                                      std::shared_ptr<Piece> piece) {
  const auto size = box_size(box, dimension, simplices);
  std::array<std::vector<double>, 3> lines{{{0}, {0}, {0}}};
  for (int axis = 0; axis < dimension; ++axis) lines[axis] = grid_lines(box, axis);
  MeshBuilder builder;
  const std::size_t cells =
      std::size_t{1} * size[0] * size[1] * size[2] * (simplices ? std::array{1, 2, 6}[dimension - 1] : 1);
  builder.reserve(lines[0].size() * lines[1].size() * lines[2].size(), cells,
                  cells * (simplices ? dimension + 1 : 1 << dimension));
  for (const double z : lines[2]) {
    for (const double y : lines[1]) {
      for (const double x : lines[0]) builder.add_vertex(box.map ? box.map({x, y, z}) : Point(x, y, z));
    }
  }
  const std::array<Index, 3> stride{1, count(lines[0]), count(lines[0]) * count(lines[1])};
  for (Index k = 0; k < size[2]; ++k) {
    for (Index j = 0; j < size[1]; ++j) {
      for (Index i = 0; i < size[0]; ++i) {
        add_box_cell(builder, dimension, simplices, i + j * stride[1] + k * stride[2], stride[1], stride[2]);
      }
    }
  }
  AnyMesh mesh(std::move(builder), dimension, dimension, std::move(piece));
  name_sides(mesh, size, stride);
  return mesh;
}

PERMEA_INLINE AnyMesh mapped_mesh(const AnyMesh& mesh, const std::function<Point(const Point&)>& map) {
  require_plain(mesh, "A map of the vertices");
  require(!mesh.has_joined_edges(), "Move the vertices of a mesh before you join its edges.");
  MeshBuilder builder;
  for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) builder.add_vertex(map(mesh.vertex(vertex)));
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (mesh.cell_shape(cell) != CellShape::polyhedron) {
      builder.add_cell(mesh.cell_shape(cell), mesh.cell_vertices(cell));
      continue;
    }
    builder.add_polyhedron(outward_faces(mesh, cell));
  }
  for (const auto& name : mesh.region_names()) {
    for (const Index cell : mesh.region(name)) builder.name_cell(name, cell);
  }
  for (const auto& name : mesh.boundary_names()) {
    for (const Index face : mesh.boundary(name)) builder.name_face(name, mesh.face_vertices(face));
  }
  return derived_mesh(mesh, std::move(builder), [](Index /*cell*/) { return 1; });
}

}  // namespace detail

PERMEA_INLINE AnyMesh box_mesh(const Box& box) {
  return detail::structured_mesh(box, detail::axis_count(box), false);
}

PERMEA_INLINE AnyMesh simplex_mesh(const Box& box) {
  return detail::structured_mesh(box, detail::axis_count(box), true);
}

}  // namespace permea
