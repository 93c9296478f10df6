#include <permea/io/any_mesh_file.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/mesh/geology/grid_layout.hpp>
#include <permea/mesh/refinement.hpp>
#ifdef PERMEA_RUNNER_ECLIPSE
#include <permea/io/eclipse.hpp>
#endif
#ifdef PERMEA_RUNNER_VTU
#include <permea/io/vtu_reader.hpp>
#endif

#include "case.hpp"
#include "console.hpp"

namespace runner {
namespace {

using namespace permea;

AnyMesh generate(const Setting& table, const Ranks& ranks) {
  for (const char* key : {"merge", "unit"}) {
    if (const Setting* extra = table.find(key)) extra->fail("only a mesh from a file takes this key.");
  }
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

/// By its extension, or by the keywords that start its lines.
bool is_deck(const std::filesystem::path& path, InputFiles& files) {
  const auto extension = [](const std::filesystem::path& name) {
    return support::lower_case(name.extension().string());
  };
  const std::string own = extension(extension(path) == ".gz" ? path.stem() : path);
  if (own == ".grdecl" || own == ".data") return true;
  if (own == ".msh" || own == ".vtu" || own == ".vtk") return false;
  const std::string content = "\n" + files.content(path);
  return content.find("\nSPECGRID") != std::string::npos || content.find("\nDIMENS ") != std::string::npos ||
         content.find("\nZCORN") != std::string::npos;
}

MeshInput from_deck([[maybe_unused]] const std::filesystem::path& path, const MeshFileOptions& options,
                    [[maybe_unused]] double unit) {
  support::require(!options.merge, "A corner-point grid has no vertices to merge.");
#ifdef PERMEA_RUNNER_ECLIPSE
  auto [mesh, arrays] = read_corner_point(path, {unit, options.warn, options.source});
  MeshInput input{std::move(mesh), std::move(arrays)};
  const auto& grid = *input.mesh.grid();
  input.deck_size.assign(grid.size.begin(), grid.size.end());
  for (const auto& cell : grid.cells)
    input.deck_cells.push_back(cell.place[0] - 1 +
                               grid.size[0] * (cell.place[1] - 1 + grid.size[1] * (cell.place[2] - 1)));
  return input;
#else
  throw InputError("This permea was built without zlib, which it needs to read Eclipse files.");
#endif
}

/// The `unit` is for a corner-point grid.
MeshInput from_file(const std::filesystem::path& path, MeshFileOptions options, InputFiles& files,
                    double unit = 0) {
  options.source = [&](const std::filesystem::path& file, std::uintmax_t limit) {
    if (file != path) files.pieces[path].push_back(file);
    return files.source()(file, limit);
  };
  if (is_deck(path, files)) return from_deck(path, options, unit);
  support::require(unit == 0, "Only a corner-point grid takes a unit. Scale another mesh by `map`.");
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
  const double unit = table.find("unit") == nullptr ? 0 : table["unit"].unit(dimensions::length);
  MeshInput input =
      table["file"].blame([&] { return from_file(table.path(), options, table.origin->files, unit); });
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

/// All but its fractures.
MeshInput read_rock(const Setting& root, const Ranks& ranks) {
  const Setting& table = root["mesh"];
  if (ranks.team.distributed() && (table.find("file") != nullptr || table.find("fractures") != nullptr ||
                                   may_have_inactive_cells(root))) {
    return ranks.spread([&] {
      MeshInput whole = read_rock(root, {});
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
  if (const Setting* matrix = table.find("matrix"); matrix != nullptr && !network)
    matrix->fail("it goes with polygons or traces of fractures, and not with a mesh.");
  if (!network)
    table.allow({"file", "lower", "upper", "cells", "shape", "grading", "fractures", "merge", "unit"});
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
    if (levels > 0 && !even && !input.deck_cells.empty())
      refine->fail("a corner-point grid with faults or collapsed edges cannot be refined.");
    mesh = refine->blame([&] { return refined(mesh, levels); });
    if (!even) input.parents = mesh.global_cell_count();
  }
  if (const Setting* map = table.find("map")) mesh = apply_map(*map, mesh);
  remove_inactive_cells(root, input);
  table.remark(support::text(mesh.global_cell_count(), " cells of dimension ", mesh.dimension(), ", measure ",
                             mesh.measure()));
  return input;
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
  MeshInput input = read_rock(root, ranks);
  add_fractures(root, input);
  return input;
}

}  // namespace runner
