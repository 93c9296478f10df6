#include <permea/adaptivity/adaptivity.hpp>

#include "../../examples/papers/singular_solutions.hpp"
#include "gradient/methods.hpp"

using namespace permea;

namespace adaptive_meshes {

const SteadyOptions silent{.tolerance = 1e-12,
                           .warn = [](const std::string& message) { FAIL_CHECK(message); }};

/// A quadrilateral beside two triangles; or with a `height`, a hexahedron beside two prisms.
AnyMesh mixed(bool solid) {
  std::vector<Point> points{{0, 0}, {1, 0}, {2, 0}, {0, 1}, {1, 1}, {2, 1}};
  std::vector<std::vector<Index>> cells{{0, 1, 4, 3}, {1, 2, 5}, {1, 5, 4}};
  if (!solid) return Mesh<2>(points, cells);
  for (Index i = 0; i < 6; ++i) points.push_back(points[i] + Point(0, 0, 1));
  for (std::vector<Index>& corners : cells) {
    for (std::size_t i = 0, size = corners.size(); i < size; ++i) corners.push_back(corners[i] + 6);
  }
  return Mesh<3>(points, cells);
}

/// Three rectangles of triangles that meet in a line.
AnyMesh three_sheets() {
  return Mesh<2, 3>(
      {{0, 0, 0}, {0, 1, 0}, {1, 0, 0}, {1, 1, 0}, {-1, 0, 0}, {-1, 1, 0}, {0, 0, 1}, {0, 1, 1}},
      {{0, 1, 2}, {1, 3, 2}, {0, 1, 4}, {1, 4, 5}, {0, 6, 1}, {1, 7, 6}});
}

double measure_of(const AnyMesh& mesh, std::span<const Index> items, bool of_faces) {
  double sum = 0;
  for (const Index item : items) sum += of_faces ? mesh.face_measure(item) : mesh.cell_measure(item);
  return sum;
}

double outer_measure(const AnyMesh& mesh) {
  double sum = 0;
  for (Index face = 0; face < mesh.face_count(); ++face)
    sum += mesh.on_boundary(face) ? mesh.face_measure(face) : 0;
  return sum;
}

AdaptiveMesh refined_at_random(const AdaptiveMesh& mesh, Random& random, double share) {
  std::vector<int> levels = mesh.levels();
  for (int& level : levels) level += random(0, 1) < share ? 1 : 0;
  return mesh.adapted(levels);
}

}  // namespace adaptive_meshes

TEST_CASE("an adapted mesh has no gaps, and keeps its names", "[adaptivity]") {
  using namespace adaptive_meshes;
  Random random;
  const Box cube{.cells = {2, 2, 2}};
  for (AnyMesh base :
       {box_mesh({.cells = {5}}), simplex_mesh({.cells = {4, 3}, .map = distorted}),
        box_mesh({.cells = {4, 3}, .map = distorted}), simplex_mesh({.cells = {4, 3, 2}, .map = distorted}),
        box_mesh(cube), mixed(false), mixed(true), three_sheets(),
        box_mesh({.lower = {5e5, 6e6}, .upper = {5e5 + 8, 6e6 + 1}, .cells = {2, 2}})}) {
    CAPTURE(base.dimension(), base.cell_count());
    base.add_region("first", std::vector<Index>{0});
    base.add_boundary("of the first", {base.cell_faces(0).begin(), base.cell_faces(0).end()});
    AdaptiveMesh mesh(base);
    for (int round = 0; round < 6; ++round) {
      std::vector<int> wanted = mesh.levels();
      for (int& level : wanted)
        level += random(0, 1) < 8.0 / mesh.cell_count() ? 1 : random(0, 1) < 0.5 ? -1 : 0;
      const AdaptiveMesh next = mesh.adapted(wanted);
      for (Index cell = 0; cell < mesh.cell_count(); ++cell)
        CHECK(next.levels()[locate(next, mesh.cell_centre(cell))] >= wanted[cell]);
      mesh = next;
      CHECK_THAT(mesh.measure(), WithinRel(base.measure(), 1e-12));
      CHECK_THAT(outer_measure(mesh), WithinRel(outer_measure(base), 1e-12));
      CHECK_THAT(measure_of(mesh, mesh.region("first"), false), WithinRel(base.cell_measure(0), 1e-12));
      CHECK_THAT(measure_of(mesh, mesh.boundary("of the first"), true),
                 WithinRel(measure_of(base, base.cell_faces(0), true), 1e-12));
    }
    REQUIRE(mesh.cell_count() > base.cell_count());
    const Field numbers = mesh.inherited(Field([&](const Point& x) { return locate(base, x); }));
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      CHECK(mesh.root(cell) == locate(base, mesh.cell_centre(cell)));
      CHECK(numbers.in_cell(cell, {}) == mesh.root(cell));
    }
    CHECK(mesh.with_levels({mesh.levels().begin(), mesh.levels().end()}).local_vertices() ==
          mesh.local_vertices());
    CHECK(mesh.adapted(std::vector<int>(mesh.cell_count())).same_cells(base));
  }
}

TEST_CASE("bisection keeps the shapes of tetrahedra, and stays local", "[adaptivity]") {
  const auto flattest = [](const AnyMesh& mesh) {
    double least = HUGE_VAL;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      least = std::min(least, mesh.cell_measure(cell) / std::pow(mesh.cell_diameter(cell), 3));
    return least;
  };
  AdaptiveMesh mesh(simplex_mesh({.cells = {3, 3, 3}, .map = distorted}));
  std::vector<double> shapes;
  std::vector<Index> cells;
  for (int round = 0; round < 18; ++round) {
    std::vector<int> levels = mesh.levels();
    levels[locate(mesh, {0.41, 0.37, 0.29})] += mesh.levels_per_halving();
    mesh = mesh.adapted(levels);
    shapes.push_back(flattest(mesh));
    cells.push_back(mesh.cell_count());
  }
  CHECK(shapes.back() > 0.8 * shapes[5]);
  CHECK(cells.back() - cells[11] < 2 * (cells[11] - cells[5]));
}

TEST_CASE("an adaptive mesh refuses what it cannot refine", "[adaptivity]") {
  const AnyMesh square = box_mesh({.cells = {2, 2}});
  check_refusal(
      [] {
        return AdaptiveMesh(
            locally_refined_mesh({.cells = {2, 1}}, [](const Point& x) { return x.x() < 0.5; }));
      },
      {"cell 9", "polygon"});
  check_refusal([&] { return AdaptiveMesh(square).adapted({1, 2}); }, {"2 levels", "4 cells"});
  check_refusal([&] { return AdaptiveMesh(square).with_levels({0, 0, 1, 1}); }, {"another simulation"});
  AdaptiveMesh named(square);
  named.add_region("late", std::vector<Index>{0});
  check_refusal([&] { return named.adapted({1, 0, 0, 0}); }, {"names of the base"});
}

TEST_CASE("composite TPFA is exact for a linear pressure on hanging nodes", "[adaptivity]") {
  using namespace adaptive_meshes;
  Random random;
  const Point slope(1, -2, 3);
  const Field exact = [&](const Point& x) { return slope.dot(x); };
  for (const auto& [dimension, thickness] : {std::pair{2, 1.0}, {2, 0.01}, {3, 1.0}, {3, 0.01}}) {
    CAPTURE(dimension, thickness);
    AdaptiveMesh mesh(box_mesh({.upper = {1, thickness, 1}, .cells = std::vector<Index>(dimension, 3)}));
    for (int round = 0; round < 2; ++round) mesh = refined_at_random(mesh, random, 0.2);
    const FluxNetwork network = CompositeTpfa(mesh).network({});
    CHECK((network.stencils.size() == 0) == (thickness == 1));
    CHECK(std::ranges::all_of(network.links,
                              [](const FluxNetwork::Link& link) { return link.transmissibility > 0; }));

    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(2);
    model.set_boundary({.name = "all"}, Pressure{exact});
    const SteadyState state = solve_steady(model, CompositeTpfa(mesh), silent);
    const Simulation settled =
        steady_simulation(model, CompositeTpfa(mesh), {.tolerance = 1e-10, .warn = silent.warn});
    const std::vector<Point> velocities = settled.velocity_field();
    double worst = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      for (const Point& velocity : {state.velocity(cell), velocities[cell]})
        worst = worse(worst, (velocity + 2 * slope.truncated(dimension)).norm());
    }
    CHECK(worst < 1e-6);
    CHECK(state.centre_error("pressure", exact) < 1e-9);
  }
}

TEST_CASE("a well gives Thiem's rate however fine its cells become", "[adaptivity][slow]") {
  using namespace adaptive_meshes;
  constexpr double radius = 0.1;
  constexpr double skin = 0.5;
  const Point at(3.3, -1.7);
  for (const int dimension : {2, 3}) {
    // With the permeabilities 4 and 1 it is an ellipse of the mean radius 3/4 of its own, where x is halved.
    const Field exact = [&](const Point& x) {
      return skin + std::log(std::hypot((x.x() - at.x()) / 2, x.y() - at.y()) / (0.75 * radius));
    };
    const auto solve = [&](const AdaptiveMesh& mesh, const SteadyOptions& options) {
      Darcy model(mesh);
      model.set_fluid({.viscosity = 1});
      model.set_permeability(dimension == 2 ? Tensor::diagonal({4, 1}) : Tensor::diagonal({4, 1, 1}));
      model.set_boundary(
          {.name = "far",
           .where = [](const Point& x) { return std::max(std::abs(x.x()) / 2, std::abs(x.y())) > 19.99; }},
          Pressure{exact});
      model.add_well({.name = "well",
                      .at = at + Point(0, 0, dimension == 3 ? 1 : 0),
                      .radius = radius,
                      .skin = skin,
                      .control = Pressure{0}});
      return solve_steady(model, CompositeTpfa(mesh), options);
    };
    const std::vector<Index> cells = dimension == 2 ? std::vector<Index>{4, 4} : std::vector<Index>{4, 4, 1};
    const AdaptedState found =
        solve_adaptively(box_mesh({.lower = {-40, -20}, .upper = {40, 20, 2}, .cells = cells}), solve,
                         {.tolerance = dimension == 2 ? 0.03 : 0.09, .solver = silent});
    const double thiem = -2 * std::numbers::pi * 2 * (dimension == 3 ? 2 : 1);
    CAPTURE(dimension, found.mesh.cell_count());
    CHECK(found.state.given().wells[0].perforations.size() > 10);
    CHECK_THAT(found.state.balance().inflow("well").rate, WithinRel(thiem, 0.01));
    const ResultBounds bounds = bound_result(found.state, "well");
    CHECK_THAT(bounds.lower, WithinRel(thiem, 0.01));
    CHECK_THAT(bounds.upper, WithinRel(thiem, 0.01));
  }
}
