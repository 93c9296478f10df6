// A gradient discretization of your own gets a solver, fluxes, error norms and the three indicators.
#include <iostream>
#include <numbers>
#include <permea/permea.hpp>

using namespace permea;

/// The element of Rannacher and Turek (1992) on rectangles: the span of 1, x, y and x^2 - y^2, with the means
/// over the four edges for unknowns.
struct RotatedBilinear {
  Mesh<2> rectangles;

  [[nodiscard]] const AnyMesh& mesh() const { return rectangles; }
  [[nodiscard]] Index unknown_count() const { return rectangles.face_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return rectangles.cell_faces(cell); }
  [[nodiscard]] static auto face_unknowns(Index face) { return std::array{face}; }
  [[nodiscard]] static int quadrature_degree() { return 4; }

  void cell_basis(Index cell, Basis& basis) const {
    const Point centre = rectangles.local_centre(cell);
    const auto axis = [&](Index side) {  // the gradient of the coordinate that is 1 on this side
      const Point arm = rectangles.face_geometry(rectangles.cell_faces(cell)[side % 4]).centre - centre;
      return arm / arm.squared_norm();
    };
    basis.add_whole([&](const Point& x, Index side) {
      const double s = axis(side).dot(x - centre);
      const double t = axis(side + 1).dot(x - centre);
      return Shape{0.25 + 0.5 * s + 0.375 * (s * s - t * t),
                   (0.5 + 0.75 * s) * axis(side) - 0.75 * t * axis(side + 1)};
    });
  }
};

int main() {
  using std::numbers::pi;
  const Field u = [](const Point& x) { return std::sin(pi * x.x()) * std::sin(pi * x.y()); };
  const Field laplacian = [&](const Point& x) { return -2 * pi * pi * u(x); };
  const auto gradient = [](const Point& x) {
    return pi *
           Point(std::cos(pi * x.x()) * std::sin(pi * x.y()), std::sin(pi * x.x()) * std::cos(pi * x.y()));
  };

  ConvergenceStudy study({"l2", "gradient", "S_D", "W_D"});
  for (const Index cells : {8, 16, 32}) {
    const RotatedBilinear element{box_mesh<2>({.cells = {cells, cells}, .grading = {3, 1}})};
    const auto problem = DiffusionProblem::dirichlet(
        element.mesh(), 1, [&](const Point& x) { return -laplacian(x); }, 0);
    const Errors errors = solve(problem, element).errors(u, gradient);
    const Indicators indicators(element);
    study.add(element.mesh(), {errors.l2, errors.gradient, indicators.consistency(u, gradient),
                               indicators.limit_conformity(gradient, laplacian)});
    std::cout << "C_D = " << indicators.coercivity() << '\n';
  }
  std::cout << study;
  study.write_csv("convergence.csv");
  return study.rate("l2") > 1.9 ? 0 : 1;
}
