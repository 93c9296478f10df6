// The suite that every scheme for steady diffusion passes.
#include <permea/linear/direct_solver.hpp>

#include "gradient/methods.hpp"

using namespace permea;

namespace {

/// The unit box, as awkwardly as a method admits.
std::vector<AnyMesh> meshes_for(const Method& method, int dimension, Index cells) {
  Box box{.cells = std::vector(dimension, cells)};
  if (method.cells == Method::Cells::orthogonal) return {box_mesh(box), simplex_mesh(box)};
  std::vector<AnyMesh> meshes;
  if (method.cells == Method::Cells::affine) meshes.push_back(box_mesh(box));
  box.map = distorted;
  if (method.cells == Method::Cells::convex) meshes.push_back(box_mesh(box));
  meshes.push_back(method.cells == Method::Cells::any ? box_mesh(box) : simplex_mesh(box));
  return meshes;
}

Tensor tensor_for(const Method& method, int dimension) {
  return method.cells == Method::Cells::orthogonal ? Tensor(2) : full_tensor(dimension);
}

/// The largest imbalance of a cell or a face, over the largest flux.
double worst_imbalance(const SteadySolution& solution, const Field& source) {
  const AnyMesh& mesh = solution.mesh();
  double worst = 0;
  double largest = 0;
  std::vector<double> at_face(mesh.face_count());
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    double net = -mesh.cell_measure(cell) * source(mesh.cell_centre(cell));
    for (const Index face : mesh.cell_faces(cell)) {
      net += solution.outflow(cell, face);
      at_face[face] += mesh.on_boundary(face) ? 0 : solution.outflow(cell, face);
      largest = std::max(largest, std::abs(solution.outflow(cell, face)));
    }
    worst = worse(worst, std::abs(net));
  }
  for (const double net : at_face) worst = worse(worst, std::abs(net));
  return worst / largest;
}

/// Checks the values, velocities and fluxes of a solution that is linear in each cell.
void check_exact(const SteadySolution& solution, const Field& exact, const Varying<Point>& velocity) {
  const AnyMesh& mesh = solution.mesh();
  double worst = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const Point v = velocity(mesh.cell_centre(cell));
    worst = worse(worst, (solution.velocity(cell) - v).norm() / v.norm());
    for (const Index face : mesh.cell_faces(cell)) {
      const FaceGeometry geometry = mesh.face_geometry(face, cell);
      worst =
          worse(worst, std::abs(solution.outflow(cell, face) / geometry.measure - v.dot(geometry.normal)) /
                           v.norm());
    }
  }
  CHECK(worst < 1e-9);
  CHECK(solution.errors(exact).centres < 1e-10);
  CHECK(solution.postprocessed().errors(exact).l2 < 1e-10);
}

}  // namespace

TEST_CASE("linear solutions are exact, across a jump and with every kind of data", "[gradient]") {
  const Method& method = GENERATE(from_range(all_methods()));
  const int dimension = GENERATE(1, 2, 3);
  INFO(method.name << " in " << dimension << "D");
  const Tensor left = tensor_for(method, dimension);
  const Tensor right = 50;
  const Point weight = Point(0.5, -3, 1).truncated(dimension);
  const Point slope = Point(2, 1, -1).truncated(dimension);
  const Point other_slope((left * (slope - weight)).x() / 50 + weight.x(), slope.y(), slope.z());
  const Field exact = [=](const Point& x) {
    return 1 + (x.x() < 0.5 ? slope : other_slope).dot(x - Point(0.5));
  };
  const Varying<Point> velocity = [=](const Point& x) {
    return -(x.x() < 0.5 ? left * (slope - weight) : right * (other_slope - weight));
  };
  for (const AnyMesh& mesh : meshes_for(method, dimension, dimension == 3 ? 2 : 4)) {
    auto problem = DiffusionProblem::dirichlet(
        mesh, [=](const Point& x) { return x.x() < 0.5 ? left : right; }, 0, exact);
    problem.weight = weight;
    problem.boundaries.push_back({"robin", side(mesh, "xmax"), false,
                                  [=](const Point& x) { return 7 * exact(x) - velocity(x).x(); }, 7});
    if (dimension > 1)
      problem.boundaries.push_back(
          {"inflow", side(mesh, "ymin"), false, [=](const Point& x) { return velocity(x).y(); }});
    const SteadySolution solution = method.solve(problem);
    check_exact(solution, exact, velocity);
    CHECK_THAT(solution.balance().inflow("robin").rate, WithinRel(-velocity({1}).x(), 1e-9));
  }
}

TEST_CASE("HMM and VAG are exact on any mix of cells", "[gradient]") {
  const Mesh<2> hanging({{0, 0}, {1, 0}, {2, 0}, {2, 0.5}, {2, 1}, {1, 1}, {0, 1}, {1, 0.5}},
                        {{0, 1, 7, 5, 6}, {1, 2, 3, 7}, {7, 3, 4}, {7, 4, 5}});
  for (const Method& method : all_methods()) {
    for (const AnyMesh& mesh :
         std::vector<AnyMesh>{hanging, refined(hanging), mixed_solids(), refined(mixed_solids())}) {
      if (method.cells != Method::Cells::any) continue;
      INFO(method.name);
      const Point slope = Point(2, 1, -1).truncated(mesh.dimension());
      const Field exact = [=](const Point& x) { return slope.dot(x); };
      check_exact(method.solve(DiffusionProblem::dirichlet(mesh, full_tensor(mesh.dimension()), 0, exact)),
                  exact, -(full_tensor(mesh.dimension()) * slope));
    }
  }
}

TEST_CASE("fluxes are conservative, and a closed domain gets zero mean", "[gradient]") {
  const Method& method = GENERATE(from_range(all_methods()));
  const int dimension = GENERATE(2, 3);
  const bool closed = GENERATE(false, true);
  INFO(method.name << " in " << dimension << "D, closed: " << closed);
  const Field source = [](const Point& x) { return 4 * x.x(); };
  for (const AnyMesh& mesh : meshes_for(method, dimension, dimension == 3 ? 2 : 5)) {
    Random random;
    std::vector<Tensor> tensors(mesh.cell_count());
    for (Tensor& tensor : tensors)
      tensor = tensor_for(method, dimension) * (method.name == "tpfa" ? 1 : std::pow(10, random(-2, 2)));
    auto problem = DiffusionProblem::dirichlet(mesh, Varying<Tensor>::per_cell(tensors), source, 0);
    problem.boundaries = {{"out", side(mesh, "ymax"), false, -2}};
    if (!closed)
      problem.boundaries.push_back({"held", side(mesh, "xmin"), true, [](const Point& x) { return x.y(); }});
    const SteadySolution solution = method.solve(problem);
    CHECK(worst_imbalance(solution, source) < 1e-10);
    CHECK(solution.balance().error() < 1e-10);
    CHECK_THAT(solution.balance().inflow("out").rate, WithinRel(-2.0, 1e-10));
    if (!closed) continue;
    double mean = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      solution.sample(cell,
                      [&](const Point& /*x*/, double weight, const Shape& u) { mean += weight * u.value; });
    CHECK(std::abs(mean) < 1e-12 * solution.errors(0).l2);
    problem.boundaries[0].value = -1.999;
    check_refusal([&] { return method.solve(problem); }, {"do not balance"});
  }
}

TEST_CASE("results do not depend on numbering, orientation or position", "[gradient]") {
  const Method& method = GENERATE(from_range(all_methods()));
  const int dimension = GENERATE(2, 3);
  INFO(method.name << " in " << dimension << "D");
  // A rotation by two reflections, or in 3D one reflection, which turns every cell inside out.
  const auto mirror = [](const Point& normal) {
    return detail::Matrix3::scaled_identity(1) -
           2 * detail::Matrix3::outer(normal.normalized(), normal.normalized());
  };
  const detail::Matrix3 turn = dimension == 2 ? mirror({1, 0}) * mirror({1, 2}) : mirror({1, 2, 3});
  const Point shift = Point(100, -2000, 30).truncated(dimension);
  const auto back = [&](const Point& x) { return turn.transposed() * (x - shift); };
  for (const AnyMesh& mesh : meshes_for(method, dimension, dimension == 3 ? 2 : 3)) {
    MeshBuilder builder;
    for (Index vertex = mesh.vertex_count() - 1; vertex >= 0; --vertex)
      builder.add_vertex(turn * mesh.vertex(vertex) + shift);
    for (Index cell = mesh.cell_count() - 1; cell >= 0; --cell) {
      std::vector<Index> corners;
      for (const Index vertex : mesh.cell_vertices(cell)) corners.push_back(mesh.vertex_count() - 1 - vertex);
      if (corners.size() <= 4) std::reverse(corners.begin(), corners.end());
      if (corners.size() <= 4) std::rotate(corners.begin(), corners.begin() + cell % 3, corners.end());
      builder.add_cell(mesh.cell_shape(cell), corners);
    }
    const AnyMesh moved(builder, dimension, dimension);
    const Tensor tensor = tensor_for(method, dimension);
    const detail::Matrix3 k = turn * tensor.matrix() * turn.transposed();
    const Tensor turned = Eigen::MatrixXd::NullaryExpr(
        dimension, dimension, [&](Eigen::Index i, Eigen::Index j) { return k[i][j]; });
    const auto data = [](const Point& x) { return std::sin(3 * x.x() + x.y() * x.z()) + x.y(); };
    const auto moved_data = [&](const Point& x) { return data(back(x)); };
    const SteadySolution first = method.solve(DiffusionProblem::dirichlet(mesh, tensor, data, data));
    const SteadySolution second =
        method.solve(DiffusionProblem::dirichlet(moved, turned, moved_data, moved_data));
    double worst = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const Index twin = mesh.cell_count() - 1 - cell;
      worst = worse(worst, std::abs(first.value(cell) - second.value(twin)));
      worst = worse(worst, (turn * first.velocity(cell) - second.velocity(twin)).norm());
    }
    CHECK(worst < 1e-9);
  }
}

TEST_CASE("errors fall at the rates of the theory", "[gradient][slow]") {
  const Method& method = GENERATE(from_range(all_methods()));
  const int dimension = GENERATE(2, 3);
  INFO(method.name << " in " << dimension << "D");
  const Exponential u{Point(1, -1.5, 0.5).truncated(dimension)};
  const Index cells = dimension == 2 ? 12 : method.l2_rate > 2 || method.name.starts_with("mixed") ? 3 : 5;
  const auto coarse = meshes_for(method, dimension, cells);
  const auto fine = meshes_for(method, dimension, 2 * cells);
  for (std::size_t kind = 0; kind < coarse.size(); ++kind) {
    ConvergenceStudy study({"l2", "gradient", "postprocessed"});
    for (const AnyMesh& mesh : {coarse[kind], fine[kind]}) {
      const SteadySolution solution = method.solve(u.problem(mesh, tensor_for(method, dimension)));
      const Errors errors = solution.errors(u.value(), u.gradient());
      study.add(mesh, {errors.l2, errors.gradient, solution.postprocessed().errors(u.value()).l2});
    }
    INFO(study);
    CHECK_THAT(study.rate("l2"), WithinAbs(method.l2_rate, 0.1 * method.l2_rate));
    CHECK(study.rate("gradient") > 0.9 * method.gradient_rate);
    CHECK(study.rate("postprocessed") > 1.8);
  }
}

TEST_CASE("RT2 keeps its order where the tensor varies", "[gradient]") {
  ConvergenceStudy study({"l2"});
  for (const Index cells : {4, 8}) {
    const auto mesh = simplex_mesh<2>({.cells = {cells, cells}});
    const Field exact = [](const Point& x) { return std::exp(-x.x() - x.y()); };  // its velocity is constant
    const auto problem = DiffusionProblem::dirichlet(
        mesh, [&](const Point& x) { return 1 / exact(x); }, 0, exact);
    study.add(mesh, {solve(problem, HybridRaviartThomas<2>(mesh)).errors(exact).l2});
  }
  CHECK_THAT(study.rate("l2"), WithinAbs(3, 0.1));
}

TEST_CASE("the flow through a tight layer is found, whatever the level of the pressure", "[gradient]") {
  for (const Method& method : all_methods()) {
    if (method.name.starts_with("mixed")) continue;  // a direct solve, in plain double precision
    INFO(method.name);
    const AnyMesh mesh = simplex_mesh({.cells = {12, 6}});
    auto problem = DiffusionProblem::dirichlet(
        mesh, [](const Point& x) { return std::abs(x.x() - 0.5) < 0.25 ? 1e-20 : 1e-10; }, 0, 0);
    problem.boundaries = {{"in", side(mesh, "xmin"), true, 3e7 + 1024},
                          {"out", side(mesh, "xmax"), true, 3e7}};
    const SteadySolution solution = method.solve(problem);
    CHECK_THAT(solution.balance().inflow("in").rate, WithinRel(1024 / (0.5e20 + 0.5e10), 1e-7));
    CHECK(solution.balance().error() < 1e-9);
  }
}

TEST_CASE("TPFA does not converge on a Kershaw mesh, and HMM does", "[gradient]") {
  const auto zigzag = [](const Point& x) {
    const double middle = 0.2 + 0.6 * std::abs(std::fmod(4 * x.x(), 2) - 1);
    return Point(x.x(), x.y() < 0.5 ? 2 * x.y() * middle : 1 - 2 * (1 - x.y()) * (1 - middle));
  };
  const Exponential u{{1, -1.5}};
  ConvergenceStudy study({"tpfa", "hmm"});
  for (const Index cells : {24, 48}) {
    const auto problem = u.problem(box_mesh({.cells = {cells, cells}, .map = zigzag}), 1);
    study.add(problem.mesh, {solver_of<Tpfa>()(problem).errors(u.value()).centres,
                             solver_of<Hmm>()(problem).errors(u.value()).centres});
  }
  CHECK(study.rate("tpfa") < 0.2);
  CHECK(study.rate("hmm") > 1.7);
}

TEST_CASE("where condensation loses the solution, the hybrid method takes over", "[gradient]") {
  const bool flat = GENERATE(true, false);
  const AnyMesh mesh = flat ? simplex_mesh({.upper = {1, 1, 1e-3}, .cells = {6, 6, 5}})
                            : simplex_mesh({.cells = {10, 10}, .map = distorted});
  const Field exact = [](const Point& x) { return x.x() + x.y(); };
  auto problem = DiffusionProblem::dirichlet(mesh, flat ? Tensor(1) : Tensor{{1, 0}, {0, 1e-6}}, 0, exact);
  if (flat) problem.boundaries.push_back({"top", side(mesh, "zmax"), false, 0});
  if (flat) problem.boundaries.push_back({"base", side(mesh, "zmin"), false, 0});
  const SteadySolution solution =
      solve(problem, CondensedRt0(mesh),
            {.linear_solver = DirectSolver<>(), .warn = [](const std::string& /*message*/) {}});
  CHECK(solution.errors(exact).centres < 1e-6 * std::sqrt(mesh.measure()));
}

TEST_CASE("a scheme refuses a mesh that it does not admit", "[gradient]") {
  const Mesh<2> mesh({{0, 0}, {1, 0}, {1, 1}, {0, 1}, {2, 0}, {3, 1}}, {{0, 1, 2}, {0, 2, 3}, {1, 4, 5, 2}});
  check_refusal([&] { return P1(mesh); }, {"p1", "cell 2 at", "quadrilateral", "admits hmm, vag, mfmfe"});
  check_refusal([&] { return HybridRaviartThomas<0>(mesh); }, {"rt0", "cell 2", "parallelograms"});
  check_refusal(
      [] {
        return HybridRaviartThomas<1>(box_mesh({.cells = {2, 2}}));
      },
      {"rt1", "cell 0", "admits rt0, hmm"});
  check_refusal([&] { return CondensedRt0(mesh); }, {"rt0-condensed", "cell 2"});
  const Mesh<2> hook({{0, 0}, {9, 0}, {9, 1}, {1, 1}, {1, 9}, {0, 9}}, {{0, 1, 2, 3, 4, 5}});
  check_refusal([&] { return Hmm(hook); }, {"star-shaped", "admits tpfa"});
  check_refusal([&] { return Vag(hook); }, {"star-shaped"});
}
