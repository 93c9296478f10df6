#include <permea/mesh/point_location.hpp>
#include <permea/models/compressible.hpp>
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
Condition read_condition(const Setting& table, Variables variables, const std::string& other,
                         Dimension other_dimension) {
  const Setting& given = table.one_of({"pressure", "pressure_head", "head", "water_table", other});
  if (given.key == other) return Other{given.field(other_dimension, variables)};
  if (given.key == "pressure") return Pressure{given.field(dimensions::pressure, variables)};
  const Field level = given.field(dimensions::length, variables);
  if (given.key == "pressure_head") return PressureHead{level};
  if (given.key == "head") return Head{level};
  return WaterTable{level};
}

/// What sets the cases of a model apart.
struct Form {
  bool transient = true;
  bool compressible = false;

  /// Of the conserved quantity per second, and per length to this power.
  [[nodiscard]] Dimension rate(int per_length) const {
    return {.length = (compressible ? 0 : 3) - per_length, .mass = compressible ? 1 : 0, .time = -1};
  }
};

Fluid read_fluid(const Setting& table, Form form) {
  table.allow(form.compressible ? Words{"density", "viscosity", "compressibility", "reference_pressure"}
                                : Words{"density", "viscosity"});
  return {
      .density = table.quantity("density", dimensions::density, Fluid{}.density),
      .viscosity = table.quantity("viscosity", dimensions::viscosity, Fluid{}.viscosity),
      .compressibility = form.compressible ? table["compressibility"].quantity(dimensions::per_pressure) : 0,
      .reference_pressure = table.quantity("reference_pressure", dimensions::pressure, 0)};
}

/// In 2D a rate is per unit thickness, whether or not its unit says so.
Field read_well_rate(const Setting& rate, const AnyMesh& mesh, Form form) {
  const Variables variables{mesh.world_dimension(), form.transient};
  try {
    return rate.field(form.rate(mesh.dimension() == 2 ? 1 : 0), variables);
  } catch (const InputError&) {
    return rate.field(form.rate(0), variables);
  }
}

Well read_well(const Setting& table, const FlowModel& model, Form form) {
  table.allow({"name", "at", "to", "radius", "skin", "rate", "pressure", "head"});
  const AnyMesh& mesh = model.mesh();
  const bool all_layers = mesh.dimension() == 3 && table["at"].list().size() == 2;
  Well well{.name = table.text("name"),
            .at = table["at"].point(all_layers ? 2 : mesh.world_dimension()),
            .all_layers = all_layers,
            .radius = table["radius"].quantity(dimensions::length),
            .skin = table.quantity("skin", {}, 0)};
  if (well.radius <= 0) table["radius"].fail("it must be positive, but is ", well.radius, " m.");
  if (const Setting* end = table.find("to")) well.to = end->point(mesh.world_dimension());
  if (const Setting& control = table.one_of({"rate", "pressure", "head"}); control.key == "rate") {
    well.control = Rate{read_well_rate(control, mesh, form)};
  } else {
    well.control = Pressure{model.pressure(read_condition<BoundaryCondition, Inflow>(
        table, {mesh.world_dimension(), form.transient}, "inflow", {}))};
  }
  return well;
}

/// The fluid, gravity, boundaries, sources and wells.
void read_flow(const Setting& root, const MeshInput& input, FlowModel& model, Form form) {
  const AnyMesh& mesh = model.mesh();
  if (const Setting* table = form.compressible ? &root["fluid"] : root.find("fluid")) {
    table->blame([&] { model.set_fluid(read_fluid(*table, form)); });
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
    auto condition = read_condition<BoundaryCondition, Inflow>(
        *table, {mesh.world_dimension(), form.transient}, "inflow", form.rate(2));
    if (const Setting* leakage = table->find("leakage")) {
      const Field coefficient = leakage->field(dimensions::per_time, {mesh.world_dimension()});
      if (coefficient.is_constant() && coefficient({}) < 0) leakage->fail("it cannot be negative.");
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
    const Field rate = (*table)["rate"].field(form.rate(3), input.variables(form.transient));
    table->blame([&] { model.add_source(cells, rate); });
  }
  for (const Setting* table : root.tables("well"))
    table->blame([&] { model.add_well(read_well(*table, model, form)); });
}

/// Calls `assign(cells, soil)` for each [[material]].
template <class Assign>
void read_materials(const Setting& root, const MeshInput& input, const Fluid& fluid, Needs needs,
                    const Assign& assign) {
  for (const Setting* table : root["material"].list()) {
    const Soil soil = read_soil(*table, fluid, input.variables(), needs);
    const Cells cells = read_cells(*table, input.mesh);
    table->blame([&] { assign(cells, soil); });
  }
}

InitialCondition read_initial(const Setting& root, const AnyMesh& mesh) {
  root["initial"].allow({"pressure", "pressure_head", "head", "water_table", "saturation"});
  return read_condition<InitialCondition, Saturation>(root["initial"], {mesh.world_dimension(), true},
                                                      "saturation", {});
}

Problem read_richards(const Setting& root, const MeshInput& input) {
  const AnyMesh& mesh = input.mesh;
  Richards model(mesh);
  read_flow(root, input, model, {});
  read_materials(root, input, model.fluid(), Needs::retention,
                 [&](const Cells& cells, const Soil& soil) { model.set_soil(cells, soil); });
  model.set_initial(read_initial(root, mesh));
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
  read_flow(root, input, model, {.transient = false});
  read_materials(root, input, model.fluid(), Needs::permeability, [&](const Cells& cells, const Soil& soil) {
    model.set_permeability(cells, soil.permeability);
  });
  return root.blame([&] { return model.problem(); });
}

Problem read_compressible(const Setting& root, const MeshInput& input) {
  Compressible model(input.mesh);
  read_flow(root, input, model, {.compressible = true});
  read_materials(root, input, model.fluid(), Needs::porosity, [&](const Cells& cells, const Soil& soil) {
    model.set_rock(cells, {soil.porosity, soil.permeability});
  });
  root["initial"].blame([&] { model.set_initial(read_initial(root, input.mesh)); });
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
    const Dimension dimension = output.unit == "Pa"      ? dimensions::pressure
                                : output.unit == "m"     ? dimensions::length
                                : output.unit == "kg/m3" ? dimensions::density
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
  Words keys{"model",  "scheme", "gravity", "mesh",   "fluid", "material", "boundary",
             "source", "well",   "time",    "output", "probe", "exact",    "solver"};
  const Setting* const model = root.find("model");
  if (model == nullptr || detail::lower_case(model->text()) != "darcy") keys.emplace_back("initial");
  root.allow(keys);
  const auto read_model = root["model"].pick<decltype(&read_darcy)>(
      {{"darcy", read_darcy}, {"richards", read_richards}, {"compressible", read_compressible}});
  const MeshInput input = read_mesh(root["mesh"], folder);
  Problem problem = read_model(root, input);
  auto exact = read_exact(root, problem);
  return {std::move(problem), read_probes(root, input.mesh), std::move(exact)};
}

}  // namespace runner
