#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "permea/gradient/discretization.hpp"

namespace permea {

PERMEA_INLINE void Basis::add_sample(const Point& x, double weight, detail::FunctionRef<Shape(Index)> shape) {
  if (degree_ < 0)
    throw InputError(detail::text("The function is no polynomial on simplices in ",
                                  mesh_->describe_cell(entity_), ", which is not star-shaped."));
  add_point(x, target_ ? -(x - *target_).norm() : weight,
            [&](const Point& /*x*/, Index i) { return shape(i); });
}

/// What they see is eliminated: it is the value that has the least energy.
PERMEA_INLINE void Basis::put_behind(Index unknown, double conductance) {
  if (target_) return;
  const Index size = unknown_count();
  std::vector<double> row(size);  // of the stiffness
  for (Index q = 0; q < point_count(); ++q) {
    const Point flux = weight(q) * (constant_tensor_ * shape(q, unknown).gradient);
    for (Index i = 0; i < size; ++i) row[i] += flux.dot(shape(q, i).gradient);
  }
  for (std::size_t first = 0; first < jumps.size(); first += size) {
    for (Index i = 0; i < size; ++i) row[i] += jumps[first + unknown] * jumps[first + i];
  }
  const double sum = row[unknown] + conductance;
  const auto substitute = [&](const auto& entry) {
    const auto own = entry(unknown);
    for (Index i = 0; i < size; ++i)
      entry(i) = i == unknown ? conductance / sum * own : entry(i) - row[i] / sum * own;
  };
  for (std::size_t first = 0; first < points_.size() * size; first += size)
    substitute([&](Index i) -> Point& { return shapes_[first + i].gradient; });
  for (std::size_t first = 0; first < jumps.size(); first += size)
    substitute([&](Index i) -> double& { return jumps[first + i]; });
  for (const double entry : row) jumps.push_back(std::sqrt(conductance) * entry / sum);
}

PERMEA_INLINE detail::Matrix3 Basis::tensor_in(Index cell) const {
  return tensors_ != nullptr ? (*tensors_)(cell, mesh_->local_centre(cell)) : constant_tensor_;
}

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
  basis.tensors_ = tensor ? &tensor : nullptr;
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
  basis.width_ = on_face ? detail::rim_width(*mesh_, entity) : 1;
  basis.ties.clear();
  basis.jumps.clear();
  basis.points_.clear();
  basis.weights_.clear();
  list(entity, on_face, basis.unknowns_);
  fill_(entity, on_face, basis);
  detail::require(on_face || !mesh_->is_fracture(entity) || !basis.ties.empty(),
                  "This discretization takes no fractures in the rock.");
}

}  // namespace permea
