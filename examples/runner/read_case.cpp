#include <permea/mesh/point_location.hpp>
#include <permea/models/compressible.hpp>
#include <permea/models/darcy.hpp>
#include <permea/models/transport.hpp>

#include "read_flow.hpp"

namespace runner {
namespace {

Problem read_darcy(const Setting& root, const MeshInput& input) {
  Darcy model(input.mesh);
  read_flow(root, input, model, {.transient = false});
  read_materials(root, input, model, Needs::permeability, [&](const Cells& cells, const Soil& soil) {
    model.set_permeability(cells, soil.permeability);
  });
  return root.blame([&] { return model.problem(); });
}

Problem read_compressible(const Setting& root, const MeshInput& input) {
  Compressible model(input.mesh);
  read_flow(root, input, model, {.compressible = true});
  read_materials(root, input, model, Needs::porosity, [&](const Cells& cells, const Material& material) {
    model.set_rock(cells, material.rock());
  });
  root["initial"].blame([&] { model.set_initial(read_initial(root, input)); });
  return root.blame([&] { return model.problem(); });
}

std::vector<Probe> read_probes(const Setting& root, const AnyMesh& mesh) {
  std::vector<Probe> probes;
  for (const Setting* table : root.tables("probe")) {
    table->allow({"name", "at"});
    const std::string name =
        table->find("name") != nullptr ? table->text("name") : support::text("probe ", probes.size() + 1);
    if (std::any_of(probes.begin(), probes.end(), [&](const Probe& other) { return other.name == name; })) {
      table->fail("there is another probe named ", support::quote(name), ".");
    }
    const Point at = (*table)["at"].point(mesh.world_dimension());
    probes.push_back({name, table->blame([&] { return locate(mesh, at); })});
    if (probes.back().cell != no_index) table->remark(mesh.describe_cell(probes.back().cell));
  }
  return probes;
}

std::vector<std::pair<std::string, Field>> read_exact(const Setting& root, const Case& given) {
  const Problem& problem = given.problem;
  std::vector<std::pair<std::string, Field>> exact;
  const Setting* const table = root.find("exact");
  if (table == nullptr) return exact;
  Words names;
  auto outputs = problem.outputs;
  if (given.solute && !given.only_solute()) outputs.push_back({"concentration", "kg/m3", {}});
  for (const auto& output : outputs) {
    names.push_back(output.name);

    if (const Setting* formula = table->find(output.name)) {
      exact.emplace_back(output.name,
                         formula->field(dimension_of_field(output.unit),
                                        {.coordinates = problem.mesh.world_dimension(), .time = true}));
    }
  }
  table->allow(names);
  return exact;
}

/// Without a known model, those of any.
Words top_keys(const std::string& model, bool with_solute) {
  Words keys{"model",       "scheme",      "mesh",  "material", "boundary",  "source",  "output",
             "time",        "probe",       "exact", "solver",   "transport", "section", "parameter",
             "sensitivity", "observation", "fit",   "adapt",    "fracture"};
  const auto add_unless = [&](const Words& models, const Words& more) {
    if (std::count(models.begin(), models.end(), model) == 0)
      keys.insert(keys.end(), more.begin(), more.end());
  };
  if (with_solute || model != "darcy") keys.emplace_back("initial");
  if (model == "richards") keys.emplace_back("roots");
  add_unless({"transport"}, {"well", "transmissibility"});
  add_unless({"transport", "darcy"}, {"weighting"});
  add_unless({"transport", "aquifer"}, {"gravity"});
  add_unless({"transport", "aquifer", "two-phase"}, {"fluid"});
  add_unless({"transport", "aquifer", "darcy", "richards", "compressible"},
             {"wetting", "nonwetting", "formulation"});
  return keys;
}

Case read_model(const std::string& model, const Setting& root, const MeshInput& input) {
  if (model == "darcy") return {read_darcy(root, input)};
  if (model == "richards") return read_richards(root, input);
  if (model == "compressible") return {read_compressible(root, input)};
  if (model == "aquifer") return {read_aquifer(root, input)};
  if (model == "transport") {
    const auto solute = read_solute(root, input, nullptr);
    return {root.blame([&] { return solute->problem().problem; }), {}, solute};
  }
  return read_two_phase(root, input);
}

double read_density_slope(const Setting& root, const Case& given) {
  const Setting* const table = root.find("transport");
  const Setting* const slope = table == nullptr ? nullptr : table->find("density_slope");
  if (slope == nullptr || slope->quantity() == 0) return 0;
  if (given.only_solute() || given.two_phase() || given.problem.aquifer())
    slope->fail("a solute can drive the models darcy, richards and compressible.");
  if (given.problem.weight == Point()) slope->fail("the solute's weight drives nothing without `gravity`.");
  for (const char* key : {"scheme", "average", "weighting"}) {
    if (const Setting* own = table->find(key))
      own->fail("with a density_slope, the solute is solved with the flow, on its scheme.");
  }
  return slope->quantity();
}

}  // namespace

Case read_case(const Setting& root, const Ranks& ranks, const MeshInput* known) {
  const std::string word = root.find("model") == nullptr ? "" : support::lower_case(root["model"].text());
  const bool with_solute = word == "transport" || root.find("transport") != nullptr;
  root.allow(top_keys(word, with_solute));
  const std::string model =
      root["model"].choice({"darcy", "richards", "compressible", "two-phase", "transport", "aquifer"});
  const MeshInput input = known != nullptr ? *known : read_mesh(root, ranks);
  (void)has_initial(root);
  if (with_solute) admit_solute_keys(root);
  for (const Setting* table : root.tables("boundary")) {
    if (!with_solute && table->find("concentration") != nullptr)
      (*table)["concentration"].fail("a solute needs the table [transport], which may be empty.");
  }
  Case given = read_model(model, root, input);
  if (with_solute && !given.solute) given.solute = read_solute(root, input, &given.problem);
  given.density_slope = read_density_slope(root, given);
  given.probes = read_probes(root, input.mesh);
  given.exact = read_exact(root, given);
  for (const char* key : {"parameter", "sensitivity", "observation", "fit"}) {
    if (root.find(key) == nullptr || (root[key].kind == Setting::Kind::list && root[key].items.empty()))
      continue;
    if (ranks.team.distributed())
      root[key].fail("a run over MPI cannot be differentiated or fitted. Use permea.");
    given.input = std::make_shared<const MeshInput>(input);
  }
  if (const Setting* table = root.find("adapt")) {
    if (ranks.team.distributed())
      table->fail("a run over MPI cannot adapt its mesh or estimate its error. Use permea.");
    if (given.input) table->fail("a case that is differentiated or fitted must keep its mesh.");
    given.adapt = {input.base ? input.base : std::make_shared<const MeshInput>(input),
                   table->find("refine") == nullptr || table->flag("refine")};
  }
  return given;
}

}  // namespace runner
