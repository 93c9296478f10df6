#pragma once

#include <array>
#include <memory>

#include "permea/gradient/raviart_thomas.hpp"
#include "permea/gradient/raviart_thomas_element.hpp"
#include "permea/gradient/shapes/stabilized_shapes.hpp"
#include "permea/gradient/solver/condensed_hybrid.hpp"

namespace permea {

namespace detail {

/// The tensor whose product with grad_D u lies in RT_k.
inline Matrix3 tensor_of(RaviartThomasField field, const Basis& basis, const Point& x) {
  return field == RaviartThomasField::flux ? basis.tensor(x) : Matrix3::scaled_identity(1);
}

PERMEA_INLINE void add_lowest_order_shapes(const AnyMesh& mesh, Index cell, RaviartThomasField field,
                                           Basis& basis) {
  if (mesh.is_fracture(cell)) {
    const double area = mesh.face_measure(mesh.cell_faces(cell).back());
    return add_hybrid_fracture(mesh, cell, std::array{area, area}, basis);
  }
  const Matrix3 resistance = tensor_of(field, basis, mesh.local_centre(cell)).inverse();
  const auto faces = mesh.cell_faces(cell);
  const Index size = count(faces);
  const int dimension = mesh.dimension();
  const Point& centre = mesh.local_centre(cell);
  std::array<Point, 7> mean{};
  std::array<Matrix3, 7> slope{};
  const double spread = size == dimension + 1 ? simplex_spread(mesh, cell, resistance) : 0;
  for (Index i = 0; i < size; ++i) {
    const FaceGeometry face = mesh.face_geometry(faces[i], cell);
    mean[i] = face.measure / mesh.cell_measure(cell) * face.normal;
    if (size == dimension + 1) {
      slope[i] = dimension / (size * spread) * resistance;
    } else {
      const Point edge = 2 * (face.centre - centre);
      slope[i] = 6 / edge.dot(resistance * edge) * Matrix3::outer(resistance * edge, mean[i]);
    }
    slope[size] = slope[size] - slope[i];
  }
  basis.add_whole([&](const Point& x, Index i) {
    return Shape{i == size ? 1.0 : 0.0, mean[i] + slope[i] * (x - centre)};
  });
}

template <class Matrix>
HybridShapes<Matrix>::HybridShapes(const AnyMesh& mesh, int degree)
    : spaces_(std::make_shared<const RaviartThomasSpaces<Matrix>>(mesh, degree)) {}

template <class Matrix>
void HybridShapes<Matrix>::add_cell(Index cell, RaviartThomasField field, Basis& basis) const {
  const auto tensor = [&](const Point& x) { return tensor_of(field, basis, x); };
  const typename RaviartThomasSpaces<Matrix>::Cell element(*spaces_, cell);
  const auto m = element.matrices(tensor);
  Matrix sides(element.size(), basis.unknown_count());
  sides.leftCols(m.flux.rows()) = m.flux.transpose();
  sides.rightCols(m.divergence.rows()) = -m.divergence.transpose();
  element.add_shapes(Matrix(Eigen::LLT<Matrix>(m.mass).solve(sides)), tensor, m.flux.rows(), basis);
}

template <class Matrix>
void HybridShapes<Matrix>::add_face(Index face, Basis& basis) const {
  basis.add_whole(spaces_->traces(face));
}

}  // namespace detail

PERMEA_INLINE SteadySolution solve(const DiffusionProblem& problem, const HybridRaviartThomas<0>& scheme,
                                   const SteadyOptions& options) {
  if (scheme.field() == RaviartThomasField::flux && problem.wells.empty() && !scheme.mesh().has_fractures() &&
      detail::all_cells(scheme.mesh(), detail::simplicial_cells))
    return detail::CondensedHybrid(problem, scheme.mesh()).solve(options);
  return solve(problem, AnyDiscretization(scheme), options);
}

#ifdef PERMEA_COMPILED
template class detail::HybridShapes<>;
#endif

#ifdef PERMEA_COMPILED
template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<0>);
template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<1>);
template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<2>);
template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<3>);
template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<4>);
#endif

}  // namespace permea
