#pragma once

#include <algorithm>
#include <vector>

#include "permea/adaptivity/estimator/bernstein.hpp"
#include "permea/core/matrix3.hpp"

namespace permea::detail {

/// Vector fields of one degree on a simplex, and potentials of the next.
///
/// A field has its components in the simplex's own coordinates, the barycentric ones of the corners 1 to d.
/// Those of a gradient are its products with the edges from corner 0. Those of a flux are its products with
/// the coordinates' gradients, times the measure.
struct FieldSpace {
  FieldSpace(int given_dimension, int degree)
      : dimension(given_dimension),
        fields(dimension, degree),
        potentials(dimension, degree + 1),
        raised(fields.raised(potentials)) {
    for (int corner = 0; corner <= dimension; ++corner) {
      const Point place = corner == 0 ? Point() : Point::unit(corner - 1);
      slopes_[corner] = corner == 0 ? Point(-1, -1, -1).truncated(dimension) : place;
      for (const int i : fields.on_facet[corner]) {
        const BarycentricPoint node = fields.node(i);
        outward_[corner].push_back({i, (Point(node[1], node[2], node[3]) - place) / dimension});
      }
    }
  }

  [[nodiscard]] int size() const { return fields.size(); }

  /// The gradient of a corner's barycentric coordinate.
  [[nodiscard]] const Point& slope(int corner) const { return slopes_[corner]; }

  /// One coefficient of the gradient of a potential, whose own are `coefficient(number)`.
  template <class Coefficient>
  [[nodiscard]] Point gradient(int i, const Coefficient& coefficient) const {
    const Exponents& up = raised[i];
    const double first = coefficient(up[0]);
    return potentials.degree * Point(coefficient(up[1]) - first,
                                     dimension > 1 ? coefficient(up[2]) - first : 0,
                                     dimension > 2 ? coefficient(up[3]) - first : 0);
  }

  /// The mean of field . metric field.
  [[nodiscard, gnu::flatten]] double energy(const Matrix3& metric, const Point* field) const {
    const int n = size();
    double sum = 0;
    if (fields.degree == 1) {  // the mass is then a multiple of the identity plus a constant
      Point total;
      for (int i = 0; i < n; ++i) {
        sum += field[i].dot(metric * field[i]);
        total += field[i];
      }
      return std::max(fields.mass[1] * (sum + total.dot(metric * total)), 0.0);
    }
    for (int i = 0; i < n; ++i) {
      Point weighted;
      for (int j = 0; j < n; ++j) weighted += fields.mass[i * n + j] * field[j];
      sum += field[i].dot(metric * weighted);
    }
    return std::max(sum, 0.0);
  }

  /// One coefficient of what a flux takes out through the facet opposite to a corner. Their mean is the whole
  /// outflow.
  [[nodiscard]] double outflow(const Point* flux, int corner, int k) const {
    return -dimension * slope(corner).dot(flux[fields.on_facet[corner][k]]);
  }

  [[nodiscard]] double outflow(const Point* flux, int corner) const {
    Point sum;
    for (const int i : fields.on_facet[corner]) sum += flux[i];
    return -dimension * slope(corner).dot(sum) / count(fields.on_facet[corner]);
  }

  /// Adds to one such coefficient, and to no other.
  void add_outflow(Point* flux, int corner, int k, double more) const {
    flux[outward_[corner][k].coefficient] += more * outward_[corner][k].change;
  }

  void add_outflow(Point* flux, int corner, double more) const {
    for (const auto& [i, change] : outward_[corner]) flux[i] += more * change;
  }

  int dimension;
  Bernstein fields;
  Bernstein potentials;
  std::vector<Exponents> raised;

 private:
  /// A coefficient on a facet, and the change of it that takes out 1 more there.
  struct Outward {
    int coefficient;
    Point change;
  };

  std::array<Point, 4> slopes_{};
  std::array<std::vector<Outward>, 4> outward_{};
};

}  // namespace permea::detail
