#pragma once

#include <utility>
#include <vector>

#include "permea/gradient/two_point.hpp"

namespace permea {

PERMEA_INLINE TwoPointGradient::TwoPointGradient(AnyMesh mesh, TwoPointKind kind, std::vector<Point> centres)
    : mesh_((detail::require_plain(mesh, "TwoPointGradient"), std::move(mesh))),
      kind_(kind),
      points_(std::move(centres)),
      boundary_unknowns_(mesh_.face_count(), no_index) {
  for (Index cell = points_.empty() ? 0 : mesh_.cell_count(); cell < mesh_.cell_count(); ++cell)
    points_.push_back(mesh_.local_centre(cell));
  detail::require(detail::count(points_) == mesh_.cell_count(),
                  "The two-point gradients need one centre per cell.");
  for (Index face = 0; face < mesh_.face_count(); ++face) {
    const auto cells = mesh_.face_cells(face);
    const FaceGeometry geometry = mesh_.face_geometry(face);
    const Point centre = points_[cells[0]];
    const double distance = (geometry.centre - centre).dot(geometry.normal);
    if (cells.size() == 1) {
      boundary_unknowns_[face] = detail::count(points_);
      points_.push_back(centre + distance * geometry.normal);
    }
    const Point across = points_[beyond(cells[0], face)] - centre;
    if (cells.size() > 2 || distance <= 0 || across.dot(geometry.normal) < distance * (1 - 1e-12) ||
        across.cross(geometry.normal).norm() > 1e-6 * across.norm()) {
      throw InputError(detail::text("The two-point gradients need an orthogonal mesh, and a face of ",
                                    mesh_.describe_cell(cells[0]),
                                    " is not. The schemes hmm and vag need none."));
    }
  }
}

PERMEA_INLINE std::vector<Index> TwoPointGradient::face_unknowns(Index face) const {
  return mesh_.on_boundary(face) ? std::vector{boundary_unknowns_[face]} : std::vector<Index>();
}

PERMEA_INLINE std::vector<Index> TwoPointGradient::cell_unknowns(Index cell) const {
  std::vector<Index> unknowns;
  for (const Index face : mesh_.cell_faces(cell)) unknowns.push_back(beyond(cell, face));
  unknowns.push_back(cell);
  return unknowns;
}

PERMEA_INLINE void TwoPointGradient::cell_basis(Index cell, Basis& basis) const {
  const auto faces = mesh_.cell_faces(cell);
  const Index size = detail::count(faces);
  std::vector<Point> slopes;  // n / distance, per face
  detail::Matrix3 spread;
  for (const Index face : faces) {
    const Point across = points_[beyond(cell, face)] - points_[cell];
    slopes.push_back(across / across.squared_norm());
    spread = spread + detail::Matrix3::outer(across, slopes.back());
  }
  const detail::Matrix3 fit = detail::tangential_tensor(mesh_, cell, spread).inverse();
  for (Index side = 0; side < size; ++side) {
    const Point normal = slopes[side].normalized();
    std::vector<Point> gradients(size + 1);
    for (Index i = 0; i < size; ++i) {
      const Point fitted = kind_ == TwoPointKind::consistent ? fit * slopes[i] : Point();
      gradients[i] = fitted - fitted.dot(normal) * normal;
      if (i == side) gradients[i] += (kind_ == TwoPointKind::consistent ? 1 : mesh_.dimension()) * slopes[i];
      gradients[size] -= gradients[i];
    }
    detail::for_each_face_piece(mesh_, faces[side], [&](const detail::FacePiece& piece) {
      basis.add(piece.simplex.coned(points_[cell]), [&](const Point& /*x*/, Index i) {
        return Shape{i == size ? 1.0 : 0.0, gradients[i]};
      });
    });
  }
}

PERMEA_INLINE Index TwoPointGradient::beyond(Index cell, Index face) const {
  const auto cells = mesh_.face_cells(face);
  return cells.size() == 1 ? boundary_unknowns_[face] : cells[cells[0] == cell ? 1 : 0];
}

#ifdef PERMEA_COMPILED
template AnyDiscretization::AnyDiscretization(TwoPointGradient);
#endif

}  // namespace permea
