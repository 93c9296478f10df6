// The theorems of Eymard, Gallouet and Herbin (2015) and of Vohralik (2004).
#include <permea/schemes/construction/rt0_cluster.hpp>

#include "gradient/methods.hpp"

using namespace permea;
using std::numbers::pi;

namespace {

/// Random tensors, a source, gravity and all kinds of boundary data.
DiffusionProblem rough_problem(const AnyMesh& mesh) {
  Random random;
  std::vector<Tensor> tensors(mesh.cell_count());
  for (Tensor& tensor : tensors)
    tensor = (random(0, 1) < 0.5 ? full_tensor(mesh.dimension()) : Tensor(1)) * random(0.2, 5);
  const Field data = [](const Point& x) { return std::cos(3 * x.x() - x.y()) + x.z(); };
  auto problem = DiffusionProblem::dirichlet(mesh, Varying<Tensor>::per_cell(tensors), data, data);
  problem.weight = {0.3, -1};
  problem.boundaries.push_back({"inflow", side(mesh, "ymin"), false, data});
  problem.boundaries.push_back({"robin", side(mesh, "xmax"), false, data, 2});
  return problem;
}

/// The largest difference of two solutions' functions, gradients and fluxes.
double distance(const SteadySolution& a, const SteadySolution& b) {
  double worst = 0;
  for (Index cell = 0; cell < a.mesh().cell_count(); ++cell) {
    std::vector<Shape> shapes;
    a.sample(cell, [&](const Point& /*x*/, double /*weight*/, const Shape& u) { shapes.push_back(u); });
    std::size_t q = 0;
    b.sample(cell, [&](const Point& /*x*/, double /*weight*/, const Shape& u) {
      worst = worse(worst, std::abs(u.value - shapes.at(q).value));
      worst = worse(worst, (u.gradient - shapes.at(q).gradient).norm());
      ++q;
    });
    for (const Index face : a.mesh().cell_faces(cell))
      worst = worse(worst, std::abs(a.outflow(cell, face) - b.outflow(cell, face)));
  }
  return worst;
}

template <int Degree>
void check_equivalence(const AnyMesh& mesh) {
  INFO("RT" << Degree << " in " << mesh.dimension() << "D");
  DiffusionProblem problem = rough_problem(mesh);
  const SteadyOptions tight{.tolerance = 1e-13};
  const PrimalRaviartThomas<Degree> primal(mesh, [&](Index cell) { return problem.tensor(cell, {}); });
  const SteadySolution saddle_point = solve(problem, MixedRaviartThomas<Degree>(mesh));
  const SteadySolution hybrid = solve(problem, MixedRaviartThomas<Degree>(mesh, MixedForm::hybrid));
  CHECK(distance(solve(problem, primal, tight), saddle_point) < 1e-10);                       // theorem 3.4
  CHECK(distance(solve(problem, HybridRaviartThomas<Degree>(mesh), tight), hybrid) < 1e-10);  // theorem 4.3
  CHECK(distance(saddle_point, hybrid) < 1e-10);

  problem.wells = {{"rate", {0.1, 0.2}, {{0, 2.0}, {3, 0.5}}, false, -1},
                   {"held", {0.5, 0.5}, {{1, 1.0}, {4, 3.0}}, true, 2},
                   {"without an index", {}, {{5, 0.0}}, false, 0.5}};
  const SteadySolution mixed = solve(problem, MixedRaviartThomas<Degree>(mesh));
  const SteadySolution gradient = solve(problem, HybridRaviartThomas<Degree>(mesh), tight);
  CHECK(distance(mixed, gradient) < 1e-9);
  CHECK(mixed.balance().error() < 1e-10);
  CHECK_THAT(mixed.balance().inflow("without an index").rate, WithinRel(0.5, 1e-9));
  CHECK_THAT(mixed.well_pressures().at("rate"), WithinRel(gradient.well_pressures().at("rate"), 1e-9));
}

const Field sine = [](const Point& x) { return std::sin(pi * x.x()) * std::sin(pi * x.y()); };
const Varying<Point> sine_gradient = [](const Point& x) {
  return pi * Point(std::cos(pi * x.x()) * std::sin(pi * x.y()), std::sin(pi * x.x()) * std::cos(pi * x.y()));
};

/// C_D on the finer of two meshes, and the rates of S_D and W_D.
std::array<double, 3> indicator_limits(const std::function<AnyDiscretization(Index)>& make, Index cells) {
  ConvergenceStudy study({"S", "W"});
  double coercivity = 0;
  const Exponential field{{1, -1.5}};
  for (const Index n : {cells, 2 * cells}) {
    const Indicators indicators(make(n));
    study.add(1.0 / n, {indicators.consistency(sine, sine_gradient),
                        indicators.limit_conformity(field.gradient(), [&](const Point& x) {
                          return field.rate.squared_norm() * field.value()(x);
                        })});
    coercivity = indicators.coercivity();
  }
  return {coercivity, study.rate("S"), study.rate("W")};
}

AnyMesh triangles(Index cells) { return simplex_mesh({.cells = {cells, cells}, .map = distorted}); }

}  // namespace

TEST_CASE("the Raviart-Thomas gradient schemes are the mixed methods", "[gradient]") {
  for (const AnyMesh& mesh : {triangles(3), simplex_mesh({.cells = {1, 1, 1}})}) {
    check_equivalence<0>(mesh);
    check_equivalence<1>(mesh);
    check_equivalence<2>(mesh);
  }
  check_equivalence<0>(box_mesh({.cells = {3, 4}, .grading = {2, 3}, .map = [](const Point& x) {
                                   return Point(x.x() + 0.4 * x.y(), x.y());
                                 }}));
  check_equivalence<0>(box_mesh({.cells = {2, 3, 2}, .grading = {2, 3, 0.5}}));
}

TEST_CASE("the condensed scheme is the mixed method, with one unknown per cell", "[gradient]") {
  // In the last mesh, vertex 0 has a singular local matrix (example 3.3.10).
  const Mesh<2> star({{0, 0}, {1, 0}, {2, 2}, {0, 1}, {-2, 2}, {-1, 0}, {-2, -2}, {0, -1}, {2, -2}},
                     {{0, 1, 2},
                      {0, 2, 3},
                      {0, 3, 4},
                      {0, 4, 5},
                      {0, 5, 6},
                      {0, 6, 7},
                      {0, 7, 8},
                      {0, 8, 1},
                      {1, 8, 2},
                      {3, 2, 4},
                      {5, 4, 6},
                      {7, 6, 8}});
  detail::Rt0Data data{star,
                       std::vector(12, detail::Matrix3::scaled_identity(1)),
                       std::vector(12, 0.0),
                       std::vector(20, no_index),
                       std::vector(20, 0.0),
                       {}};
  data.vertex_cells.add_row(std::array{0, 1, 2, 3, 4, 5, 6, 7});
  REQUIRE(detail::Rt0Cluster(data, {0}).condition() > 1e12);
  const Exponential u{{0.3, 0.2}};
  for (const DiffusionProblem& problem :
       {rough_problem(triangles(5)), rough_problem(simplex_mesh({.cells = {2, 3, 2}, .map = distorted})),
        u.problem(star, 1)}) {
    const SteadySolution condensed = solve(problem, CondensedRt0(problem.mesh), {.tolerance = 1e-13});
    CHECK(distance(condensed.postprocessed(),
                   solve(problem, MixedRaviartThomas<0>(problem.mesh)).postprocessed()) < 1e-10);
  }
  CHECK(solve(u.problem(star, 1), CondensedRt0(star)).unknown_count() == 12);
}

TEST_CASE("the indicators have the limits and the rates of the theory", "[gradient][slow]") {
  struct Expected {
    const char* name;
    std::function<AnyDiscretization(Index)> make;
    double rate;
  };
  const auto quadrilaterals = [](Index n) { return box_mesh({.cells = {n, n}, .map = distorted}); };
  for (const auto& [name, make, rate] :
       std::vector<Expected>{{"lumped p1", [](Index n) { return P1(triangles(n), Mass::lumped); }, 1},
                             {"crouzeix-raviart", [](Index n) { return CrouzeixRaviart(triangles(n)); }, 1},
                             {"lumped crouzeix-raviart",
                              [](Index n) { return CrouzeixRaviart(triangles(n), Mass::lumped); }, 1},
                             {"hmm", [&](Index n) { return Hmm(quadrilaterals(n)); }, 1},
                             {"lumped vag", [&](Index n) { return Vag(quadrilaterals(n), Mass::lumped); }, 1},
                             {"rt0", [](Index n) { return HybridRaviartThomas<0>(triangles(n)); }, 1},
                             {"rt1", [](Index n) { return HybridRaviartThomas<1>(triangles(n)); }, 2},
                             {"rt2", [](Index n) { return HybridRaviartThomas<2>(triangles(n)); }, 3}}) {
    INFO(name);
    const auto [coercivity, consistency_rate, conformity_rate] = indicator_limits(make, 10);
    CHECK_THAT(coercivity, WithinRel(1 / (pi * std::numbers::sqrt2), std::pow(0.01, rate)));
    CHECK_THAT(consistency_rate, WithinAbs(rate, 0.1));
    CHECK(conformity_rate > rate - 0.1);
  }
  const auto [coercivity, consistency_rate, conformity_rate] =
      indicator_limits([](Index n) { return PrimalRaviartThomas<0>(triangles(n)); }, 4);
  CHECK_THAT(coercivity, WithinRel(1 / (pi * std::numbers::sqrt2), 0.02));
  CHECK(std::min(consistency_rate, conformity_rate) > 0.9);
}

TEST_CASE("conforming elements have no defect of conformity", "[gradient]") {
  const auto field = [](const Point& x) { return Point(x.x() * x.x() * x.y(), std::pow(x.y(), 3)); };
  const auto divergence = [](const Point& x) { return 2 * x.x() * x.y() + 3 * x.y() * x.y(); };
  CHECK(Indicators(P1(triangles(6))).limit_conformity(field, divergence) < 1e-13);
  CHECK(Indicators(Vag(triangles(6))).limit_conformity(field, divergence) < 1e-13);
}

TEST_CASE("the best constants are the known eigenvalues, and lie under the thesis's bounds", "[gradient]") {
  // Lumped P1 elements on a uniform segment are the three-point scheme.
  const Indicators segment(P1(box_mesh({.cells = {10}}), Mass::lumped));
  CHECK_THAT(segment.friedrichs_constant(), WithinRel(std::pow(20 * std::sin(pi / 20), -2), 1e-8));
  CHECK_THAT(segment.poincare_constant(), WithinRel(std::pow(20 * std::sin(pi / 20), -2), 1e-8));
  const auto mesh = simplex_mesh<2>({.upper = {2, 1}, .cells = {16, 8}});
  const Indicators nonconforming{CrouzeixRaviart(mesh)};
  const InequalityBounds bounds = inequality_bounds(mesh);
  CHECK_THAT(nonconforming.friedrichs_constant(), WithinRel(1 / (1.25 * pi * pi), 0.01));
  CHECK_THAT(nonconforming.poincare_constant(), WithinRel(4 / (pi * pi), 0.01));
  CHECK_THAT(bounds.crouzeix_raviart_friedrichs.value_or(0),
             WithinRel(2 / (4 * 0.25 * 0.25), 1e-12));  // kappa = 1/4
  CHECK(nonconforming.friedrichs_constant() < bounds.friedrichs);
  CHECK(nonconforming.poincare_constant() < bounds.poincare.value_or(0));
  CHECK(!inequality_bounds(mapped(mesh, [](const Point& x) {
           return Point(x.x(), x.y() + x.x() * x.x());
         })).poincare);
}

TEST_CASE("each of TPFA's gradients has one of the two properties, and together they give its matrix",
          "[gradient]") {
  const auto grid = [](Index n) { return box_mesh({.cells = {n, n}, .grading = {2, 3}}); };
  const auto conforming =
      indicator_limits([&](Index n) { return TwoPointGradient(grid(n), TwoPointKind::limit_conforming); }, 8);
  const auto consistent =
      indicator_limits([&](Index n) { return TwoPointGradient(grid(n), TwoPointKind::consistent); }, 8);
  CHECK(conforming[1] < 0.2);
  CHECK(conforming[2] > 0.9);
  CHECK(consistent[1] > 0.9);

  const AnyMesh mesh = grid(3);
  const SparseMatrix tpfa = Tpfa(mesh).network({.held = [](Index /*face*/) { return true; }}).stiffness();
  SparseMatrix product(tpfa.size(), [&](const auto& add) {
    for (Index k = 0; k < tpfa.size() * tpfa.size(); ++k) add(k / tpfa.size(), k % tpfa.size());
  });
  Basis hat;
  Basis tilde;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    AnyDiscretization(TwoPointGradient(mesh, TwoPointKind::limit_conforming)).evaluate_cell(cell, 2, {}, hat);
    AnyDiscretization(TwoPointGradient(mesh, TwoPointKind::consistent)).evaluate_cell(cell, 2, {}, tilde);
    for (Index q = 0; q < hat.point_count(); ++q) {
      for (Index k = 0; k < 25; ++k)
        product.add(hat.unknowns()[k / 5], hat.unknowns()[k % 5],
                    hat.weight(q) * hat.shape(q, k / 5).gradient.dot(tilde.shape(q, k % 5).gradient));
    }
  }
  CHECK(to_eigen(product).isApprox(to_eigen(tpfa), 1e-13));  // equation 18
  check_refusal([] { return TwoPointGradient(triangles(3), TwoPointKind::consistent); },
                {"orthogonal", "cell "});
}

TEST_CASE("a discretization with piecewise constant functions gives a flux network", "[gradient]") {
  const AnyMesh mesh = simplex_mesh({.cells = {2, 2, 2}, .map = distorted});
  for (const AnyDiscretization& discretization :
       std::vector<AnyDiscretization>{Hmm(mesh), HybridRaviartThomas<0>(mesh), P1(mesh, Mass::lumped),
                                      CrouzeixRaviart(mesh, Mass::lumped), Vag(mesh, Mass::lumped)}) {
    const FluxNetwork network = GradientNetwork(discretization).network({});
    CHECK(to_eigen(network.stiffness()).isApprox(to_eigen(Indicators(discretization).stiffness()), 1e-12));
    double volume = 0;
    double area = 0;
    for (const auto& share : network.shares) volume += share.volume;
    for (const auto& patch : network.patches) area += patch.area;
    CHECK_THAT(volume, WithinRel(1.0, 1e-13));
    CHECK_THAT(area, WithinRel(6.0, 1e-13));
  }
  check_refusal([&] { return GradientNetwork(AnyDiscretization(P1(mesh))).network({}); }, {"lumped"});
}
