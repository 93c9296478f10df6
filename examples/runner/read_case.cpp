#include <permea/mesh/point_location.hpp>
#include <permea/models/richards.hpp>
#include <permea/schemes/tpfa.hpp>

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
void read_flow(const Setting& root, FlowModel& model) {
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
    table->allow({"name", "on", "where", "pressure", "pressure_head", "head", "water_table", "inflow"});
    const Faces faces{
        .name = table->text("name"), .on = table->text("on"), .where = read_where(*table, mesh)};
    const auto condition =
        read_condition<BoundaryCondition, Inflow>(*table, mesh, "inflow", dimensions::velocity);
    table->blame([&] { model.set_boundary(faces, condition); });
  }
  for (const Setting* table : root.tables("source")) {
    table->allow({"name", "region", "where", "rate"});
    const Cells cells = read_cells(*table, mesh);
    const Field rate =
        (*table)["rate"].field(dimensions::per_time, {.coordinates = mesh.world_dimension(), .time = true});
    table->blame([&] { model.add_source(cells, rate); });
  }
}

Problem read_richards(const Setting& root, const AnyMesh& mesh) {
  Richards model(mesh);
  read_flow(root, model);
  for (const Setting* table : root["material"].list()) {
    const Soil soil = read_soil(*table, model.fluid(), mesh.world_dimension());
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

ChosenScheme read_scheme(const Setting& root, const AnyMesh& mesh) {
  if (const Setting* name = root.find("scheme")) (void)name->choice({"tpfa"});
  const TpfaOptions options{.interface_cells =
                                root["mesh"].quantity("interface_cells", dimensions::length, 0)};
  const Tpfa scheme = root["mesh"].blame([&] { return Tpfa(mesh, options); });
  return {mesh, [scheme](const Medium& medium) { return scheme.network(medium); }};
}

Schedule read_schedule(const Setting& root) {
  const auto duration = [](const Setting& table, const char* key) {
    const double value = table.quantity(key, dimensions::time, 0);
    if (table.find(key) != nullptr && value <= 0)
      table[key].fail("it must be positive, but is ", value, " s.");
    return value;
  };
  const Setting& time = root["time"];
  time.allow({"end", "step", "max_step", "tolerance"});
  Schedule schedule{.end = time["end"].quantity(dimensions::time),
                    .step = duration(time, "step"),
                    .max_step = duration(time, "max_step")};
  schedule.tolerance = time.quantity("tolerance", {}, schedule.tolerance);
  time.blame([&] { detail::StepControl(schedule, 0); });
  if (const Setting* output = root.find("output")) {
    output->allow({"every", "times"});
    schedule.output_every = duration(*output, "every");
    if (const Setting* times = output->find("times"))
      schedule.output_times = times->quantities(dimensions::time);
    output->blame([&] { detail::StepControl(schedule, 0); });
  }
  return schedule;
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
  if (const Setting* model = root.find("model")) (void)model->choice({"richards"});
  root.allow({"model", "scheme", "gravity", "mesh", "fluid", "material", "initial", "boundary", "source",
              "time", "output", "probe", "exact", "solver"});
  (void)root["model"];
  const AnyMesh mesh = read_mesh(root["mesh"], folder);
  Problem problem = read_richards(root, mesh);
  auto exact = read_exact(root, problem);
  return {std::move(problem), read_scheme(root, mesh), read_schedule(root), read_probes(root, mesh),
          std::move(exact)};
}

}  // namespace runner
