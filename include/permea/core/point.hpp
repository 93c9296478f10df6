#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "permea/core/build_mode.hpp"

namespace permea {

/// A position or a direction. It has three coordinates in every dimension, and the unused ones are zero, so
/// that models, flux networks and writers are compiled once for all meshes. It converts from Eigen's vectors,
/// but is not one: their expression templates would double the time to compile the geometry.
class Point {
 public:
  constexpr Point() = default;
  constexpr Point(double x, double y = 0, double z = 0) : coordinates_{x, y, z} {}

  template <class Derived>
  Point(const Eigen::MatrixBase<Derived>& vector) {
    for (int axis = 0; axis < 3 && axis < vector.size(); ++axis) coordinates_[axis] = vector(axis);
  }

  static constexpr Point unit(int axis) {
    Point direction;
    direction[axis] = 1;
    return direction;
  }

  [[nodiscard]] constexpr double x() const { return coordinates_[0]; }
  [[nodiscard]] constexpr double y() const { return coordinates_[1]; }
  [[nodiscard]] constexpr double z() const { return coordinates_[2]; }
  [[nodiscard]] constexpr double operator[](int axis) const { return coordinates_[axis]; }
  [[nodiscard]] constexpr double& operator[](int axis) { return coordinates_[axis]; }

  friend constexpr Point operator+(const Point& a, const Point& b) {
    return {a.x() + b.x(), a.y() + b.y(), a.z() + b.z()};
  }
  friend constexpr Point operator-(const Point& a, const Point& b) {
    return {a.x() - b.x(), a.y() - b.y(), a.z() - b.z()};
  }
  friend constexpr Point operator-(const Point& a) { return Point() - a; }
  friend constexpr Point operator*(const Point& a, double factor) {
    return {a.x() * factor, a.y() * factor, a.z() * factor};
  }
  friend constexpr Point operator*(double factor, const Point& a) { return a * factor; }
  friend constexpr Point operator/(const Point& a, double divisor) {
    return {a.x() / divisor, a.y() / divisor, a.z() / divisor};
  }
  friend constexpr bool operator==(const Point& a, const Point& b) {
    return a.x() == b.x() && a.y() == b.y() && a.z() == b.z();
  }
  constexpr Point& operator+=(const Point& other) { return *this = *this + other; }
  constexpr Point& operator-=(const Point& other) { return *this = *this - other; }

  [[nodiscard]] constexpr double dot(const Point& other) const {
    return x() * other.x() + y() * other.y() + z() * other.z();
  }
  [[nodiscard]] constexpr Point cross(const Point& other) const {
    return {y() * other.z() - z() * other.y(), z() * other.x() - x() * other.z(),
            x() * other.y() - y() * other.x()};
  }
  [[nodiscard]] constexpr double squared_norm() const { return dot(*this); }
  [[nodiscard]] double norm() const { return std::sqrt(squared_norm()); }
  /// The zero vector stays as it is.
  [[nodiscard]] Point normalized() const { return squared_norm() > 0 ? *this / norm() : *this; }
  [[nodiscard]] bool is_finite() const {
    return std::isfinite(x()) && std::isfinite(y()) && std::isfinite(z());
  }

  /// The point with only its first coordinates, and zeros after them.
  [[nodiscard]] constexpr Point truncated(int dimension) const {
    return {x(), dimension > 1 ? y() : 0, dimension > 2 ? z() : 0};
  }

 private:
  std::array<double, 3> coordinates_{};
};

namespace support {

/// The smallest box around the points that it has been given.
struct Bounds {
  Point lower{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  Point upper = -lower;

  void include(const Point& x) {
    for (int axis = 0; axis < 3; ++axis) {
      lower[axis] = std::min(lower[axis], x[axis]);
      upper[axis] = std::max(upper[axis], x[axis]);
    }
  }

  [[nodiscard]] bool contains(const Point& x, double slack) const {
    for (int axis = 0; axis < 3; ++axis) {
      if (!(x[axis] >= lower[axis] - slack && x[axis] <= upper[axis] + slack)) return false;
    }
    return true;
  }

  [[nodiscard]] Point extent() const { return upper - lower; }
};

}  // namespace support

namespace detail {
using support::Bounds;

/// Of the ring through a point, where x is the radius.
inline double circumference(const Point& x) { return 2 * std::numbers::pi * x.x(); }
}  // namespace detail
}  // namespace permea
