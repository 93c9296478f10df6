#pragma once

#include <array>
#include <cmath>
#include <concepts>

#include "permea/core/dual.hpp"
#include "permea/core/tensor.hpp"

namespace permea {

/// A gradient or a flux, with three Dual numbers for its coordinates. A Point converts to one.
template <class Scalar>
  requires std::convertible_to<double, Scalar>
class SpaceVector {
 public:
  SpaceVector() = default;
  SpaceVector(const Scalar& x, const Scalar& y, const Scalar& z) : parts_{x, y, z} {}
  SpaceVector(const Point& x) : parts_{x.x(), x.y(), x.z()} {}

  [[nodiscard]] const Scalar& operator[](int axis) const { return parts_[axis]; }
  [[nodiscard]] Scalar& operator[](int axis) { return parts_[axis]; }

  friend SpaceVector operator-(const SpaceVector& a) { return {-a[0], -a[1], -a[2]}; }
  friend SpaceVector operator+(const SpaceVector& a, const SpaceVector& b) {
    return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
  }
  friend SpaceVector operator-(const SpaceVector& a, const SpaceVector& b) {
    return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  }
  friend SpaceVector operator*(const Scalar& factor, const SpaceVector& a) {
    return {factor * a[0], factor * a[1], factor * a[2]};
  }
  friend SpaceVector operator*(double factor, const SpaceVector& a) {
    return {factor * a[0], factor * a[1], factor * a[2]};
  }
  friend SpaceVector operator*(const SpaceVector& a, const Scalar& factor) { return factor * a; }
  friend SpaceVector operator*(const SpaceVector& a, double factor) { return factor * a; }
  friend SpaceVector operator/(const SpaceVector& a, const Scalar& divisor) { return 1 / divisor * a; }
  friend SpaceVector operator/(const SpaceVector& a, double divisor) { return 1 / divisor * a; }
  friend SpaceVector operator*(const Tensor& tensor, const SpaceVector& a) {
    return a.times(tensor.matrix());
  }

  [[nodiscard]] Scalar dot(const SpaceVector& b) const {
    return parts_[0] * b[0] + parts_[1] * b[1] + parts_[2] * b[2];
  }
  [[nodiscard]] Scalar squared_norm() const { return dot(*this); }
  /// That of the zero vector has the derivative 0.
  [[nodiscard]] Scalar norm() const {
    const Scalar square = squared_norm();
    return square == 0.0 ? Scalar(0.0) : sqrt(square);
  }

  /// @private
  [[nodiscard]] SpaceVector times(const detail::Matrix3& matrix) const {
    const auto row = [&](int i) {
      return matrix[i][0] * parts_[0] + matrix[i][1] * parts_[1] + matrix[i][2] * parts_[2];
    };
    return {row(0), row(1), row(2)};
  }

 private:
  std::array<Scalar, 3> parts_{};
};

/// Such as a concentration times a given velocity.
template <int N, std::same_as<Point> P>
SpaceVector<Dual<double, N>> operator*(const Dual<double, N>& factor, const P& x) {
  return {factor * x.x(), factor * x.y(), factor * x.z()};
}

}  // namespace permea
