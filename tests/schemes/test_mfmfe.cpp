#include "../examples/papers/smooth_solution.hpp"
#include "testing.hpp"

using namespace permea;

TEST_CASE("MFMFE gives Table 1 of Arraras and Portero", "[schemes]") {
  const Index cells = GENERATE(16, 32);
  const auto errors =
      SmoothSolution(box_mesh({.cells = {cells, cells}, .map = SmoothSolution::smooth})).errors(true);
  // The paper prints 0.1067, where an independent program that matches all its other entries gives 0.1065.
  const auto table =
      cells == 16 ? std::array{0.2233, 7.994e-2, 13.17, 11.64} : std::array{0.1065, 2.023e-2, 6.735, 5.634};
  for (std::size_t i = 0; i < table.size(); ++i) CHECK_THAT(errors[i], WithinRel(table[i], 5e-4));
}

TEST_CASE("on random meshes only the non-symmetric quadrature converges", "[schemes][slow]") {
  const SmoothSolution test(box_mesh({.cells = {128, 128}, .map = SmoothSolution::rough(2, 128)}));
  const bool symmetric = GENERATE(true, false);
  const auto errors = test.errors(symmetric, 1);
  const auto table =
      symmetric ? std::array{2.747e-2, 9.733e-3, 4.034, 3.394} : std::array{2.587e-2, 1.220e-3, 1.720, 1.394};
  const std::array scatter{0.02, 0.12, 0.05, 0.05};  // between seeds
  for (std::size_t i = 0; i < table.size(); ++i) CHECK_THAT(errors[i], WithinRel(table[i], scatter[i]));
}

TEST_CASE("MFMFE keeps its orders in 3D", "[schemes][slow]") {
  const std::string kind = GENERATE("tetrahedra", "smooth", "rough");
  ConvergenceStudy study({"p", "centre p", "u"});
  for (const Index n : {10, 20}) {
    Box box{.cells = {n, n, n}, .map = SmoothSolution::smooth};
    if (kind == "rough") box.map = SmoothSolution::rough(3, n);
    study.add(
        1.0 / n,
        SmoothSolution(kind == "tetrahedra" ? simplex_mesh(box) : box_mesh(box)).errors(kind != "rough", 1));
  }
  INFO(kind << '\n' << study);
  CHECK(study.rate("p") > 0.9);
  CHECK(study.rate("centre p") > 1.8);
  CHECK(study.rate("u") > 0.9);
}

TEST_CASE("on boxes with a diagonal tensor MFMFE is TPFA", "[schemes]") {
  const AnyMesh mesh = GENERATE(box_mesh({.cells = {5, 4}, .grading = {3, 0.5}}),
                                box_mesh({.cells = {3, 4, 3}, .grading = {3, 1, 0.2}}));
  Random random;
  std::vector<Tensor> tensors(mesh.cell_count());
  const auto k = [&] { return std::pow(10, random(-2, 2)); };
  for (Tensor& tensor : tensors)
    tensor =
        mesh.dimension() == 2 ? Tensor{{k(), 0}, {0, k()}} : Tensor{{k(), 0, 0}, {0, k(), 0}, {0, 0, k()}};
  const auto data = [](const Point& x) { return std::sin(3 * x.x() + x.y()) + x.z(); };
  const auto problem = DiffusionProblem::dirichlet(mesh, Varying<Tensor>::per_cell(tensors), data, data);
  const SteadySolution two_point = solve(problem, Tpfa(mesh), {.tolerance = 1e-14});
  const SteadySolution multipoint =
      solve(problem, Mfmfe(mesh, {.symmetric = GENERATE(true, false)}), {.tolerance = 1e-14});
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    CHECK_THAT(multipoint.value(cell), WithinAbs(two_point.value(cell), 1e-12));
}

TEST_CASE("MFMFE's velocity field is exact for a linear pressure, and its normal component is continuous",
          "[schemes]") {
  const Mesh<2> mixed({{0, 0}, {1, 0.1}, {1.2, 1}, {0, 1}, {2, 0}, {3, 1.3}, {1, 2}},
                      {{0, 1, 2}, {0, 2, 3}, {1, 4, 5, 2}, {2, 5, 6, 3}});
  const auto shear = [](const Point& x) { return x + Point(0.3 * x.y() + 0.1 * x.z(), 0.2 * x.z()); };
  for (const AnyMesh& mesh : std::vector<AnyMesh>{
           mixed, box_mesh({.cells = {3, 3}, .map = SmoothSolution::rough(2, 3)}),
           simplex_mesh({.cells = {2, 2, 2}}), box_mesh({.cells = {2, 2, 2}, .map = shear})}) {
    const auto velocity_for = [&](const Field& boundary) {
      return BdmVelocity(mesh, solve(DiffusionProblem::dirichlet(mesh, 2, 0, boundary),
                                     Mfmfe(mesh, {.symmetric = false}), {.tolerance = 1e-13})
                                   .vertex_fluxes());
    };
    const Point slope = Point(1, -2, 3).truncated(mesh.dimension());
    const BdmVelocity uniform = velocity_for([&](const Point& x) { return slope.dot(x); });
    const BdmVelocity curved = velocity_for([](const Point& x) { return std::exp(x.x() * x.y() + x.z()); });
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const auto cells = mesh.face_cells(face);
      const Point x = 0.7 * mesh.face_centre(face) + 0.3 * mesh.vertex(mesh.face_vertices(face)[0]);
      CHECK((uniform(cells[0], (x + mesh.cell_centre(cells[0])) / 2) + 2 * slope).norm() < 1e-10);
      CHECK(std::abs(mesh.face_geometry(face).normal.dot(curved(cells.front(), x) -
                                                         curved(cells.back(), x))) < 1e-9);
    }
  }
}

TEST_CASE("the symmetric quadrature warns of a rough mesh, and of no other", "[schemes]") {
  const AnyMesh rough = box_mesh({.cells = {16, 16}, .map = SmoothSolution::rough(2, 16)});
  CHECK(Mfmfe(rough).network({}).warnings.size() == 1);
  CHECK(Mfmfe(rough, {.symmetric = false}).network({}).warnings.empty());
  CHECK(Mfmfe(box_mesh({.cells = {16, 16}, .map = SmoothSolution::smooth})).network({}).warnings.empty());
  check_refusal([] { return Mfmfe(mixed_solids()); }, {"mfmfe", "prism", "hmm"});
}
