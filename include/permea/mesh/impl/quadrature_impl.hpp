#pragma once

#include <array>
#include <cmath>
#include <numbers>
#include <span>
#include <utility>

#include "permea/mesh/quadrature.hpp"

namespace permea::detail {

/// Gauss-Legendre on a segment, by Newton's method on the polynomial's recurrence.
PERMEA_SETUP inline QuadratureRule gauss_rule(int points) {
  QuadratureRule rule;
  for (int i = 0; i < points; ++i) {
    double x = std::cos(std::numbers::pi * (i + 0.75) / (points + 0.5));
    double slope = 1;
    for (int iteration = 0; iteration < 8; ++iteration) {
      double value = x;
      double previous = 1;
      for (int n = 2; n <= points; ++n)
        previous = std::exchange(value, ((2 * n - 1) * x * value - (n - 1) * previous) / n);
      slope = points * (x * value - previous) / (x * x - 1);
      x -= value / slope;
    }
    rule.push_back({{(1 + x) / 2, (1 - x) / 2}, 1 / ((1 - x * x) * slope * slope)});
  }
  return rule;
}

/// Weights are positive. Up to degree 6 a rule is symmetric, so that results do not depend on the order of
/// the corners (Dunavant 1985; Keast 1986). Beyond, it is a product of Gauss rules collapsed onto the
/// simplex.
PERMEA_SETUP inline QuadratureRule make_simplex_rule(int dimension, int degree) {
  if (dimension == 0) return {{{1}, 1}};
  if (dimension == 1) return gauss_rule(degree / 2 + 1);
  QuadratureRule rule;
  const auto orbit = [&](double weight, std::array<double, 4> point) {
    const std::array<double, 4> first = point;
    do {  // the permutations come round to the first, wherever they start
      rule.push_back({point, weight});
      std::next_permutation(point.begin(), point.begin() + (dimension == 2 ? 3 : 4));
    } while (point != first);
  };
  const auto axial = [&](double weight, double a) {
    orbit(weight, {1 - dimension * a, a, a, dimension == 3 ? a : 0});
  };
  if (degree <= 2) {
    axial(1.0 / (dimension + 1), dimension == 2 ? 1.0 / 6 : (5 - std::sqrt(5.0)) / 20);
  } else if (dimension == 2 && degree <= 4) {
    axial(0.22338158967801147, 0.44594849091596489);
    axial(0.10995174365532187, 0.091576213509770743);
  } else if (dimension == 2 && degree <= 6) {
    axial(0.11678627572637937, 0.24928674517091042);
    axial(0.050844906370206817, 0.063089014491502228);
    orbit(0.082851075618373575, {0.053145049844816947, 0.31035245103378441, 0.63650249912139865});
  } else if (dimension == 3 && degree <= 5) {
    axial(0.073493043116361950, 0.092735250310891226);
    axial(0.11268792571801585, 0.31088591926330061);
    orbit(0.042546020777081466,
          {0.045503704125649649, 0.045503704125649649, 0.45449629587435035, 0.45449629587435035});
  } else if (dimension == 3 && degree == 6) {
    axial(0.039922750258167492, 0.21460287125915203);
    axial(0.010077211055320643, 0.040673958534611353);
    axial(0.055357181543654722, 0.32233789014227551);
    orbit(27.0 / 560, {0.063661001875017525, 0.063661001875017525, 0.26967233145831581, 0.60300566479164914});
  } else {
    const QuadratureRule base = make_simplex_rule(dimension - 1, degree);
    for (const auto& [along, weight] : gauss_rule((degree + dimension + 1) / 2)) {
      for (QuadraturePoint point : base) {
        for (double& coordinate : point.barycentric) coordinate *= along[0];
        point.barycentric[dimension] = along[1];
        point.weight *= weight * dimension * std::pow(along[0], dimension - 1);
        rule.push_back(point);
      }
    }
  }
  return rule;
}

/// Appends the points of a Lagrange simplex that has these corners: those, the insides of its edges, of its
/// faces, and its own. `base` is what all of them have besides `order` steps.
PERMEA_SETUP inline void add_lattice(std::span<const int> corners, int order,
                                     const std::array<double, 4>& base, QuadratureRule& points) {
  static constexpr std::array<std::array<int, 2>, 6> edges{{{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}}};
  static constexpr std::array<std::array<int, 3>, 4> faces{{{0, 1, 3}, {2, 3, 1}, {0, 3, 2}, {0, 2, 1}}};
  const auto add = [&](int from, int to, int steps) {
    points.push_back({base, 0});
    points.back().barycentric[corners[from]] += order - steps;
    points.back().barycentric[corners[to]] += steps;
  };
  const auto add_inside = [&](std::span<const int> own) {
    std::array<double, 4> raised = base;
    for (const int corner : own) ++raised[corner];
    if (order >= count(own)) add_lattice(own, order - count(own), raised, points);
  };
  const int size = count(corners);
  for (int i = 0; i < (order == 0 ? 1 : size); ++i) add(i, i, 0);
  for (const auto& [from, to] : std::span(edges).first(size * (size - 1) / 2)) {
    for (int steps = 1; steps < order; ++steps) add(from, to, steps);
  }
  for (const auto& [a, b, c] : std::span(faces).first(size == 4 ? 4 : 0))
    add_inside(std::array{corners[a], corners[b], corners[c]});
  if (size > 2) add_inside(corners);
}

PERMEA_SETUP inline const QuadratureRule& lattice_rule(int dimension, int order) {
  static const auto rules = [] {
    constexpr std::array corners{0, 1, 2, 3};
    std::array<std::array<QuadratureRule, highest_quadrature_degree / 2 + 1>, 4> all;
    for (int d = 0; d < 4; ++d) {
      for (int k = 1; k < count(all[d]); ++k) {
        add_lattice(std::span(corners).first(d + 1), k, {}, all[d][k]);
        for (QuadraturePoint& point : all[d][k]) {
          for (double& coordinate : point.barycentric) coordinate /= k;
          point.weight = 1.0 / count(all[d][k]);
        }
      }
    }
    return all;
  }();
  return rules[dimension].at(order);
}

PERMEA_INLINE const QuadratureRule& simplex_rule(int dimension, int degree) {
  if (degree < 0) return lattice_rule(dimension, -degree);
  if (degree >= by_simplices(0)) degree -= by_simplices(0);
  static const auto rules = [] {
    std::array<std::array<QuadratureRule, highest_quadrature_degree + 1>, 4> all;
    for (int d = 0; d < 4; ++d) {
      for (int k = 0; k <= highest_quadrature_degree; ++k) all[d][k] = make_simplex_rule(d, k);
    }
    return all;
  }();
  require(0 <= degree && degree <= highest_quadrature_degree, "Quadrature goes up to degree ",
          highest_quadrature_degree, ", not ", degree, ".");
  return rules[dimension][degree];
}

PERMEA_INLINE double cell_mean(const AnyMesh& mesh, const Field& field, Index cell, double time, int degree) {
  if (field.is_constant() || field.is_per_cell()) return field.in_cell(cell, mesh.cell_centre(cell), time);
  double sum = 0;
  double measure = 0;
  for_each_cell_point(mesh, cell, degree, [&](const Point& x, double weight) {
    sum += weight * field(mesh.origin() + x, time);
    measure += weight;
  });
  return sum / measure;
}

}  // namespace permea::detail
