#include <permea/io/vtk.hpp>
#include <permea/mesh/generators.hpp>

#include "testing.hpp"

using namespace permea;

// test_formats.py reads these files with VTK.
TEST_CASE("sample VTK files are written", "[.samples]") {
  const std::vector<AnyMesh> meshes{box_mesh({.lower = {5e6}, .upper = {5e6 + 1}, .cells = {3}}),
                                    Mesh<2>({{0, 0}, {1, 0}, {2, 0}, {2, 1}, {0, 1}, {1, -1}, {0, -1}},
                                            {{0, 1, 2, 3, 4}, {0, 1, 5, 6}, {1, 2, 5}}),
                                    mixed_solids()};
  VtkSeries series("samples/a&b");
  for (const AnyMesh& mesh : meshes) {
    CellField measure{"<\"Löss\" & 'co'>", {}};
    CellField centre{"centre", {}, 3};
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      measure.values.push_back(mesh.cell_measure(cell));
      for (int axis = 0; axis < 3; ++axis) centre.values.push_back(mesh.cell_centre(cell)[axis]);
    }
    series.write(mesh.dimension() / 3.0, mesh, {measure, centre});
  }
  CHECK(std::filesystem::exists("samples/a&b.pvd"));
}

TEST_CASE("a VTK file that cannot be written is an error", "[io]") {
  const auto mesh = box_mesh<1>({.cells = {3}});
  check_refusal<OutputError>([&] { write_vtu("/dev/null/mesh.vtu", mesh); }, {"/dev/null/mesh.vtu"});
  check_refusal([&] { write_vtu("unused.vtu", mesh, {{"short", {1, 2}}}); }, {"short", "3 cells"});
}

TEST_CASE("only a field of one component is data for a model", "[io]") {
  const MeshWithFields given{box_mesh({.cells = {2}}),
                             {{.name = "width", .values = {3, 4}},
                              {.name = "flow", .values = std::vector<double>(6), .components = 3}}};
  CHECK(given.field("width").in_cell(1, {}) == 4);
  check_refusal([&] { (void)given.field("flow"); }, {"flow", "3 components"});
}
