#include <permea/models/two_phase.hpp>

#include "read_flow.hpp"

namespace runner {
namespace {

constexpr Form two_phases{.two_phase = true};

/// The keys of a state, and these.
Words state_keys(Words keys) {
  keys.insert(keys.end(), {"pressure", "pressure_head", "head", "water_table", "nonwetting_pressure",
                           "global_pressure", "saturation", "capillary_pressure"});
  return keys;
}

Words pressure_keys(Words keys = {}) {
  keys.insert(keys.begin(),
              {"pressure", "pressure_head", "head", "water_table", "nonwetting_pressure", "global_pressure"});
  return keys;
}

PhasePressure read_pressure(const Setting& table, Variables variables) {
  const Setting& given = table.one_of(pressure_keys());
  if (given.key == "global_pressure") return GlobalPressure{given.field(dimensions::pressure, variables)};
  return read_condition<PhasePressure, NonwettingPressure>(table, variables, "nonwetting_pressure",
                                                           dimensions::pressure);
}

Saturation read_saturation(const Setting& given, Variables variables) {
  const Field saturation = given.field({}, variables);
  if (saturation.is_constant() && !(saturation({}) >= 0 && saturation({}) <= 1))
    given.fail("it must lie in [0, 1], but is ", saturation({}), ".");
  return {saturation};
}

Composition read_composition(const Setting& table, Variables variables) {
  const Setting& given = table.one_of({"saturation", "capillary_pressure"});
  if (given.key == "saturation") return read_saturation(given, variables);
  return CapillaryPressure{given.field(dimensions::pressure, variables)};
}

/// The saturation of what a rate of both phases, or a well, brings in.
Saturation read_entering(const Setting& table, Variables variables) {
  return table.find("saturation") == nullptr ? Saturation{1}
                                             : read_saturation(table["saturation"], variables);
}

/// The rates under `key` of a table, each read by `read(setting)`.
template <class Read>
PhaseRates read_rates(const Setting& table, const char* key, const Read& read) {
  if (const Setting* saturation = table.find("saturation"))
    saturation->fail("it has no effect, since each phase has its own rate.");
  const Setting& rates = table[key];
  rates.allow({"wetting", "nonwetting"});
  const auto of = [&](const char* phase) {
    return rates.find(phase) == nullptr ? Field(0) : read(rates[phase]);
  };
  return {of("wetting"), of("nonwetting")};
}

void read_boundary(const Setting& table, TwoPhase& model) {
  if (read_leaky_boundary(table, model)) return;
  table.allow(state_keys({"name", "on", "where", "inflow"}));
  const Variables variables{model.mesh().world_dimension(), true};
  const Faces faces = read_faces(table, model.mesh());
  const Setting& given = table.one_of(pressure_keys({"inflow"}));
  if (given.key != "inflow") {
    const PhasePressure pressure = read_pressure(table, variables);
    if (table.find_one({"saturation", "capillary_pressure"}) == nullptr)
      return model.set_boundary(faces, pressure);
    return model.set_boundary(faces, pressure, read_composition(table, variables));
  }
  if (const Setting* capillary = table.find("capillary_pressure"))
    capillary->fail("it needs a pressure, not an inflow.");
  const auto read = [&](const Setting& rate) { return rate.field(two_phases.rate(2), variables); };
  if (by_phase(given)) return model.set_boundary(faces, read_rates(table, "inflow", read));
  model.set_boundary(faces, Inflow{read(given)}, read_entering(table, variables));
}

void read_source(const Setting& table, const MeshInput& input, TwoPhase& model) {
  if (read_leaky_source(table, input, model)) return;
  table.allow({"name", "region", "where", "rate", "saturation"});
  const Cells cells = read_cells(table, input.mesh);
  const auto read = [&](const Setting& rate) {
    return rate.field(two_phases.rate(3), input.variables(true));
  };
  if (by_phase(table["rate"])) return model.add_source(cells, read_rates(table, "rate", read));
  model.add_source(cells, read(table["rate"]), read_entering(table, input.variables(true)));
}

void read_two_phase_well(const Setting& table, TwoPhase& model) {
  Words keys = well_keys;
  keys.emplace_back("saturation");
  table.allow(keys);
  const Well well = read_well(table, model, two_phases);
  const auto read = [&](const Setting& rate) { return read_well_rate(rate, model.mesh(), two_phases); };
  if (table.find("rate") != nullptr && by_phase(table["rate"]))
    return model.add_well(well, read_rates(table, "rate", read));
  model.add_well(well, read_entering(table, {model.mesh().world_dimension(), true}));
}

}  // namespace

Case read_two_phase(const Setting& root, const MeshInput& input) {
  TwoPhase model(input.mesh);
  const auto fluid = [&](const char* key) {
    return root.find(key) == nullptr ? Fluid{} : read_fluid(root[key], true);
  };
  model.set_fluids(fluid("wetting"), fluid("nonwetting"));
  read_geometry(root, model);
  read_gravity(root, model);
  if (const Setting* formulation = root.find("formulation")) {
    model.set_formulation(
        formulation->pick<Formulation>({{"phase-pressure", Formulation::phase_pressure},
                                        {"global-pressure", Formulation::global_pressure}}));
  }
  read_materials(root, input, model, Needs::two_phases, [&](const Cells& cells, const Material& material) {
    model.set_rock(cells, material.rock(), material.laws());
  });
  const Variables variables = input.variables(true);
  root["initial"].allow(state_keys({}));
  model.set_initial(read_pressure(root["initial"], variables), read_composition(root["initial"], variables));
  for (const Setting* table : flow_tables(root, "boundary"))
    table->blame([&] { read_boundary(*table, model); });
  for (const Setting* table : flow_tables(root, "source"))
    table->blame([&] { read_source(*table, input, model); });
  for (const Setting* table : root.tables("well")) table->blame([&] { read_two_phase_well(*table, model); });
  return {root.blame([&] { return model.problem().flow; }),
          std::make_shared<const TwoPhase>(std::move(model))};
}

}  // namespace runner
