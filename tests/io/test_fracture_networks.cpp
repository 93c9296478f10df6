#include <permea/io/fracture_files.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/mesh/construction/outline.hpp>
#include <permea/mesh/point_location.hpp>

#include "testing.hpp"

namespace networks {

using namespace permea;

FractureNetwork from_table(const std::string& content) {
  return detail::parse_fractures(content, "table.csv", FractureLayout::automatic, print_warning);
}

TEST_CASE("A table of polygons is read however it was saved", "[io]") {
  for (const char* content : {"0,0,0,2,2,2\n0,0,0.5,1,0,0.5,1,1.25,0.5\n",
                              "My network\r\n;;\r\n0;0;0;2;2;2;;;\r\n0;0;0,5;1;0;0,5;1;1,25;0,5",
                              "# box\n0 0 0  2 2 2\n\n 0\t0 5.0D-01 1 0 .5 1 1.25 0.5\n",
                              "sep=,\n0,0,0,2,2,2\n0,0,\"0,5\",1,0,\"0,5\",1,\"1,25\",\"0,5\""}) {
    CAPTURE(content);
    const FractureNetwork network = from_table(content);
    REQUIRE(network.fractures.size() == 1);
    CHECK(network.box->upper == Point(2, 2, 2));
    CHECK(network.fractures[0].corners == std::vector<Point>{{0, 0, 0.5}, {1, 0, 0.5}, {1, 1.25, 0.5}});
  }
  CHECK(from_table("FID,X0,Y0,X1,Y1\nF7,1,2,3,4").fractures[0].corners == std::vector<Point>{{1, 2}, {3, 4}});
  check_refusal([] { return from_table("0,0,0,1,0,0,1,1,0\n\n0,0,0,1,0,0,1,1"); }, {"line 3", "8 numbers"});
  check_refusal([] { return from_table("0,0,0,1,,0,1,1,0"); }, {"line 1", "nothing"});
  check_refusal([] { return from_table("0;0;0;1.000;0;0;1,5;1;0"); }, {"thousands"});
  check_refusal([] { return from_table("0\t0\t0\t1,000\t0\t0\t1\t1\t0"); }, {"thousands"});
}

TEST_CASE("A FracMan file gives polygons with their properties", "[io]") {
  const std::string start =
      "BEGIN FORMAT\n No_Fractures = 2\n Length_Unit = FT\nEND FORMAT\nBEGIN PROPERTIES\n Prop1 = (Real*4) "
      "\"Aperture\"\nEND PROPERTIES\n"
      "BEGIN FRACTURE\n 1 3 2 1e-4\n 1 0 0 0\n 2 10 0 0\n 3 0 10 0\n 0 0 0 1\n";
  std::string warning;
  const auto parse = [&](const std::string& content) {
    return detail::parse_fractures(content, "site.fab", FractureLayout::automatic,
                                   [&](const std::string& message) { warning = message; });
  };
  const Fracture fracture = parse(start + "END FRACTURE").fractures.at(0);
  CHECK(fracture.properties == std::map<std::string, double>{{"aperture", 1e-4}, {"set", 2}});
  CHECK_THAT(fracture.corners[1].x(), WithinRel(3.048, 1e-14));
  CHECK(warning == "site.fab says that it has 2 fractures, but has 1.");
  check_refusal([&] { return parse(start); }, {"truncated"});
  check_refusal([&] { return parse(start + "2 4 1 1\n1 0 0 0\n2 1 0 0\n3 0 1 0\n0 0 0 1\nEND FRACTURE"); },
                {"line 18", "corner 4"});
  check_refusal([&] { return parse(start + "END FRACTURE\nBEGIN TESSFRACTURE\n1 3 1 1\nEND TESSFRACTURE"); },
                {"tessellated"});
}

TEST_CASE("Drawn disks have the statistics of their set", "[mesh]") {
  const Box box{.upper = {40, 40, 40}};
  const FractureSet set{.density = 0.2,
                        .min_radius = 0.5,
                        .max_radius = 2,
                        .exponent = 3,
                        .pole = {0, 2, 0},
                        .concentration = 5,
                        .aperture = 1e-4,
                        .aperture_variance = 0.5};
  const FractureNetwork network = draw_fractures(box, {set}, 7);
  CHECK(draw_fractures(box, {set}, 7).fractures[9].corners == network.fractures[9].corners);
  double area = 0;
  double cosine = 0;
  double variance = 0;
  for (const Fracture& disk : network.fractures) {
    for (const auto& part : detail::clipped(disk.corners, {box.lower, box.upper}, 1e-9))
      area += detail::outline_geometry(part).area.norm();
    cosine += detail::outline_geometry(disk.corners).area.normalized().y() / detail::count(network.fractures);
    variance +=
        std::pow(std::log(disk.properties.at("aperture") / 1e-4), 2) / detail::count(network.fractures);
  }
  CHECK_THAT(area / 64000,
             WithinRel(0.2 * std::numbers::pi * 3 * (2 - 0.5) / (8 - 0.125), 0.03));  // density pi E[r^2]
  CHECK_THAT(cosine, WithinAbs(1 / std::tanh(5) - 0.2, 0.01));
  CHECK_THAT(variance, WithinAbs(0.5, 0.03));
  check_refusal([&] { return draw_fractures(box, {{.density = 1, .min_radius = 2, .max_radius = 1}}); },
                {"radii"});
}

Fracture rectangle(const Point& corner, const Point& a, const Point& b) {
  return {{corner, corner + a, corner + a + b, corner + b}};
}

double region_measure(const AnyMesh& mesh, const std::string& name) {
  double sum = 0;
  for (const Index cell : mesh.region(name)) sum += mesh.cell_measure(cell);
  return sum;
}

TEST_CASE("Polygons are clipped, intersected and meshed, and nothing is lost unsaid", "[gmsh-program]") {
  const Point far(5e5, 6e6, 0);
  FractureNetwork network{{rectangle({-1, -1, 1}, {6, 0, 0}, {0, 6, 0}),    // through the box
                           rectangle({2, 1, 0}, {0, 2, 0}, {0, 0, 3}),      // across the first
                           rectangle({3, 1, 1}, {0, 1, 0}, {0, 0, 1}),      // ends on it
                           rectangle({2, 2.5, 2}, {0, 1, 0}, {0, 0, 1.5}),  // overlaps the second
                           rectangle({9, 0, 0}, {0, 1, 0}, {0, 0, 1}),      // outside
                           {{{1, 3.5, 3},
                             {1.5, 3.5, 3},
                             {1.5, 3.5, 5},
                             {2.5, 3.5, 5},
                             {2.5, 3.5, 3},
                             {3, 3.5, 3},
                             {3, 3.5, 6},
                             {1, 3.5, 6}}}},
                          Box{far, far + Point(4, 4, 4)}};
  for (Fracture& fracture : network.fractures) {
    for (Point& x : fracture.corners) x += far;
  }
  std::string warnings;
  const MeshWithFields result = mesh_fractures(
      network, {.size = 0.5, .warn = [&](const std::string& message) { warnings += message; }});
  const AnyMesh& mesh = result.mesh;
  for (const auto& [number, area] : {std::pair{1, 16.0}, {2, 6}, {3, 1}, {4, 1.5}, {6, 1}})
    CHECK_THAT(region_measure(mesh, detail::text("fracture ", number)), WithinRel(area, 1e-8));
  CHECK_THAT(mesh.measure(), WithinRel(25, 1e-8));
  CHECK(warnings.find("left out: 5.") != std::string::npos);
  CHECK(warnings.find("2 and 4 (0.5 m2)") != std::string::npos);
  std::array<double, 5> lengths{};
  for (Index face = 0; face < mesh.face_count(); ++face)
    lengths.at(mesh.face_cells(face).size()) += mesh.face_measure(face);
  CHECK_THAT(lengths[3], WithinRel(1, 1e-8));
  CHECK_THAT(lengths[4], WithinRel(2, 1e-8));
  CHECK(mesh.boundary("xmin").size() == 8);
  CHECK(result.field("fracture").in_cell(locate(mesh, far + Point(3, 1.5, 1.5)), {}) == 3);
  network.fractures[1].corners[0][0] += 0.1;
  check_refusal([&] { return mesh_fractures(network); }, {"Fracture 2", "not planar"});
  check_refusal(
      [] {
        return mesh_fractures({{{{{0, 0}, {1, 1}}}}}, {.gmsh = "no-such-program"});
      },
      {"no-such-program", "gmsh"});
}

TEST_CASE("Traces in a plane are meshed too", "[gmsh-program]") {
  const AnyMesh mesh = mesh_fractures({{{{{0, 0}, {4, 3}}}, {{{0, 3}, {4, 0}}}}, Box{{0, 0}, {3, 3}}}).mesh;
  CHECK_THAT(mesh.measure(), WithinRel(7.5, 1e-12));
  CHECK(mesh.boundary("xmax").size() == 2);
  CHECK(mesh.cell_count() - mesh.face_count() == -1);  // one tree
}

}  // namespace networks
