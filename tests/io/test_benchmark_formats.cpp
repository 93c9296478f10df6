#include <permea/io/convergence_study.hpp>
#include <permea/io/fvca.hpp>
#include <permea/io/vtk.hpp>
#ifdef PERMEA_TEST_VTU
#include <permea/io/vtu_reader.hpp>
#endif

#include "testing.hpp"

using namespace permea;

namespace {

Index boundary_faces(const AnyMesh& mesh) {
  Index faces = 0;
  for (Index face = 0; face < mesh.face_count(); ++face) faces += mesh.on_boundary(face) ? 1 : 0;
  return faces;
}

/// Checks a list such as "4:32;5:8" against the number of cells for which `kind(cell)` gives each key.
template <class Kind>
void check_census(const AnyMesh& mesh, const std::string& census, const Kind& kind) {
  for (const std::string& entry : split(census, ';')) {
    Index cells = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      cells += kind(cell) == split(entry, ':')[0] ? 1 : 0;
    CHECK(cells == std::stoi(split(entry, ':')[1]));
  }
}

}  // namespace

TEST_CASE("an FVCA5 file's edges show its hanging nodes", "[io]") {
  const std::string file =
      "vertices\n7\n0 0\n1 0\n1 1\n0 1\n1 .5\n2 0\n2 1\ntriangles\n3\n2 6 5\n5 6 7\n5 7 3\nquadrangles\n1\n1 "
      "2 3 4\n"
      "all edges\n10\n1 2 4 0\n2 5 4 1\n3 5 3 4\n3 4 4 0\n1 4 4 0\n2 6 1 0\n5 6 1 2\n6 7 2 0\n5 7 2 3\n3 7 3 "
      "0";
  const Mesh<2> mesh = detail::parse_fvca5(file, "test.typ1");
  CHECK(mesh.cell_vertices(3).size() == 5);
  CHECK(boundary_faces(mesh) == 6);
  CHECK(mesh.boundary("ymin").size() == 2);
  for (std::size_t size = 0; size < file.size(); ++size)
    CHECK_THROWS_AS(detail::parse_fvca5(file.substr(0, size), "test.typ1"), InputError);
  check_refusal(
      [] { return detail::parse_fvca5("Vertices\n3\n0 0\n1 0\n0 1\ncells\n1\n3 1 2 4", "test.typ2"); },
      {"test.typ2, line 8", "from 1 to 3"});
}

TEST_CASE("an FVCA6 file gives standard solids where it can", "[io]") {
  const std::string file =
      "A title\nNumber of vertices\n4\nVertices 4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\nVolumes->faces 1\n4 1 2\n3 "
      "4\nFaces->Edgess 1\n1 1\n"
      "Faces->Vertices 4\n3 1 2 3\n3 1 2 4\n3 1 3 4\n3 2 3 4\nMaterial number 1\n1 7\n";
  const Mesh<3> mesh = detail::parse_fvca6(file, "test.msh");
  CHECK(mesh.cell_shape(0) == CellShape::tetrahedron);
  CHECK(mesh.region("7").size() == 1);
  for (std::size_t size = 0; size < file.find("\nMaterial"); ++size)
    CHECK_THROWS_AS(detail::parse_fvca6(file.substr(0, size), "test.msh"), InputError);
}

TEST_CASE("a convergence study gives rates, as text and as CSV", "[io]") {
  ConvergenceStudy study({"a, b"});
  study.add(0.5, {1});
  study.add(0.25, {0.25});
  CHECK(study.rate("a, b") == 2);
  CHECK((std::ostringstream() << study).str().ends_with("2.500e-01   2.500e-01  2.00\n"));
  study.write_csv("study.csv");
  CHECK(detail::read_file("study.csv") == "size,\"error.a, b\",\"rate.a, b\"\n0.5,1,\n0.25,0.25,2\n");
}

TEST_CASE("public FVCA files match their tables", "[data]") {
  for (const auto& row : data_rows("fvca5/expected.tsv", '\t')) {
    auto path = data_path("fvca5/" + row[0]);
    for (const char* extension : {".typ2", ".typ1"}) {
      if (!std::filesystem::exists(path.replace_extension(extension))) continue;
      INFO(path);
      const Mesh<2> mesh = read_fvca5(path);
      CHECK(std::vector{mesh.vertex_count(), mesh.cell_count(), mesh.face_count(), boundary_faces(mesh)} ==
            std::vector{std::stoi(row[1]), std::stoi(row[2]), std::stoi(row[6]), std::stoi(row[7])});
      check_census(mesh, row[3], [&](Index cell) { return std::to_string(mesh.cell_vertices(cell).size()); });
      CHECK_THAT(mesh.measure(), WithinRel(std::stod(row[4]), 1e-9));
      if (path.extension() == ".typ2") CHECK(mesh.reoriented_cell_count() == std::stoi(row[5]));
      double length = 0;
      for (Index face = 0; face < mesh.face_count(); ++face)
        length += mesh.on_boundary(face) ? mesh.face_measure(face) : 0;
      CHECK_THAT(length, WithinRel(std::stod(row[8]), 1e-9));
    }
  }
  for (const auto& row : data_rows("fvca6/expected.tsv", '\t')) {
    INFO(row[0]);
    const Mesh<3> mesh = read_fvca6(data_path("fvca6/" + row[0]));
    Index most_faces = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      most_faces = std::max(most_faces, detail::count(mesh.cell_faces(cell)));
    CHECK(std::vector{mesh.vertex_count(), mesh.cell_count(), mesh.face_count(), boundary_faces(mesh),
                      most_faces} == std::vector{std::stoi(row[1]), std::stoi(row[2]), std::stoi(row[3]),
                                                 std::stoi(row[4]), std::stoi(row[7])});
    CHECK_THAT(mesh.measure(), WithinRel(std::stod(row[6]), 1e-9));
  }
}

#ifdef PERMEA_TEST_VTU
TEST_CASE("a VTU file reads back as it was written, and a damaged one is refused", "[io]") {
  const auto mesh = mixed_solids();
  write_vtu("solids.vtu", mesh, {{"MaterialIDs", {1, 1, 2, 2, 2}}});
  const MeshWithFields read = read_vtu("solids.vtu");
  CHECK(read.mesh.face_count() == mesh.face_count());
  CHECK(read.mesh.reoriented_cell_count() == 0);
  for (Index cell = 0; cell < 5; ++cell)
    CHECK_THAT(read.mesh.cell_measure(cell), WithinRel(mesh.cell_measure(cell), 1e-14));
  CHECK(read.mesh.region("2").size() == 3);
  CHECK(read.fields.at(0).values[4] == 2);
  const std::string file = detail::read_file("solids.vtu");
  for (std::size_t size = 0; size + 2 < file.size(); size += 7)
    CHECK_THROWS_AS(detail::VtkXmlFile(file.substr(0, size)).pieces(), InputError);
}

TEST_CASE("public VTU files match their table", "[data]") {
  for (const auto& row : data_rows("vtu/expected.tsv", '\t')) {
    INFO(row[0]);
    const MeshWithFields read = read_vtu(data_path("vtu/" + row[0]));
    const AnyMesh& mesh = read.mesh;
    CHECK(mesh.dimension() == std::stoi(row[2]));
    CHECK(mesh.vertex_count() == std::stoi(row[4]));
    CHECK_THAT(mesh.measure(), WithinRel(std::stod(row[6]), 1e-10));
    check_census(mesh, row[5], [&](Index cell) {
      return std::array{"line",       "triangle", "quad",    "polygon",   "tetra",
                        "hexahedron", "wedge",    "pyramid", "polyhedron"}[static_cast<int>(
          mesh.cell_shape(cell))];
    });
    for (const std::string& group : split(row[10] == "-" ? "" : split(row[10], '=')[1], ';')) {
      CHECK(mesh.region(split(group, ':')[0]).size() == std::stoul(split(group, ':')[1]));
    }
    std::string names;
    for (const CellField& field : read.fields) names += detail::text(names.empty() ? "" : ",", field.name);
    CHECK(names == (row[11] == "-" ? "" : row[11]));
  }
}
#endif
