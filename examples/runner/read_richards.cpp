#include <permea/models/richards.hpp>

#include "read_flow.hpp"

namespace runner {
namespace {

/// Returns whether it is the atmosphere.
bool read_typed_boundary(const Setting& table, Richards& model) {
  const std::string type = table["type"].choice({"atmosphere", "seepage", "free-drainage"});
  table.admit({"name", "on", "where", "type"});
  table.allow(type == "atmosphere" ? Words{"rain", "evaporation", "minimum_head", "maximum_ponding", "per"}
                                   : Words{});
  const Faces faces = read_faces(table, model.mesh());
  if (type == "seepage") model.set_boundary(faces, Seepage{});
  if (type == "free-drainage") model.set_boundary(faces, FreeDrainage{});
  if (type != "atmosphere") return false;
  const auto rate = [&](const char* key) {
    return table.find(key) == nullptr
               ? Field(0)
               : table[key].field(dimensions::velocity, {model.mesh().world_dimension(), true});
  };
  Atmosphere weather{rate("rain"), rate("evaporation"),
                     table.quantity("minimum_head", dimensions::length, Atmosphere{}.minimum_head),
                     table.quantity("maximum_ponding", dimensions::length, 0)};
  if (weather.evaporation.is_constant() && weather.evaporation({}) < 0)
    table["evaporation"].fail("it is the demand of the air, and so positive.");
  if (const Setting* area = table.find("per"))
    weather.per =
        area->pick<RateArea>({{"surface", RateArea::surface}, {"horizontal", RateArea::horizontal}});
  model.set_boundary(faces, weather);
  return true;
}

void read_roots(const Setting& table, const MeshInput& input, Richards& model) {
  table.allow(
      {"name", "region", "where", "transpiration", "density", "feddes", "s_shaped", "critical_stress"});
  Roots roots{table["transpiration"].field(dimensions::velocity, {input.mesh.world_dimension(), true})};
  if (roots.transpiration.is_constant() && roots.transpiration({}) < 0)
    table["transpiration"].fail("it is the demand of the plants, and so positive.");
  if (const Setting* density = table.find("density"))
    roots.density = density->field({}, input.variables(true));
  roots.critical_stress = table.quantity("critical_stress", {}, roots.critical_stress);
  if (const Setting* given = table.find_one({"feddes", "s_shaped"});
      given != nullptr && given->key == "s_shaped") {
    given->allow({"half_head", "exponent"});
    roots.s_shaped = {(*given)["half_head"].quantity(dimensions::length),
                      given->quantity("exponent", {}, SShapedStress{}.exponent)};
  }
  if (const Setting* given = table.find("feddes")) {
    const std::vector<double> heads = given->quantities(dimensions::length);
    if (heads.size() != 4)
      given->fail("it is a list of four pressure heads, from the wettest to the driest.");
    roots.stress = {heads[0], heads[1], heads[2], heads[3]};
  }
  model.add_roots(read_cells(table, input.mesh), roots);
}

void read_start(const Setting& root, const MeshInput& input, Richards& model) {
  const Setting& table = root["initial"];
  table.admit({"water_content"});
  if (table.find("water_content") == nullptr) return model.set_initial(read_initial(root, input));
  const Words keys{"pressure", "pressure_head", "head", "water_table", "saturation", "water_content"};
  table.allow(keys);
  model.set_initial(WaterContent{table.one_of(keys).field({}, input.variables(true))});
}

}  // namespace

Case read_richards(const Setting& root, const MeshInput& input) {
  Richards model(input.mesh);
  std::vector<const Setting*> atmospheres;
  read_flow(root, input, model, {}, [&](const Setting& table) {
    if (read_typed_boundary(table, model)) atmospheres.push_back(&table);
  });
  for (const Setting* table : root.tables("roots")) table->blame([&] { read_roots(*table, input, model); });
  read_materials(root, input, model, Needs::retention,
                 [&](const Cells& cells, const Soil& soil) { model.set_soil(cells, soil); });
  if (has_initial(root)) read_start(root, input, model);
  const Setting* const solver = root.find("solver");
  if (const Setting* variable = solver == nullptr ? nullptr : solver->find("primary_variable")) {
    const std::string name = variable->choice({"switch", "pressure", "saturation"});
    if (name == "pressure") model.set_primary_variable<PressureOnly>();
    if (name == "saturation") model.set_primary_variable<SaturationOnly>();
  }
  Case given{root.blame([&] { return model.problem(); })};
  const auto tables = flow_tables(root, "boundary");
  for (const Setting* table : atmospheres) {
    const std::string& name =
        given.problem.boundaries[std::ranges::find(tables, table) - tables.begin()].name;
    if (std::ranges::count(given.atmospheres, name) == 0) given.atmospheres.push_back(name);
  }
  return given;
}

}  // namespace runner
