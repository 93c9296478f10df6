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
        raised(fields.raised(potentials)) {}

  [[nodiscard]] int size() const { return fields.size(); }

  /// The gradient of a corner's barycentric coordinate.
  [[nodiscard]] Point slope(int corner) const {
    return corner == 0 ? Point(-1, -1, -1).truncated(dimension) : Point::unit(corner - 1);
  }

  /// One coefficient of the gradient of a potential, whose own are `coefficient(number)`.
  template <class Coefficient>
  [[nodiscard]] Point gradient(int i, const Coefficient& coefficient) const {
    Point differences;
    for (int axis = 0; axis < dimension; ++axis)
      differences[axis] = coefficient(raised[i][axis + 1]) - coefficient(raised[i][0]);
    return potentials.degree * differences;
  }

  /// The mean of field . metric field.
  [[nodiscard]] double energy(const Matrix3& metric, const Point* field) const {
    double sum = 0;
    Point total;
    for (int i = 0; i < size(); ++i) {
      Point weighted =
          fields.degree == 1 ? field[i] : Point();  // the mass is then the identity plus a constant
      for (int j = 0; j < size() && fields.degree > 1; ++j)
        weighted += fields.mass[i * size() + j] * field[j];
      sum += field[i].dot(metric * weighted);
      total += field[i];
    }
    return std::max(fields.degree == 1 ? fields.mass[1] * (sum + total.dot(metric * total)) : sum, 0.0);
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
    const int i = fields.on_facet[corner][k];
    const Exponents& node = fields.exponents[i];
    flux[i] += more / dimension *
               (Point(node[1], node[2], node[3]) / fields.degree -
                (corner == 0 ? Point() : Point::unit(corner - 1)));
  }

  void add_outflow(Point* flux, int corner, double more) const {
    for (int k = 0; k < count(fields.on_facet[corner]); ++k) add_outflow(flux, corner, k, more);
  }

  int dimension;
  Bernstein fields;
  Bernstein potentials;
  std::vector<Exponents> raised;
};

}  // namespace permea::detail
