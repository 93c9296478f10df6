// Nonlinear gradient schemes, on every discretization.
#include "../../examples/papers/weak_forms.hpp"
#include "methods.hpp"
#include "simulation/coupled_models.hpp"

using namespace permea;

namespace forms {

using thesis::quiet;

double order(double coarse, double fine) { return std::log2(coarse / fine); }

TEST_CASE("the p-Laplacian has the optimal order, in few iterations", "[gradient]") {
  for (const NamedDiscretization& scheme : every_discretization()) {
    for (const double p : {1.5, 4.0}) {
      CAPTURE(scheme.name, p);
      std::vector<Errors> errors;
      for (const Index cells : {6, 12}) {
        const Simulation solution = p_laplacian(scheme.on(cells), p, slope());
        errors.push_back(solution.function("u").errors(slope().value, slope().gradient));
        CHECK(solution.statistics().newton_iterations <= 12);
        CHECK(solution.balance().error() < 1e-9);
      }
      CHECK(order(errors[0].l2, errors[1].l2) > scheme.l2_order - 0.25);
      CHECK(order(errors[0].gradient, errors[1].gradient) > scheme.gradient_order - 0.25);
      for (const Exact& exact : {dome(p), hill()}) {
        const Simulation solution = p_laplacian(scheme.on(8), p, exact);
        CHECK(solution.statistics().newton_iterations <= 12);
        CHECK(solution.l2_error("u", exact.value) < 0.1);
      }
    }
  }
}

TEST_CASE("a weak form needs no particular units, coordinates or dimension", "[gradient]") {
  const Point corner(5e5, 6e6);
  for (const double p : {1.5, 4.0}) {
    for (const double conductivity : {1e-12, 1e9}) {
      for (const int dimension : {1, 2, 3}) {
        CAPTURE(p, conductivity, dimension);
        const Point lower = corner.truncated(dimension);
        std::vector<Index> cells(dimension, 2);
        cells[0] = 16;
        const AnyMesh mesh = simplex_mesh(
            {.lower = lower, .upper = lower + Point(100, 10, 1).truncated(dimension), .cells = cells});
        WeakForm<1> form(mesh, [=](const FormPoint<1>& at) -> WeakTerms<1> {
          return {.flux = {-conductivity * pow(at.gradient[0].norm(), p - 2) * at.gradient[0]},
                  .source = {1e-6}};
        });
        form.set_boundary("xmin", {Held{0}});
        const Simulation solution = steady_simulation(form, P2(mesh));
        const double top = std::pow(1e-4 / conductivity, 1 / (p - 1)) * 100 * (p - 1) / p;
        CHECK_THAT(solution.probe("u", lower + Point(100)), WithinRel(top, 2e-3));
        CHECK(solution.statistics().newton_iterations <= 12);
      }
    }
  }
}

TEST_CASE("a nonlinear parabolic problem has the order k + 1 on RT_k", "[gradient]") {
  for (const NamedDiscretization& scheme : every_discretization()) {
    if (!scheme.name.starts_with("rt")) continue;
    CAPTURE(scheme.name);
    const Errors coarse = parabolic_errors(scheme.on(4), 0.01);
    const Errors fine = parabolic_errors(scheme.on(8), 0.004);
    CHECK(order(coarse.l2, fine.l2) > scheme.l2_order - 0.2);
    CHECK(order(coarse.gradient, fine.gradient) > scheme.gradient_order - 0.2);
  }
}

TEST_CASE("Barenblatt's solution converges, or the run says that its front stalls", "[gradient]") {
  const SolverOptions strict{.warn = [](const std::string& message) { FAIL(message); }};
  for (const NamedDiscretization& scheme : every_discretization()) {
    CAPTURE(scheme.name);
    const Simulation coarse = porous_medium(scheme.on(16, 1), scheme.jumps(), strict);
    const Simulation fine = porous_medium(scheme.on(64, 1), scheme.jumps(), strict);
    CHECK(barenblatt_error(fine) < barenblatt_error(coarse) / 3);
    CHECK(barenblatt_error(fine) < 0.01);
    CHECK(fine.balance().error() < 1e-9);
  }
  std::string warning;
  porous_medium(Hmm(box_mesh<1>({.cells = {16}})), false,
                {.warn = [&](const std::string& message) { warning = message; }});
  CHECK(warning.find("front stalls") != std::string::npos);
}

/// A linear form with all kinds of conditions, beside solve().
void check_linear(const AnyDiscretization& discretization) {
  const AnyMesh& mesh = discretization.mesh();
  const Tensor tensor = full_tensor(mesh.dimension());
  const Field source = [](const Point& x) { return std::cos(3 * x.x() + x.y()); };
  const Field inflow = [](const Point& x) { return 1 + x.y(); };
  DiffusionProblem problem = DiffusionProblem::dirichlet(mesh, tensor, source, slope().value);
  WeakForm<1> form = linear_form(mesh, tensor, source, slope().value);
  problem.boundaries.push_back({"xmax", side(mesh, "xmax"), false, inflow, 2});
  form.set_boundary(
      "xmax",
      {Dependent{[=](const auto& u, const NodeContext& at) { return inflow(at.position) - 2 * u[0]; }}});
  if (mesh.dimension() > 1) problem.boundaries.push_back({"ymin", side(mesh, "ymin"), false, source});
  if (mesh.dimension() > 1) form.set_boundary("ymin", {Inflow{source}});
  const SteadySolution linear = solve(problem, discretization, {.tolerance = 1e-13});
  const Simulation weak = steady_simulation(form, discretization);
  const LagrangePieces expected = linear.pieces("u");
  const LagrangePieces found = weak.pieces();
  REQUIRE(found.points == expected.points);
  double worst = 0;
  for (std::size_t i = 0; i < found.points.size(); ++i)
    worst = worse(worst, std::abs(found.fields[0].values[i] - expected.fields[0].values[i]));
  CHECK(worst < 1e-10);
  CHECK_THAT(weak.balance().inflow("xmax").rate, WithinAbs(linear.balance().inflow("xmax").rate, 1e-10));
  const FaceFluxes fluxes = weak.fluxes();
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    CHECK((weak.velocity_field()[cell] - linear.velocity(cell)).norm() < 1e-9);
    for (const Index face : mesh.cell_faces(cell))
      CHECK_THAT(fluxes.outflow(cell, face), WithinAbs(linear.outflow(cell, face), 0.2));
  }
}

TEST_CASE("a linear form gives what solve gives", "[gradient]") {
  for (const NamedDiscretization& scheme : every_discretization()) {
    for (const int dimension : {1, 2, 3}) {
      CAPTURE(scheme.name, dimension);
      check_linear(scheme.on(dimension == 3 ? 2 : 5, dimension));
    }
  }
  check_linear(PrimalRaviartThomas<1>(simplex_mesh<2>({.cells = {3, 3}}),
                                      [](Index /*cell*/) { return full_tensor(2); }));
}

/// Two species that diffuse into each other's gradients, and turn one into the other.
WeakForm<2> two_species(const AnyMesh& mesh) {
  const auto terms = [](const FormPoint<2>& at) -> WeakTerms<2> {
    const auto& [a, b] = at.u;
    return {.storage = {a, b + b * b / 4},
            .flux = {-(1 + b * b) * at.gradient[0] + a * Point(1, 0.5),
                     -at.gradient[1] - 0.2 * a * at.gradient[0]},
            .source = {-a * b, a * b}};
  };
  WeakForm<2> form(mesh, terms, {.unknowns = {"a", "b"}, .quantities = {"first", "second"}});
  form.set_boundary("xmin", {Held{1}, Inflow{0.3}});
  form.set_boundary(
      "xmax", {Dependent{[](const auto& u, const NodeContext& /*at*/) { return -u[0] * u[1]; }}, Held{0.5}});
  form.set_initial({[](const Point& x) { return 1 - x.x() * x.y() / 2; }, 0.5});
  return form;
}

TEST_CASE("a system has an exact Jacobian, conservative fluxes, and resumes bit for bit", "[gradient]") {
  for (const NamedDiscretization& scheme : every_discretization()) {
    CAPTURE(scheme.name);
    const AnyDiscretization discretization = scheme.on(2);
    const AnyMesh& mesh = discretization.mesh();
    Simulation simulation(two_species(mesh), discretization);
    Simulation resumed = simulation;
    simulation.keep_flux_totals();
    const std::vector<double> before = simulation.amounts(1);
    simulation.run({.end = 0.05, .tolerance = 1e-2});
    Assembler equations = simulation.assembler();
    CHECK(coupled::block_jacobian_error(equations, {1e-6, 1e-6}) < 1e-6);
    resumed.restore(simulation.checkpoint());
    for (Simulation* one : {&simulation, &resumed}) one->run({.end = 0.1, .tolerance = 1e-2});
    CHECK(resumed.node_field("b") == simulation.node_field("b"));
    coupled::check_balances(resumed);
    CHECK_THAT(resumed.balances()[1].inflow("xmin").total, WithinRel(0.03, 1e-10));
    CHECK_THAT(resumed.balances()[1].inflow("source").total,
               WithinRel(-resumed.balance().inflow("source").total, 1e-12));
    const FaceFluxes totals = resumed.flux_totals(1);
    const std::vector<double> after = resumed.amounts(1);
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      double gain = totals.source(cell);
      for (const Index face : mesh.cell_faces(cell)) gain -= totals.outflow(cell, face);
      CHECK_THAT(gain, WithinAbs(after[cell] - before[cell], 1e-12));
    }
  }
}

TEST_CASE("a weak form is stepped, steered and restarted like any model", "[gradient]") {
  const auto mesh = simplex_mesh<2>({.cells = {6, 6}});
  const auto heat = [](const AnyMesh& own) {
    WeakForm<1> form(own, [](const FormPoint<1>& at) -> WeakTerms<1> {
      return {.storage = {at.u[0]},
              .flux = {-at.gradient[0]},
              .source = {at.time > 50 && at.time < 50.1 ? 10 : 0}};
    });
    form.set_boundary("xmin", {Inflow{0}});
    form.set_initial({[](const Point& x) { return std::cos(pi * x.x()); }});
    return form;
  };
  Simulation simulation(heat(mesh), P2(mesh));
  simulation.run({.end = 0.1});
  CHECK_THAT(simulation.probe("u", {0.2, 0.3}),
             WithinRel(std::cos(0.2 * pi) * std::exp(-0.1 * pi * pi), 4e-3));
  const auto other = box_mesh<2>({.cells = {7, 5}});
  Simulation moved(heat(other), Q1(other));
  moved.start_from(simulation);
  CHECK_THAT(moved.balance().stored, WithinAbs(simulation.balance().stored, 1e-13));
  CHECK_THAT(moved.probe("u", {0.2, 0.3}), WithinRel(simulation.probe("u", {0.2, 0.3}), 0.04));
  simulation.set_field("u", 2);
  simulation.set_rate("xmin", 0.01);
  simulation.run({.end = 100.1});
  CHECK_THAT(simulation.balance().inflow("source").total, WithinRel(1, 1e-6));
  CHECK_THAT(simulation.balance().stored, WithinRel(4, 1e-6));
  CHECK(simulation.balance().error() < 1e-9);
  CHECK_THAT(steady_simulation(heat(mesh), P1(mesh)).probe("u", {0, 0}), WithinAbs(0, 1e-2));
}

TEST_CASE("the flow beside a tight layer is found, or the run says that it is not", "[gradient]") {
  const auto mesh = simplex_mesh<2>({.upper = {1000, 1}, .cells = {20, 20}});
  for (const double tight : {1e-12, 1e-15, 1e-22}) {
    WeakForm<1> form(mesh, [=](const FormPoint<1>& at) -> WeakTerms<1> {
      return {.flux = {-(at.x.x() < 500 ? 1e-3 : tight) * at.gradient[0]}};
    });
    form.set_boundary("xmin", {Held{2e7}});
    form.set_boundary("xmax", {Held{1e7}});
    for (const AnyDiscretization& discretization :
         std::vector<AnyDiscretization>{P2(mesh), HybridRaviartThomas<1>(mesh)}) {
      bool warned = false;
      const Simulation flow = steady_simulation(
          form, discretization, {.warn = [&](const std::string& /*message*/) { warned = true; }});
      const double error =
          std::abs(flow.balance().inflow("xmin").rate / (1e7 / (500 / tight + 500 / 1e-3)) - 1);
      CAPTURE(tight, error);
      CHECK(error < (warned ? HUGE_VAL : 0.02));
      CHECK((tight < 1e-12 || !warned));
    }
  }
}

TEST_CASE("a weak form that has no solution says so", "[gradient]") {
  const auto mesh = box_mesh<1>({.cells = {20}});
  WeakForm<1> bratu(mesh, [](const FormPoint<1>& at) -> WeakTerms<1> {
    return {.flux = {-at.gradient[0]}, .source = {5 * exp(at.u[0])}};
  });
  bratu.set_boundary(Faces{}, {Held{0}});
  check_refusal<StepError>([&] { return steady_simulation(bratu, P1(mesh)); }, {"steady state", "cell"});
  WeakForm<1> closed(mesh,
                     [](const FormPoint<1>& at) -> WeakTerms<1> { return {.flux = {-at.gradient[0]}}; });
  check_refusal([&] { return steady_simulation(closed, P1(mesh)); }, {"level of \"u\""});
  closed.set_boundary("xmin", {Held{NAN}});
  check_refusal([&] { return steady_simulation(closed, P1(mesh)); }, {"xmin", "finite"});
  check_refusal([&] { return Simulation(closed, P1(box_mesh<1>({.cells = {20}}))); }, {"different meshes"});
}

TEST_CASE("the public shapes integrate a form of one's own", "[gradient]") {
  const AnyDiscretization element = P2(simplex_mesh<3>({.cells = {2, 1, 1}}));
  Vector u(element.unknown_count());
  const P2 same(element.mesh());
  for (Index i = 0; i < element.unknown_count(); ++i)
    u[i] = std::pow((element.mesh().origin() + same.position(i)).x(), 2);
  Basis basis;
  double energy = 0;
  for (Index cell = 0; cell < element.mesh().cell_count(); ++cell) {
    element.evaluate_cell(cell, element.quadrature_degree(), basis);
    std::vector<double> local;
    for (const Index i : basis.unknowns()) local.push_back(u[i]);
    for (Index q = 0; q < basis.point_count(); ++q)
      energy += basis.weight(q) * basis.combine(q, local).gradient.squared_norm();
  }
  CHECK_THAT(energy, WithinRel(4.0 / 3, 1e-13));
  CHECK_THAT(DiscreteFunction(element, u).at({0.3, 0.2, 0.9}).gradient.x(), WithinRel(0.6, 1e-13));
}

// For test_formats.py.
TEST_CASE("polynomials are written", "[.][pieces]") {
  for (const int dimension : {1, 2, 3}) {
    const auto write = [&](const AnyDiscretization& discretization, const Field& u, const std::string& name) {
      WeakForm<1> form(discretization.mesh(),
                       [](const FormPoint<1>& at) -> WeakTerms<1> { return {.storage = {at.u[0]}}; });
      form.set_initial({u});
      VtkSeries(name + std::to_string(dimension))(Simulation(form, discretization));
      CHECK(std::filesystem::exists(name + std::to_string(dimension) + "_0000.vtu"));
    };
    const Box box{.cells = std::vector<Index>(dimension, 2)};
    write(
        P2(simplex_mesh(box)),
        [](const Point& x) {
          return std::pow(x.dot({1, 2, -1}), 2);
        },
        "quadratic");
    write(
        HybridRaviartThomas<4>(simplex_mesh(box)),
        [](const Point& x) {
          return std::pow(x.dot({1, 2, -1}), 4);
        },
        "quartic");
    write(
        Q1(box_mesh(box)), [](const Point& x) { return (1 + x.x()) * (1 + x.y()) * (1 + x.z()); },
        "multilinear");
  }
}

}  // namespace forms
