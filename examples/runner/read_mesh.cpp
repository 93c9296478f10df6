#include <permea/io/any_mesh_file.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/mesh/refinement.hpp>
#ifdef PERMEA_RUNNER_VTU
#include <permea/io/vtu_reader.hpp>
#endif

#include "case.hpp"
#include "console.hpp"

namespace runner {
namespace {

using namespace permea;

AnyMesh generate(const Setting& table, const Ranks& ranks) {
  if (const Setting* merge = table.find("merge")) merge->fail("only a mesh from a file takes this key.");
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

MeshInput from_file(const std::filesystem::path& path, MeshFileOptions options, InputFiles& files) {
  options.source = [&](const std::filesystem::path& file, std::uintmax_t limit) {
    if (file != path) files.pieces[path].push_back(file);
    return files.source()(file, limit);
  };
#ifdef PERMEA_RUNNER_VTU
  auto [mesh, arrays] = read_any_mesh(path, options, read_vtu);
#else
  auto [mesh, arrays] = read_any_mesh(path, options);
#endif
  return {std::move(mesh), std::move(arrays)};
}

MeshInput load(const Setting& table) {
  for (const char* key : {"lower", "upper", "shape", "grading"}) {
    if (const Setting* extra = table.find(key)) extra->fail("a mesh from a file does not take this key.");
  }
  const MeshFileOptions options{table.flag("merge"), table.origin->warn};
  MeshInput input =
      table["file"].blame([&] { return from_file(table.path(), options, table.origin->files); });
  if (input.mesh.boundary_names().empty()) name_bounding_sides(input.mesh);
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

MeshInput read_mesh_file(const Request& request) {
  const bool fractures = has_fractures(request.file) || !request.layout.empty();
  support::require(!fractures || !request.merge,
                   "--merge is for meshes, and not for the outlines of fractures.");
  if (fractures) return mesh_fracture_file(request);
  InputFiles files;
  return from_file(request.file, {request.merge, print_safe_warning}, files);
}

MeshInput read_other_mesh(const Setting& table) {
  return table["file"].blame([&] {
    return from_file(table.path(), {false, table.origin->warn}, table.origin->files);
  });
}

MeshInput read_mesh(const Setting& root, const Ranks& ranks) {
  const Setting& table = root["mesh"];
  if (ranks.team.distributed() && (table.find("file") != nullptr || table.find("fractures") != nullptr ||
                                   may_have_inactive_cells(root))) {
    return ranks.spread([&] {
      MeshInput whole = read_mesh(root, {});
      std::erase_if(whole.arrays, [&](const CellField& array) {
        return std::ssize(array.values) != whole.parents * array.components;
      });
      for (CellField& array : whole.arrays) array = passed_to_children(array, whole, 1);
      return whole;
    });
  }
  table.admit({"map", "refine", "interface_cells", "active", "inactive_regions", "axisymmetric"});
  const bool network = table.find("fractures") != nullptr || table.find("layout") != nullptr ||
                       has_fractures(table.text("file"));
  if (!network) table.allow({"file", "lower", "upper", "cells", "shape", "grading", "fractures", "merge"});
  MeshInput input = network                                         ? read_network(table)
                    : table.one_of({"file", "cells"}).key == "file" ? load(table)
                                                                    : MeshInput{generate(table, ranks)};
  AnyMesh& mesh = input.mesh;
  if (const Setting* cells = table.find("cells")) {
    input.parents = 1;
    for (const Setting* count : cells->list()) input.parents *= input.box.emplace_back(count->integer());
  }
  if (const Setting* refine = table.find("refine")) {
    const int levels = refine->integer();
    const bool even = splits_evenly(mesh);
    mesh = refine->blame([&] { return refined(mesh, levels); });
    if (!even) input.parents = mesh.global_cell_count();
  }
  if (const Setting* map = table.find("map")) mesh = apply_map(*map, mesh);
  remove_inactive_cells(root, input);
  table.remark(support::text(mesh.global_cell_count(), " cells of dimension ", mesh.dimension(), ", measure ",
                             mesh.measure()));
  return input;
}

}  // namespace runner
