#pragma once

#include <cmath>
#include <functional>
#include <numbers>
#include <permea/permea.hpp>
#include <string>
#include <vector>

// Nonlinear problems with known solutions, on every gradient discretization.
namespace forms {

using namespace permea;
using std::numbers::pi;

struct NamedDiscretization {
  std::string name;
  bool simplices;
  double l2_order;
  double gradient_order;
  std::function<AnyDiscretization(const AnyMesh&)> make;

  /// Whether Pi_D has unknowns of a cell's own, so that it may be 0 in one cell alone.
  [[nodiscard]] bool jumps() const { return name == "hmm" || name.starts_with("rt"); }

  /// On a distorted mesh of the unit box.
  [[nodiscard]] AnyDiscretization on(Index cells, int dimension = 2) const {
    const Box box{.cells = std::vector<Index>(dimension, cells), .map = [dimension](const Point& x) {
                    const double bump =
                        std::sin(2 * pi * x.x()) * (dimension > 1 ? std::sin(2 * pi * x.y()) : 1);
                    return x + 0.04 * bump * Point(1, 0.7).truncated(dimension);
                  }};
    return make(simplices ? simplex_mesh(box) : box_mesh(box));
  }
};

template <class Discretization, class... Arguments>
auto maker(Arguments... arguments) {
  return [=](const AnyMesh& mesh) { return AnyDiscretization(Discretization(mesh, arguments...)); };
}

inline std::vector<NamedDiscretization> every_discretization() {
  return {{"p1", true, 2, 1, maker<P1>()},
          {"lumped p1", true, 1, 1, maker<P1>(Mass::lumped)},
          {"p2", true, 3, 2, maker<P2>()},
          {"q1", false, 2, 1, maker<Q1>()},
          {"crouzeix-raviart", true, 2, 1, maker<CrouzeixRaviart>()},
          {"hmm", false, 1, 1, maker<Hmm>()},
          {"vag", false, 2, 1, maker<Vag>()},
          {"rt0", true, 1, 1, maker<HybridRaviartThomas<0>>()},
          {"rt1", true, 2, 2, maker<HybridRaviartThomas<1>>()},
          {"rt2", true, 3, 3, maker<HybridRaviartThomas<2>>()}};
}

struct Exact {
  Field value;
  Varying<Point> gradient;
};

/// Its gradient vanishes nowhere, so it is regular for every p.
inline Exact slope() {
  return {
      [](const Point& x) { return std::exp(x.x()) + std::sin(2 * x.y() + x.x()) / 2; },
      [](const Point& x) { return Point(std::exp(x.x())) + std::cos(2 * x.y() + x.x()) / 2 * Point(1, 2); }};
}

/// The solution of the p-Laplacian with the source 1 that is radial about the centre of the unit square,
/// where its gradient vanishes.
inline Exact dome(double p) {
  const double q = p / (p - 1);
  const Point centre(0.5, 0.5);
  return {
      [=](const Point& x) { return -std::pow((x - centre).norm(), q) / q / std::pow(2, q - 1); },
      [=](const Point& x) { return -std::pow((x - centre).norm() / 2, q - 1) * (x - centre).normalized(); }};
}

/// It is 0 on the boundary, and level in the centre and the corners.
inline Exact hill() {
  return {[](const Point& x) { return std::sin(pi * x.x()) * std::sin(pi * x.y()); },
          [](const Point& x) {
            return pi * Point(std::cos(pi * x.x()) * std::sin(pi * x.y()),
                              std::sin(pi * x.x()) * std::cos(pi * x.y()));
          }};
}

/// By central differences in the plane.
template <class Flux>
double divergence(const Flux& flux, const Point& x) {
  constexpr double h = 1e-5;
  return (flux(x + Point(h)).x() - flux(x - Point(h)).x() + flux(x + Point(0, h)).y() -
          flux(x - Point(0, h)).y()) /
         (2 * h);
}

/// -div(|grad u|^(p - 2) grad u) = the source that goes with a solution.
inline Simulation p_laplacian(const AnyDiscretization& discretization, double p, const Exact& exact) {
  const auto flux = [=](const Point& x) {
    return -std::pow(exact.gradient(x).norm(), p - 1) * exact.gradient(x).normalized();
  };
  WeakForm<1> form(discretization.mesh(), [=](const FormPoint<1>& at) -> WeakTerms<1> {
    return {.flux = {-pow(at.gradient[0].norm(), p - 2) * at.gradient[0]},
            .source = {divergence(flux, at.x)}};
  });
  form.set_boundary(Faces{}, {Held{exact.value}});
  return steady_simulation(form, discretization);
}

/// d(u + u^3)/dt - div((1 + u^2) grad u) = source, with u = (1 + t) times slope() / 3, up to t = 0.1.
inline Errors parabolic_errors(const AnyDiscretization& discretization, double step) {
  const Exact shape = slope();
  const Field u = [=](const Point& x, double t) { return (1 + t) * shape.value(x) / 3; };
  const auto gradient = [=](const Point& x, double t) { return (1 + t) / 3 * shape.gradient(x); };
  WeakForm<1> form(discretization.mesh(), [=](const FormPoint<1>& at) -> WeakTerms<1> {
    const auto flux = [&](const Point& x) {
      return -(1 + std::pow(u(x, at.time), 2)) * gradient(x, at.time);
    };
    const double rate = (1 + 3 * std::pow(u(at.x, at.time), 2)) * shape.value(at.x) / 3;
    const auto& v = at.u[0];
    return {.storage = {v + v * v * v},
            .flux = {-(1 + v * v) * at.gradient[0]},
            .source = {rate + divergence(flux, at.x)}};
  });
  form.set_boundary(Faces{}, {Held{u}});
  form.set_initial({u});
  Simulation simulation(form, discretization);
  simulation.run({.end = 0.1, .step = step, .order = 2});
  return simulation.function("u").errors(u, gradient);
}

/// Barenblatt's solution of du/dt = div grad(u^2), in the unit box. It has spread for a hundredth of a second
/// at time 0, and its front stays inside up to the time 0.05.
inline Field barenblatt(int dimension) {
  return [dimension](const Point& x, double time) {
    const double t = 100 * time + 1;
    const double alpha = dimension / (dimension + 2.0);
    const double r2 = (x - Point(0.5, 0.5, 0.5).truncated(dimension)).squared_norm();
    return 100 * std::max(0.05 - r2 * std::pow(t, -2 * alpha / dimension), 0.0) * alpha / (4 * dimension) *
           std::pow(t, -alpha);
  };
}

/// The schemes have no maximum principle, so the flux has |u|. With `kirchhoff` the unknown is u |u| instead.
inline Simulation porous_medium(const AnyDiscretization& discretization, bool kirchhoff,
                                const SolverOptions& options = {}) {
  WeakForm<1> form(discretization.mesh(), [kirchhoff](const FormPoint<1>& at) -> WeakTerms<1> {
    if (kirchhoff) return {.storage = {at.u[0] / sqrt(abs(at.u[0]))}, .flux = {-at.gradient[0]}};
    return {.storage = {at.u[0]}, .flux = {-2 * abs(at.u[0]) * at.gradient[0]}};
  });
  const Field u = barenblatt(discretization.mesh().dimension());
  form.set_initial({[=](const Point& x) { return std::pow(u(x), kirchhoff ? 2 : 1); }});
  Simulation simulation(form, discretization, options);
  simulation.run({.end = 0.05});
  return simulation;
}

/// The distance in L1 of the cells' amounts from Barenblatt's, over all that there is.
inline double barenblatt_error(const Simulation& simulation) {
  const AnyMesh& mesh = simulation.mesh();
  const Field exact = barenblatt(mesh.dimension());
  const std::vector<double> amounts = simulation.amounts();
  double sum = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    sum +=
        std::abs(amounts[cell] - mesh.cell_measure(cell) * exact(mesh.cell_centre(cell), simulation.time()));
  return sum / simulation.balance().stored;
}

/// -div(tensor grad u) = source as a weak form, for a problem that DiffusionProblem::dirichlet has made.
inline WeakForm<1> linear_form(const AnyMesh& mesh, const Tensor& tensor, const Field& source,
                               const Field& held) {
  WeakForm<1> form(mesh, [source](const FormPoint<1>& at) -> WeakTerms<1> {
    return {.flux = {-at.tensor_times(at.gradient[0])}, .source = {source(at.x)}};
  });
  form.set_tensor(tensor);
  form.set_boundary(Faces{}, {Held{held}});
  return form;
}

}  // namespace forms
