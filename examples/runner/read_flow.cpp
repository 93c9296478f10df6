#include "read_flow.hpp"

namespace runner {
namespace {

Where read_where(const Setting& table, const AnyMesh& mesh) {
  const Setting* const where = table.find("where");
  if (where == nullptr) return {};
  return [test = where->field({}, {mesh.world_dimension()})](const Point& x) { return test(x) != 0; };
}

}  // namespace

Cells read_cells(const Setting& table, const AnyMesh& mesh) {
  return {.name = table.text("name"), .region = table.text("region"), .where = read_where(table, mesh)};
}

Faces read_faces(const Setting& table, const AnyMesh& mesh) {
  return {.name = table.text("name"), .on = table.text("on"), .where = read_where(table, mesh)};
}

Cells read_section(const Setting& table, const AnyMesh& mesh) {
  table.allow({"name", "from"});
  const Setting& from = table["from"];
  const Words regions = mesh.region_names();
  if (from.kind == Setting::Kind::string && std::ranges::count(regions, from.string) > 0)
    return {.name = table.text("name"), .region = from.text()};
  try {
    return {
        .name = table.text("name"),
        .where = [test = from.field({}, {mesh.world_dimension()})](const Point& x) { return test(x) != 0; }};
  } catch (const InputError& error) {
    if (regions.empty()) throw;
    throw InputError(
        support::text(error.what(), " Nor is it a region. ", support::alternatives(from.string, regions)));
  }
}

bool is_leaky(const Setting& table) {
  if (table.find("leakage") != nullptr) return true;
  if (const Setting* bed = table.find("bed")) bed->fail("it needs a `leakage`.");
  return false;
}

Leakage read_leakage(const Setting& table, const Field& head, Variables variables) {
  Leakage leakage{table["leakage"].field(dimensions::per_time, variables), head};
  if (leakage.leakance.is_constant() && leakage.leakance({}) < 0)
    table["leakage"].fail("it cannot be negative.");
  if (const Setting* bed = table.find("bed")) leakage.bed = bed->field(dimensions::length, variables);
  return leakage;
}

InitialCondition read_initial(const Setting& root, const MeshInput& input) {
  root["initial"].allow({"pressure", "pressure_head", "head", "water_table", "saturation"});
  return read_condition<InitialCondition, Saturation>(root["initial"], input.variables(true), "saturation",
                                                      {});
}

void read_gravity(const Setting& root, FlowModel& model) {
  const int dimension = model.mesh().world_dimension();
  if (const Setting* gravity = root.find("gravity"))
    model.set_gravity(gravity->point(dimension, dimensions::acceleration));
  root.remark(support::text("density ", model.fluid().density, " kg/m3, viscosity ", model.fluid().viscosity,
                            " Pa s, gravity ", support::coordinates(model.gravity(), dimension), " m/s2"));
}

Fluid read_fluid(const Setting& table, bool compressible) {
  table.allow(compressible ? Words{"density", "viscosity", "compressibility", "reference_pressure"}
                           : Words{"density", "viscosity"});
  const Fluid fluid{.density = table.quantity("density", dimensions::density, Fluid{}.density),
                    .viscosity = table.quantity("viscosity", dimensions::viscosity, Fluid{}.viscosity),
                    .compressibility = table.quantity("compressibility", dimensions::per_pressure, 0),
                    .reference_pressure = table.quantity("reference_pressure", dimensions::pressure, 0)};
  table.blame([&] { fluid.validate(); });
  return fluid;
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

Well read_well_place(const Setting& table, const AnyMesh& mesh, bool transient) {
  const bool indexed = table.find("cells") != nullptr && table.one_of({"at", "cells"}).key == "cells";
  const bool all_layers = !indexed && mesh.world_dimension() == 3 && table["at"].list().size() == 2;
  Well well{.name = table.text("name"),
            .at = indexed ? Point() : table["at"].point(all_layers ? 2 : mesh.world_dimension()),
            .all_layers = all_layers,
            .radius = table["radius"].quantity(dimensions::length),
            .skin = table.quantity("skin", {}, 0)};
  if (well.radius <= 0) table["radius"].fail("it must be positive, but is ", well.radius, " m.");
  if (indexed) well.cells = read_well_cells(table["cells"], mesh);
  if (const Setting* end = table.find("to")) well.to = end->point(mesh.world_dimension());
  const Variables variables{mesh.world_dimension(), transient};
  if (const Setting* limit = table.find("limit")) {
    limit->allow({"pressure", "head"});
    const Setting& given = limit->one_of({"pressure", "head"});
    if (given.key == "head") well.limit = Head{given.field(dimensions::length, variables)};
    if (given.key == "pressure") well.limit = Pressure{given.field(dimensions::pressure, variables)};
  }
  if (const Setting* open = table.find("open"))
    well.open =
        open->kind == Setting::Kind::boolean ? Field(open->flag() ? 1 : 0) : open->field({}, variables);
  if (const Setting* way = table.find("one_way"))
    well.one_way = way->pick<OneWay>({{"production", OneWay::production}, {"injection", OneWay::injection}});
  return well;
}

Well read_well(const Setting& table, const FlowModel& model, Form form) {
  const AnyMesh& mesh = model.mesh();
  Well well = read_well_place(table, mesh, form.transient);
  if (const Setting& control = table.one_of({"rate", "pressure", "head"}); control.key == "rate") {
    if (!form.two_phase || !by_phase(control)) well.control = Rate{read_well_rate(control, mesh, form)};
  } else {
    well.control = Pressure{model.pressure(read_condition<BoundaryCondition, Inflow>(
        table, {mesh.world_dimension(), form.transient}, "inflow", {}))};
  }
  return well;
}

void read_flow(const Setting& root, const MeshInput& input, FlowModel& model, Form form,
               const std::function<void(const Setting&)>& read_typed) {
  const AnyMesh& mesh = model.mesh();
  if (const Setting* table = form.compressible ? &root["fluid"] : root.find("fluid")) {
    model.set_fluid(read_fluid(*table, form.compressible));
    if (form.compressible) (void)(*table)["compressibility"];  // it has no default
  }
  read_geometry(root, model);
  read_gravity(root, model);
  for (const Setting* table : flow_tables(root, "boundary")) {
    const Setting* const type = table->find("type");
    if (type != nullptr &&
        (root.find("transport") == nullptr || support::lower_case(type->text()) != "outflow")) {
      if (!read_typed)
        type->fail("this model's boundaries take a pressure or an inflow. The types are for richards.");
      table->blame([&] { read_typed(*table); });
      continue;
    }
    if (table->find("bed") != nullptr && read_leaky_boundary(*table, model, form.transient)) continue;
    table->allow({"name", "on", "where", "pressure", "pressure_head", "head", "water_table", "inflow",
                  "leakage", "type"});
    const Faces faces = read_faces(*table, mesh);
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
  for (const Setting* table : flow_tables(root, "source")) {
    if (read_leaky_source(*table, input, model, form.transient)) continue;
    table->allow({"name", "region", "where", "rate"});
    const Cells cells = read_cells(*table, mesh);
    const Field rate = (*table)["rate"].field(form.rate(3), input.variables(form.transient));
    table->blame([&] { model.add_source(cells, rate); });
  }
  for (const Setting* table : root.tables("well")) {
    table->allow(well_keys);
    table->blame([&] { model.add_well(read_well(*table, model, form)); });
  }
}

}  // namespace runner
