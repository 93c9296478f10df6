#include <permea/io/gmsh.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/mesh/refinement.hpp>

#include "case.hpp"

namespace runner {
namespace {

using namespace permea;

AnyMesh generate(const Setting& table) {
  Box box;
  for (const Setting* cells : table["cells"].list()) box.cells.push_back(cells->integer());
  const auto dimension = static_cast<int>(box.cells.size());
  if (dimension < 1 || dimension > 3) table["cells"].fail("expected a count for each of 1 to 3 axes.");
  if (const Setting* lower = table.find("lower")) box.lower = lower->point(dimension);
  box.upper = table["upper"].point(dimension);
  if (const Setting* grading = table.find("grading")) box.grading = grading->quantities();
  const Setting* const shape = table.find("shape");
  const bool simplices = shape != nullptr && shape->choice({"box", "simplex"}) == "simplex";
  return table.blame([&] { return simplices ? simplex_mesh(box) : box_mesh(box); });
}

AnyMesh load(const Setting& table, const std::filesystem::path& folder) {
  for (const char* key : {"lower", "upper", "shape", "grading"}) {
    if (const Setting* extra = table.find(key)) extra->fail("a mesh from a file does not take this key.");
  }
  const std::filesystem::path path = folder / table["file"].text();
  return table["file"].blame([&] { return read_mesh_file(path); });
}

AnyMesh apply_map(const Setting& map, const AnyMesh& mesh) {
  std::vector<Field> formulas;
  for (const Setting* formula : map.list())
    formulas.push_back(formula->field(dimensions::length, {mesh.world_dimension()}));
  if (std::ssize(formulas) != mesh.world_dimension())
    map.fail("expected a formula for each of ", mesh.world_dimension(), " coordinates.");
  const auto move = [&](const Point& x) {
    Point moved;
    for (int axis = 0; axis < mesh.world_dimension(); ++axis) moved[axis] = formulas[axis](x);
    return moved;
  };
  return map.blame([&] { return mapped(mesh, move); });
}

}  // namespace

AnyMesh read_mesh_file(const std::filesystem::path& path) { return read_gmsh(path); }

AnyMesh read_mesh(const Setting& table, const std::filesystem::path& folder) {
  table.allow({"file", "lower", "upper", "cells", "shape", "grading", "map", "refine", "interface_cells"});
  AnyMesh mesh = table.one_of({"file", "cells"}).key == "file" ? load(table, folder) : generate(table);
  if (const Setting* refine = table.find("refine")) {
    const int levels = refine->integer();
    mesh = refine->blame([&] { return refined(mesh, levels); });
  }
  if (const Setting* map = table.find("map")) mesh = apply_map(*map, mesh);
  table.remark(detail::text(mesh.cell_count(), " cells of dimension ", mesh.dimension(), ", measure ",
                            mesh.measure()));
  return mesh;
}

}  // namespace runner
