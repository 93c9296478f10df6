#include <permea/adaptivity/adaptivity.hpp>

#include "../../examples/papers/singular_solutions.hpp"
#include "gradient/methods.hpp"

using namespace permea;

namespace estimates {

const WarningHandler ignore = [](const std::string& /*message*/) {};

double energy_error(const SteadySolution& solution, const DiffusionProblem& problem,
                    const Varying<Point>& gradient) {
  double sum = 0;
  for (Index cell = 0; cell < problem.mesh.cell_count(); ++cell) {
    solution.sample(cell, [&](const Point& x, double weight, const Shape& u) {
      const Point error = u.gradient - gradient(x);
      sum += weight * error.dot(problem.tensor(cell, x) * error);
    });
  }
  return std::sqrt(sum);
}

/// A problem in the unit box, whose solution is exp(rate . x') in each half. The right half's tensor is a
/// multiple of the left one's, and x' is stretched there so that the flux is continuous. Or else the tensor
/// grows smoothly.
struct RandomProblem {
  RandomProblem(const AnyMesh& mesh, Random& random) : problem{mesh} {
    const int dimension = mesh.dimension();
    const auto vector = [&](double size) {
      return Point(random(-size, size), random(-size, size), random(-size, size)).truncated(dimension);
    };
    const bool layered = random(0, 1) < 0.5;
    const double contrast = layered ? std::pow(10, random(-3, 3)) : 1;
    const Point growth = !layered && random(0, 1) < 0.5 ? vector(2) : Point();
    Point axis = vector(1).normalized();
    if (layered) axis[0] = 0;
    const double anisotropy = std::pow(10, random(-1, 2));
    Eigen::MatrixXd entries = Eigen::MatrixXd::Identity(dimension, dimension);
    for (int i = 0; i < dimension * dimension; ++i)
      entries(i / dimension, i % dimension) += anisotropy * axis[i / dimension] * axis[i % dimension];
    const Tensor tensor(entries);
    const Point rate = vector(2);
    const Point weight = vector(1);
    const double stretch = std::min(contrast, 1.0);
    const auto factor = [=](const Point& x) {
      return (x.x() > 0.5 ? contrast : 1) * std::exp(growth.dot(x));
    };
    const auto local_rate = [=](const Point& x) {
      return Point(rate.x() * stretch / (x.x() > 0.5 ? contrast : 1), rate.y(), rate.z());
    };
    const auto potential = [=](const Point& x) { return std::exp(local_rate(x).dot(x - Point(0.5))); };
    const auto value = [=](const Point& x) { return potential(x) + weight.dot(x); };
    gradient = [=](const Point& x) { return potential(x) * local_rate(x) + weight; };
    problem = DiffusionProblem::dirichlet(
        mesh, [=](const Point& x) { return tensor * factor(x); },
        [=](const Point& x) {
          return -(local_rate(x) + growth).dot(tensor * local_rate(x)) * factor(x) * potential(x);
        },
        value);
    problem.weight = weight;
    for (int side = 0; side < 2 * dimension; ++side) {
      const double kind = random(0, 3);
      const double transfer = kind < 1 ? 0 : std::pow(10, random(-2, 4));
      const Point normal = (side % 2 == 0 ? -1 : 1) * Point::unit(side / 2);
      const std::string name = std::string(1, "xyz"[side / 2]) + (side % 2 == 0 ? "min" : "max");
      const auto inflow = [=](const Point& x) {
        return normal.dot(tensor * local_rate(x)) * factor(x) * potential(x) + transfer * value(x);
      };
      if (kind < 2)
        problem.boundaries.push_back(
            {name, {mesh.boundary(name).begin(), mesh.boundary(name).end()}, false, inflow, transfer});
    }
  }

  DiffusionProblem problem;
  Varying<Point> gradient;
};

template <class Method>
SteadyState checkerboard(const AnyMesh& mesh, const SteadyOptions& options) {
  Darcy model(mesh);
  model.set_fluid({.viscosity = 1});
  model.set_permeability(1);
  model.set_permeability(Cells{.where = [](const Point& x) { return (x.x() - 0.5) * (x.y() - 0.5) > 0; }},
                         100);
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("xmax", Pressure{0});
  return solve_steady(model, Method(mesh), options);
}

template <class Method>
void check_singular(const SingularSolution& exact, bool simplices, Index max_cells) {
  std::vector<double> errors;
  const auto solve = [&](const AdaptiveMesh& mesh, const SteadyOptions& options) {
    SteadyState state = solve_steady(exact.model(mesh), Method(mesh), options);
    errors.push_back(exact.error(state));
    return state;
  };
  const AdaptedState found =
      solve_adaptively(exact.mesh(4, simplices), solve,
                       {.tolerance = 1e-6, .max_cells = max_cells, .solver = {.warn = ignore}});
  CAPTURE(exact.contrast, simplices);
  CHECK(found.mesh.cell_count() <= max_cells);
  CHECK(rate_of(found.rounds, errors, 0.2) > 0.47);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    CHECK(found.rounds[i].bound >= errors[i]);
    CHECK(found.rounds[i].bound < 3 * errors[i]);
  }
}

void check_random_problems(int dimension, int rounds) {
  Random random;
  for (int round = 0; round < rounds; ++round) {
    for (const Method& method : all_methods()) {
      const bool simplices = method.cells == Method::Cells::simplices || random(0, 1) < 0.3;
      Box box{.cells = std::vector<Index>(dimension)};
      for (Index& cells : box.cells) cells = static_cast<Index>(random(2, dimension == 3 ? 3.5 : 9));
      box.cells[0] += box.cells[0] % 2;
      if (random(0, 1) < 0.6 && (simplices || method.cells != Method::Cells::affine))
        box.map = [=](const Point& x) { return distorted(x).truncated(dimension); };
      AdaptiveMesh mesh(simplices ? simplex_mesh(box) : box_mesh(box));
      std::vector<int> levels(mesh.cell_count());
      for (int& level : levels) level = random(0, 1) < 0.15 ? 1 : 0;
      if (simplices || method.cells == Method::Cells::any || method.cells == Method::Cells::orthogonal)
        mesh = mesh.adapted(levels);
      const RandomProblem given(mesh, random);
      CAPTURE(round, method.name, dimension, simplices, mesh.cell_count());
      const SteadySolution solution = method.solve(given.problem);
      for (const SteadySolution& own : {solution, solution.postprocessed()}) {
        const ErrorEstimate estimate = estimate_error(own);
        CHECK(estimate.bound >= energy_error(own, given.problem, given.gradient));
        CHECK(estimate.bound <= (1 + 1e-12) * (estimate.discretization + estimate.data + estimate.solver));
      }
    }
  }
}

}  // namespace estimates

TEST_CASE("the bound is never under the error", "[adaptivity]") {
  estimates::check_random_problems(2, 4);
  estimates::check_random_problems(3, 1);
}

TEST_CASE("the bound is never under the error of many more problems", "[adaptivity][slow]") {
  estimates::check_random_problems(2, 60);
  estimates::check_random_problems(3, 8);
}

TEST_CASE("the bound is within half of the error of a smooth solution", "[adaptivity][slow]") {
  for (const int dimension : {1, 2, 3}) {
    for (const Method& method : all_methods()) {
      // In 1D the flux of a mixed method has no error but that of its data, which the bound takes cell by
      // cell.
      if (dimension == 1 && method.name != "tpfa" && method.name != "p1" && method.name != "p2") continue;
      const bool straight =
          method.cells == Method::Cells::orthogonal || method.cells == Method::Cells::affine;
      Box box{.cells = std::vector<Index>(dimension, dimension == 3 ? 5 : 16)};
      if (!straight) box.map = [=](const Point& x) { return distorted(x).truncated(dimension); };
      const Exponential exact{Point(1, -1.5, 0.7).truncated(dimension)};
      const DiffusionProblem problem =
          exact.problem(method.cells == Method::Cells::simplices ? simplex_mesh(box) : box_mesh(box),
                        method.name == "tpfa" ? 2 : full_tensor(dimension));
      const SteadySolution solution = method.solve(problem);
      const double ratio =
          estimate_error(solution).bound / estimates::energy_error(solution, problem, exact.gradient());
      CAPTURE(dimension, method.name, ratio);
      CHECK((1 <= ratio && ratio < 1.5));
    }
  }
}

TEST_CASE("what the solver and the data leave is told apart", "[adaptivity]") {
  const AnyMesh mesh = simplex_mesh({.cells = {24, 24}});
  const Field linear = [](const Point& x) { return x.x() + 2 * x.y(); };
  const DiffusionProblem problem = DiffusionProblem::dirichlet(mesh, 1, 0, linear);
  const ErrorEstimate exact = estimate_error(solve(problem, P1(mesh), {.tolerance = 1e-13}));
  CHECK(exact.relative < 1e-9);
  CHECK_THAT(exact.norm, WithinRel(std::sqrt(5), 1e-9));

  const SteadySolution rough = solve(problem, P1(mesh), {.tolerance = 0.05});
  const double error = estimates::energy_error(rough, problem, Point(1, 2));
  const ErrorEstimate of_solver = estimate_error(rough);
  REQUIRE(error > 1e-6);
  CHECK(of_solver.bound >= error);
  CHECK(of_solver.solver > 0.5 * error);
  CHECK(of_solver.data < 1e-10);

  // The source has no mean in any cell, so the scheme finds 0.
  const AnyMesh line = box_mesh({.cells = {2}});
  const double wave = 4 * std::numbers::pi;
  const ErrorEstimate of_data =
      estimate_error(solve(DiffusionProblem::dirichlet(
                               line, 1, [=](const Point& x) { return std::sin(wave * x.x()); }, 0),
                           Tpfa(line)));
  CHECK(of_data.data >= 1 / (wave * std::sqrt(2)));
  CHECK(of_data.discretization + of_data.solver < 1e-12);
}

TEST_CASE("the flow through a checkerboard lies between its bounds", "[adaptivity]") {
  using namespace estimates;
  const AnyMesh triangles = simplex_mesh({.cells = {4, 4}});
  const AnyMesh squares = box_mesh({.cells = {4, 4}});
  const SteadyOptions silent{.warn = [](const std::string& message) { FAIL_CHECK(message); }};
  for (const auto& [base, solve] : {std::pair{triangles, &checkerboard<P1>},
                                    {triangles, checkerboard<HybridRaviartThomas<0>>},
                                    {squares, checkerboard<CompositeTpfa>}}) {
    const ResultBounds coarse = bound_result(solve(base, {}), "xmin");
    CHECK((coarse.lower < 10 && 10 < coarse.upper));
    const AdaptedState found = solve_adaptively(base, solve, {.tolerance = 0.15, .solver = silent});
    const ResultBounds fine = bound_result(found.state, "xmax");
    CHECK((found.converged && found.estimate.relative <= 0.15));
    CHECK((fine.lower < -10 && -10 < fine.upper && fine.upper - fine.lower < 0.4));
  }
}

TEST_CASE("results of a column have their exact values between their bounds", "[adaptivity]") {
  // -p'' = exp(x), with p = 0 at x = 0, and the outflow 2 (p - 1) at x = 1: p = 1 - exp(x) + c x, with c = e.
  const double e = std::numbers::e;
  for (const Index cells : {4, 16}) {
    AnyMesh mesh = simplex_mesh({.cells = {cells, cells}, .map = distorted});
    mesh.add_region("right", [](const Point& x) { return x.x() > 0.5; });
    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(1);
    model.add_source(Cells{}, [](const Point& x) { return std::exp(x.x()); });
    model.set_boundary("xmin", Pressure{0});
    model.set_boundary("xmax", Robin{2, 1});
    for (const SteadyState& state : {solve_steady(model, P1(mesh)), solve_steady(model, Hmm(mesh)),
                                     solve_steady(model, Tpfa(mesh), {.warn = estimates::ignore})}) {
      for (const auto& [name, exact] :
           {std::pair{"xmin", 1 - e}, {"xmax", 0.0}, {"right", 1 - 2 * (e - std::sqrt(e)) + 0.75 * e}}) {
        const ResultBounds bounds = bound_result(state, name);
        CAPTURE(cells, name, exact, bounds.lower, bounds.upper);
        CHECK((bounds.lower <= exact && exact <= bounds.upper && bounds.upper - bounds.lower < 1.0 / cells));
      }
    }
  }
}

TEST_CASE("refining for one result takes fewer cells than for all", "[adaptivity]") {
  // A strong source in one compartment, and in the other a weak one, half of which leaves through each end.
  const auto solve = [](const AdaptiveMesh& mesh, const SteadyOptions& options) {
    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(1);
    model.add_source({.name = "weak", .where = [](const Point& x) { return x.y() < 1; }}, 1);
    model.add_source({.where = [](const Point& x) { return x.y() > 2; }}, 100);
    model.set_boundary("xmin", Pressure{0});
    model.set_boundary("xmax", Pressure{0});
    return solve_steady(model, CompositeTpfa(mesh), options);
  };
  const AnyMesh base =
      without_cells(box_mesh({.upper = {1, 3}, .cells = {2, 6}}), std::vector<Index>{4, 5, 6, 7});
  const AdaptedState found = solve_adaptively(base, solve, {.tolerance = 1e-4, .goal = "weak"});
  const double range = 100.0 / 8;
  REQUIRE(found.goal);
  const ResultBounds goal = found.goal.value_or(ResultBounds{});
  CHECK((goal.lower <= 1.0 / 12 + 1e-12 && 1.0 / 12 - 1e-12 <= goal.upper));
  CHECK_THAT(goal.value, WithinAbs(1.0 / 12, 1e-4 * range));
  CHECK(found.estimate.relative > 0.01);
}

TEST_CASE("the bound holds on fractures, on rings, without a level, and in map coordinates", "[adaptivity]") {
  SECTION("three fractures with sources meet in a line") {
    // With s the distance from that line, p = (1 - s^2) / 2 in each.
    const AnyMesh mesh = refined(
        AnyMesh(Mesh<2, 3>(
            {{0, 0, 0}, {0, 1, 0}, {1, 0, 0}, {1, 1, 0}, {-1, 0, 0}, {-1, 1, 0}, {0, 0, 1}, {0, 1, 1}},
            {{0, 1, 2}, {1, 3, 2}, {0, 1, 4}, {1, 4, 5}, {0, 6, 1}, {1, 7, 6}})),
        2);
    DiffusionProblem problem = DiffusionProblem::dirichlet(mesh, 1, 1, 0);
    std::erase_if(problem.boundaries[0].faces, [&](Index face) {
      return std::abs(mesh.face_centre(face).x()) + mesh.face_centre(face).z() < 0.999;
    });
    const SteadySolution solution = solve(problem, CrouzeixRaviart(mesh));
    const double error =
        estimates::energy_error(solution, problem, [](const Point& x) { return Point(-x.x(), 0, -x.z()); });
    CHECK_THAT(estimate_error(solution).bound, WithinRel(1.25 * error, 0.2));
  }
  SECTION("radial flow") {
    Darcy model(box_mesh({.lower = {0.1, 0}, .upper = {10, 2}, .cells = {12, 2}, .grading = {30, 1}}));
    model.set_axisymmetric();
    model.set_fluid({.viscosity = 1});
    model.set_permeability(1);
    model.set_boundary("xmin", Pressure{1});
    model.set_boundary("xmax", Pressure{0});
    const ResultBounds bounds = bound_result(solve_steady(model, Tpfa(model.mesh())), "xmin");
    const double thiem = 4 * std::numbers::pi / std::log(100);
    CHECK((bounds.lower <= thiem && thiem <= bounds.upper && bounds.upper < 1.05 * bounds.lower));
  }
  SECTION("water at rest, and a weak flow, on a map") {
    for (const double rise : {0.0, 1e-3}) {
      const auto solve = [=](const AdaptiveMesh& mesh, const SteadyOptions& options) {
        Darcy model(mesh);
        model.set_gravity({0, -9.81});
        model.set_permeability(1e-15);
        model.set_boundary("xmin", Head{1000 + rise});
        model.set_boundary("xmax", Head{1000});
        return solve_steady(model, Hmm(mesh), options);
      };
      const AdaptedState found =
          solve_adaptively(box_mesh({.lower = {5e5, 900}, .upper = {5e5 + 300, 910}, .cells = {6, 4}}), solve,
                           {.tolerance = 0.01});
      CHECK((found.converged && found.rounds.size() == 1));
    }
  }
  SECTION("a closed box") {
    const AnyMesh mesh = box_mesh({.cells = {8, 8}, .map = distorted});
    DiffusionProblem problem = DiffusionProblem::dirichlet(
        mesh, 1, [](const Point& x) { return std::cos(std::numbers::pi * x.x()); }, 0);
    problem.boundaries.clear();
    const SteadySolution solution = solve(problem, Vag(mesh));
    const double error = estimates::energy_error(solution, problem, [](const Point& x) {
      return Point(-std::sin(std::numbers::pi * x.x()) / std::numbers::pi);
    });
    CHECK_THAT(estimate_error(solution).bound, WithinRel(1.25 * error, 0.2));
  }
}

TEST_CASE("an estimate says what it cannot bound, and a loop why it stops", "[adaptivity]") {
  Darcy model(box_mesh({.cells = {4, 4}}));
  model.set_permeability(1e-12);
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("ymin", Pressure{1});
  model.set_boundary("xmax", Inflow{1e-9});
  const SteadyState state = solve_steady(model, Tpfa(model.mesh()));
  check_refusal([&] { return bound_result(state, "xmin"); }, {"\"xmin\"", "touches another held one"});
  check_refusal([&] { return bound_result(state, "xmax"); }, {"no held or leaky boundary", "xmin"});
  model.set_boundary("ymin", Pressure{0});
  check_refusal([&] { return estimate_error(solve_steady(model, Tpfa(model.mesh()))); },
                {"\"xmin\"", "\"ymin\"", "(0, 0)", "infinite"});

  std::string warnings;
  const SteadyOptions noting{.warn = [&](const std::string& message) { warnings += message; }};
  const auto solve = estimates::checkerboard<P1>;
  CHECK_FALSE(solve_adaptively(simplex_mesh({.cells = {4, 4}}), solve, {.max_cells = 100, .solver = noting})
                  .converged);
  CHECK(warnings.find("max_cells, which is 100") != std::string::npos);
  (void)solve_adaptively(simplex_mesh({.cells = {5, 5}}), solve, {.max_cells = 300, .solver = noting});
  CHECK(warnings.find("The outline of material") != std::string::npos);
  check_refusal([&] { return solve_adaptively(model.mesh(), estimates::checkerboard<Q1>); },
                {"q1", "on a refined mesh"});
}

TEST_CASE("singular solutions converge at the best rate, under a sharp bound", "[adaptivity][slow]") {
  using namespace estimates;
  for (const SingularSolution& exact :
       {SingularSolution::kellogg(0.1), SingularSolution::kellogg(0.25), SingularSolution::l_shape()}) {
    check_singular<P1>(exact, true, 10'000);
    check_singular<HybridRaviartThomas<0>>(exact, true, 10'000);
    check_singular<CompositeTpfa>(exact, false, 10'000);
    check_singular<Vag>(exact, false, 10'000);
  }
  const auto solve = [](const AdaptiveMesh& mesh, const SteadyOptions& options) {
    return solve_steady(unit_source(mesh), HybridRaviartThomas<0>(mesh), options);
  };
  const AdaptedState found = solve_adaptively(
      fichera_mesh(true), solve, {.tolerance = 1e-6, .max_cells = 60'000, .solver = {.warn = ignore}});
  std::vector<double> bounds(found.rounds.size());
  std::ranges::transform(found.rounds, bounds.begin(), &AdaptRound::bound);
  CHECK(rate_of(found.rounds, bounds, 0.03) > 0.31);
}

TEST_CASE("Kellogg's solutions have their tabulated contrasts and energies", "[data]") {
  for (const auto& row : data_rows("benchmarks/adaptivity/kellogg.csv", ',')) {
    const SingularSolution exact = SingularSolution::kellogg(std::stod(row[1]));
    const AnyMesh mesh = exact.mesh(16, true);
    CHECK_THAT(exact.contrast, WithinRel(std::stod(row[0]), 1e-12));
    CHECK_THAT(exact.at({1, 1}).value, WithinRel(std::stod(row[5]), 1e-12));
    CHECK_THAT(exact.error(solve(DiffusionProblem::dirichlet(mesh, 1, 0, 0), P1(mesh))),
               WithinRel(std::stod(row[4]), 1e-4));
  }
}
