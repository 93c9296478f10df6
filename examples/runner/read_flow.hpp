#pragma once

#include <permea/models/flow_model.hpp>

#include "case.hpp"

// What the cases of the flow models share.
namespace runner {

using namespace permea;

/// What sets the cases of a model apart.
struct Form {
  bool transient = true;
  bool compressible = false;
  bool two_phase = false;

  /// Of the conserved quantity per second, and per length to this power.
  [[nodiscard]] Dimension rate(int per_length) const {
    return {.length = (compressible ? 0 : 3) - per_length, .mass = compressible ? 1 : 0, .time = -1};
  }
};

/// Whether a rate is a table with one for each phase.
inline bool by_phase(const Setting& rate) {
  return rate.kind == Setting::Kind::table &&
         (rate.find("wetting") != nullptr || rate.find("nonwetting") != nullptr);
}

Cells read_cells(const Setting& table, const AnyMesh& mesh);
Faces read_faces(const Setting& table, const AnyMesh& mesh);

/// Whether a boundary or a source of a flow with a solute only holds its concentration.
inline bool holds_solute_only(const Setting& table) {
  return table.find("concentration") != nullptr && std::ranges::all_of(table.items, [](const Setting& item) {
           return item.key == "concentration" || item.key == "name" || item.key == "on" ||
                  item.key == "where" || item.key == "region";
         });
}

/// The tables [[name]], but for those.
inline std::vector<const Setting*> flow_tables(const Setting& root, std::string_view name) {
  auto tables = root.tables(name);
  if (root.find("transport") != nullptr)
    std::erase_if(tables, [](const Setting* table) { return holds_solute_only(*table); });
  return tables;
}

/// Does nothing unless the material has one.
template <class Model>
void read_aperture(const Setting& material, const MeshInput& input, Model& model) {
  const Setting* const given = material.find("aperture");
  if (given == nullptr) return;
  const Field aperture = given->field(dimensions::length, input.variables());
  given->blame([&] { model.set_aperture(read_cells(material, input.mesh), aperture); });
}

/// A [[material]], or a [[fracture]], which has the keys of one.
struct MaterialTable {
  const Setting& table;
  Cells cells;
  bool fracture;
};

/// The fractures come last, so that they hold.
std::vector<MaterialTable> material_tables(const Setting& root, const AnyMesh& mesh);

/// The permeability of a [[fracture]], or in an aquifer its conductivity. Without one `along` it, the cubic
/// law holds.
Varying<Tensor> read_fracture_tensor(const Setting& table, const MeshInput& input,
                                     const std::optional<Varying<Tensor>>& along, double per_conductivity);

/// These give a material the NTG and the MULTPV of a corner-point grid, and turn its arrays along i, j and k
/// with the layers.
Field net_porosity(const Setting& table, const MeshInput& input, const Field& given);
Varying<Tensor> net_permeability(const Setting& table, const MeshInput& input, Varying<Tensor> given);

/// The key `cells` of a [[well]].
std::vector<std::array<Index, 3>> read_well_cells(const Setting& given, const AnyMesh& mesh);

/// The cells that a [[section]] starts from.
Cells read_section(const Setting& table, const AnyMesh& mesh);

/// What the models share of the geometry. It comes before gravity.
template <class Model>
void read_geometry(const Setting& root, Model& model) {
  if (root["mesh"].flag("axisymmetric"))
    root["mesh"]["axisymmetric"].blame([&] { model.set_axisymmetric(); });
  for (const Setting* table : root.tables("section"))
    table->blame([&] { model.add_section(read_section(*table, model.mesh())); });
}

/// Of a [[boundary]] or a [[source]] that has the key `leakage` and this head.
Leakage read_leakage(const Setting& table, const Field& head, Variables variables);
/// Refuses a `bed` without that key.
bool is_leaky(const Setting& table);

/// Returns whether the [[source]] is one.
template <class Model>
bool read_leaky_source(const Setting& table, const MeshInput& input, Model& model, bool transient = true) {
  if (!is_leaky(table)) return false;
  table.allow({"name", "region", "where", "leakage", "head", "bed"});
  const Variables variables = input.variables(transient);
  const Leakage leakage = read_leakage(table, table["head"].field(dimensions::length, variables), variables);
  table.blame([&] { model.add_source(read_cells(table, input.mesh), leakage); });
  return true;
}

/// Likewise a [[boundary]].
template <class Model>
bool read_leaky_boundary(const Setting& table, Model& model, bool transient = true) {
  if (!is_leaky(table)) return false;
  table.allow({"name", "on", "where", "leakage", "head", "bed"});
  const Variables variables{model.mesh().world_dimension(), transient};
  const Leakage leakage = read_leakage(table, table["head"].field(dimensions::length, variables), variables);
  table.blame([&] { model.set_boundary(read_faces(table, model.mesh()), leakage); });
  return true;
}

Fluid read_fluid(const Setting& table, bool compressible);
void read_gravity(const Setting& root, FlowModel& model);
Field read_well_rate(const Setting& rate, const AnyMesh& mesh, Form form);
/// All but its rate, pressure or head.
Well read_well_place(const Setting& table, const AnyMesh& mesh, bool transient = true);
/// Its control is left out if that is a rate for each phase. The caller checks the keys.
Well read_well(const Setting& table, const FlowModel& model, Form form);
inline const Words well_keys{"name",     "at",   "to",    "radius", "skin",    "rate",
                             "pressure", "head", "limit", "open",   "one_way", "cells"};

/// The fluid, gravity, boundaries, sources and wells of a model with one phase.
/// `read_typed` takes the boundaries that have a `type`.
void read_flow(const Setting& root, const MeshInput& input, FlowModel& model, Form form,
               const std::function<void(const Setting&)>& read_typed = {});

/// Whether the case has an initial state, or must have one. Else it is to be a steady one.
inline bool has_initial(const Setting& root) {
  const Setting* const table = root.find("initial");
  if (table != nullptr) table->admit({"steady"});
  if (!says_steady(root, "time") && !says_steady(root, "initial")) return true;
  return table != nullptr && std::ranges::any_of(table->items, [](const Setting& item) {
           return item.key != "steady" && item.key != "concentration";
         });
}

InitialCondition read_initial(const Setting& root, const MeshInput& input);
Case read_richards(const Setting& root, const MeshInput& input);

Case read_two_phase(const Setting& root, const MeshInput& input);
Problem read_aquifer(const Setting& root, const MeshInput& input);

/// Call this before the flow is read.
void admit_solute_keys(const Setting& root);
/// Without a `flow`, the case is of the solute alone.
std::shared_ptr<const Transport> read_solute(const Setting& root, const MeshInput& input,
                                             const Problem* flow);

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

/// Calls `assign(cells, material)` for each [[material]].
template <class Assign>
void read_materials(const Setting& root, const MeshInput& input, FlowModel& model, Needs needs,
                    const Assign& assign) {
  for (const MaterialTable& given : material_tables(root, input.mesh)) {
    const Setting& table = given.table;
    if (given.fracture) table.admit({"normal_permeability", "normal_conductivity"});
    Material material = read_material(table, model.fluid(), input.variables(), needs);
    const bool cubic =
        table.find_one({"permeability", "conductivity"}) == nullptr && table.find("soil") == nullptr;
    if (given.fracture) {
      material.permeability =
          read_fracture_tensor(table, input, cubic ? std::nullopt : std::optional(material.permeability),
                               model.fluid().permeability(1));
    } else {
      if (!input.permeabilities.empty() && cubic) {
        const Field aperture = table["aperture"].field(dimensions::length, input.variables());
        material.permeability = Field::per_cell(
            [aperture](Index cell, const Point& x) { return std::pow(aperture.in_cell(cell, x), 2) / 12; });
      }
      read_aperture(table, input, model);
      material.permeability = net_permeability(table, input, material.permeability);
      material.porosity = net_porosity(table, input, material.porosity);
    }
    material.permeability = scaled(material.permeability, input.permeabilities);
    material.porosity = scaled(material.porosity, input.porosities);
    table.blame([&] { assign(given.cells, material); });
  }
}

}  // namespace runner
