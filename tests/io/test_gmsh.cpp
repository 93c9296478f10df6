#include <map>
#include <permea/io/gmsh.hpp>
#include <permea/io/parsers/gmsh_parser.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

AnyMesh parse_msh(const std::string& content) {
  return detail::parse_gmsh(detail::decoded(content), "test.msh", 1);
}

// A unit square of two triangles. The second is listed again for another group, as Gmsh does.
const char* const square_msh = R"($MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "river bed"
2 1 "sand"
$EndPhysicalNames
$Nodes
5
10 0 0 7
20 1.0D+00 0 7
30 1 1 7
40 0 1 7
50 9 9 9
$EndNodes
$Elements
4
1 1 2 1 1 20 10
2 2 2 1 1 10 20 30
3 2 2 1 1 10 40 30
4 2 2 5 1 10 40 30
$EndElements
)";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

}  // namespace

TEST_CASE("a Gmsh file gives cells, regions and boundaries, however it was saved", "[io]") {
  std::string windows;
  std::string utf16 = "\xff\xfe";
  for (const char c : std::string(square_msh)) {
    windows += c == '\n' ? "\r\n" : std::string(1, c);
    utf16 += {c, '\0'};
  }
  for (const std::string& content : {std::string(square_msh), "\xef\xbb\xbf" + windows, utf16}) {
    const AnyMesh mesh = parse_msh(content);
    CHECK(mesh.world_dimension() == 2);
    CHECK(mesh.vertex_count() == 4);
    CHECK(mesh.measure() == 1);
    CHECK(mesh.region("sand").size() == 2);
    CHECK(mesh.region("5").front() == 1);
    CHECK(mesh.face_centre(mesh.boundary("river bed").front()) == Point(0.5, 0));
  }
  CHECK(parse_msh(replaced(square_msh, "sand", "L\xf6ss")).region("Löss").size() == 2);
}

TEST_CASE("binary Gmsh files are read in either byte order", "[io]") {
  const bool swapped = GENERATE(false, true);
  const auto bytes = [&](auto... values) {
    std::string all;
    for (std::string one :
         {std::string(std::bit_cast<std::array<char, sizeof values>>(values).data(), sizeof values)...}) {
      if (swapped) std::reverse(one.begin(), one.end());
      all += one;
    }
    return all;
  };
  const std::string content =
      detail::text("$MeshFormat\n2.2 1 8\n", bytes(1), "\n$EndMeshFormat\n$Nodes\n2\n",
                   bytes(10, 0.0, 0.0, 0.0, 13, 2.5, 0.0, 0.0), "\n$EndNodes\n$Elements\n1\n",
                   bytes(1, 1, 1, 1, 4, 10, 13), "\n$EndElements");
  CHECK(parse_msh(content).measure() == 2.5);
  for (std::size_t size = 0; size < content.size(); ++size)
    CHECK_THROWS_AS(parse_msh(content.substr(0, size)), InputError);
}

TEST_CASE("a damaged Gmsh file is refused with its line", "[io]") {
  const std::string whole = square_msh;
  for (std::size_t size = 0; size + 1 < whole.size(); ++size)
    CHECK_THROWS_AS(parse_msh(whole.substr(0, size)), InputError);
  const auto damaged = [&](const char* from, const char* to) {
    return [=] { return parse_msh(replaced(whole, from, to)); };
  };
  check_refusal([&] { return parse_msh(whole.substr(0, whole.find("30 1 1"))); },
                {"test.msh, line 12", "truncated"});
  check_refusal(damaged("30 1 1", "30 nan 1"), {"line 13", "finite"});
  check_refusal(damaged("30 1 1", "30 1,5 1"), {"line 13", "decimal point"});
  check_refusal(damaged("10 20 30", "10 20 31"), {"line 20", "node 31"});
  check_refusal(damaged("$Nodes\n5", "$Nodes\n5000000000"), {"cannot hold"});
  check_refusal(damaged("40 0 1", "30 0 1"), {"twice"});
  check_refusal(damaged("2 2 2", "2 999 2"), {"type 999"});
  check_refusal(damaged("2.2", "3.0"), {"format 3"});
  check_refusal([] { return read_gmsh<2>("absent.msh"); }, {"absent.msh"});
}

TEST_CASE("public Gmsh files match their table", "[data]") {
  // The table comes from Gmsh 4.8, whose volume of a pyramid is not that of its corners. Both meshes that
  // have pyramids fill boxes, of these volumes.
  const std::map<std::string, double> true_measures{{"dune-grid_hybrid-testgrid-3d-v4-binary.msh", 1.5},
                                                    {"dune-grid_hybrid-testgrid-3d.msh", 1.5},
                                                    {"petsc_pyr_tet.msh", 1}};
  for (const auto& row : data_rows("gmsh/expected.tsv", '\t')) {
    INFO(row[0]);
    const auto path = data_path("gmsh/" + row[0]);
    const detail::GmshContent content = detail::GmshParser(detail::Scanner(path)).parse();
    const AnyMesh mesh = read_gmsh(path);
    CHECK(mesh.dimension() == std::stoi(row[2]));
    CHECK(std::ssize(content.nodes) == std::stoi(row[3]));
    CHECK(mesh.vertex_count() == std::stoi(row[5]));
    CHECK_THAT(
        mesh.measure(),
        WithinRel(true_measures.contains(row[0]) ? true_measures.at(row[0]) : std::stod(row[7]), 1e-10));
    if (row[9] != "-") CHECK(mesh.reoriented_cell_count() == std::stoi(row[9]));
    for (const std::string& kind : split(row[6], ';')) {
      Index cells = 0;
      for (Index cell = 0; cell < mesh.cell_count(); ++cell)
        cells += detail::reference_cell(mesh.cell_shape(cell)).name.starts_with(kind.substr(0, 3)) ? 1 : 0;
      CHECK(cells == std::stoi(split(kind, ':')[1]));
    }
    Index lower = 0;
    for (int d = 0; d < mesh.dimension(); ++d) lower += content.elements[d].size();
    for (const std::string& kind : split(row[10] == "-" ? "" : row[10], ';'))
      lower -= std::stoi(split(kind, ':')[1]);
    CHECK(lower == 0);
    const auto groups = split(row[11] == "-" ? "" : row[11], ';');
    CHECK(content.groups.size() == groups.size());
    for (const std::string& group : groups) {
      const auto parts = split(group, ':');
      const int dimension = std::stoi(parts[0]);
      const std::string name = parts[2].size() > 2 ? parts[2].substr(1, parts[2].size() - 2) : parts[1];
      CHECK(content.groups.at({dimension, std::stoi(parts[1])}).size() == std::stoul(parts[3]));
      if (dimension >= mesh.dimension() - 1)
        CHECK((dimension == mesh.dimension() ? mesh.region(name) : mesh.boundary(name)).size() ==
              std::stoul(parts[3]));
    }
  }
  check_refusal([] { return read_gmsh<2>(data_path("gmsh/dumux_2p_fracture.msh")); }, {"Mesh<2, 3>"});
}
