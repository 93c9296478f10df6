#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <numbers>
#include <permea/adaptivity/adaptivity.hpp>
#include <permea/permea.hpp>
#include <vector>

/// u = r^exponent amplitude cos(exponent (theta - phase)) in each quadrant of (-1, 1)^2, which solves div(K
/// grad u) = 0.
struct SingularSolution {
  double exponent;
  double contrast;  ///< K in the first and the third quadrant. In the others it is 1
  std::array<double, 4> amplitudes;
  std::array<double, 4> phases;
  bool lacks_last_quadrant = false;

  /// Kellogg (1975, Applicable Analysis 4, 101). The exponent 0.1 has the contrast 161.
  static SingularSolution kellogg(double exponent) {
    constexpr double pi = std::numbers::pi;
    constexpr double rho = pi / 4;
    const double sigma = pi / 4 - pi / (2 * exponent);
    return {exponent,
            std::pow(std::tan(pi * exponent / 4), -2),
            {std::cos((pi / 2 - sigma) * exponent), std::cos(rho * exponent), std::cos(sigma * exponent),
             std::cos((pi / 2 - rho) * exponent)},
            {pi / 2 - rho, pi - sigma, pi + rho, 3 * pi / 2 + sigma}};
  }

  /// r^(2/3) sin(2 theta / 3)
  static SingularSolution l_shape() {
    constexpr double phase = 3 * std::numbers::pi / 4;
    return {2.0 / 3, 1, {1, 1, 1, 1}, {phase, phase, phase, phase}, true};
  }

  [[nodiscard]] double permeability(const permea::Point& x) const { return x.x() * x.y() > 0 ? contrast : 1; }

  [[nodiscard]] permea::Shape at(const permea::Point& x) const {
    const double angle = std::atan2(x.y(), x.x()) + (x.y() < 0 ? 2 * std::numbers::pi : 0);
    const int quadrant = std::min(static_cast<int>(2 * angle / std::numbers::pi), 3);
    const std::complex<double> power =
        amplitudes[quadrant] *
        std::polar(std::pow(x.norm(), exponent), exponent * (angle - phases[quadrant]));
    const std::complex<double> slope = exponent * power / std::complex(x.x(), x.y());
    return {power.real(), {slope.real(), -slope.imag()}};
  }

  [[nodiscard]] permea::AnyMesh mesh(permea::Index cells, bool simplices) const {
    const permea::Box box{.lower = {-1, -1}, .cells = {cells, cells}};
    const permea::AnyMesh square = simplices ? simplex_mesh(box) : box_mesh(box);
    std::vector<permea::Index> removed;
    for (permea::Index cell = 0; cell < square.cell_count() && lacks_last_quadrant; ++cell) {
      if (square.cell_centre(cell).x() > 0 && square.cell_centre(cell).y() < 0) removed.push_back(cell);
    }
    return without_cells(square, removed);
  }

  [[nodiscard]] permea::Darcy model(const permea::AnyMesh& cells) const {
    permea::Darcy darcy(cells);
    darcy.set_fluid({.viscosity = 1});
    darcy.set_permeability([*this](const permea::Point& x) { return permeability(x); });
    darcy.set_boundary({.name = "all"},
                       permea::Pressure{[*this](const permea::Point& x) { return at(x).value; }});
    return darcy;
  }

  /// The error in the energy norm. No quadrature would see the singularity, so in the cells there the
  /// integrals of the homogeneous exact gradient are moved to the faces by Euler's identity. Only its product
  /// with the variation of the scheme's gradient is left to one.
  [[nodiscard]] double error(const permea::SteadySolution& solution) const {
    using namespace permea;
    constexpr int points = 200;
    const AnyMesh& cells = solution.mesh();
    double sum = 0;
    for (Index cell = 0; cell < cells.cell_count(); ++cell) {
      const auto corners = cells.cell_vertices(cell);
      const double k = permeability(cells.cell_centre(cell));
      if (std::ranges::none_of(corners, [&](Index vertex) { return cells.vertex(vertex) == Point(); })) {
        solution.sample(cell, [&](const Point& x, double weight, const Shape& u) {
          sum += k * weight * (u.gradient - at(x).gradient).squared_norm();
        });
        continue;
      }
      const Point mean = solution.velocity(cell) / -k;
      solution.sample(cell, [&](const Point& x, double weight, const Shape& u) {
        sum += k * weight * (u.gradient.squared_norm() - 2 * (u.gradient - mean).dot(at(x).gradient));
      });
      for (std::size_t i = 0; i < corners.size(); ++i) {
        const Point from = cells.vertex(corners[i]);
        const Point to = cells.vertex(corners[(i + 1) % corners.size()]);
        for (int j = 0; j < points && from.cross(to).z() != 0; ++j) {
          const Point gradient = at(from + (j + 0.5) / points * (to - from)).gradient;
          sum += k * from.cross(to).z() / points *
                 (gradient.squared_norm() / (2 * exponent) - 2 * mean.dot(gradient) / (exponent + 1));
        }
      }
    }
    return std::sqrt(sum);
  }
};

/// Fichera's corner: (-1, 1)^3 without an octant.
inline permea::AnyMesh fichera_mesh(bool simplices) {
  const permea::Box box{.lower = {-1, -1, -1}, .cells = {2, 2, 2}};
  const permea::AnyMesh cube = simplices ? simplex_mesh(box) : box_mesh(box);
  std::vector<permea::Index> removed;
  for (permea::Index cell = 0; cell < cube.cell_count(); ++cell) {
    const permea::Point x = cube.cell_centre(cell);
    if (std::min({x.x(), x.y(), x.z()}) > 0) removed.push_back(cell);
  }
  return without_cells(cube, removed);
}

/// -div grad u = 1, with u = 0 on the boundary.
inline permea::Darcy unit_source(const permea::AnyMesh& mesh) {
  permea::Darcy darcy(mesh);
  darcy.set_fluid({.viscosity = 1});
  darcy.set_permeability(1);
  darcy.set_boundary({.name = "all"}, permea::Pressure{0});
  darcy.add_source(permea::Cells{}, 1);
  return darcy;
}

/// The exponent with which errors fall in the number of cells, from the first round that has this share of
/// the last one's cells.
inline double rate_of(const std::vector<permea::AdaptRound>& rounds, const std::vector<double>& errors,
                      double share) {
  std::size_t first = 0;
  while (rounds[first].cells < share * rounds.back().cells) ++first;
  return std::log(errors[first] / errors.back()) / std::log(1.0 * rounds.back().cells / rounds[first].cells);
}
