#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/linear/dense_lu.hpp"
#include "permea/mesh/multilinear.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/schemes/bdm_velocity.hpp"
#include "permea/schemes/construction/cell_corner.hpp"

namespace permea {

namespace detail {

/// BDM1 on the unit square, or the enhanced BDDF1 space on the unit cube (Arraras and Portero, section 2.2).
/// Its unknowns are the vectors at the corners.
class UnitBdmSpace {
 public:
  explicit UnitBdmSpace(int dimension) : dimension_(dimension), size_(dimension << dimension) {
    std::vector<double> matrix;
    for (Index row = 0; row < size_; ++row) {
      for (Index i = 0; i < size_; ++i)
        matrix.push_back(field(i, unit_corner(row / dimension))[row % dimension]);
    }
    factors_.factorize(size_, std::move(matrix));
  }

  /// `values` has the components at each corner in turn.
  [[nodiscard]] Point interpolate(std::vector<double> values, const Point& xi) const {
    factors_.solve(values.data());
    Point sum;
    for (Index i = 0; i < size_; ++i) sum += values[i] * field(i, xi);
    return sum;
  }

 private:
  /// The linear fields, and then the curls of monomials along an axis.
  [[nodiscard]] Point field(Index i, const Point& xi) const {
    const Index linear = dimension_ * (dimension_ + 1);
    if (i < linear) return (i < dimension_ ? 1 : xi[i / dimension_ - 1]) * Point::unit(i % dimension_);
    using Powers = std::array<int, 3>;
    const int turn = (i - linear) / 4;  // the cube's curls are four about z, and the same about x and y
    const Powers powers = dimension_ == 2 ? std::array{Powers{2, 1, 0}, Powers{1, 2, 0}}[i - linear]
                                          : std::array{Powers{1, 1, 1}, Powers{1, 2, 0}, Powers{2, 0, 1},
                                                       Powers{2, 1, 1}}[(i - linear) % 4];
    Point gradient;
    for (int a = 0; a < 3; ++a) {
      double& slope = gradient[(a + turn) % 3] = powers[a];
      for (int b = 0; b < 3; ++b) {
        for (int power = powers[b] - (a == b ? 1 : 0); power > 0; --power) slope *= xi[(b + turn) % 3];
      }
    }
    return gradient.cross(Point::unit((2 + turn) % 3));
  }

  int dimension_;
  Index size_;
  DenseLu factors_;
};

}  // namespace detail

PERMEA_INLINE BdmVelocity::BdmVelocity(AnyMesh mesh, const std::vector<VertexFlux>& fluxes)
    : mesh_(detail::admitted(std::move(mesh), "mfmfe", detail::convex_elements)),
      space_(std::make_shared<const detail::UnitBdmSpace>(std::max(mesh_.dimension(), 2))) {
  detail::require_plain(mesh_, "BdmVelocity");
  detail::require(!fluxes.empty(), "There are no fluxes at vertices: only the scheme Mfmfe has them.");
  fluxes_ = detail::group<VertexFlux>(mesh_.face_count(), [&](const auto& add) {
    for (const VertexFlux& flux : fluxes) add(flux.face, flux);
  });
}

PERMEA_INLINE Point BdmVelocity::at_vertex(Index cell, Index vertex) const {
  const detail::CellCorner corner(mesh_, cell, vertex);
  Point sum;
  for (int i = 0; i < corner.size; ++i) {
    for (const VertexFlux& part : fluxes_[corner.faces[i]]) {
      if (part.vertex == vertex)
        sum += (mesh_.face_cells(part.face)[0] == cell ? part.flux : -part.flux) * corner.edges[i];
    }
  }
  return sum / corner.scale;
}

PERMEA_INLINE Point BdmVelocity::operator()(Index cell, const Point& point) const {
  const Point x = point - mesh_.origin();
  const auto vertices = mesh_.cell_vertices(cell);
  if (detail::is_simplex(mesh_, cell)) {
    const detail::SimplexCoordinates coordinates(detail::simplex_of(mesh_, vertices));
    Point sum;
    for (Index i = 0; i < detail::count(vertices); ++i)
      sum += coordinates.of(i, x) * at_vertex(cell, vertices[i]);
    return sum;
  }
  std::vector<double> values;  // by the inverse of Piola's transformation
  for (Index i = 0; i < detail::count(vertices); ++i) {
    const detail::Matrix3 jacobian =
        detail::MultilinearMap(mesh_, cell, detail::unit_corner(i)).tangents.transposed();
    const Point value = jacobian.determinant() * (jacobian.inverse() * at_vertex(cell, vertices[i]));
    for (int axis = 0; axis < mesh_.dimension(); ++axis) values.push_back(value[axis]);
  }
  Point xi = Point(0.5, 0.5, 0.5).truncated(mesh_.dimension());
  for (int iteration = 0;; ++iteration) {
    const detail::MultilinearMap map(mesh_, cell, xi);
    const detail::Matrix3 jacobian = map.tangents.transposed();
    const Point step = (jacobian.inverse() * (x - map.position)).truncated(mesh_.dimension());
    if (step.norm() < 1e-12 || iteration == 20)
      return jacobian * space_->interpolate(std::move(values), xi) / jacobian.determinant();
    xi += step;
  }
}

PERMEA_INLINE Point BdmVelocity::operator()(const Point& point) const {
  return (*this)(locate(mesh_, point), point);
}

}  // namespace permea
