#pragma once

#include <Eigen/Core>
#include <cmath>
#include <initializer_list>
#include <string_view>

#include "permea/core/error.hpp"
#include "permea/core/matrix3.hpp"

namespace permea {

/// A material tensor, such as a permeability.
///
///     Tensor isotropic = 1e-12;
///     Tensor layered = Tensor::diagonal({1e-12, 1e-14});
///     Tensor full = {{1.5, 0.5}, {0.5, 1.5}};   // or any square Eigen matrix
class Tensor {
 public:
  Tensor(double value = 0) : matrix_(detail::Matrix3::scaled_identity(value)) {}

  template <class Derived>
  Tensor(const Eigen::MatrixBase<Derived>& matrix) : Tensor(matrix.rows(), matrix.cols()) {
    for (int i = 0; i < size_; ++i) {
      for (int j = 0; j < size_; ++j) matrix_[i][j] = matrix(i, j);
    }
  }

  Tensor(std::initializer_list<std::initializer_list<double>> rows)
      : Tensor(std::ssize(rows), std::ssize(rows)) {
    for (int i = 0; i < size_; ++i) {
      const auto& row = std::data(rows)[i];
      detail::require(row.size() == rows.size(), "Row ", i, " of a tensor with ", size_, " rows has ",
                      row.size(), " entries.");
      for (int j = 0; j < size_; ++j) matrix_[i][j] = std::data(row)[j];
    }
  }

  static Tensor diagonal(std::initializer_list<double> entries) {
    Tensor tensor(std::ssize(entries), std::ssize(entries));
    for (int i = 0; i < tensor.size_; ++i) tensor.matrix_[i][i] = std::data(entries)[i];
    return tensor;
  }

  /// From the upper triangle of a matrix's first rows.
  /// @private
  static Tensor of(const detail::Matrix3& matrix, int rows) {
    Tensor tensor(Eigen::Index{rows}, Eigen::Index{rows});
    for (int i = 0; i < rows; ++i) {
      for (int j = i; j < rows; ++j) tensor.matrix_[i][j] = tensor.matrix_[j][i] = matrix[i][j];
    }
    return tensor;
  }

  [[nodiscard]] double operator()(int row, int column) const { return matrix_[row][column]; }
  friend Point operator*(const Tensor& tensor, const Point& x) { return tensor.matrix_ * x; }

  /// The entries, padded with zeros.
  /// @private
  [[nodiscard]] const detail::Matrix3& matrix() const { return matrix_; }

  friend Tensor operator*(Tensor tensor, double factor) {
    tensor.matrix_ = factor * tensor.matrix_;
    return tensor;
  }

  /// Throws unless the tensor is finite, symmetric, positive definite and made for `dimension` coordinates.
  /// @private
  void require_positive_definite(int dimension, std::string_view name) const;

 private:
  Tensor(Eigen::Index rows, Eigen::Index columns) : size_(static_cast<int>(rows)) {
    detail::require(rows == columns && rows >= 1 && rows <= 3, "A tensor is square, with 1 to 3 rows, not ",
                    rows, " x ", columns, ".");
  }

  detail::Matrix3 matrix_;
  int size_ = 0;  // 0 if isotropic, which suits every dimension
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/core/impl/tensor_impl.hpp"
#endif
