#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/field_space.hpp"

namespace permea::detail {

/// Adds to a field the derivatives of a continuous polynomial, so as to lessen its energy, by conjugate
/// gradients with the diagonal. Every iterate gives a valid bound, so they stop as soon as they gain little.
///
/// The `Form` says which derivatives: `at(simplex)` has the `image` of the slopes along its edges, the
/// `adjoint` of that, and a `metric`. With a dimension `D` other than 0, the fields are linear and all loops
/// have fixed lengths.
template <class Form, int D>
class Descent {
 public:
  using Value = typename Form::Value;

  Descent(const FieldSpace& space, const std::vector<Index>& numbers, const Form& form)
      : space_(space), numbers_(numbers), form_(form), simplices_(count(numbers) / space.potentials.size()) {}

  /// Returns the polynomial's coefficients, which are 0 where `freedom` is. The field has this `energy`,
  /// which is updated, and the bound has `rest` besides.
  [[nodiscard, gnu::flatten]] std::vector<Value> solve(std::vector<Point>& field,
                                                       const std::vector<Value>& freedom, double& energy,
                                                       double rest) const {
    constexpr int most_iterations = 200;
    constexpr double least_gain = 0.02;  // of the square of the bound, in an iteration
    std::vector<Value> x(freedom.size());
    std::vector<Value> residual = x;
    for (Index t = 0; t < simplices_; ++t)
      scatter(t, form_.at(t), &field[static_cast<std::size_t>(t) * size()], residual);
    const std::vector<Value> weights = inverse_diagonal(freedom);
    std::vector<Value> direction = x;
    std::vector<Value> image = x;
    double last = HUGE_VAL;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      double product = 0;
      for (std::size_t i = 0; i < x.size(); ++i) product += dot(residual[i], times(weights[i], residual[i]));
      const double kept = product / std::exchange(last, product);
      for (std::size_t i = 0; i < x.size(); ++i)
        direction[i] = kept * direction[i] - times(weights[i], residual[i]);
      multiply(direction, image);
      double curvature = 0;
      for (std::size_t i = 0; i < x.size(); ++i) curvature += dot(direction[i], image[i]);
      if (!(product > 0 && curvature > 0)) break;
      const double step = product / curvature;
      for (std::size_t i = 0; i < x.size(); ++i) {
        x[i] += step * direction[i];
        residual[i] += step * image[i];
      }
      energy = std::max(energy - step * product, 0.0);
      if (step * product < least_gain * (energy + rest) || energy == 0) break;
    }
    std::array<Point, most_size> own;
    for (Index t = 0; t < simplices_; ++t) {
      gather(t, form_.at(t), x, own.data());
      for (int i = 0; i < size(); ++i) field[static_cast<std::size_t>(t) * size() + i] += own[i];
    }
    return x;
  }

 private:
  using Slopes = std::array<Value, 3>;
  using Local = decltype(std::declval<Form>().at(0));
  static constexpr int most_size = D > 0 ? D + 1 : 120;  // that is the degree 7 in 3D

  static double dot(double a, double b) { return a * b; }
  static double dot(const Point& a, const Point& b) { return a.dot(b); }
  static double times(double a, double b) { return a * b; }
  static Point times(const Point& a, const Point& b) { return {a.x() * b.x(), a.y() * b.y(), a.z() * b.z()}; }
  static double& component(double& value, int /*k*/) { return value; }
  static double& component(Point& value, int k) { return value[k]; }

  [[nodiscard]] int dimension() const { return D > 0 ? D : std::min(space_.dimension, 3); }
  [[nodiscard]] int size() const { return D > 0 ? D + 1 : space_.size(); }
  [[nodiscard]] double degree() const { return D > 0 ? 2 : space_.potentials.degree; }

  /// Of the coefficient that FieldSpace::raised names.
  [[nodiscard]] Index number(Index t, int i, int corner) const {
    if constexpr (D == 0)
      return numbers_[static_cast<std::size_t>(t) * space_.potentials.size() + space_.raised[i][corner]];
    const int low = std::min(i, corner);
    return numbers_[static_cast<std::size_t>(t) * ((D + 1) * (D + 2) / 2) + low * (2 * D + 1 - low) / 2 +
                    std::max(i, corner)];
  }

  [[gnu::always_inline]] void gather(Index t, const Local& local, const std::vector<Value>& x,
                                     Point* field) const {
    const int n = size();
    const int d = dimension();
#pragma GCC unroll 4
    for (int i = 0; i < n; ++i) {
      Slopes slopes{};
#pragma GCC unroll 3
      for (int axis = 0; axis < d; ++axis)
        slopes[axis] = degree() * (x[number(t, i, axis + 1)] - x[number(t, i, 0)]);
      field[i] = local.image(slopes);
    }
  }

  /// Adds half the derivatives of a field's energy in the coefficients.
  [[gnu::always_inline]] void scatter(Index t, const Local& local, const Point* field,
                                      std::vector<Value>& y) const {
    const int n = size();
    const int d = dimension();
    Point total;
#pragma GCC unroll 4
    for (int i = 0; i < n; ++i) total += field[i];
#pragma GCC unroll 4
    for (int i = 0; i < n; ++i) {
      Point weighted = D > 0 ? (total + field[i]) * (2.0 / ((D + 1) * (D + 2))) : Point();
      for (int j = 0; j < size() && D == 0; ++j)
        weighted += degree() * space_.fields.mass[i * size() + j] * field[j];
      const Slopes slopes = local.adjoint(local.metric * weighted);
      Value all{};
#pragma GCC unroll 3
      for (int axis = 0; axis < d; ++axis) {
        y[number(t, i, axis + 1)] += slopes[axis];
        all += slopes[axis];
      }
      y[number(t, i, 0)] -= all;
    }
  }

  [[gnu::flatten]] void multiply(const std::vector<Value>& x, std::vector<Value>& y) const {
    std::ranges::fill(y, Value{});
    std::array<Point, most_size> own;
    for (Index t = 0; t < simplices_; ++t) {
      const Local local = form_.at(t);
      gather(t, local, x, own.data());
      scatter(t, local, own.data(), y);
    }
  }

  /// The energy of a coefficient's polynomial is a sum of products of the gradients of two corners'
  /// coordinates.
  struct Term {
    int coefficient;
    int first;
    int second;
    double factor;
  };

  [[nodiscard]] std::vector<Term> diagonal_terms() const {
    const int n = size();
    std::vector<Term> terms;
    for (int i = 0; i < n * (dimension() + 1); ++i) {
      for (int j = i; j < n * (dimension() + 1); ++j) {
        const int own = space_.raised[i % n][i / n];
        if (own == space_.raised[j % n][j / n])
          terms.push_back({own, i / n, j / n, (i == j ? 1 : 2) * space_.fields.mass[i % n * n + j % n]});
      }
    }
    return terms;
  }

  [[nodiscard, gnu::flatten]] std::vector<Value> inverse_diagonal(std::vector<Value> freedom) const {
    constexpr int width = std::same_as<Value, Point> ? 3 : 1;
    const int n = size();
    const int d = dimension();
    const std::vector<Term> terms = D > 0 ? std::vector<Term>() : diagonal_terms();
    std::vector<Value> diagonal(freedom.size());
    for (Index t = 0; t < simplices_; ++t) {
      const Local local = form_.at(t);
#pragma GCC unroll 3
      for (int k = 0; k < width; ++k) {
        std::array<Point, 4> images;  // of each corner's coordinate
        std::array<Point, 4> weighted;
#pragma GCC unroll 3
        for (int axis = 0; axis < d; ++axis) {
          Slopes unit{};
          component(unit[axis], k) = degree();
          images[0] -= images[axis + 1] = local.image(unit);
          weighted[0] -= weighted[axis + 1] = local.metric * images[axis + 1];
        }
        for (const Term& term : terms)
          component(
              diagonal[numbers_[static_cast<std::size_t>(t) * space_.potentials.size() + term.coefficient]],
              k) += term.factor * images[term.first].dot(weighted[term.second]);
        if (D == 0) continue;
#pragma GCC unroll 4
        for (int i = 0; i < n; ++i) {
#pragma GCC unroll 4
          for (int j = i; j < n; ++j) {
            const double across = i == j ? 0 : images[j].dot(weighted[j] + weighted[i]);
            component(diagonal[number(t, i, j)], k) +=
                space_.fields.mass[0] * (images[i].dot(weighted[i]) + across);
          }
        }
      }
    }
    for (std::size_t i = 0; i < freedom.size(); ++i) {
      for (int k = 0; k < width; ++k)
        component(freedom[i], k) *= component(diagonal[i], k) > 0 ? 1 / component(diagonal[i], k) : 0;
    }
    return freedom;
  }

  const FieldSpace& space_;
  const std::vector<Index>& numbers_;
  const Form& form_;
  Index simplices_;
};

/// See Descent::solve. The `Dimensions` are those for which linear fields get loops of their own.
template <int... Dimensions, class Form>
std::vector<typename Form::Value> descend(const FieldSpace& space, const std::vector<Index>& numbers,
                                          const Form& form, std::vector<Point>& field,
                                          const std::vector<typename Form::Value>& freedom, double& energy,
                                          double rest) {
  std::vector<typename Form::Value> x;
  const bool done =
      space.fields.degree == 1 &&
      ((space.dimension == Dimensions &&
        (x = Descent<Form, Dimensions>(space, numbers, form).solve(field, freedom, energy, rest), true)) ||
       ...);
  return done ? x : Descent<Form, 0>(space, numbers, form).solve(field, freedom, energy, rest);
}

}  // namespace permea::detail
