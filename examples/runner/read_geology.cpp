// The keys for fractures in the rock, and for corner-point grids.
#include <permea/io/corner_point.hpp>
#include <permea/io/fracture_files.hpp>
#include <permea/mesh/geology/fractured_rock.hpp>
#include <permea/mesh/geology/grid_layout.hpp>
#include <set>

#include "read_flow.hpp"

namespace runner {
namespace {

std::string region_of_table(std::size_t number) { return support::text("fracture[", number, "]"); }

/// With an aperture of 1 m.
std::vector<FractureFaces> read_fracture_faces(const Setting& root, std::size_t number, const AnyMesh& rock) {
  const Setting& table = *root.tables("fracture")[number];
  const FractureFaces all{
      .name = region_of_table(number), .where = read_cells(table, rock).where, .aperture = 1};
  if (const Setting* region = table.find("region"))
    region->fail("a fracture selects faces, by `on` or `where`.");
  std::vector<FractureFaces> parts;
  for (const Setting* name : table.tables("on")) parts.emplace_back(all).on = name->text();
  if (parts.empty()) parts.emplace_back(all).on = root["mesh"].flag("matrix") ? "fractures" : "";
  if (parts[0].on.empty() && !all.where)
    table.fail(
        "it needs `on` or `where`, unless the mesh is made from polygons or traces with matrix = true.");
  return parts;
}

/// The properties of the polygons or traces, by the cells of the mesh. Those of the rock have 0.
std::vector<CellField> polygon_properties(const Setting& table, const AnyMesh& mesh) {
  std::vector<CellField> arrays;
  const FractureNetwork network = read_fracture_outlines(table, [](const std::string& /*given before*/) {});
  const Words regions = mesh.region_names();
  const std::set<std::string> known(regions.begin(), regions.end());
  for (const auto& [name, value] : network.fractures[0].properties) {
    if (std::ranges::all_of(network.fractures,
                            [&, key = name](const Fracture& one) { return one.properties.contains(key); }))
      arrays.push_back({name, std::vector<double>(mesh.cell_count())});
  }
  for (std::size_t i = 0; i < network.fractures.size(); ++i) {
    const auto& own = network.fractures[i].properties;
    const std::string region = support::text(
        "fracture ", own.contains("polyline") ? own.at("polyline") : static_cast<double>(i + 1));
    for (const Index cell : known.contains(region) ? mesh.region(region) : std::span<const Index>()) {
      for (CellField& array : arrays) array.values[cell] = own.at(array.name);
    }
  }
  return arrays;
}

/// Of an array that a corner-point grid has, by the cells of the mesh; or empty.
std::vector<double> deck_values(const MeshInput& input, const std::string& name) {
  const MeshInput& own = input.base ? *input.base : input;
  const auto found = std::ranges::find(own.arrays, name, &CellField::name);
  if (own.deck_cells.empty() || found == own.arrays.end()) return {};
  std::vector<double> values =
      own.mesh.team().distributed() ? found->values : passed_to_children(*found, own, 1).values;
  if (!input.base) return values;
  std::vector<double> inherited(input.mesh.cell_count());
  for (Index cell = 0; cell < input.mesh.cell_count(); ++cell)
    inherited[cell] = values[input.refined->root(cell)];
  return inherited;
}

/// Whether a key is the array of its own name, which the grid's reader has completed.
bool is_complete(const Setting& table, const std::string& key) {
  const Setting* const given = table.find(key);
  return given != nullptr && given->kind == Setting::Kind::table && given->text("array") == key &&
         given->find("file") == nullptr;
}

}  // namespace

void add_fractures(const Setting& root, MeshInput& input) {
  const auto tables = root.tables("fracture");
  if (tables.empty() && root["mesh"].flag("matrix"))
    root["mesh"]["matrix"].fail("the fractures need a [[fracture]], with their aperture.");
  if (tables.empty()) return;
  const AnyMesh rock = input.mesh;
  std::vector<FractureFaces> all;
  std::vector<const Setting*> owners;
  for (std::size_t number = 0; number < tables.size(); ++number) {
    for (FractureFaces& part : read_fracture_faces(root, number, rock)) all.push_back(std::move(part));
    owners.resize(all.size(), tables[number]);
  }
  // An aperture may be an array, which needs the cells.
  input.mesh = root["fracture"].blame([&] { return with_fractures(rock, all, root.origin->warn); });
  input.fracture_count = input.mesh.global_cell_count() - rock.global_cell_count();
  for (CellField& array : input.arrays) {
    for (Index cell = rock.cell_count(); cell < input.mesh.cell_count() && rock.team().distributed();
         ++cell) {
      for (int i = 0; i < array.components; ++i)
        array.values.push_back(
            array.values[std::size_t(rock_beside(input.mesh, cell)) * array.components + i]);
    }
  }
  if (root["mesh"].flag("matrix")) input.fracture_arrays = polygon_properties(root["mesh"], input.mesh);
  for (std::size_t i = 0; i < all.size(); ++i)
    all[i].aperture = (*owners[i])["aperture"].field(dimensions::length, input.variables());
  input.mesh = root["fracture"].blame(
      [&] { return with_fractures(rock, all, [](const std::string& /*given before*/) {}); });
  for (std::size_t number = 0; number < tables.size(); ++number) {
    const auto cells = input.mesh.region(region_of_table(number));
    const std::string name = tables[number]->text("name");
    if (!name.empty() && std::ranges::count(rock.region_names(), name) > 0)
      (*tables[number])["name"].fail("the rock has a region of this name.");
    if (!name.empty()) input.mesh.add_region(name, std::vector(cells.begin(), cells.end()));
    tables[number]->remark(support::text(cells.size(), " cells"));
  }
  if (!root["mesh"].flag("matrix")) return;
  const auto faces = rock.boundary("fractures");
  if (rock.team().any(std::ranges::any_of(
          faces, [&](Index face) { return !input.mesh.is_wall(face) && !rock.on_boundary(face); })))
    root["fracture"].warn("some of the polygons or traces are in no [[fracture]], and stay rock.");
}

std::vector<MaterialTable> material_tables(const Setting& root, const AnyMesh& mesh) {
  std::vector<MaterialTable> all;
  for (const Setting* table : root["material"].list())
    all.push_back({*table, read_cells(*table, mesh), false});
  const auto fractures = root.tables("fracture");
  for (std::size_t number = 0; number < fractures.size(); ++number) {
    const Setting& table = *fractures[number];
    table.admit({"on", "aperture"});
    all.push_back({table, {.name = table.text("name"), .region = region_of_table(number)}, true});
  }
  return all;
}

Varying<Tensor> read_fracture_tensor(const Setting& table, const MeshInput& input,
                                     const std::optional<Varying<Tensor>>& along, double per_conductivity) {
  const Setting* const given = table.find_one({"normal_permeability", "normal_conductivity"});
  if (given == nullptr) return along ? *along : fracture_permeability(input.mesh);
  const bool conducts = given->key == "normal_conductivity";
  const Field across = given->field(conducts ? dimensions::velocity : dimensions::area, input.variables());
  if (across.is_constant() && !(across({}) > 0)) given->fail("it must be positive, but is ", across({}), ".");
  return fracture_permeability(
      input.mesh, along,
      Field::per_cell([across, factor = conducts ? per_conductivity : 1](Index cell, const Point& x) {
        return factor * across.in_cell(cell, x);
      }));
}

Field net_porosity(const Setting& table, const MeshInput& input, const Field& given) {
  const std::vector<double> factors = deck_values(input, "pore_factor");
  if (factors.empty() || is_complete(table, "porosity")) return given;
  // A small NTG must not hide a percentage.
  const Field gross = Field::per_cell([given](Index cell, const Point& x) {
    const double porosity = given.in_cell(cell, x);
    support::require(!(porosity > 1), "the porosity must lie in [0, 1], but is ", porosity, ".",
                     porosity <= 100 ? " It is a fraction, not a percentage." : "");
    return porosity;
  });
  return scaled(gross, factors);
}

Varying<Tensor> net_permeability(const Setting& table, const MeshInput& input, Varying<Tensor> given) {
  if (is_complete(table, "permeability")) return given;
  if (std::vector<double> shares = deck_values(input, "NTG"); !shares.empty())
    given = support::net_of(given, std::move(shares));
  const Setting* const list = table.find_one({"permeability", "conductivity"});
  const bool by_axes = list != nullptr && list->kind == Setting::Kind::list &&
                       std::ranges::any_of(list->items, [](const Setting& item) {
                         return item.kind == Setting::Kind::table && item.find("median") == nullptr;
                       });
  return by_axes && input.mesh.grid() != nullptr ? support::along_layers(input.mesh, given) : given;
}

std::vector<std::array<Index, 3>> read_well_cells(const Setting& given, const AnyMesh& mesh) {
  if (mesh.grid() == nullptr)
    given.fail("only a corner-point grid, as it was read, has the indices of cells. Give `at`.");
  const std::array<Index, 3> size = mesh.grid()->size;
  const bool several =
      given.kind == Setting::Kind::list && !given.items.empty() && given.items[0].kind == Setting::Kind::list;
  std::vector<std::array<Index, 3>> cells;
  for (const Setting* run : several ? given.list() : std::vector{&given}) {
    std::vector<Index> numbers;
    for (const Setting* item : run->list()) {
      const Index most = size[std::min<std::size_t>(numbers.size(), 2)];
      if (numbers.emplace_back(item->integer()) < 1 || numbers.back() > most)
        item->fail("this index goes from 1 to ", most, ".");
    }
    if (numbers.size() == 2) numbers.insert(numbers.end(), {1, size[2]});
    if (numbers.size() == 3) numbers.push_back(numbers[2]);
    if (numbers.size() != 4 || numbers[2] > numbers[3])
      run->fail("expected [i, j] for all layers, [i, j, k], or [i, j, first k, last k].");
    for (Index k = numbers[2]; k <= numbers[3]; ++k) cells.push_back({numbers[0], numbers[1], k});
  }
  return cells;
}

}  // namespace runner
