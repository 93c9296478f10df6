#include <permea/materials/random_field.hpp>
#ifdef PERMEA_RUNNER_ECLIPSE
#include <permea/io/eclipse.hpp>
#endif

#include "case.hpp"

namespace runner {
namespace {

using namespace permea;

CellField from_mesh_file(const Setting& table, const MeshInput& input) {
  table.allow({"array", "unit"});
  const std::string name = table["array"].text();
  Words known;
  for (const CellField& array : input.arrays) {
    if (array.name == name) return array;
    known.push_back(array.name);
  }
  table.fail("the mesh has no array ", detail::quote(name),
             ". Arrays come from a VTU file, or from the properties of fractures. ",
             detail::alternatives(name, known));
}

CellField from_eclipse_file(const Setting& table, [[maybe_unused]] const MeshInput& input) {
  table.allow({"file", "keyword", "unit"});
#ifdef PERMEA_RUNNER_ECLIPSE
  CellField array{table["keyword"].text(), {}};
  array.values = table.blame([&] {
    return read_eclipse_array(table.origin->folder / table["file"].text(), array.name,
                              std::size_t{10'000'000} + input.parents);
  });
  if (std::ssize(array.values) == input.parents)
    array.values = bottom_layer_first(std::move(array.values), input.layers);
  return array;
#else
  table.fail("this permea was built without zlib, which it needs to read Eclipse files.");
#endif
}

/// The field covers the mesh's bounding box, so a finer mesh of the same domain sees the same field.
CellField log_normal(const Setting& table, Dimension dimension, const AnyMesh& mesh) {
  table.allow({"median", "variance", "range", "smoothness", "seed", "resolution"});
  const double median = table["median"].quantity(dimension);
  if (median <= 0) table["median"].fail("it must be positive, but is ", median, ".");
  const int seed = table.find("seed") == nullptr ? 0 : table["seed"].integer();
  const detail::Bounds box = detail::local_bounds(mesh);
  const RandomFieldOptions options{
      .covariance = {table["variance"].quantity(), table["range"].quantity(dimensions::length),
                     table.quantity("smoothness", {}, Matern{}.smoothness)},
      .lower = mesh.origin() + box.lower,
      .upper = mesh.origin() + box.upper,
      .seed = static_cast<std::uint64_t>(seed),
      .resolution = table.quantity("resolution", dimensions::length, 0)};
  const auto field = table.blame([&] { return GaussianField(options).log_normal(median); });
  CellField array{"the random field", std::vector<double>(mesh.cell_count())};
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) array.values[cell] = field(mesh.cell_centre(cell));
  return array;
}

}  // namespace

CellField passed_to_children(const CellField& given, const MeshInput& input, double factor) {
  detail::require(std::ssize(given.values) == input.parents * given.components, given.name, " has ",
                  given.values.size() / given.components, " values, but the mesh has ", input.parents,
                  " cells.");
  const std::int64_t children = input.mesh.global_cell_count() / input.parents;
  CellField array{given.name, {}, given.components};
  for (Index cell = 0; cell < input.mesh.cell_count(); ++cell) {
    for (int i = 0; i < given.components; ++i)
      array.values.push_back(factor *
                             given.values[input.mesh.global_cell(cell) / children * given.components + i]);
  }
  return array;
}

CellField read_cell_values(const Setting& table, Dimension dimension, const MeshInput& input) {
  const std::string kind = table.one_of({"array", "file", "median"}).key;
  if (kind == "median") return log_normal(table, dimension, input.mesh);
  CellField given = kind == "array" ? from_mesh_file(table, input) : from_eclipse_file(table, input);
  const std::string unit = table.text("unit");
  const double factor = unit.empty() ? 1 : table.blame([&] { return unit_value(unit, dimension); });
  if (kind != "array" || !input.mesh.team().distributed())
    return table.blame([&] { return passed_to_children(given, input, factor); });
  for (double& value : given.values) value *= factor;
  return given;
}

}  // namespace runner
