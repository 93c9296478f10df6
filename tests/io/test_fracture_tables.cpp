// Tables of fractures whose columns go by their titles.
#include <numbers>
#include <permea/io/fracture_files.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/mesh/construction/outline.hpp>

#include "testing.hpp"

namespace fracture_tables {

using namespace permea;
using Corners = std::vector<Point>;

struct Table : FractureNetwork {
  explicit Table(const std::string& content, FractureLayout layout = FractureLayout::automatic,
                 const std::string& name = "table.csv") {
    fractures = detail::parse_fractures(content, name, layout, [&](const std::string& text) {
                  warnings += text;
                }).fractures;
  }

  std::string warnings;
};

TEST_CASE("The columns of traces go by their titles", "[io]") {
  for (const char* content :
       {"x0,y0,x1,y1,aperture\n1,2,3,4,0.005", "Aperture [mm];x_start;x_end;y_start;y_end\n5;1;3;2;4",
        "# id StartX StartY EndX EndY aperture\nF1 1 2 3 4 5e-3",
        ",x2,y2,x1,y1,aperture,name\n0,3,4,1,2,0.005,north",
        "A site\nx (cm),y (cm),x (cm),y (cm),aperture\n100,200,300,400,0.005",
        "Easting1,Northing1,Z1,Easting2,Northing2,Z2,aperture\n1,2,7,3,4,7,0.005",
        "fracture,vertex,x,y,aperture\n9,2,3,4,0.005\n9,1,1,2,0.005"}) {
    CAPTURE(content);
    const Table table(content);
    REQUIRE(table.fractures.size() == 1);
    CHECK(table.fractures[0].corners == Corners{{1, 2}, {3, 4}});
    CHECK(table.fractures[0].properties.at("aperture") == 0.005);
    CHECK(table.warnings.empty());
  }
}

TEST_CASE("A polygon may have a row for each corner, or a column for each coordinate", "[io]") {
  for (const char* content :
       {"id,x,y,z\n1,0,0,5\n1,9,0,5\n1,9,9,5\n2,0,0,0\n2,1,0,0\n2,1,0,1\n2,0,0,1",
        "z x y\n5 0 0\n5 9 0\n5 9 9\n5 0 0\n\n0 0 0\n0 1 0\n1 1 0\n1 0 0",
        "id,x1,x2,x3,x4,y1,y2,y3,y4,z1,z2,z3,z4\n1,0,9,9,,0,0,9,,5,5,5,\n2,0,1,1,0,0,0,0,0,0,0,1,1",
        "x1,y1,z1,x2,y2,z2,...\n0,0,5,9,0,5,9,9,5\n0,0,0,1,0,0,1,0,1,0,0,1"}) {
    CAPTURE(content);
    const Table table(content);
    REQUIRE(table.fractures.size() == 2);
    CHECK(table.fractures[0].corners == Corners{{0, 0, 5}, {9, 0, 5}, {9, 9, 5}});
    CHECK(table.fractures[1].corners.size() == 4);
    CHECK(table.warnings.empty());
  }
}

TEST_CASE("A polyline is one fracture of several traces", "[gmsh-program]") {
  const std::string rows = "7,0,0\n7,5,1\n7,9,4\n8,3,-2\n8,4,6\n";
  for (const char* titles : {"id,x,y\n", "#FID, PT_X, PT_Y\n", ""}) {
    const AnyMesh mesh = mesh_fractures(Table(titles + rows)).mesh;
    CHECK(mesh.region_names() == std::vector<std::string>{"fracture 1", "fracture 2"});
    CHECK_THAT(mesh.measure(), WithinRel(std::sqrt(26) + 5 + std::sqrt(65), 1e-9));
  }
}

TEST_CASE("A column that is not understood is refused by name", "[io]") {
  check_refusal([] { return Table("centre_x,centre_y,centre_z,radius\n1,2,3,4"); },
                {"line 1", "\"centre_x\"", "layout"});
  check_refusal([] { return Table("x,y,z,radius\n0,0,0,1\n1,0,0,1\n0,1,0,1"); }, {"\"radius\""});
  check_refusal([] { return Table("x,y,z,dip\n0,0,0,1\n1,0,0,2\n0,1,0,3"); }, {"\"dip\""});
  check_refusal([] { return Table("x,y,dx,dy\n1,2,3,4"); }, {"\"dx\""});
  check_refusal([] { return Table("x0,y0,x1,y1,z\n1,2,3,4,5"); }, {"\"z\"", "lacks"});
  check_refusal([] { return Table("x0 [deg],y0,x1,y1\n1,2,3,4"); }, {"x0 [deg]", "unit"});
  check_refusal([] { return Table("id,x0,y0,x1,y1,kind\n1,1,2,3,4,fault"); }, {"\"kind\""});
  check_refusal([] { return Table("id,x,y\n1,0,0\n2,1,1\n2,3,3"); }, {"line 2", "needs two"});
}

TEST_CASE("A table without titles gets a warning if it looks like another layout", "[io]") {
  for (const char* content :
       {"0,5,10,5,0.001\n5,0,5,10,0.002", "1,0,0,0\n1,1,0,0\n1,0,1,0\n2,0,0,1\n2,1,0,1\n2,0,1,2",
        "10,20,30,5,4,0,100,80,25"}) {
    CHECK_THAT(Table(content).warnings, Catch::Matchers::Matches(".*no titles.*layout.*"));
    CHECK(Table(content, FractureLayout::corners).warnings.empty());
  }
  CHECK(Table("1,0,5,10,5\n2,5,0,5,10").warnings.empty());
}

TEST_CASE("An ellipse is turned in its plane, and then dips about its strike", "[io]") {
  // Its long axis along y becomes vertical when it dips by a right angle about x.
  const Corners corners = Table("10,20,30,5,2,90,0,90,4", FractureLayout::ellipses).fractures[0].corners;
  const Corners expected{{10, 20, 35}, {8, 20, 30}, {10, 20, 25}, {12, 20, 30}};
  for (int i = 0; i < 4; ++i) CHECK((corners[i] - expected[i]).norm() < 1e-13);
  const Point area =
      detail::outline_geometry(
          Table("0,0,0,5,2,0.3,1.5,1.2,6", FractureLayout::ellipses_in_radians).fractures[0].corners)
          .area;
  const Point normal(std::sin(1.2) * std::sin(1.5), -std::sin(1.2) * std::cos(1.5), std::cos(1.2));
  CHECK((area - 5 * 2 * 3 * std::sin(std::numbers::pi / 3) * normal).norm() < 1e-12);
}

TEST_CASE("FracMan's files have several forms", "[io]") {
  for (const char* content :
       {"BEGIN FORMAT\nLength_Unit = Meter\nEND FORMAT\nBEGIN FRACTURE\n1 3 1\n1 0 0 0\n2 2 0 0\n3 0 2 0\n0 "
        "0 0 1\nEND FRACTURE",
        "# exported\nBEGIN FRACTURE\n0 3 1\n0.0 0 0 0\n1.0 2 0 0\n2.0 0 2 0\n0 -1 -1 -1\nEND FRACTURE",
        "BEGIN FORMAT\nLength_Unit = cm\nNo_NodeProperties = 1\nEND FORMAT\nBEGIN FRACTURE\n1 3 1\n1 0 0 0 "
        "7\n2 200 0 0 7\n3 0 200 0 7\nEND FRACTURE"}) {
    CHECK(Table(content, FractureLayout::automatic, "a.fab").fractures.at(0).corners ==
          Corners{{0, 0}, {2, 0}, {0, 2}});
  }
}

TEST_CASE("Millions of disks are refused before any is drawn", "[mesh]") {
  check_refusal(
      [] {
        return draw_fractures({.upper = {10, 10, 10}}, {{.density = 900, .min_radius = 3}});
      },
      {"limit is 200000"});
}

TEST_CASE("Public files of fractures are read", "[data]") {
  CHECK(read_fractures(data_path("unread/dfnworks_pl_min_30_1000_1.fab")).fractures.size() == 1000);
  CHECK(read_fractures(data_path("unread/porepy_example4.fab")).fractures.size() == 89);
  CHECK(read_fractures(data_path("unread/porepy_Algeroyna_1to1.csv")).fractures.size() == 23 - 10);
  CHECK(read_fractures(data_path("unread/porepy_elliptic_fractures.csv"), print_warning,
                       FractureLayout::ellipses)
            .fractures.size() == 7);
}

}  // namespace fracture_tables
