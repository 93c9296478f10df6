#pragma once

#include <memory>
#include <vector>

#include "permea/gradient/primal_raviart_thomas.hpp"
#include "permea/gradient/raviart_thomas_element.hpp"

namespace permea::detail {

PERMEA_INLINE std::vector<Index> number_boundary_faces(const AnyMesh& mesh) {
  std::vector<Index> numbers{0};
  for (Index face = 0; face < mesh.face_count(); ++face)
    numbers.push_back(numbers.back() + (mesh.on_boundary(face) ? 1 : 0));
  return numbers;
}

template <class Matrix>
PrimalShapes<Matrix>::PrimalShapes(const AnyMesh& mesh, int degree, Index unknowns, Index most_unknowns,
                                   const std::function<Tensor(Index)>& tensor)
    : velocities_(
          std::make_shared<const VelocitySpace<Matrix>>(RaviartThomasSpaces<Matrix>(mesh, degree), false)),
      first_inner_(unknowns - mesh.cell_count() * velocities_->spaces().pressure_count()) {
  require_whole(mesh, "The primal Raviart-Thomas discretization");
  require(unknowns <= most_unknowns, "The primal Raviart-Thomas discretization is dense, and takes ",
          most_unknowns, " unknowns at most, not ", unknowns, ". The hybrid one has the same solution.");
  const Index pressures = velocities_->spaces().pressure_count();
  const Index traces = velocities_->spaces().trace_count();
  Matrix mass = Matrix::Zero(velocities_->size(), velocities_->size());
  Matrix sides = Matrix::Zero(velocities_->size(), unknowns);
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    tensors_.push_back(checked_tensor(mesh, cell, tensor(cell)));
    const auto local = velocities_->local(cell, [&](const Point& /*x*/) { return tensors_.back(); });
    const auto rows = velocities_->unknowns(cell);
    for (Index i = 0; i < count(rows); ++i) {
      for (Index j = 0; j < count(rows); ++j) mass(rows[i], rows[j]) += local.mass(i, j);
      for (Index j = 0; j < pressures; ++j)
        sides(rows[i], first_inner_ + cell * pressures + j) = -local.divergence(j, i);
    }
    bases_.push_back(local.basis);
  }
  for (Index face = 0, unknown = 0; face < mesh.face_count(); ++face) {
    for (Index i = 0; i < traces && mesh.on_boundary(face); ++i) sides(face * traces + i, unknown++) = 1;
  }
  flux_ = Eigen::LLT<Matrix>(mass).solve(sides);
}

template <class Matrix>
void PrimalShapes<Matrix>::add_cell(Index cell, Basis& basis) const {
  const auto rows = velocities_->unknowns(cell);
  Matrix local(rows.size(), flux_.cols());
  for (Index i = 0; i < count(rows); ++i) local.row(i) = flux_.row(rows[i]);
  const typename RaviartThomasSpaces<Matrix>::Cell element(velocities_->spaces(), cell);
  element.add_shapes(
      Matrix(bases_[cell] * local), [&](const Point& /*x*/) { return tensors_[cell]; },
      first_inner_ + cell * velocities_->spaces().pressure_count(), basis);
}

template <class Matrix>
void PrimalShapes<Matrix>::add_face(Index face, Basis& basis) const {
  basis.add_whole(velocities_->spaces().traces(face));
}

template <class Matrix>
double PrimalShapes<Matrix>::outflow(Index cell, Index face, const Vector& unknowns) const {
  double sum = 0;
  for (Index i = 0; i < flux_.cols(); ++i)
    sum += flux_(face * velocities_->spaces().trace_count(), i) * unknowns[i];
  return -velocities_->sign(cell, face) * sum;
}

#ifdef PERMEA_COMPILED
template class PrimalShapes<>;
#endif

}  // namespace permea::detail
