#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "permea/core/tensor.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea {

/// A point, segment, triangle or tetrahedron.
struct Simplex {
  int dimension = 0;
  std::array<Point, 4> corners{};

  /// With one more corner.
  [[nodiscard]] Simplex coned(const Point& apex) const {
    Simplex cone = *this;
    cone.corners[++cone.dimension] = apex;
    return cone;
  }

  [[nodiscard]] Point edge(int i) const { return corners[i + 1] - corners[0]; }

  [[nodiscard]] Point centroid() const {
    Point sum;
    for (int i = 0; i < dimension; ++i) sum += edge(i);
    return corners[0] + sum / (dimension + 1);
  }

  [[nodiscard]] double measure() const {
    if (dimension < 2) return dimension == 0 ? 1 : edge(0).norm();
    const Point area = edge(0).cross(edge(1));
    return dimension == 2 ? area.norm() / 2 : std::abs(area.dot(edge(2))) / 6;
  }

  /// Those of the barycentric coordinates, within the simplex's own line or plane.
  [[nodiscard]] std::array<Point, 4> gradients() const {
    std::array<Point, 4> result{};
    if (dimension == 1) result[1] = edge(0) / edge(0).squared_norm();
    if (dimension > 1) {
      const auto inverse =
          detail::Matrix3{{edge(0), edge(1), dimension == 3 ? edge(2) : edge(0).cross(edge(1))}}
              .inverse()
              .transposed();
      for (int i = 0; i < dimension; ++i) result[i + 1] = inverse[i];
    }
    result[0] = -(result[1] + result[2] + result[3]);
    return result;
  }
};

namespace detail {

/// The barycentric coordinates of a simplex.
struct SimplexCoordinates {
  explicit SimplexCoordinates(const Simplex& simplex)
      : origin(simplex.corners[0]), gradients(simplex.gradients()) {}

  [[nodiscard]] double of(Index corner, const Point& x) const {
    return (corner == 0 ? 1 : 0) + gradients[corner].dot(x - origin);
  }
  /// The map onto the unit simplex.
  Point operator()(const Point& x) const { return {of(1, x), of(2, x), of(3, x)}; }

  Point origin;
  std::array<Point, 4> gradients;
};

/// The simplex of these vertices, relative to the mesh's origin.
inline Simplex simplex_of(const AnyMesh& mesh, std::span<const Index> vertices) {
  Simplex simplex{count(vertices) - 1};
  for (int i = 0; i <= simplex.dimension; ++i) simplex.corners[i] = mesh.local_vertices()[vertices[i]];
  return simplex;
}

inline bool is_simplex(const AnyMesh& mesh, Index cell) {
  return count(mesh.cell_vertices(cell)) == mesh.dimension() + 1 && !mesh.is_fracture(cell);
}

/// The mean of (x - centroid) . metric (x - centroid) over a cell that is a simplex.
inline double simplex_spread(const AnyMesh& mesh, Index cell, const Matrix3& metric) {
  double spread = 0;
  for (const Index vertex : mesh.cell_vertices(cell)) {
    const Point offset = mesh.local_vertices()[vertex] - mesh.local_centre(cell);
    spread += offset.dot(metric * offset) / ((mesh.dimension() + 1) * (mesh.dimension() + 2));
  }
  return spread;
}

/// One simplex of a face. `vertices` has the position in the face's list of each corner, or no_index for the
/// mean of all its vertices.
struct FacePiece {
  Simplex simplex;
  std::array<Index, 3> vertices;
};

/// Calls `visit(piece)` for the face itself if it is a simplex, else for each triangle of its fan.
template <class Visit>
void for_each_face_piece(const AnyMesh& mesh, Index face, const Visit& visit) {
  const auto vertices = mesh.face_vertices(face);
  const Index size = count(vertices);
  if (size <= 3) return visit(FacePiece{simplex_of(mesh, vertices), {0, 1, 2}});
  const auto& x = mesh.local_vertices();
  const Point middle = corner_mean(x, vertices);
  for (Index i = 0; i < size; ++i) {
    const Index next = (i + 1) % size;
    visit(FacePiece{{2, {middle, x[vertices[i]], x[vertices[next]]}}, {no_index, i, next}});
  }
}

/// What turns the measure of a face's pieces into an area: the aperture, on the rim of a fracture.
inline double rim_width(const AnyMesh& mesh, Index face) {
  return mesh.is_fracture(mesh.face_cells(face)[0]) ? mesh.aperture(mesh.face_cells(face)[0]) : 1;
}

/// The integral over a piece of a face of the normal out of `cell`.
inline Point outward_area(const AnyMesh& mesh, Index face, Index cell, const Simplex& piece) {
  if (piece.dimension < 2) return piece.measure() * mesh.face_geometry(face, cell).normal;
  return piece.edge(0).cross(piece.edge(1)) * (cell == mesh.face_cells(face)[0] ? 0.5 : -0.5);
}

/// Calls `visit(simplex, sign)` for simplices whose signed sum is the cell: itself, or the cones from its
/// centroid. A sign is only negative if the cell is not star-shaped. The cell of a fracture has the flat
/// simplices of its wall, and its width for their sign.
template <class Visit>
void for_each_cell_piece(const AnyMesh& mesh, Index cell, const Visit& visit) {
  if (is_simplex(mesh, cell)) return visit(simplex_of(mesh, mesh.cell_vertices(cell)), 1.0);
  if (mesh.is_fracture(cell)) {
    const Index wall = mesh.cell_faces(cell).back();
    double area = 0;
    for_each_face_piece(mesh, wall, [&](const FacePiece& piece) { area += piece.simplex.measure(); });
    return for_each_face_piece(
        mesh, wall, [&](const FacePiece& piece) { visit(piece.simplex, mesh.cell_measure(cell) / area); });
  }
  const Point& centre = mesh.local_centre(cell);
  for (const Index face : mesh.cell_faces(cell)) {
    for_each_face_piece(mesh, face, [&](const FacePiece& piece) {
      const double height =
          outward_area(mesh, face, cell, piece.simplex).dot(piece.simplex.corners[0] - centre);
      visit(piece.simplex.coned(centre), height < 0 ? -1.0 : 1.0);
    });
  }
}

/// A tensor within the cell's own line or plane, completed across it so that it stays invertible. In a
/// fracture of the rock, what passes along it and across it are independent.
inline Matrix3 tangential_tensor(const AnyMesh& mesh, Index cell, Matrix3 tensor) {
  if (mesh.is_fracture(cell)) {
    const Point normal = mesh.face_geometry(mesh.cell_faces(cell).back()).normal;
    const Point coupling = tensor * normal - normal.dot(tensor * normal) * normal;
    tensor = tensor - Matrix3::outer(coupling, normal) - Matrix3::outer(normal, coupling);
  }
  if (mesh.dimension() == 3) return tensor;
  if (mesh.dimension() == mesh.world_dimension()) {
    Matrix3 completed = tensor;
    for (int axis = mesh.dimension(); axis < 3; ++axis) completed[axis] = tensor[0][0] * Point::unit(axis);
    return completed;
  }
  const auto& x = mesh.local_vertices();
  const auto corners = mesh.cell_vertices(cell);
  const Point axis =
      (mesh.dimension() == 1 ? x[corners[1]] - x[corners[0]] : polygon_geometry(x, corners).area)
          .normalized();
  const Matrix3 along = Matrix3::outer(axis, axis);
  const Matrix3 across = Matrix3::scaled_identity(1) - along;
  const Matrix3& within = mesh.dimension() == 1 ? along : across;
  const Matrix3 restricted = within * tensor * within;
  return restricted + restricted.trace() * (mesh.dimension() == 1 ? across : along);
}

/// The same for a user's permeability, which must be positive definite.
inline Matrix3 checked_tensor(const AnyMesh& mesh, Index cell, const Tensor& tensor) {
  try {
    tensor.require_positive_definite(mesh.world_dimension(), "the permeability");
  } catch (const InputError& error) {
    throw InputError(text("In ", mesh.describe_cell(cell), ", ", error.what()));
  }
  return tangential_tensor(mesh, cell, tensor.matrix());
}

}  // namespace detail

namespace support {

/// Simplices that cover a cell, relative to the mesh's origin: itself, or the cones from its centroid.
inline std::vector<Simplex> cell_simplices(const AnyMesh& mesh, Index cell) {
  std::vector<Simplex> pieces;
  detail::for_each_cell_piece(mesh, cell,
                              [&](const Simplex& piece, double /*sign*/) { pieces.push_back(piece); });
  return pieces;
}

}  // namespace support
}  // namespace permea
