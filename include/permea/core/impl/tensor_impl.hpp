#pragma once

#include <cmath>
#include <string>

#include "permea/core/tensor.hpp"

namespace permea {

PERMEA_INLINE void Tensor::require_positive_definite(int dimension, std::string_view name) const {
  if (size_ == 0) return detail::require_positive(matrix_[0][0], name);
  const auto refuse = [&](std::string_view fault) {
    std::string rows;
    for (int i = 0; i < size_; ++i)
      rows += detail::text(i > 0 ? ", " : "", detail::coordinates(matrix_[i], size_));
    throw InputError(detail::text(name, " (", rows, ") ", fault, "."));
  };
  if (size_ != dimension) refuse(detail::text("does not suit a mesh with ", dimension, " coordinates"));
  for (int i = 0; i < size_; ++i) {
    if (!matrix_[i].is_finite()) refuse("is not finite");
    for (int j = 0; j < i; ++j) {
      const double scale = std::sqrt(std::abs(matrix_[i][i] * matrix_[j][j]));
      if (std::abs(matrix_[i][j] - matrix_[j][i]) > 1e-9 * scale) refuse("is not symmetric");
    }
  }
  detail::Matrix3 rest = matrix_;  // Gaussian elimination: every pivot must outlast the round-off
  for (int k = 0; k < size_; ++k) {
    if (!(rest[k][k] > 1e-15 * std::abs(matrix_[k][k]))) refuse("is not positive definite");
    for (int i = k + 1; i < size_; ++i) rest[i] -= rest[i][k] / rest[k][k] * rest[k];
  }
}

}  // namespace permea
