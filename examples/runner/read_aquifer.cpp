#include <permea/models/aquifer.hpp>

#include "read_flow.hpp"

namespace runner {

Problem read_aquifer(const Setting& root, const MeshInput& input) {
  const AnyMesh& mesh = input.mesh;
  Aquifer model = root["mesh"].blame([&] { return Aquifer(mesh); });
  const Variables variables{mesh.world_dimension(), true};
  const Form volumes;
  read_geometry(root, model);
  for (const MaterialTable& given : material_tables(root, mesh)) {
    const Setting* const table = &given.table;
    if (given.fracture) table->admit({"normal_conductivity"});
    table->allow({"name", "region", "where", "bottom", "top", "conductivity", "specific_yield",
                  "specific_storage", "discharge", "porosity"});
    const auto field = [&](const char* key, Dimension dimension) {
      return (*table)[key].field(dimension, input.variables());
    };
    const auto has = [&](const char* key) { return table->find(key) != nullptr; };
    AquiferLayer layer{field("bottom", dimensions::length), field("top", dimensions::length),
                       (*table)["conductivity"].tensor(dimensions::velocity, input.variables(), 1),
                       field(has("porosity") && !has("specific_yield") ? "porosity" : "specific_yield", {})};
    if (has("specific_storage")) layer.specific_storage = field("specific_storage", dimensions::per_length);
    if (has("discharge")) layer.discharge = field("discharge", dimensions::per_time);
    if (has("porosity")) layer.porosity = scaled(field("porosity", {}), input.porosities);
    if (given.fracture) layer.conductivity = read_fracture_tensor(*table, input, layer.conductivity, 1);
    layer.conductivity = scaled(layer.conductivity, input.permeabilities);
    layer.specific_yield = scaled(layer.specific_yield, input.porosities);
    table->blame([&] { model.set_layer(given.cells, layer); });
  }
  if (has_initial(root)) {
    root["initial"].allow({"head"});
    model.set_initial({root["initial"]["head"].field(dimensions::length, input.variables(true))});
  }
  for (const Setting* table : flow_tables(root, "boundary")) {
    if (read_leaky_boundary(*table, model)) continue;
    table->allow({"name", "on", "where", "head", "inflow"});
    const Setting& given = table->one_of({"head", "inflow"});
    table->blame([&] {
      if (given.key == "head")
        return model.set_boundary(read_faces(*table, mesh), Head{given.field(dimensions::length, variables)});
      model.set_boundary(read_faces(*table, mesh), Inflow{given.field(volumes.rate(1), variables)});
    });
  }
  for (const Setting* table : flow_tables(root, "source")) {
    if (read_leaky_source(*table, input, model)) continue;
    table->allow({"name", "region", "where", "rate"});
    table->blame([&] {
      model.add_source(read_cells(*table, mesh),
                       (*table)["rate"].field(volumes.rate(2), input.variables(true)));
    });
  }
  for (const Setting* table : root.tables("well")) {
    table->allow({"name", "at", "radius", "skin", "rate", "head", "limit", "open", "one_way"});
    Well well = read_well_place(*table, mesh);
    const Setting& control = table->one_of({"rate", "head"});
    if (control.key == "rate") well.control = Rate{control.field(volumes.rate(0), variables)};
    if (control.key == "head") well.control = Head{control.field(dimensions::length, variables)};
    table->blame([&] { model.add_well(well); });
  }
  return root.blame([&] { return model.problem(); });
}

}  // namespace runner
