#pragma once

#include <numbers>
#include <permea/permea.hpp>
#include <permea/schemes/mixed.hpp>

#include "testing.hpp"

/// One way to solve steady diffusion, and what the theory promises of it.
struct Method {
  enum class Cells : std::uint8_t { orthogonal, simplices, affine, convex, any };

  std::string name;
  Cells cells;
  double l2_rate;
  double gradient_rate;
  std::function<permea::SteadySolution(const permea::DiffusionProblem&)> solve;
};

template <class Discretization, class... Arguments>
auto solver_of(Arguments... arguments) {
  return [=](const permea::DiffusionProblem& problem) {
    return solve(problem, Discretization(problem.mesh, arguments...),
                 {.tolerance = 1e-12, .warn = [](const std::string& message) {
                    CHECK(message.find("takes over") == std::string::npos);
                  }});
  };
}

inline const std::vector<Method>& all_methods() {
  using namespace permea;
  using Cells = Method::Cells;
  static const std::vector<Method> methods{
      {"tpfa", Cells::orthogonal, 1, 1, solver_of<Tpfa>()},
      {"p1", Cells::simplices, 2, 1, solver_of<P1>()},
      {"lumped p1", Cells::simplices, 1, 1, solver_of<P1>(Mass::lumped)},
      {"p2", Cells::simplices, 3, 2, solver_of<P2>()},
      {"q1", Cells::convex, 2, 1, solver_of<Q1>()},
      {"crouzeix-raviart", Cells::simplices, 2, 1, solver_of<CrouzeixRaviart>()},
      {"lumped crouzeix-raviart", Cells::simplices, 1, 1, solver_of<CrouzeixRaviart>(Mass::lumped)},
      {"hmm", Cells::any, 1, 1, solver_of<Hmm>()},
      {"vag", Cells::any, 2, 1, solver_of<Vag>()},
      {"lumped vag", Cells::any, 1, 1, solver_of<Vag>(Mass::lumped)},
      {"rt0", Cells::affine, 1, 1, solver_of<HybridRaviartThomas<0>>()},
      {"rt1", Cells::simplices, 2, 2, solver_of<HybridRaviartThomas<1>>()},
      {"rt2", Cells::simplices, 3, 3, solver_of<HybridRaviartThomas<2>>()},
      {"rt0 without tensor", Cells::affine, 1, 1,
       solver_of<HybridRaviartThomas<0>>(RaviartThomasField::gradient)},
      {"rt1 without tensor", Cells::simplices, 2, 2,
       solver_of<HybridRaviartThomas<1>>(RaviartThomasField::gradient)},
      {"rt0-condensed", Cells::simplices, 1, 1, solver_of<CondensedRt0>()},
      {"mfmfe", Cells::affine, 1, 1, solver_of<Mfmfe>()},
      {"mfmfe-nonsymmetric", Cells::convex, 1, 1, solver_of<Mfmfe>(MfmfeOptions{.symmetric = false})},
      {"mixed rt0", Cells::affine, 1, 1,
       [](const DiffusionProblem& problem) { return solve(problem, MixedRaviartThomas<0>(problem.mesh)); }}};
  return methods;
}

/// Moves the inner points of the unit box, but keeps its sides and the plane x = 1/2.
inline permea::Point distorted(const permea::Point& x) {
  const auto wave = [](double t) { return std::sin(2 * std::numbers::pi * t); };
  return x + 0.05 * permea::Point(wave(x.x()) * std::cos(5 * x.y() + 3 * x.z()),
                                  wave(x.y()) * std::cos(4 * x.x() + 2 * x.z()),
                                  wave(x.z()) * std::cos(6 * x.x() + x.y()));
}

inline permea::Tensor full_tensor(int dimension) {
  if (dimension == 1) return 2;
  return dimension == 2 ? permea::Tensor{{1.5, 0.5}, {0.5, 1}}
                        : permea::Tensor{{1.5, 0.5, 0.2}, {0.5, 1, 0.3}, {0.2, 0.3, 2}};
}

/// u = exp(rate . x)
struct Exponential {
  permea::Point rate;

  [[nodiscard]] permea::Field value() const {
    return [*this](const permea::Point& x) { return std::exp(rate.dot(x)); };
  }
  [[nodiscard]] permea::Varying<permea::Point> gradient() const {
    return [*this](const permea::Point& x) { return std::exp(rate.dot(x)) * rate; };
  }
  [[nodiscard]] permea::DiffusionProblem problem(const permea::AnyMesh& mesh,
                                                 const permea::Tensor& tensor) const {
    return permea::DiffusionProblem::dirichlet(
        mesh, tensor,
        [*this, tensor](const permea::Point& x) { return -rate.dot(tensor * rate) * std::exp(rate.dot(x)); },
        value());
  }
};

inline std::vector<permea::Index> side(const permea::AnyMesh& mesh, const std::string& name) {
  return {mesh.boundary(name).begin(), mesh.boundary(name).end()};
}
