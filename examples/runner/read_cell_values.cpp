#include <permea/materials/random_field.hpp>
#include <permea/mesh/overlaps.hpp>
#ifdef PERMEA_RUNNER_ECLIPSE
#include <permea/io/eclipse.hpp>
#endif

#include "case.hpp"
#include "natural_ranges.hpp"

namespace runner {
namespace {

using namespace permea;

/// A table of fractures gives a column "aperture [mm]" under that name too, with the values as they stand.
/// Then `unit` is set to that of its title.
CellField from_mesh_file(const Setting& table, const MeshInput& input, std::string& unit) {
  const std::string name = table["array"].text();
  Words known;
  const CellField* found = nullptr;
  const bool of_polygons = !input.fracture_arrays.empty();
  for (const CellField& array : of_polygons ? input.fracture_arrays : input.arrays) {
    if (found != nullptr && array.name.starts_with(name + " [") && array.name.ends_with(']') &&
        (of_polygons || input.mesh.dimension() < 3)) {
      unit = array.name.substr(name.size() + 2, array.name.size() - name.size() - 3);
      return array;
    }
    if (found != nullptr) break;
    if (array.name == name) found = &array;
    known.push_back(array.name);
  }
  if (found != nullptr) return *found;
  table.fail("the mesh has no array ", support::quote(name),
             ". Arrays come from a VTK file or a corner-point grid, or from the properties of fractures. ",
             support::alternatives(name, known));
}

/// The means over the cells of an array of another mesh's file, such as a frame of an earlier run.
CellField from_other_mesh(const Setting& table, const AnyMesh& mesh, std::string& unit) {
  const MeshInput other = read_other_mesh(table);
  const CellField given = from_mesh_file(table, other, unit);
  const auto components = static_cast<std::size_t>(given.components);
  CellField array{given.name, std::vector<double>(components * mesh.cell_count()), given.components};
  std::vector<double> part(other.mesh.cell_count());
  for (std::size_t i = 0; i < components; ++i) {
    for (std::size_t cell = 0; cell < part.size(); ++cell) part[cell] = given.values[components * cell + i];
    const std::vector<double> means = table.blame([&] { return cell_means(other.mesh, part, mesh); });
    for (std::size_t cell = 0; cell < means.size(); ++cell) array.values[components * cell + i] = means[cell];
  }
  return array;
}

#ifdef PERMEA_RUNNER_ECLIPSE
/// An array that goes with a corner-point grid has values for its inactive cells too.
CellField of_active_cells(EclipseFile& file, const std::string& keyword, const MeshInput& input) {
  const Index all = input.deck_size[0] * input.deck_size[1] * input.deck_size[2];
  file.check_size(input.deck_size);
  const std::vector<double> values = file.array(keyword, 2 * std::size_t(all));
  support::require(std::ssize(values) == all, keyword, " has ", values.size(), " values, but the grid has ",
                   all, " cells, with the inactive ones.");
  CellField array{keyword, {}};
  for (const Index cell : input.deck_cells) array.values.push_back(values[cell]);
  return array;
}

EclipseFile& eclipse_file(const Setting& table) {
  InputFiles& files = table.origin->files;
  std::shared_ptr<EclipseFile>& file = files.eclipse[table.path()];
  if (file) return *file;
  file = table.blame(
      [&] { return std::make_shared<EclipseFile>(files.content(table.path()), table.path().string()); });
  if (file->has("INCLUDE") && !file->has("ACTNUM"))
    table.warn(
        "the file has an INCLUDE, which is not followed. If that has an ACTNUM, give it as mesh.active.");
  return *file;
}
#endif

/// The field covers the mesh's bounding box, so a finer mesh of the same domain sees the same field.
Field log_normal(const Setting& table, Dimension dimension, const AnyMesh& mesh) {
  table.allow({"median", "variance", "range", "smoothness", "seed", "resolution"});
  const double median = table["median"].quantity(dimension);
  if (median <= 0) table["median"].fail("it must be positive, but is ", median, ".");
  const int seed = table.find("seed") == nullptr ? 0 : table["seed"].integer();
  support::Bounds box;
  for (const Point& x : mesh.local_vertices()) box.include(x);
  box = support::whole_bounds(mesh.team(), box);
  const RandomFieldOptions options{
      .covariance = {table["variance"].quantity(), table["range"].quantity(dimensions::length),
                     table.quantity("smoothness", {}, Matern{}.smoothness)},
      .lower = mesh.origin() + box.lower,
      .upper = mesh.origin() + box.upper,
      .seed = static_cast<std::uint64_t>(seed),
      .resolution = table.quantity("resolution", dimensions::length, 0)};
  return table.blame([&] { return GaussianField(options).log_normal(median); });
}

CellField sampled(const Field& field, const AnyMesh& mesh) {
  CellField array{"the random field", std::vector<double>(mesh.cell_count())};
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) array.values[cell] = field(mesh.cell_centre(cell));
  return array;
}

}  // namespace

#ifdef PERMEA_RUNNER_ECLIPSE
bool has_eclipse_array(const Setting& table, const std::string& keyword) {
  return eclipse_file(table).has(keyword);
}

CellField read_eclipse_values(const Setting& table, const std::string& keyword, const MeshInput& input) {
  constexpr std::size_t most_surplus = 10'000'000;  // so that a wrong length is still told
  EclipseFile& file = eclipse_file(table);
  return table.blame([&] {
    if (!input.deck_cells.empty()) return of_active_cells(file, keyword, input);
    file.check_size(input.box.empty() ? std::vector{static_cast<Index>(input.parents)} : input.box);
    CellField array{keyword, file.array(keyword, most_surplus + input.parents)};
    const Index layers = input.box.size() == 3                      ? input.box[2]
                         : input.box.empty() || file.size().empty() ? 1
                                                                    : file.size()[2];
    if (std::ssize(array.values) == input.parents)
      array.values = bottom_layer_first(std::move(array.values), layers);
    return array;
  });
}
#else
bool has_eclipse_array(const Setting& /*table*/, const std::string& /*keyword*/) { return false; }

CellField read_eclipse_values(const Setting& table, const std::string& /*keyword*/,
                              const MeshInput& /*input*/) {
  table.fail("this permea was built without zlib, which it needs to read Eclipse files.");
}
#endif

CellField passed_to_children(const CellField& given, const MeshInput& input, double factor) {
  support::require(std::ssize(given.values) == input.parents * given.components, given.name, " has ",
                   given.values.size() / given.components, " values, but the mesh has ", input.parents,
                   " cells.");
  const std::int64_t children =
      (input.mesh.global_cell_count() - input.fracture_count + input.inactive_count) / input.parents;
  CellField array{given.name, {}, given.components};
  for (Index cell = 0; cell < input.mesh.cell_count(); ++cell) {
    const std::int64_t number = input.mesh.global_cell(rock_beside(input.mesh, cell));
    const std::int64_t parent = (input.active.empty() ? number : input.active[number]) / children;
    for (int i = 0; i < given.components; ++i)
      array.values.push_back(factor * given.values[parent * given.components + i]);
  }
  return array;
}

std::optional<Field> read_random_field(const Setting& table, Dimension dimension, const MeshInput& input) {
  if (!input.base || table.find("median") == nullptr) return std::nullopt;
  auto& known = input.base->known_fields;
  if (!known.contains(&table)) known.emplace(&table, log_normal(table, dimension, input.base->mesh));
  return known.at(&table);
}

CellField read_cell_values(const Setting& table, Dimension dimension, const MeshInput& input) {
  if (input.base) {
    auto& known = input.base->known_values;
    if (!known.contains(&table)) known.emplace(&table, read_cell_values(table, dimension, *input.base));
    const CellField& given = known.at(&table);
    CellField array{given.name, {}, given.components};
    for (Index cell = 0; cell < input.mesh.cell_count(); ++cell) {
      const auto first = given.values.begin() + std::ptrdiff_t{given.components} * input.refined->root(cell);
      array.values.insert(array.values.end(), first, first + given.components);
    }
    return array;
  }
  const bool other_mesh = table.find("array") != nullptr && table.find("file") != nullptr;
  const std::string kind = other_mesh ? "array" : table.one_of({"array", "file", "median"}).key;
  if (kind == "array") table.allow({"array", "file", "unit"});
  if (kind == "median") return sampled(log_normal(table, dimension, input.mesh), input.mesh);
  if (kind == "file") table.allow({"file", "keyword", "unit"});
  std::string titled_unit;
  CellField array = other_mesh        ? from_other_mesh(table, input.mesh, titled_unit)
                    : kind == "array" ? from_mesh_file(table, input, titled_unit)
                                      : read_eclipse_values(table, table["keyword"].text(), input);
  if (!other_mesh && kind == "array" && !input.deck_cells.empty() && array.name.starts_with("PERM"))
    titled_unit = "mD";
  const Setting* const unit = table.find("unit");
  const bool titled = !titled_unit.empty() && dimension != dimensions::none;
  const double factor = unit != nullptr ? unit->unit(dimension)
                        : titled ? table.blame([&] { return scaled_unit_value(titled_unit, dimension); })
                                 : 1;
  if (other_mesh ||
      (kind == "array" && (input.mesh.team().distributed() || !input.fracture_arrays.empty()))) {
    for (double& value : array.values) value *= factor;
  } else {
    array = table.blame([&] { return passed_to_children(array, input, factor); });
  }
  if (unit != nullptr || titled) return array;
  double largest = 0;
  for (const double value : array.values) largest = std::max(largest, std::abs(value));
  check_magnitude(table, dimension, std::array{input.mesh.team().max(largest)}, kind == "file");
  return array;
}

}  // namespace runner
