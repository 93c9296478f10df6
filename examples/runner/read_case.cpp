#include <permea/mesh/point_location.hpp>
#include <permea/models/compressible.hpp>
#include <permea/models/darcy.hpp>
#include <permea/models/richards.hpp>

#include "read_flow.hpp"

namespace runner {
namespace {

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
  read_materials(
      root, input, model.fluid(), Needs::porosity,
      [&](const Cells& cells, const Material& material) { model.set_rock(cells, material.rock()); });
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
  Words keys{"model", "scheme", "gravity", "mesh",  "material", "boundary", "source",
             "well",  "time",   "output",  "probe", "exact",    "solver"};
  const std::string kind = root.find("model") == nullptr ? "" : detail::lower_case(root["model"].text());
  if (kind != "darcy") keys.insert(keys.end(), {"initial", "weighting"});
  if (kind != "two-phase") keys.emplace_back("fluid");
  if (kind != "darcy" && kind != "richards" && kind != "compressible")
    keys.insert(keys.end(), {"wetting", "nonwetting", "formulation"});
  root.allow(keys);
  const auto read_model = root["model"].pick<decltype(&read_darcy)>({{"darcy", read_darcy},
                                                                     {"richards", read_richards},
                                                                     {"compressible", read_compressible},
                                                                     {"two-phase", nullptr}});
  const MeshInput input = read_mesh(root["mesh"], folder);
  auto [problem, second] = read_model == nullptr ? read_two_phase(root, input)
                                                 : detail::TwoPhaseProblem{read_model(root, input), {}};
  auto exact = read_exact(root, problem);
  return {std::move(problem), std::move(second), read_probes(root, input.mesh), std::move(exact)};
}

}  // namespace runner
