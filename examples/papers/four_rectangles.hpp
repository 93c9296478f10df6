#pragma once

#include <array>
#include <cmath>
#include <numbers>
#include <permea/gradient/raviart_thomas.hpp>

/// The model problems of Vohralik (2004), section 4.7.1: two or four rectangles that share the x axis, under
/// gravity.
class FourRectangles {
 public:
  struct Errors {
    double pressure;
    double multipliers;  ///< as a function that is linear in each cell
    double velocity;
  };

  /// The first rectangle has the first 2 n^2 cells.
  static permea::AnyMesh mesh(int rectangles, permea::Index n) {
    using namespace permea;
    MeshBuilder builder;
    for (Index i = 0; i <= n; ++i) builder.add_vertex({1.0 * i / n, 0, 0});
    for (int number = 0; number < rectangles; ++number) {
      const auto first = static_cast<Index>(builder.vertices().size());
      for (Index k = 0; k < n * (n + 1); ++k) {
        const Index row = k / (n + 1) + 1;
        builder.add_vertex(Point(1.0 * (k % (n + 1)) / n, 0, 0) + 1.0 * row / n * far_edges[number]);
      }
      const auto vertex = [&](Index i, Index j) {  // j follows the local y, which rises with z
        const Index row = far_edges[number].z() > 0 ? j : n - j;
        return row == 0 ? i : first + (row - 1) * (n + 1) + i;
      };
      for (Index k = 0; k < n * n; ++k) {
        const Index i = k % n;
        const Index j = k / n;
        builder.add_cell(CellShape::triangle, {vertex(i, j), vertex(i + 1, j), vertex(i + 1, j + 1)});
        builder.add_cell(CellShape::triangle, {vertex(i, j), vertex(i + 1, j + 1), vertex(i, j + 1)});
      }
    }
    return {std::move(builder), 2, 3};
  }

  static permea::DiffusionProblem problem(const permea::AnyMesh& mesh) {
    auto problem = permea::DiffusionProblem::dirichlet(mesh, 1, 0.0, pressure);
    problem.weight = {0, 0, -1};
    std::erase_if(problem.boundaries[0].faces,
                  [&](permea::Index face) { return mesh.face_centre(face).x() > 1 - 1e-9; });
    return problem;
  }

  /// In L2 over the first rectangle. Both velocities have no divergence.
  static Errors errors(int rectangles, permea::Index n) {
    using namespace permea;
    const AnyMesh cells = mesh(rectangles, n);
    const SteadySolution solution =
        solve(problem(cells), HybridRaviartThomas<0>(cells), {.tolerance = 1e-11});
    const Point along = far_edges[0].normalized();
    Errors sums{};
    for (Index cell = 0; cell < 2 * n * n; ++cell) {
      const Point velocity = solution.velocity(cell);
      const Point gradient = -velocity - along.z() * along;
      detail::for_each_cell_point(cells, cell, 8, [&](const Point& x, double weight) {
        const double y = wave * (x.dot(along) + width);
        const Point exact = -wave * std::cos(wave * x.x()) * std::sinh(y) * Point::unit(0) -
                            (wave * std::sin(wave * x.x()) * std::cosh(y) + slope + along.z()) * along;
        sums.pressure += weight * std::pow(solution.value(cell) - pressure(x), 2);
        sums.multipliers +=
            weight *
            std::pow(solution.value(cell) + gradient.dot(x - cells.cell_centre(cell)) - pressure(x), 2);
        sums.velocity += weight * (velocity - exact).squared_norm();
      });
    }
    return {std::sqrt(sums.pressure), std::sqrt(sums.multipliers), std::sqrt(sums.velocity)};
  }

 private:
  static double pressure(const permea::Point& x) {
    const double y = std::copysign(std::hypot(x.y(), x.z()), x.z());
    return std::sin(wave * x.x()) * std::sinh(wave * (y + width)) + (x.y() > 0 && x.z() > 0 ? slope * y : 0);
  }

  static constexpr double wave = std::numbers::pi / 2;
  static inline const double width = std::sqrt(13.0) / 4;
  static inline const double slope = 3 / std::sqrt(13.0) - 1 / std::sqrt(5.0);
  static inline const std::array<permea::Point, 4> far_edges{
      {{0, 0.5, 0.25}, {0, -0.5, -0.75}, {0, 0.5, -0.75}, {0, -0.5, 0.75}}};
};
