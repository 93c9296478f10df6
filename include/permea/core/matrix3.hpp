#pragma once

#include <array>

#include "permea/core/point.hpp"

namespace permea::detail {

/// A 3 x 3 matrix, by rows.
struct Matrix3 {
  std::array<Point, 3> rows{};

  static constexpr Matrix3 scaled_identity(double value) {
    return {{Point(value, 0, 0), Point(0, value, 0), Point(0, 0, value)}};
  }
  /// a b^T
  static constexpr Matrix3 outer(const Point& a, const Point& b) {
    return {{a.x() * b, a.y() * b, a.z() * b}};
  }

  [[nodiscard]] constexpr const Point& operator[](int row) const { return rows[row]; }
  [[nodiscard]] constexpr Point& operator[](int row) { return rows[row]; }

  friend constexpr Matrix3 operator+(const Matrix3& a, const Matrix3& b) {
    return {{a[0] + b[0], a[1] + b[1], a[2] + b[2]}};
  }
  friend constexpr Matrix3 operator-(const Matrix3& a, const Matrix3& b) {
    return {{a[0] - b[0], a[1] - b[1], a[2] - b[2]}};
  }
  friend constexpr Matrix3 operator*(double factor, const Matrix3& a) {
    return {{factor * a[0], factor * a[1], factor * a[2]}};
  }
  friend constexpr Point operator*(const Matrix3& a, const Point& x) {
    return {a[0].dot(x), a[1].dot(x), a[2].dot(x)};
  }
  friend constexpr Matrix3 operator*(const Matrix3& a, const Matrix3& b) {
    const Matrix3 columns = b.transposed();
    return {{columns * a[0], columns * a[1], columns * a[2]}};
  }
  friend constexpr bool operator==(const Matrix3& a, const Matrix3& b) {
    return a[0] == b[0] && a[1] == b[1] && a[2] == b[2];
  }

  [[nodiscard]] constexpr Matrix3 transposed() const {
    const auto column = [&](int j) { return Point(rows[0][j], rows[1][j], rows[2][j]); };
    return {{column(0), column(1), column(2)}};
  }
  [[nodiscard]] constexpr double trace() const { return rows[0][0] + rows[1][1] + rows[2][2]; }
  [[nodiscard]] constexpr double determinant() const { return rows[0].dot(rows[1].cross(rows[2])); }
  [[nodiscard]] constexpr Matrix3 inverse() const {
    return (1 / determinant()) *
           Matrix3{{rows[1].cross(rows[2]), rows[2].cross(rows[0]), rows[0].cross(rows[1])}}.transposed();
  }
};

}  // namespace permea::detail
