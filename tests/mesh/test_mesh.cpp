#include <permea/mesh/generators.hpp>
#include <permea/mesh/point_location.hpp>
#include <permea/mesh/quadrature.hpp>
#include <permea/mesh/refinement.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

/// On each cell with planar faces, the integral of n is 0 and that of x n^T is the measure times the
/// identity.
void check_divergence_theorem(const AnyMesh& mesh) {
  double worst = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    Point closure;
    double trace = 0;
    for (const Index face : mesh.cell_faces(cell)) {
      const auto [centre, normal, measure] = mesh.face_geometry(face, cell);
      closure += measure * normal;
      trace += measure * normal.dot(centre - mesh.local_centre(cell));
    }
    worst = worse(worst, closure.norm() * mesh.cell_diameter(cell) / mesh.cell_measure(cell));
    worst = worse(worst, std::abs(trace / mesh.cell_measure(cell) - mesh.dimension()));
  }
  CHECK(worst < 1e-12);
}

double boundary_measure(const AnyMesh& mesh, const std::string& name = "") {
  double sum = 0;
  for (Index face = 0; face < mesh.face_count() && name.empty(); ++face)
    sum += mesh.on_boundary(face) ? mesh.face_measure(face) : 0;
  for (const Index face : name.empty() ? std::span<const Index>() : mesh.boundary(name))
    sum += mesh.face_measure(face);
  return sum;
}

/// An L-shaped cell, and in its corner a square that is cut in two, which leaves it a hanging node.
Mesh<2> polygons() {
  return {{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}, {2, 2}, {1.5, 1}, {1.5, 2}},
          {{0, 1, 2, 7, 3, 4, 5}, {3, 7, 8, 4}, {7, 8, 6, 2}}};
}

}  // namespace

TEST_CASE("generated boxes have the right cells, measures and sides", "[mesh]") {
  const int dimension = GENERATE(1, 2, 3);
  const bool simplices = GENERATE(false, true);
  const Box box{.lower = {-1, 0, 1},
                .upper = {1, 3, 5},
                .cells = std::vector<Index>(dimension, 3),
                .grading = std::vector(dimension, 4.0)};
  const AnyMesh mesh = simplices ? simplex_mesh(box) : box_mesh(box);
  const double measure = std::array{2, 6, 24}[dimension - 1];
  CHECK(mesh.cell_count() == std::pow(3, dimension) * (simplices ? std::tgamma(dimension + 1) : 1));
  CHECK(mesh.reoriented_cell_count() == 0);
  CHECK_THAT(mesh.measure(), WithinRel(measure, 1e-14));
  CHECK_THAT(mesh.cell_measure(mesh.cell_count() - 1) / mesh.cell_measure(0),
             WithinRel(std::pow(4.0, dimension), 1e-13));
  CHECK(std::ssize(mesh.boundary_names()) == 2 * dimension);
  CHECK_THAT(boundary_measure(mesh, "xmax"), WithinRel(measure / 2, 1e-14));
  for (const Index face : mesh.boundary("xmin"))
    CHECK_THAT(mesh.face_geometry(face).normal.x(), WithinAbs(-1, 1e-14));
  check_divergence_theorem(mesh);
}

TEST_CASE("a mapped box keeps its names, and a warped hexahedron its exact volume", "[mesh]") {
  const auto mesh = box_mesh<3>({.cells = {1, 1, 1}, .map = [](const Point& x) {
                                   return Point(-x.x(), x.y(), x.z() * (1 + x.x() * x.y()));
                                 }});
  CHECK_THAT(mesh.measure(), WithinRel(1.25, 1e-14));
  CHECK(mesh.reoriented_cell_count() == 1);
  CHECK(mesh.face_centre(mesh.boundary("xmax")[0]).x() == -1);
  CHECK(box_mesh<1>({.lines = {{0, 1, 10}}}).cell_measure(1) == 9);
}

TEST_CASE("orientation is repaired for every shape", "[mesh]") {
  const double mirror = GENERATE(1.0, -1.0);
  const auto reflect = [=](const Point& x) { return Point(mirror * x.x(), x.y(), x.z()); };
  const auto solids = mapped(mixed_solids(), reflect);
  CHECK(solids.reoriented_cell_count() == (mirror < 0 ? 5 : 0));
  const std::array volumes{1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0};
  for (Index cell = 0; cell < 5; ++cell)
    CHECK_THAT(solids.cell_measure(cell), WithinRel(volumes[cell], 1e-14));
  CHECK((solids.cell_centre(2) - reflect({0.5, 0.5, 1.125})).norm() < 1e-15);
  check_divergence_theorem(solids);
  const auto flat = mapped(polygons(), reflect);
  CHECK((flat.cell_centre(0) - reflect({5.0 / 6, 5.0 / 6})).norm() < 1e-15);
  check_divergence_theorem(flat);
  check_divergence_theorem(mapped(box_mesh<1>({.cells = {3}}), reflect));
}

TEST_CASE("map coordinates cost no accuracy", "[mesh]") {
  const auto mesh = simplex_mesh<2>({.lower = {5e5, 5e6}, .upper = {5e5 + 1, 5e6 + 1}, .cells = {7, 7}});
  CHECK_THAT(mesh.measure(), WithinRel(1.0, 1e-14));
  CHECK(mesh.vertex(63) == Point(5e5 + 1, 5e6 + 1));
  check_divergence_theorem(mesh);
}

TEST_CASE("an edge of a fracture network joins any number of cells", "[mesh]") {
  const Mesh<2, 3> mesh({{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, -1, -1}},
                        {{0, 1, 2}, {1, 0, 3}, {0, 1, 4}});
  CHECK(mesh.face_cells(0).size() == 3);
  CHECK_THAT(mesh.measure(), WithinRel(1 + std::sqrt(0.5), 1e-14));
  check_divergence_theorem(mesh);
  CHECK(locate(mesh, {0.2, 0, 0.2}) == 1);
  CHECK(refined(mesh).cell_count() == 12);
}

TEST_CASE("refinement conforms and keeps measures and names", "[mesh]") {
  const Box box{.cells = {2, 3}};
  for (const AnyMesh& coarse :
       std::vector<AnyMesh>{mixed_solids(), box_mesh(box), simplex_mesh(box), box_mesh({.cells = {3}}),
                            Mesh<2>({{0, 0}, {1, 0}, {2, 0}, {2, 1}, {0, 1}}, {{0, 1, 2, 3, 4}})}) {
    const AnyMesh fine = refined(coarse, 2);
    CHECK(fine.cell_count() >= coarse.cell_count() << (2 * coarse.dimension()));
    CHECK_THAT(fine.measure(), WithinRel(coarse.measure(), 1e-13));
    CHECK_THAT(boundary_measure(fine), WithinRel(boundary_measure(coarse), 1e-13));  // no crack has opened
    for (const auto& name : coarse.boundary_names())
      CHECK_THAT(boundary_measure(fine, name), WithinRel(boundary_measure(coarse, name), 1e-13));
    check_divergence_theorem(fine);
  }
  const auto fine = refined(mixed_solids());
  REQUIRE(fine.region("cube").size() == 8);
  for (const Index cell : fine.region("cube")) CHECK_THAT(fine.cell_measure(cell), WithinRel(0.125, 1e-14));
}

TEST_CASE("points are located in cells of any shape", "[mesh]") {
  const auto solids = refined(mixed_solids());
  for (Index cell = 0; cell < solids.cell_count(); cell += 3)
    CHECK(locate(solids, solids.cell_centre(cell)) == cell);
  CHECK(locate(polygons(), {1.1, 1.1}) == 1);
  CHECK(locate(polygons(), {0.9, 1.9}) == 0);
  CHECK(locate(polygons(), {2, 2}) == 2);
  CHECK(locate(box_mesh<1>({.cells = {10}}), {1}) == 9);
  check_refusal([&] { return locate(solids, {1.9, 0.5, 0.9}); }, {"(1.9, 0.5, 0.9)", "outside"});
  check_refusal([&] { return locate(solids, {NAN, 0.5, 0.9}); }, {"outside"});
}

TEST_CASE("a bad mesh is refused with its place", "[mesh]") {
  const std::vector<Point> x{{0, 0}, {1, 0}, {0, 1}, {1, 1}, {2, 0}};
  check_refusal([&] { return Mesh<2>(x, {{0, 1, 7}}); }, {"Cell 0", "vertex 7"});
  check_refusal([&] { return Mesh<2>(x, {{0, 1, 1}}); }, {"twice"});
  check_refusal([&] { return Mesh<2>(x, {{0, 1, 2}, {0, 1, 4}}); }, {"degenerate", "cell 1 at (1, 0)"});
  check_refusal([&] { return Mesh<2>(x, {{0, 1, 2}, {0, 1, 3}}); }, {"tangled", "cell 1", "cell 0"});
  check_refusal([&] { return Mesh<2>({{0, 0}, {1, NAN}, {0, 1}}, {{0, 1, 2}}); }, {"Vertex 1", "finite"});
  check_refusal([&] { return Mesh<3>(x, {{0, 1, 2}}); }, {"3 corners"});
  check_refusal([&] { return Mesh<2>(x, {}); }, {"no cells"});
  check_refusal([] { return box_mesh<2>({.cells = {3, 0}}); }, {"along y"});
  check_refusal([] { return box_mesh<2>({.upper = {1, -1}, .cells = {3, 3}}); }, {"ascend along y"});
  check_refusal([] { return box_mesh<3>({.cells = {9999, 9999, 9999}}); }, {"too many"});
  check_refusal([] { return box_mesh<1>({.cells = {3}}).boundary("xmix"); },
                {"Did you mean", "xmax", "xmin"});
  MeshBuilder open;
  for (const Point& vertex : x) open.add_vertex(vertex);
  open.add_polyhedron({{0, 1, 2}, {0, 1, 3}, {1, 2, 3}, {0, 2, 4}});
  check_refusal([&] { return Mesh<3>(open); }, {"not closed"});
}

TEST_CASE("quadrature is exact up to its degree, with positive weights", "[mesh]") {
  for (int dimension = 1; dimension <= 3; ++dimension) {
    for (int degree = 0; degree <= detail::highest_quadrature_degree; ++degree) {
      double worst = 0;
      for (int a = 0; a <= degree; ++a) {  // the mean of a product of powers of barycentric coordinates
        for (int b = 0; a + b <= degree; ++b) {
          const int c = dimension > 1 ? degree - a - b : 0;
          double mean = 0;
          for (const auto& [x, weight] : detail::simplex_rule(dimension, degree))
            mean += std::abs(weight) * std::pow(x[0], a) * std::pow(x[dimension], b) * std::pow(x[1], c);
          worst = worse(worst, std::abs(mean * std::tgamma(a + b + c + dimension + 1) /
                                            (std::tgamma(a + 1) * std::tgamma(b + 1) * std::tgamma(c + 1) *
                                             std::tgamma(dimension + 1)) -
                                        1));
        }
      }
      INFO(dimension << "D, degree " << degree);
      CHECK(worst < 1e-13);
    }
  }
}
