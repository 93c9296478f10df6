#include <permea/gradient/solver/condensed_hybrid.hpp>
#include <permea/gradient/solver/gradient_solver.hpp>

#include "../examples/papers/every_scheme.hpp"
#include "../examples/papers/four_rectangles.hpp"
#include "schemes/transport_schemes.hpp"

namespace fractures {

using namespace permea;
using solutes::quiet;

const SteadyOptions exactly{.tolerance = 1e-12, .warn = [](const std::string& /*message*/) {}};

TEST_CASE("Tables 4.1 and 4.2 hold to their printed digits", "[gradient][slow]") {
  struct Row {
    int rectangles;
    Index n;
    FourRectangles::Errors printed;
  };
  for (const auto& [rectangles, n, printed] :  // the thesis misprints the first as 0.4445
       {Row{4, 2, {0.4475, 0.1481, 1.2247}},
        {4, 4, {0.2212, 0.0389, 0.6263}},
        {4, 8, {0.1102, 0.0098, 0.3150}},
        {4, 32, {0.0275, 6.18e-4, 0.0789}},
        {2, 64, {0.0138, 1.56e-4, 0.0394}},
        {2, 2, {0.4481, 0.1496, 1.2236}},
        {2, 4, {0.2212, 0.0393, 0.6262}},
        {2, 8, {0.1102, 0.0099, 0.3150}},
        {2, 32, {0.0275, 6.24e-4, 0.0789}}}) {
    CAPTURE(rectangles, n);
    const auto errors = FourRectangles::errors(rectangles, n);
    CHECK_THAT(errors.pressure, WithinAbs(printed.pressure, 5e-5));
    CHECK_THAT(errors.multipliers, WithinAbs(printed.multipliers, n < 32 ? 5e-5 : 5e-7));
    CHECK_THAT(errors.velocity, WithinAbs(printed.velocity, 5e-5));
  }
}

/// The four rectangles with a rough aperture, an anisotropic filling, a source and every kind of boundary.
Darcy rough_network(const std::function<Point(const Point&)>& turn) {
  const AnyMesh plain = FourRectangles::mesh(4, 4);
  AnyMesh named = plain;
  named.add_boundary("in", [](const Point& x) { return x.x() < 1e-9 && x.y() > 0; });
  named.add_boundary("out", [](const Point& x) { return x.x() > 1 - 1e-9 && x.z() < 0; });
  named.add_boundary("leak", [](const Point& x) { return x.z() > 0.749; });
  Darcy model(mapped(named, turn));
  Random random;
  std::vector<double> apertures(plain.cell_count());
  for (double& aperture : apertures) aperture = std::pow(10, random(-4, -3));
  model.set_aperture(Field::per_cell(apertures));
  model.set_gravity(turn({0, 0, -9.81}) - turn({}));
  model.set_boundary("in", Inflow{1e-3});
  model.set_boundary("out", Pressure{1e4});
  model.set_boundary("leak", Robin{1e-7, 0});
  model.add_source({.name = "wall"}, 1e-3);
  return model;
}

TEST_CASE("On a network the condensed hybrid method is the mixed one, with the nonconforming matrix",
          "[gradient]") {
  Darcy model = rough_network([](const Point& x) { return x; });
  model.set_permeability(Tensor{{3e-8, 1e-8, 0}, {1e-8, 2e-8, 5e-9}, {0, 5e-9, 1e-8}});
  const AnyMesh& mesh = model.mesh();
  const DiffusionProblem problem = diffusion_problem(model.problem());
  const SparseMatrix hybrid = detail::CondensedHybrid(problem, mesh).system().stiffness;
  const SparseMatrix nonconforming =
      detail::GradientSolver(problem, CrouzeixRaviart(mesh)).system().stiffness;
  REQUIRE(hybrid.pattern()->columns == nonconforming.pattern()->columns);
  for (std::size_t k = 0; k < hybrid.values().size(); ++k)
    REQUIRE_THAT(hybrid.values()[k],
                 WithinAbs(nonconforming.values()[k], 1e-12 * std::ranges::max(hybrid.values())));
  const SteadySolution direct = solve(problem, HybridRaviartThomas<0>(mesh), exactly);
  const SteadySolution general = solve(problem, AnyDiscretization(HybridRaviartThomas<0>(mesh)), exactly);
  CHECK_THAT(direct.errors(0.0).gradient, WithinRel(general.errors(0.0).gradient, 1e-9));
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    REQUIRE_THAT(direct.value(cell), WithinRel(general.value(cell), 1e-9));
    REQUIRE((direct.velocity(cell) - general.velocity(cell)).norm() < 1e-9 * general.velocity(cell).norm());
  }
}

TEST_CASE("Fluxes at a shared edge sum to zero, and a rotation changes nothing", "[gradient]") {
  const Point axis = Point(1, 2, -2) / 3;
  const Darcy upright = rough_network([](const Point& x) { return x; });
  const Darcy turned = rough_network([&](const Point& x) {
    return 0.6 * x + 0.8 * axis.cross(x) + 0.4 * axis.dot(x) * axis + Point(9, -4, 2);
  });
  const auto check = [&](const auto& make) {
    const AnyMesh& mesh = upright.mesh();
    const SteadyState flow = solve_steady(upright, make(mesh), exactly);
    const SteadyState image = solve_steady(turned, make(turned.mesh()), exactly);
    for (Index face = 0; face < mesh.face_count(); ++face) {
      double sum = 0;
      for (const Index cell : mesh.face_cells(face)) {
        sum += flow.outflow(cell, face);
        REQUIRE_THAT(image.value("pressure", cell), WithinRel(flow.value("pressure", cell), 1e-8));
      }
      if (!mesh.on_boundary(face)) REQUIRE_THAT(sum, WithinAbs(0, 1e-11 * flow.balance().turnover()));
    }
    CHECK(flow.balance().error() < 1e-11);
  };
  check([](const AnyMesh& mesh) { return HybridRaviartThomas<0>(mesh); });
  check([](const AnyMesh& mesh) { return CrouzeixRaviart(mesh); });
}

/// Three unit squares about the y axis: one towards x < 0, and two that go on from it. With `apart`, the last
/// is moved and widened by half, and joined to the others edge by edge.
AnyMesh fork(bool apart) {
  MeshBuilder builder;
  constexpr Index n = 4;
  const std::array<Point, 3> ways{Point(-1, 0, 0), {0.6, 0, 0.8}, {0.6, 0, -0.8}};
  const auto vertex = [&](Index square, Index i, Index j) {
    return (i > 0 || (apart && square == 2) ? square : 0) * (n + 1) * (n + 1) + i * (n + 1) + j;
  };
  for (Index k = 0; k < 3 * (n + 1) * (n + 1); ++k) {
    const Index square = k / ((n + 1) * (n + 1));
    const Index i = k / (n + 1) % (n + 1);
    const Point x = ways[square] * i / n + Point(0, 1.0 * (k % (n + 1)) / n, 0);
    builder.add_vertex(apart && square == 2 ? Point(x.x() + 0.1, 1.5 * x.y(), x.z() - 0.2) : x);
  }
  for (Index k = 0; k < 3 * n * n; ++k) {
    const auto corner = [&](Index di, Index dj) { return vertex(k / (n * n), k / n % n + di, k % n + dj); };
    const std::string name = detail::text("square ", k / (n * n));
    builder.name_cell(name,
                      builder.add_cell(CellShape::triangle, {corner(0, 0), corner(1, 0), corner(1, 1)}));
    builder.name_cell(name,
                      builder.add_cell(CellShape::triangle, {corner(0, 0), corner(1, 1), corner(0, 1)}));
    if (k / n % n == n - 1) builder.name_face(name, {corner(1, 0), corner(1, 1)});
  }
  for (Index j = 0; j < n && apart; ++j)
    builder.join_edges({{j, j + 1}, {vertex(2, 0, j), vertex(2, 0, j + 1)}});
  return {std::move(builder), 2, 3};
}

/// Water comes from squares 1 and 2, with conductances of 1 and 8 times their widths, and leaves by square 0,
/// with 8.
void set_fork(FlowModel& model) {
  model.set_aperture(2e-4);
  model.set_aperture("square 1", 1e-4);
  model.set_gravity({0, 0, -9.81});
  for (const char* name : {"square 1", "square 2"}) model.set_boundary(name, Head{3});
  model.set_boundary("square 0", Head{2});
}

TEST_CASE("Fractures follow the cubic law, and mix a solute where they meet", "[models]") {
  for (const bool apart : {false, true}) {
    CAPTURE(apart);
    const AnyMesh mesh = fork(apart);
    const double feeders = apart ? 13 : 9;
    const double rate = 1e-12 / 12 * 9810 / 1e-3 / (1 / feeders + 1 / 8.0);
    Darcy flow(mesh);
    set_fork(flow);
    const SteadyState state = solve_steady(flow, HybridRaviartThomas<0>(mesh), exactly);
    for (const SteadyState& one :
         {state, solve_steady(flow, CrouzeixRaviart(mesh), exactly), solve_steady(flow, Tpfa(mesh), exactly)})
      CHECK_THAT(one.balance().inflow("square 0").rate, WithinRel(-rate, 1e-9));
    CHECK_THAT(state.velocity(0).x(), WithinRel(-rate / 2e-4, 1e-9));

    Transport solute(mesh);
    solute.set_material({.porosity = 1, .longitudinal_dispersivity = 0.01, .transverse_dispersivity = 0.01});
    solute.set_entering("square 1", {1});
    for (const char* name : {"combined-face", "combined-cell"}) {
      Simulation steady(carried_by(state, solute), solutes::Named{name, mesh}, quiet);
      steady.run({.end = 1e9, .step = 2e8});
      CHECK_THAT(steady.probe("concentration", {-0.9, 0.4, 0}), WithinRel(1 / feeders, 0.02));
      CHECK_THAT(steady.balance().inflow("square 0").rate, WithinRel(-rate / feeders, 1e-8));
    }

    Compressible transient(mesh);
    set_fork(transient);
    transient.set_fluid({.compressibility = 1e-14});
    transient.set_rock({.porosity = 1});
    transient.set_initial(Head{2});
    for (const NamedScheme& scheme : every_scheme()) {
      if (scheme.name != "rt0" && scheme.name != "tpfa" && scheme.name != "crouzeix-raviart") continue;
      CAPTURE(scheme.name);
      Simulation simulation(transient, scheme.on(mesh), quiet);
      simulation.carry(solute, CombinedFace(mesh));
      simulation.run({.end = 1e7, .step = 2e6});
      CHECK_THAT(simulation.balance().stored, WithinRel(1000 * (apart ? 6e-4 : 5e-4), 1e-8));
      CHECK_THAT(simulation.balances()[1].inflow("square 0").rate, WithinRel(-rate / feeders, 1e-5));
      CHECK(simulation.balances()[1].error() < 1e-9);
    }
  }
  check_refusal([] { return P1(fork(true)); }, {"joined edges", "rt0"});
  check_refusal([] { return refined(fork(true)); }, {"joined edges"});
}

TEST_CASE("Clusters through which nothing flows are at rest, and those without a pressure are named",
          "[models]") {
  MeshBuilder builder;
  const AnyMesh plate = simplex_mesh({.cells = {9, 9}, .map = solutes::bend});
  for (int number = 0; number < 3; ++number) {
    for (Index v = 0; v < plate.vertex_count(); ++v)
      builder.add_vertex(plate.vertex(v) + Point(0, 0, number));
    for (Index cell = 0; cell < plate.cell_count(); ++cell) {
      std::vector<Index> corners;
      for (const Index v : plate.cell_vertices(cell)) corners.push_back(v + number * plate.vertex_count());
      builder.name_cell(detail::text("plate ", number), builder.add_cell(CellShape::triangle, corners));
    }
  }
  const AnyMesh mesh(builder, 2, 3);
  Darcy model(mesh);
  model.set_aperture(1e-4);
  model.set_boundary({.where = [](const Point& x) { return x.x() < 1e-9 && x.z() < 1.5; }},
                     Pressure{[](const Point& x) { return 1 + x.z(); }});
  std::string warning;
  const SteadyState state =
      solve_steady(model, HybridRaviartThomas<0>(mesh),
                   SteadyOptions{.warn = [&](const std::string& message) { warning = message; }});
  CHECK(state.probe("pressure", {0.5, 0.5, 1}) == 2);
  CHECK(state.balance().turnover() == 0);
  CHECK(warning.find("1 cluster of cells, 33.3% of the mesh") == 0);
  CHECK(warning.find("\"plate 2\"") != std::string::npos);
}

TEST_CASE("A borehole is open to each fracture that it passes", "[models]") {
  Darcy model(fork(false));
  model.set_aperture(1e-4);
  model.add_well({.at = {0.3, 0.5}, .all_layers = true, .radius = 1e-3});
  model.add_well({.at = {0.3, 0.4, 0}, .to = Point(0.3, 0.4, -2), .radius = 1e-3});
  const Problem problem = model.problem();
  CHECK(problem.wells[0].perforations.size() == 2);
  CHECK_THAT(problem.wells[0].datum.z(), WithinAbs(0.4, 1e-12));
  CHECK(problem.wells[1].perforations.size() == 1);
}

TEST_CASE("An aperture turns measures into volumes and areas", "[models]") {
  const AnyMesh mesh = box_mesh({.cells = {3, 3}});
  const auto fill = [](FlowModel& model) {
    model.set_aperture(0.01);
    model.set_gravity({});
    model.set_boundary("xmin", Inflow{2e-6});
    model.add_source({.name = "wall"}, 3e-6);
  };
  Darcy flow(mesh);
  fill(flow);
  flow.set_boundary("xmax", Pressure{0});
  CHECK_THAT(solve_steady(flow, Tpfa(mesh)).balance().inflow("xmax").rate, WithinRel(-5e-8, 1e-8));
  CHECK_THAT(solve_steady(flow, Vag(mesh)).balance().inflow("xmax").rate, WithinRel(-5e-8, 1e-8));
  Richards soil(mesh);
  fill(soil);
  soil.set_soil(soil_catalogue("sand"));
  soil.set_initial(Saturation{0.5});
  Simulation simulation(soil, Tpfa(mesh));
  CHECK_THAT(simulation.value("water_content", 0), WithinRel(0.215, 1e-12));
  simulation.run({.end = 100});
  CHECK_THAT(simulation.balance().stored, WithinRel(0.00215 + 5e-6, 1e-7));
  check_refusal([&] { flow.set_aperture(-1); }, {"cell 0", "aperture"});
  Darcy partial(fork(false));
  partial.set_aperture("square 1", 1e-4);
  check_refusal([&] { return partial.problem(); }, {"others do not"});
}

}  // namespace fractures
