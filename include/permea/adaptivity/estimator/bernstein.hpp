#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/point.hpp"
#include "permea/linear/dense_lu.hpp"

namespace permea::detail {

using Exponents = std::array<int, 4>;
using BarycentricPoint = std::array<double, 4>;

/// Of a regular matrix with this many rows.
inline std::vector<double> dense_inverse(Index size, std::vector<double> entries) {
  const double scale = 1 / std::ranges::max(entries);
  for (double& entry : entries) entry *= scale;
  DenseLu factors;
  factors.factorize(size, std::move(entries));
  std::vector<double> inverse(static_cast<std::size_t>(size) * size);
  for (Index j = 0; j < size; ++j) {
    std::vector<double> column(size);
    column[j] = scale;
    factors.solve(column.data());
    for (Index i = 0; i < size; ++i) inverse[i * size + j] = column[i];
  }
  return inverse;
}

/// Sets `product` to a square matrix, by rows, times some numbers or vectors.
template <class Value>
void multiply_square(const std::vector<double>& matrix, std::span<const Value> values, Value* product) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    Value sum{};
    for (std::size_t j = 0; j < values.size(); ++j) sum += matrix[i * values.size() + j] * values[j];
    product[i] = sum;
  }
}

/// The Bernstein polynomials of one degree on a simplex: the monomials in its barycentric coordinates, scaled
/// so that they sum to 1. The mean of a polynomial is that of its coefficients, its derivatives are their
/// differences, and its trace on a facet has those of them that lie there (Lai and Schumaker 2007, Spline
/// Functions on Triangulations, chapter 2).
struct Bernstein {
  Bernstein(int given_dimension, int given_degree) : dimension(given_dimension), degree(given_degree) {
    list({}, 0, degree);
    for (const Exponents& own : exponents) factors_.push_back(multinomial(own));
    const double products =
        factorial(2 * degree + dimension) / (factorial(2 * degree) * factorial(dimension));
    for (const Exponents& a : exponents) {
      for (const Exponents& b : exponents)
        mass.push_back(multinomial(a) * multinomial(b) /
                       multinomial({a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]}) / products);
    }
    for (int i = 0; i < size(); ++i) {
      for (int corner = 0; corner <= dimension; ++corner) {
        if (exponents[i][corner] == 0) on_facet[corner].push_back(i);
      }
    }
  }

  [[nodiscard]] int size() const { return count(exponents); }
  [[nodiscard]] int find(const Exponents& wanted) const {
    return static_cast<int>(std::ranges::find(exponents, wanted) - exponents.begin());
  }

  /// The point that a coefficient belongs to.
  [[nodiscard]] BarycentricPoint node(int i) const {
    const Exponents& own = exponents[i];
    return {1.0 * own[0] / degree, 1.0 * own[1] / degree, 1.0 * own[2] / degree, 1.0 * own[3] / degree};
  }

  [[nodiscard]] double value(int i, const BarycentricPoint& at) const {
    if (degree == 1) return at[i];
    double product = factors_[i];
    for (int corner = 0; corner <= dimension; ++corner) {
      for (int power = 0; power < exponents[i][corner]; ++power) product *= at[corner];
    }
    return product;
  }

  template <class Value>
  [[nodiscard]] Value sum(const Value* coefficients, const BarycentricPoint& at) const {
    Value total{};
    for (int i = 0; i < size(); ++i) total += value(i, at) * coefficients[i];
    return total;
  }

  /// The matrix that turns values at the nodes into coefficients.
  [[nodiscard]] std::vector<double> interpolation() const {
    std::vector<double> values;
    for (int i = 0; i < size(); ++i) {
      for (int j = 0; j < size(); ++j) values.push_back(value(j, node(i)));
    }
    return dense_inverse(size(), std::move(values));
  }

  /// Per coefficient and corner: the coefficient of the next degree that has one more power of that corner's
  /// coordinate.
  [[nodiscard]] std::vector<Exponents> raised(const Bernstein& next) const {
    std::vector<Exponents> all(size());
    for (int i = 0; i < size(); ++i) {
      for (int corner = 0; corner <= dimension; ++corner) {
        Exponents more = exponents[i];
        ++more[corner];
        all[i][corner] = next.find(more);
      }
    }
    return all;
  }

  int dimension;
  int degree;
  std::vector<Exponents> exponents{};  // descending, so those on a facet are in the order of that facet's own
  std::vector<double> mass{};          // the means of their products
  std::array<std::vector<int>, 4> on_facet{};  // which is opposite to a corner

 private:
  static double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

  static double multinomial(const Exponents& a) {
    return factorial(a[0] + a[1] + a[2] + a[3]) /
           (factorial(a[0]) * factorial(a[1]) * factorial(a[2]) * factorial(a[3]));
  }

  void list(Exponents own, int corner, int left) {
    own[corner] = left;
    if (corner == dimension) return exponents.push_back(own);
    for (; own[corner] >= 0; --own[corner]) list(own, corner + 1, left - own[corner]);
  }

  std::vector<double> factors_;
};

}  // namespace permea::detail
