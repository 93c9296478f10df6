#include <permea/models/transport.hpp>
#include <set>

#include "read_flow.hpp"

namespace runner {
namespace {

constexpr Form solute_form{.compressible = true};  // its rates are in kg

Isotherm read_isotherm(const Setting& table) {
  constexpr Dimension per_density{.length = 3, .mass = -1};
  const std::string law = table["law"].choice({"linear", "freundlich", "langmuir"});
  table.allow(law == "linear"       ? Words{"law", "coefficient"}
              : law == "freundlich" ? Words{"law", "coefficient", "exponent"}
                                    : Words{"law", "capacity", "affinity"});
  return table.blame([&]() -> Isotherm {
    if (law == "linear") return LinearIsotherm{table["coefficient"].quantity(per_density)};
    if (law == "freundlich") return Freundlich{table["coefficient"].quantity(), table["exponent"].quantity()};
    return Langmuir{table["capacity"].quantity(), table["affinity"].quantity(per_density)};
  });
}

SoluteMaterial read_solute_material(const Setting& table, Variables variables, bool needs_porosity) {
  SoluteMaterial material;
  if (needs_porosity && table.find("soil") != nullptr && table.find("porosity") == nullptr) {
    material.porosity = table["soil"].blame([&] { return soil_texture(table.text("soil")).porosity; });
  } else if (table.find("aperture") != nullptr && table.find("porosity") == nullptr) {
    material.porosity = 1;
  } else if (needs_porosity) {
    material.porosity = table["porosity"].field({}, variables);
  }
  if (const Setting* given = table.find("dispersivity")) {
    const auto both = given->list();
    if (both.size() > 2 || both.empty() || (both.size() == 1 && variables.coordinates > 1))
      given->fail("it is a list of two lengths: the longitudinal one, and the transverse one.");
    material.longitudinal_dispersivity = both.front()->field(dimensions::length, variables);
    material.transverse_dispersivity = both.back()->field(dimensions::length, variables);
  }
  if (const Setting* given = table.find("diffusion");
      given != nullptr && (given->kind != Setting::Kind::number || given->number != 0))
    material.diffusion = given->tensor({.length = 2, .time = -1}, variables, 1);
  if (const Setting* given = table.find("tortuosity")) {
    material.millington_quirk = given->choice({"millington-quirk"}) == "millington-quirk";
    if (table.find("diffusion") == nullptr) given->fail("it needs the `diffusion` in free water.");
  }
  if (const Setting* given = table.find("decay"))
    material.decay = given->field(dimensions::per_time, variables);
  if (table.find("isotherm") != nullptr) material.isotherm = read_isotherm(table["isotherm"]);
  if (table.find("isotherm") != nullptr || table.find("bulk_density") != nullptr)
    material.bulk_density = table["bulk_density"].field(dimensions::density, variables);
  return material;
}

Varying<Point> read_velocity(const Setting& given, int dimension) {
  std::vector<Field> parts;
  for (const Setting* part : given.list())
    parts.push_back(part->field(dimensions::velocity, {dimension, true}));
  if (std::ssize(parts) != dimension)
    given.fail("it needs ", dimension, " components, but has ", parts.size(), ".");
  const auto velocity = [parts](const Point& x, double time) {
    Point v;
    for (int axis = 0; axis < std::ssize(parts); ++axis) v[axis] = parts[axis](x, time);
    return v;
  };
  if (std::all_of(parts.begin(), parts.end(), [](const Field& part) { return part.is_constant(); }))
    return velocity({}, 0);
  if (std::ranges::none_of(parts, &Field::depends_on_time))
    return [velocity](const Point& x) { return velocity(x, 0); };
  std::set<double> jumps;
  for (const Field& part : parts) jumps.insert(part.jumps().begin(), part.jumps().end());
  return Varying<Point>(velocity).jumping_at({jumps.begin(), jumps.end()},
                                             std::ranges::all_of(parts, &Field::is_stepwise));
}

/// Those of model = "transport".
void read_solute_conditions(const Setting& root, const MeshInput& input, Transport& model) {
  const Variables variables{input.mesh.world_dimension(), true};
  for (const Setting* table : root.tables("boundary")) {
    table->allow({"name", "on", "where", "concentration", "inflow_concentration", "inflow", "type"});
    const Setting& given = table->one_of({"concentration", "inflow_concentration", "inflow", "type"});
    SoluteCondition condition = Outflow{};
    if (given.key == "type") (void)given.choice({"outflow"});
    if (given.key == "inflow") condition = Inflow{given.field(solute_form.rate(2), variables)};
    if (given.key == "concentration") condition = Concentration{given.field(dimensions::density, variables)};
    if (given.key == "inflow_concentration")
      condition = InflowConcentration{given.field(dimensions::density, variables)};
    table->blame([&] { model.set_boundary(read_faces(*table, input.mesh), condition); });
  }
  for (const Setting* table : root.tables("source")) {
    table->allow({"name", "region", "where", "rate", "water", "concentration"});
    const Cells cells = read_cells(*table, input.mesh);
    const Setting* const rate = table->find_one({"rate", "water"});
    const Setting* const given = rate == nullptr ? &(*table)["concentration"] : table->find("concentration");
    const Concentration concentration{
        given == nullptr ? Field() : given->field(dimensions::density, input.variables(true))};
    table->blame([&] {
      if (rate == nullptr) return model.hold(cells, concentration);
      if (rate->key == "water")
        return model.add_water_source(cells, rate->field(dimensions::per_time, input.variables(true)),
                                      concentration);
      if (given != nullptr)
        given->fail("a rate is of solute alone. For water with this concentration, give `water`.");
      model.add_source(cells, rate->field(solute_form.rate(3), input.variables(true)));
    });
  }
}

/// The concentrations that go with the conditions of a flow.
void read_entering_water(const Setting& root, const MeshInput& input, const Problem& flow, Transport& model) {
  const Variables variables{input.mesh.world_dimension(), true};
  std::size_t number = 0;
  for (const Setting* table : root.tables("boundary")) {
    Faces faces = read_faces(*table, input.mesh);
    const Setting* const given = table->find_one({"concentration", "inflow_concentration"});
    const Field value = given == nullptr ? Field() : given->field(dimensions::density, variables);
    bool held = holds_solute_only(*table);
    if (!held) {
      const Problem::Boundary& water = flow.boundaries[number++];
      faces.name = water.name;
      held = given != nullptr && given->key == "concentration" &&
             (water.held || (!water.limits && !water.drains && !water.leak && water.value.is_constant() &&
                             water.value({}) == 0));
    }
    const bool evaporates = table->find("evaporates") != nullptr && (*table)["evaporates"].flag();
    table->blame([&] {
      model.set_boundary(
          faces, held ? SoluteCondition(Concentration{value}) : InflowConcentration{value, evaporates});
    });
  }
  for (const Setting* table : root.tables("source")) {
    if (!holds_solute_only(*table)) continue;
    Cells cells = read_cells(*table, input.mesh);
    if (cells.name.empty()) cells.name = "held concentration";
    table->blame([&] {
      model.hold(cells, {(*table)["concentration"].field(dimensions::density, input.variables(true))});
    });
  }
  std::map<std::string, std::pair<bool, bool>>
      seen;  // whether with a concentration, and whether it evaporates
  const auto read = [&](const char* key, const auto& conditions, std::size_t i = 0) {
    for (const Setting* table : flow_tables(root, key)) {
      const std::string& name = conditions[i++].name;
      const Setting* const given = table->find("concentration");
      const bool evaporates = table->flag("evaporates");
      const auto [earlier, is_new] = seen.emplace(name, std::pair(given != nullptr, evaporates));
      if (!is_new && (earlier->second.first || given != nullptr))
        table->fail("with a concentration, it needs a name of its own.");
      if (earlier->second.second != evaporates)
        table->fail("it differs in `evaporates` from another of its name. Give it its own.");
      if (evaporates) model.set_evaporating(name);
      if (given != nullptr)
        model.set_entering(name, {given->field(dimensions::density, input.variables(true))});
    }
  };
  read("source", flow.sources);
  read("roots", flow.sources, flow_tables(root, "source").size());
  read("well", flow.wells);
}

}  // namespace

void admit_solute_keys(const Setting& root) {
  for (const char* key : {"material", "fracture"}) {
    for (const Setting* table : root.tables(key))
      table->admit({"dispersivity", "diffusion", "tortuosity", "bulk_density", "isotherm", "decay"});
  }
  for (const Setting* table : root.tables("boundary"))
    table->admit({"concentration", "inflow_concentration", "evaporates"});
  for (const char* key : {"source", "well"}) {
    for (const Setting* table : root.tables(key)) table->admit({"concentration"});
  }
  for (const char* key : {"source", "roots"}) {
    for (const Setting* table : root.tables(key)) {
      if (support::lower_case(root["model"].text()) != "transport") table->admit({"evaporates"});
    }
  }
  if (const Setting* initial = root.find("initial")) initial->admit({"concentration"});
}

std::shared_ptr<const Transport> read_solute(const Setting& root, const MeshInput& input,
                                             const Problem* flow) {
  const auto model = std::make_shared<Transport>(input.mesh);
  const bool transient_flow = flow != nullptr && flow->mobility != Problem::Mobility::constant;
  if (const Setting* table = root.find("transport")) {
    if (flow == nullptr) table->admit({"velocity"});
    if (flow != nullptr && flow->aquifer()) table->admit({"thickness"});
    table->allow({"scheme", "average", "weighting", "density_slope"});
    if (const Setting* given = table->find("thickness");
        given != nullptr && given->choice({"saturated", "whole"}) == "whole")
      model->set_whole_thickness();
    if (const Setting* velocity = table->find("velocity"))
      model->set_velocity(read_velocity(*velocity, input.mesh.world_dimension()));
  }
  if (flow == nullptr) read_geometry(root, *model);
  for (const MaterialTable& given : material_tables(root, input.mesh)) {
    const Setting* const table = &given.table;
    if (flow == nullptr) table->allow({"name", "region", "where", "soil", "porosity", "aperture"});
    if (flow == nullptr && !given.fracture) read_aperture(*table, input, *model);
    SoluteMaterial material = read_solute_material(*table, input.variables(), !transient_flow);
    if (!transient_flow && !given.fracture)
      material.porosity = net_porosity(*table, input, material.porosity);
    if (!transient_flow) material.porosity = scaled(material.porosity, input.porosities);
    table->blame([&] { model->set_material(given.cells, material); });
  }
  if (const Setting* initial = root.find("initial")) {
    if (!transient_flow) initial->allow({});
    if (const Setting* given = initial->find("concentration")) {
      const Field start = given->field(dimensions::density, input.variables(true));
      model->set_initial({start});
    }
  }
  flow == nullptr ? read_solute_conditions(root, input, *model)
                  : read_entering_water(root, input, *flow, *model);
  return model;
}

}  // namespace runner
