#include <permea/mesh/point_location.hpp>
#include <permea/models/darcy.hpp>
#include <permea/models/richards.hpp>

#include "case.hpp"

namespace runner {
namespace {

using namespace permea;

Where read_where(const Setting& table, const AnyMesh& mesh) {
  const Setting* const where = table.find("where");
  if (where == nullptr) return {};
  return [test = where->field({}, {mesh.world_dimension()})](const Point& x) { return test(x) != 0; };
}

Cells read_cells(const Setting& table, const AnyMesh& mesh) {
  return {.name = table.text("name"), .region = table.text("region"), .where = read_where(table, mesh)};
}

/// One of the four ways to give a pressure, or the condition `Other` under the key `other`.
template <class Condition, class Other>
Condition read_condition(const Setting& table, const AnyMesh& mesh, const std::string& other,
                         Dimension other_dimension) {
  const Setting& given = table.one_of({"pressure", "pressure_head", "head", "water_table", other});
  const Variables variables{.coordinates = mesh.world_dimension(), .time = true};
  if (given.key == other) return Other{given.field(other_dimension, variables)};
  if (given.key == "pressure") return Pressure{given.field(dimensions::pressure, variables)};
  const Field level = given.field(dimensions::length, variables);
  if (given.key == "pressure_head") return PressureHead{level};
  if (given.key == "head") return Head{level};
  return WaterTable{level};
}

/// The fluid, gravity, boundaries and sources.
void read_flow(const Setting& root, const MeshInput& input, FlowModel& model) {
  const AnyMesh& mesh = model.mesh();
  if (const Setting* table = root.find("fluid")) {
    table->allow({"density", "viscosity"});
    const Fluid fluid{.density = table->quantity("density", dimensions::density, Fluid{}.density),
                      .viscosity = table->quantity("viscosity", dimensions::viscosity, Fluid{}.viscosity)};
    table->blame([&] { model.set_fluid(fluid); });
  }
  if (const Setting* gravity = root.find("gravity"))
    model.set_gravity(gravity->point(mesh.world_dimension(), dimensions::acceleration));
  root.remark(detail::text("density ", model.fluid().density, " kg/m3, viscosity ", model.fluid().viscosity,
                           " Pa s, gravity ", detail::coordinates(model.gravity(), mesh.world_dimension()),
                           " m/s2"));
  for (const Setting* table : root.tables("boundary")) {
    table->allow(
        {"name", "on", "where", "pressure", "pressure_head", "head", "water_table", "inflow", "leakage"});
    const Faces faces{
        .name = table->text("name"), .on = table->text("on"), .where = read_where(*table, mesh)};
    auto condition = read_condition<BoundaryCondition, Inflow>(*table, mesh, "inflow", dimensions::velocity);
    if (const Setting* leakage = table->find("leakage")) {
      const Field coefficient = leakage->field(dimensions::per_time, {mesh.world_dimension()});
      const Field pressure = leakage->blame([&] { return model.pressure(condition); });
      condition = Robin{
          [=, weight = model.fluid().specific_weight()](const Point& x) { return coefficient(x) / weight; },
          pressure};
    }
    table->blame([&] { model.set_boundary(faces, condition); });
  }
  for (const Setting* table : root.tables("source")) {
    table->allow({"name", "region", "where", "rate"});
    const Cells cells = read_cells(*table, mesh);
    const Field rate = (*table)["rate"].field(dimensions::per_time, input.variables(true));
    table->blame([&] { model.add_source(cells, rate); });
  }
}

Problem read_richards(const Setting& root, const MeshInput& input) {
  const AnyMesh& mesh = input.mesh;
  Richards model(mesh);
  read_flow(root, input, model);
  for (const Setting* table : root["material"].list()) {
    const Soil soil = read_soil(*table, model.fluid(), input.variables(), false);
    const Cells cells = read_cells(*table, mesh);
    table->blame([&] { model.set_soil(cells, soil); });
  }
  root["initial"].allow({"pressure", "pressure_head", "head", "water_table", "saturation"});
  model.set_initial(read_condition<InitialCondition, Saturation>(root["initial"], mesh, "saturation", {}));
  const Setting* const solver = root.find("solver");
  if (const Setting* variable = solver == nullptr ? nullptr : solver->find("primary_variable")) {
    const std::string name = variable->choice({"switch", "pressure", "saturation"});
    if (name == "pressure") model.set_primary_variable<PressureOnly>();
    if (name == "saturation") model.set_primary_variable<SaturationOnly>();
  }
  return root.blame([&] { return model.problem(); });
}

Problem read_darcy(const Setting& root, const MeshInput& input) {
  Darcy model(input.mesh);
  read_flow(root, input, model);
  for (const Setting* table : root["material"].list()) {
    const Soil soil = read_soil(*table, model.fluid(), input.variables(), true);
    const Cells cells = read_cells(*table, input.mesh);
    table->blame([&] { model.set_permeability(cells, soil.permeability); });
  }
  return root.blame([&] { return model.problem(); });
}

std::vector<Probe> read_probes(const Setting& root, const AnyMesh& mesh) {
  std::vector<Probe> probes;
  for (const Setting* table : root.tables("probe")) {
    table->allow({"name", "at"});
    const std::string name =
        table->find("name") != nullptr ? table->text("name") : detail::text("probe ", probes.size() + 1);
    if (std::any_of(probes.begin(), probes.end(), [&](const Probe& other) { return other.name == name; })) {
      table->fail("there is another probe named ", detail::quote(name), ".");
    }
    const Point at = (*table)["at"].point(mesh.world_dimension());
    probes.push_back({name, table->blame([&] { return locate(mesh, at); })});
    table->remark(mesh.describe_cell(probes.back().cell));
  }
  return probes;
}

std::vector<std::pair<std::string, Field>> read_exact(const Setting& root, const Problem& problem) {
  std::vector<std::pair<std::string, Field>> exact;
  const Setting* const table = root.find("exact");
  if (table == nullptr) return exact;
  Words names;
  for (const auto& output : problem.outputs) {
    names.push_back(output.name);
    const Dimension dimension = output.unit == "Pa"  ? dimensions::pressure
                                : output.unit == "m" ? dimensions::length
                                                     : dimensions::none;
    if (const Setting* formula = table->find(output.name)) {
      exact.emplace_back(
          output.name,
          formula->field(dimension, {.coordinates = problem.mesh.world_dimension(), .time = true}));
    }
  }
  table->allow(names);
  return exact;
}

}  // namespace

Case read_case(const Setting& root, const std::filesystem::path& folder) {
  const Setting* const model = root.find("model");
  const bool darcy = model != nullptr && model->choice({"darcy", "richards"}) == "darcy";
  Words keys{"model",    "scheme", "gravity", "mesh",  "fluid", "material",
             "boundary", "source", "time",    "probe", "exact", "solver"};
  if (!darcy) keys.insert(keys.end(), {"initial", "output"});
  root.allow(keys);
  (void)root["model"];
  const MeshInput input = read_mesh(root["mesh"], folder);
  Problem problem = darcy ? read_darcy(root, input) : read_richards(root, input);
  auto exact = read_exact(root, problem);
  return {std::move(problem), read_probes(root, input.mesh), std::move(exact)};
}

}  // namespace runner
