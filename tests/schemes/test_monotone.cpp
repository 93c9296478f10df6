// The monotone scheme: consistency, bounds and order.
#include <numbers>
#include <permea/permea.hpp>

#include "simulation/jacobian.hpp"

namespace monotone {

using namespace permea;

/// With the eigenvalue 1 at an angle to the x axis, and `across` normal to that.
Tensor turned(double degrees, double across) {
  const double c = std::cos(degrees * std::numbers::pi / 180);
  const double s = std::sin(degrees * std::numbers::pi / 180);
  return {{c * c + across * s * s, (1 - across) * c * s}, {(1 - across) * c * s, s * s + across * c * c}};
}

Point bent(const Point& x) {
  const double bulge = std::sin(2 * std::numbers::pi * x.x()) * std::sin(2 * std::numbers::pi * x.y());
  return x + bulge * Point(0.07, -0.05, 0.03 * x.z());
}

std::pair<double, double> range_of(const SteadySolution& u) {
  std::pair range{HUGE_VAL, -HUGE_VAL};
  for (Index cell = 0; cell < u.mesh().cell_count(); ++cell)
    range = {std::min(range.first, u.value(cell)), worse(range.second, u.value(cell))};
  return range;
}

void check_bounds(const DiffusionProblem& problem, double low, double high) {
  const SteadySolution u = solve(problem, Monotone(problem.mesh));
  const auto [least, most] = range_of(u);
  CHECK(least >= low - 1e-12);
  CHECK(most <= high + 1e-12);
  CHECK(most - least > (high - low) / 2);
  CHECK(u.balance().error() < 1e-8);
}

AnyMesh without(const AnyMesh& mesh, const Where& where) {
  AnyMesh marked = mesh;
  marked.add_region("hole", where);
  return without_cells(mesh, marked.region("hole"));
}

TEST_CASE("the monotone scheme is exact for linear potentials", "[schemes]") {
  const Field linear = [](const Point& x) { return 1 + 2 * x.x() - 3 * x.y() + x.z(); };
  const Tensor solid{{2, 0.7, 0.3}, {0.7, 1, -0.2}, {0.3, -0.2, 0.5}};
  const Box square{.cells = {7, 6}, .map = bent};
  const Box cube{.cells = {4, 3, 3}, .map = bent};
  for (const auto& [mesh, tensor] :
       std::vector<std::pair<AnyMesh, Tensor>>{{box_mesh(square), turned(30, 0.01)},
                                               {simplex_mesh(square), turned(-50, 0.01)},
                                               {box_mesh(cube), solid},
                                               {simplex_mesh(cube), solid},
                                               {mixed_solids(), solid}}) {
    CAPTURE(mesh.cell_count());
    const SteadySolution u = solve(DiffusionProblem::dirichlet(mesh, tensor, 0, linear), Monotone(mesh));
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      CHECK_THAT(u.value(cell), WithinAbs(linear(u.point(cell)), 1e-9));
      for (const Index face : mesh.cell_faces(cell)) {
        const auto [centre, normal, measure] = mesh.face_geometry(face, cell);
        CHECK_THAT(u.outflow(cell, face), WithinAbs(-measure * normal.dot(tensor * Point(2, -3, 1)), 1e-8));
      }
    }
  }
}

TEST_CASE("the monotone scheme refracts a flow at a jump of the tensor", "[schemes]") {
  const double contrast = GENERATE(1e-3, 1e-10);
  const Box box{.cells = {8, 6},
                .map = [](const Point& x) { return x + Point(0.3 * x.y() + 0.1 * x.x() * x.y()); }};
  const auto tensor = [=](const Point& x) {
    return x.y() < 0.5 ? turned(20, 0.1) : turned(90, 0.3) * contrast;
  };
  // Above, the slope along x is the same, and that along y carries the same flux.
  const Tensor below = tensor({});
  const double slope = (contrast - below(1, 0)) / below(1, 1);
  const Field exact = [=](const Point& x) { return x.x() + (x.y() - 0.5) * (x.y() < 0.5 ? slope : 1); };
  for (const AnyMesh& mesh : {box_mesh(box), simplex_mesh(box)}) {
    const SteadySolution u = solve(DiffusionProblem::dirichlet(mesh, tensor, 0, exact), Monotone(mesh));
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      CHECK_THAT(u.value(cell), WithinAbs(exact(u.point(cell)), 1e-7));
  }
}

TEST_CASE("the monotone scheme keeps the bounds where linear ones leave them", "[schemes]") {
  SECTION("FVCA5, test 3") {
    const Field steps = [](const Point& x) {
      if (std::min(x.x(), x.y()) < 1e-9) return 1 - 5 * std::clamp(x.x() + x.y() - 0.2, 0.0, 0.1);
      return 0.5 - 5 * std::clamp(x.x() + x.y() - 1.7, 0.0, 0.1);
    };
    check_bounds(DiffusionProblem::dirichlet(box_mesh({.cells = {16, 16}}), turned(40, 1e-3), 0, steps), 0,
                 1);
  }
  SECTION("FVCA5, test 8") {
    constexpr double height = 1.0 / 30;
    const auto shear = [](const Point& x) { return x + Point(x.y() * std::sqrt(3)); };
    const AnyMesh mesh = box_mesh({.upper = {1, height}, .cells = {11, 11}, .map = shear});
    DiffusionProblem problem = DiffusionProblem::dirichlet(mesh, Tensor(1), 0, 0);
    problem.sources = {{"well", {60}, 1 / mesh.cell_measure(60)}};
    const SteadySolution u = solve(problem, Monotone(mesh));
    CHECK(range_of(u).first >= -1e-15);
    CHECK(range_of(u).second == u.value(60));
  }
  SECTION("FVCA5, test 9") {
    const auto near_well = [](double reach) {
      return [=](const Point& x) {
        return std::max(std::abs(x.y() - 0.5), std::abs(std::abs(x.x() - 0.5) - 2.0 / 11)) < reach;
      };
    };
    AnyMesh mesh = without(box_mesh({.cells = {11, 11}}), near_well(0.01));
    mesh.add_boundary("wells", near_well(0.05));
    DiffusionProblem problem = DiffusionProblem::dirichlet(mesh, turned(67.5, 1e-3), 0, 0);
    problem.boundaries[0] = {
        "wells", {mesh.boundary("wells").begin(), mesh.boundary("wells").end()}, true, [](const Point& x) {
          return x.x() < 0.5 ? 0.0 : 1.0;
        }};
    check_bounds(problem, 0, 1);
  }
  SECTION("the square with a hole") {
    const auto inner = [](const Point& x) {
      return std::max(std::abs(x.x() - 0.5), std::abs(x.y() - 0.5)) < 1.0 / 18 + 1e-9;
    };
    for (const AnyMesh& square : {box_mesh({.cells = {18, 18}}), simplex_mesh({.cells = {18, 18}})}) {
      const AnyMesh mesh = without(square, inner);
      const auto problem = DiffusionProblem::dirichlet(mesh, turned(30, 1e-3), 0,
                                                       [&](const Point& x) { return inner(x) ? 2.0 : 0.0; });
      check_bounds(problem, 0, 2);
      CHECK(range_of(solve(problem, Hmm(mesh))).first < -1e-3);
    }
  }
}

TEST_CASE("the monotone scheme is of second order in FVCA5's test 1.1", "[data]") {
  const Field exact = [](const Point& x) { return 16 * x.x() * (1 - x.x()) * x.y() * (1 - x.y()); };
  const Field source = [](const Point& x) {
    return 48 * (x.x() * (1 - x.x()) + x.y() * (1 - x.y())) - 16 * (1 - 2 * x.x()) * (1 - 2 * x.y());
  };
  for (const std::string family : {"mesh1_", "mesh3_", "mesh4_1_", "hexa1_"}) {
    ConvergenceStudy study({"error"});
    for (const int level : {2, 3, 4}) {
      CAPTURE(family, level);
      const AnyMesh mesh = read_fvca5(data_path("fvca5/" + family + std::to_string(level) + ".typ2"));
      const auto problem = DiffusionProblem::dirichlet(mesh, Tensor{{1.5, 0.5}, {0.5, 1.5}}, source, exact);
      study.add(
          mesh,
          {solve(problem, Monotone(mesh)).errors(exact, [](const Point& /*x*/) { return Point(); }).centres});
      CHECK((level == 2 || study.rate("error") > 1.7));
    }
  }
}

TEST_CASE("a front in dry, anisotropic soil makes no new extreme on the monotone scheme", "[schemes]") {
  const Weighting weighting = GENERATE(Weighting::upstream, Weighting::integral);
  const AnyMesh mesh = box_mesh({.cells = {12, 12}, .map = bent});
  Richards model(mesh);
  model.set_gravity({});
  model.set_soil({0.4, turned(35, 0.01) * 1e-12, VanGenuchten{3.6, 1.56}});
  model.set_initial(Pressure{-1e5});
  model.set_boundary({.on = "xmin", .where = [](const Point& x) { return x.y() < 0.5; }}, Pressure{-1e3});
  Simulation simulation(model, Monotone(mesh, {.weighting = weighting}),
                        {.tolerance = 1e-9, .warn = [](const std::string& /*coarse*/) {}});
  simulation.run({.end = 4e4, .step = 4e3});
  const auto [least, most] = std::ranges::minmax(simulation.field("pressure"));
  CHECK(least > -1e5 * (1 + 1e-6));
  CHECK(most < -1e3);
  CHECK(most > -1e4);
}

TEST_CASE("the monotone scheme finds a uniform flow through flat, jagged cells", "[schemes]") {
  const auto jag = [](const Point& x) {
    return x + Point(1.25 * std::sin(std::numbers::pi * x.x() / 100) * std::sin(37 * x.x() + 550 * x.y()),
                     0.025 * std::sin(std::numbers::pi * x.y() / 2) * std::sin(23 * x.x() + 350 * x.y()));
  };
  const AnyMesh mesh = simplex_mesh({.upper = {100, 2}, .cells = {8, 8}, .map = jag});
  Richards model(mesh);  // it is saturated, so that no shorter step would be easier
  model.set_soil({0.3, 1e-11, VanGenuchten{3.6, 1.56}});
  model.set_initial(WaterTable{200});
  model.set_boundary("xmin", WaterTable{201});
  model.set_boundary("xmax", WaterTable{200});
  Simulation simulation(model, Monotone(mesh));
  simulation.run({.end = 1e6, .step = 1e6});
  CHECK_THAT(simulation.balance().inflow("xmin").rate, WithinRel(1e-11 * 9810 / 1e-3 * 2 / 100, 1e-5));
}

TEST_CASE("the monotone scheme refuses what it cannot do", "[schemes]") {
  const AnyMesh mesh = box_mesh({.cells = {2, 2}});
  check_refusal([&] { return Monotone(mesh, {.weighting = Weighting::centred}); }, {"upstream or integral"});
  check_refusal([&] { return Monotone(mesh, {.interface_cells = -1}); }, {"interface_cells"});
  check_refusal(
      [] {
        return Monotone(Mesh<2, 3>({{0, 0, 0}, {1, 0, 0}, {0, 1, 1}}, {{0, 1, 2}}));
      },
      {"fractures"});
}

}  // namespace monotone
