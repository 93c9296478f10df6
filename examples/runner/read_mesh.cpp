#include <permea/io/fvca.hpp>
#include <permea/io/gmsh.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/mesh/refinement.hpp>
#ifdef PERMEA_RUNNER_VTU
#include <permea/io/vtu_reader.hpp>
#endif

#include "case.hpp"

namespace runner {
namespace {

using namespace permea;

AnyMesh generate(const Setting& table, const Ranks& ranks) {
  Box box;
  for (const Setting* cells : table["cells"].list()) box.cells.push_back(cells->integer());
  const auto dimension = static_cast<int>(box.cells.size());
  if (dimension < 1 || dimension > 3) table["cells"].fail("expected a count for each of 1 to 3 axes.");
  if (const Setting* lower = table.find("lower")) box.lower = lower->point(dimension);
  box.upper = table["upper"].point(dimension);
  if (const Setting* grading = table.find("grading")) box.grading = grading->quantities();
  const Setting* const shape = table.find("shape");
  const bool simplices = shape != nullptr && shape->choice({"box", "simplex"}) == "simplex";
  return table.blame([&] {
    return ranks.team.distributed() ? ranks.generate(box, simplices)
           : simplices              ? simplex_mesh(box)
                                    : box_mesh(box);
  });
}

MeshInput load(const Setting& table) {
  for (const char* key : {"lower", "upper", "shape", "grading"}) {
    if (const Setting* extra = table.find(key)) extra->fail("a mesh from a file does not take this key.");
  }
  const std::filesystem::path path = table.origin->folder / table["file"].text();
  MeshInput input = table["file"].blame([&] { return read_mesh_file(path); });
  if (input.mesh.boundary_names().empty()) detail::name_box_sides(input.mesh);
  return input;
}

/// Whether a refinement gives every cell the same number of children.
bool splits_evenly(const AnyMesh& mesh) {
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const CellShape shape = mesh.cell_shape(cell);
    if (shape == CellShape::pyramid || shape == CellShape::polygon || shape == CellShape::polyhedron)
      return false;
  }
  return true;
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

MeshInput read_mesh_file(const std::filesystem::path& path) {
  const std::string extension = detail::lower_case(path.extension().string());
  if (has_fractures(path)) return mesh_fracture_file(path);
  if (extension == ".typ1" || extension == ".typ2") return {read_fvca5(path)};
  if (extension == ".vtu") {
#ifdef PERMEA_RUNNER_VTU
    auto [mesh, arrays] = read_vtu(path);
    return {std::move(mesh), std::move(arrays)};
#else
    throw InputError(
        "This permea was built without pugixml, zlib and liblzma, which it needs to read VTU files.");
#endif
  }
  // FVCA6 has the same extension as Gmsh, but not its sections.
  const bool gmsh = [content = detail::read_file(path)] {
    return content.find("$MeshFormat") != std::string::npos || content.find("->") == std::string::npos;
  }();
  return {gmsh ? read_gmsh(path) : AnyMesh(read_fvca6(path))};
}

MeshInput read_mesh(const Setting& table, const Ranks& ranks) {
  if (ranks.team.distributed() && (table.find("file") != nullptr || table.find("fractures") != nullptr)) {
    return ranks.spread([&] {
      MeshInput whole = read_mesh(table, {});
      std::erase_if(whole.arrays, [&](const CellField& array) {
        return std::ssize(array.values) != whole.parents * array.components;
      });
      for (CellField& array : whole.arrays) array = passed_to_children(array, whole, 1);
      return whole;
    });
  }
  table.admit({"map", "refine", "interface_cells"});
  const bool network = table.find("fractures") != nullptr || has_fractures(table.text("file"));
  if (!network) table.allow({"file", "lower", "upper", "cells", "shape", "grading", "fractures"});
  MeshInput input = network                                         ? read_network(table)
                    : table.one_of({"file", "cells"}).key == "file" ? load(table)
                                                                    : MeshInput{generate(table, ranks)};
  AnyMesh& mesh = input.mesh;
  if (const Setting* cells = table.find("cells")) {
    input.parents = 1;
    for (const Setting* count : cells->list()) input.parents *= count->integer();
    if (mesh.dimension() == 3) input.layers = cells->list()[2]->integer();
  }
  if (const Setting* refine = table.find("refine")) {
    const int levels = refine->integer();
    const bool even = splits_evenly(mesh);
    mesh = refine->blame([&] { return refined(mesh, levels); });
    if (!even) input.parents = mesh.global_cell_count();
  }
  if (const Setting* map = table.find("map")) mesh = apply_map(*map, mesh);
  table.remark(detail::text(mesh.global_cell_count(), " cells of dimension ", mesh.dimension(), ", measure ",
                            mesh.measure()));
  return input;
}

}  // namespace runner
