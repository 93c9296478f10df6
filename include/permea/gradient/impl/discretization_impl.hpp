#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "permea/gradient/discretization.hpp"

namespace permea {

PERMEA_INLINE void AnyDiscretization::evaluate_cell(Index cell, int degree, Basis& basis) const {
  detail::require(0 <= cell && cell < mesh_->cell_count() && degree >= 0, "There is no cell ", cell,
                  " with a rule of degree ", degree, ".");
  evaluate_cell(cell, degree, nullptr, basis);
}

PERMEA_INLINE void AnyDiscretization::evaluate_face(Index face, int degree, Basis& basis) const {
  detail::require(0 <= face && face < mesh_->face_count() && degree >= 0, "There is no face ", face,
                  " with a rule of degree ", degree, ".");
  evaluate(face, true, degree, basis);
}

PERMEA_INLINE void AnyDiscretization::evaluate_cell(Index cell, int degree, const detail::LocalTensor& tensor,
                                                    Basis& basis) const {
  take_tensor(cell, tensor, basis);
  evaluate(cell, false, degree, basis);
}

PERMEA_INLINE Index AnyDiscretization::evaluate_at(Index cell, const Point& x,
                                                   const detail::LocalTensor& tensor, Basis& basis) const {
  take_tensor(cell, tensor, basis);
  evaluate(cell, false, degree_, basis, x);
  return static_cast<Index>(std::ranges::max_element(basis.weights_) - basis.weights_.begin());
}

PERMEA_INLINE void AnyDiscretization::take_tensor(Index cell, const detail::LocalTensor& tensor,
                                                  Basis& basis) const {
  basis.constant_tensor_ =
      tensor ? tensor(cell, mesh_->local_centre(cell)) : detail::Matrix3::scaled_identity(1);
  basis.tensor_ = nullptr;
  if (tensor && degree_ > 2) basis.tensor_ = [&tensor, cell](const Point& x) { return tensor(cell, x); };
}

PERMEA_INLINE void AnyDiscretization::list(Index entity, bool on_face, std::vector<Index>& unknowns) const {
  list_(entity, on_face, unknowns);
  for (const Index unknown : unknowns) {
    detail::require(0 <= unknown && unknown < size_, "The discretization has ", size_, " unknowns, but ",
                    on_face ? "face " : "cell ", entity, " lists unknown ", unknown, ".");
  }
}

PERMEA_INLINE void AnyDiscretization::evaluate(Index entity, bool on_face, int degree, Basis& basis,
                                               const std::optional<Point>& target) const {
  basis.target_ = target;
  basis.mesh_ = mesh_.get();
  basis.entity_ = entity;
  basis.on_face_ = on_face;
  basis.degree_ = degree;
  basis.points_.clear();
  basis.weights_.clear();
  list(entity, on_face, basis.unknowns_);
  fill_(entity, on_face, basis);
}

}  // namespace permea
