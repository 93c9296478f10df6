// Solvers, discretizations and steady flow.
#include <numbers>
#include <permea/permea.hpp>
#include <permea/schemes/mixed.hpp>

#include "check.hpp"

using namespace permea;

namespace {

const WarningHandler quiet = [](const std::string& /*message*/) {};

/// u^2 = target
struct Root {
  double target;
  double u = 1;
  Vector f = Vector::Zero(1);
  SparseMatrix slope{1, [](const auto& /*add*/) {}};

  double linearize() {
    f[0] = u * u - target;
    slope.values()[0] = 2 * u;
    return std::abs(f[0]) / 1e-12;
  }
  [[nodiscard]] const Vector& residual() const { return f; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return slope; }
  void update(const Vector& correction) { u -= correction[0]; }
};

void solvers() {
  SparseMatrix a(2, [](const auto& add) { add(0, 1); });
  const SparsityPattern& pattern = *a.pattern();
  check(pattern.start[2] == 3 && pattern.columns[1] == 1 && pattern.diagonal[1] == 2 &&
        a.find(1, 0) == no_index);
  a.add(0, 0, 2);
  a.add(1, 1, 4);
  check(a.size() == 2 && a.pruned().values().size() == 2 && from_eigen(to_eigen(a))(1, 1) == 4);
  const Vector ones = Vector::Ones(2);
  Vector b;
  a.multiply(ones, b);
  check(b == a * ones);
  const LinearGoal goal{.tolerance = 1e-12,
                        .weights = &ones,
                        .uniform_mode = &ones,
                        .symmetric = true,
                        .block_size = 1,
                        .same_matrix = false,
                        .localized = false};
  static_assert(LinearSolver<IterativeSolver> &&
                SparseFactorization<Eigen::SparseLU<Eigen::SparseMatrix<double>>>);
  std::vector<AnyLinearSolver> all{DirectSolver<>()};
  for (const Preconditioning kind : {Preconditioning::automatic, Preconditioning::ilu, Preconditioning::amg})
    all.emplace_back(IterativeSolver(IterativeOptions{.preconditioning = kind, .max_iterations = 9}));
  Vector x;
  for (const AnyLinearSolver& solver : all) check(solver(a, b, x, goal) >= 1 && x.isApprox(ones));
  check(thrown<LinearSolveError>([&] { DirectSolver<>()(SparseMatrix(a.pattern()), b, x); }).iterations() >=
        0);

  static_assert(NonlinearSystem<Root>);
  Root root{2};
  const NewtonReport report =
      newton(root, IterativeSolver(), NewtonOptions{.max_iterations = 9, .forcing = 0.1});
  check(report.iterations > 0 && report.linear_iterations > 0);
  check_near(root.u, std::numbers::sqrt2);
  root.target = -1;
  check(thrown<NewtonError>([&] { newton(root, IterativeSolver()); }).report().iterations > 0);
}

/// Linear elements on segments, as a user would write them.
struct Hats {
  AnyMesh line;

  [[nodiscard]] const AnyMesh& mesh() const { return line; }
  [[nodiscard]] Index unknown_count() const { return line.vertex_count(); }
  [[nodiscard]] auto cell_unknowns(Index cell) const { return line.cell_vertices(cell); }
  [[nodiscard]] auto face_unknowns(Index face) const { return line.face_vertices(face); }
  [[nodiscard]] Point position(Index unknown) const { return line.local_vertices()[unknown]; }
  static void face_basis(Index /*face*/, Basis& basis) {
    basis.add_whole([](const Point& /*x*/, Index /*i*/) { return Shape{.value = 1, .gradient = {}}; });
  }
  void cell_basis(Index /*cell*/, Basis& basis) const {
    const Simplex segment{1, {position(basis.unknowns()[0]), position(basis.unknowns()[1])}};
    check(basis.unknown_count() == 2 && (basis.tensor(segment.centroid()) * Point(1)).x() > 0);
    basis.add(segment, [&](const Point& x, Index i) {
      return Shape{1 + segment.gradients()[i].dot(x - segment.corners[i]), segment.gradients()[i]};
    });
  }
};

/// Every method is exact for u = x.
void check_linear(const SteadyMethod auto& method) {
  const Field u = [](const Point& x) { return x.x(); };
  const SteadySolution solution = solve(DiffusionProblem::dirichlet(method.mesh(), 2, 0, u), method);
  const Errors errors = solution.postprocessed().errors(u, Point(1));
  check_near(errors.l2 + errors.gradient + errors.centres, 0, 1e-7);
  check_near(solution.velocity(0).x(), -2, 1e-7);
}

void discretizations() {
  const AnyMesh mesh = simplex_mesh({.cells = {2, 2}});
  const AnyMesh boxes = box_mesh({.cells = {2, 2}});
  static_assert(GradientDiscretization<Hats> && Scheme<Tpfa> && FlowScheme<Vag>);
  check_linear(Hats{box_mesh({.cells = {3}})});
  check_linear(P1(mesh, Mass::consistent));
  check_linear(CrouzeixRaviart(mesh, Mass::lumped));
  check_linear(AnyDiscretization(Vag(mesh).lumped()));
  check_linear(Hmm(mesh));
  check_linear(HybridRaviartThomas<0>(mesh, RaviartThomasField::flux));
  check_linear(HybridRaviartThomas<1>(mesh, RaviartThomasField::gradient));
  check_linear(PrimalRaviartThomas<0>(mesh, [](Index /*cell*/) { return Tensor(2); }));
  check_linear(MixedRaviartThomas<0>(mesh, MixedForm::hybrid));
  check_linear(CondensedRt0(mesh));
  check_linear(Tpfa(boxes, TpfaOptions{.interface_cells = 0, .circumcentres = true}));
  check_linear(Mfmfe(mesh, MfmfeOptions{.symmetric = false, .tensor_at_vertices = false}));
  const auto [matrix, load] =
      MixedRaviartThomas<0>(mesh, MixedForm::saddle_point).system(DiffusionProblem::dirichlet(mesh, 1, 1, 0));
  check(matrix.rows() == 16 + 8 && load.size() == 24 && PrimalRaviartThomas<0>::most_unknowns > 24);
  for (const TwoPointKind kind : {TwoPointKind::consistent, TwoPointKind::limit_conforming})
    check(TwoPointGradient(boxes, kind).unknown_count() == 4 + 8);

  const Indicators indicators{P1(mesh)};  // one free unknown, with the mass 1/8 and the stiffness 4
  check_near(indicators.friedrichs_constant(), 1.0 / 32);
  check_near(indicators.coercivity(), std::sqrt(indicators.mass()(4, 4) / indicators.stiffness()(4, 4)));
  check_near(indicators.consistency(0, Point()) + indicators.limit_conformity(Point(1, 2), 0), 0);
  const InequalityBounds bounds = inequality_bounds(mesh);
  check(bounds.friedrichs > 1.0 / 32 && bounds.crouzeix_raviart_friedrichs > 0 &&
        bounds.poincare > indicators.poincare_constant());

  const Medium medium{.permeability = [](Index /*cell*/) { return Tensor(3); },
                      .rock_type = [](Index /*cell*/) { return 0; },
                      .held = [](Index /*face*/) { return false; },
                      .open = [](Index /*face*/) { return true; },
                      .permeability_at = {},
                      .degenerate = false,
                      .phases = 1};
  const FluxNetwork network = Tpfa(boxes).network(medium);
  check(network.node_count() == 4 && network.cell_centred && network.cell_nodes[3] == 3 &&
        network.warnings.empty());
  const FluxNetwork::Node node = network.nodes[0];
  const FluxNetwork::Share share = network.shares[0];
  const FluxNetwork::Patch patch = network.patches[0];
  const FluxNetwork::Link link = network.links[0];
  check(node.position == Point(0.25, 0.25) && node.cell == share.cell && share.node == 0 &&
        share.volume == 0.25);
  check(patch.node == 0 && patch.area == 0.5 && boxes.on_boundary(patch.face) &&
        !boxes.on_boundary(link.face));
  check(link.transmissibility == 3 && link.first_share == 0.5 &&
        network.stiffness()(link.from, link.to) == -3);
  check_near(GradientNetwork(P1(mesh), Weighting::upstream).network(medium).stiffness()(4, 4), 12);
}

void diffusion() {
  const AnyMesh mesh = box_mesh({.cells = {3, 3}});
  const Index outlet = mesh.boundary("xmin")[0];
  const DiffusionProblem problem{
      .mesh = mesh,
      .tensor = [](Index /*cell*/, const Point& /*x*/) { return Tensor(1); },
      .weight = {},
      .boundaries = {DiffusionProblem::Boundary{
          .name = "out", .faces = {outlet}, .held = false, .value = 0, .transfer = 1}},
      .sources = {DiffusionProblem::Source{.name = "in", .cells = {4}, .rate = 9}},
      .wells = {DiffusionProblem::Well{.name = "well",
                                       .datum = {0.9, 0.9},
                                       .perforations = {Perforation{.cell = 8, .index = 2}},
                                       .held = false,
                                       .value = 4}},
      .apertures = {}};
  const SteadySolution solution =
      solve(problem, Tpfa(mesh),
            SteadyOptions{.tolerance = 1e-11, .linear_solver = IterativeSolver(), .warn = quiet});
  check_near(solution.outflow(0, outlet), 5);
  check_near(solution.balance().inflow("out").rate, -5);
  check_near(solution.well_pressures().at("well") - solution.probe(solution.point(8)), 2);
  check(solution.mesh().same_cells(mesh) && solution.unknown_count() >= 9 &&
        solution.linear_iterations() > 0);
  double integral = 0;
  solution.sample(0,
                  [&](const Point& /*x*/, double weight, const Shape& u) { integral += weight * u.value; });
  check_near(9 * integral, solution.value(0));
}

void darcy() {
  AnyMesh mesh = box_mesh({.cells = {4, 2}});
  mesh.add_region("all", [](const Point& /*x*/) { return true; });
  Darcy model(mesh);
  model.set_fluid({.viscosity = 2});
  model.set_permeability(1);
  model.set_permeability("all", Tensor::diagonal({6, 1}));
  model.set_boundary("xmin", Pressure{.value = 2});
  const BoundaryCondition leak = Robin{.coefficient = 3, .pressure = 0};
  model.set_boundary(Faces{.name = "leak", .on = "xmax", .where = {}}, leak);
  const Field exact = [](const Point& x) { return 2 - x.x(); };
  static_assert(Model<Darcy> && Snapshot<SteadyState>);
  const SteadyState state = solve_steady(model, Mfmfe(mesh), SteadyOptions{});
  check_near(state.balance().inflow("leak").rate, -3);
  check_near(state.probe("pressure", {0.4, 0.4}) - state.value("pressure", 1) + state.field("pressure")[0],
             1.875);
  check_near(
      state.centre_error("pressure", exact) + solve_steady(model, Vag(mesh)).l2_error("pressure", exact), 0,
      1e-8);
  check(state.time() == 0 && state.fields()[0].name == state.field_names()[0]);
  check_near(solve(diffusion_problem(model.problem()), Hmm(mesh)).value(0), 1.875);
  const VertexFlux part = state.vertex_fluxes()[0];
  check(part.face >= 0 && part.vertex >= 0 && std::abs(part.flux) < 1);
  const BdmVelocity velocity(mesh, state.vertex_fluxes());
  check_near((velocity({0.3, 0.3}) + velocity(0, {0.1, 0.1}) + velocity.at_vertex(0, 0)).x(), 9);

  Darcy slit(mesh);
  slit.set_aperture(1);
  slit.set_aperture("all", 1e-3);
  slit.set_boundary("xmin", Pressure{12});
  slit.set_boundary("xmax", Pressure{0});
  check_near(solve_steady(slit, Tpfa(mesh)).balance().inflow("xmin").rate, 1e-6);
}

}  // namespace

int main() {
  solvers();
  discretizations();
  diffusion();
  darcy();
}
