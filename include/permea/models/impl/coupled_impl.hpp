#pragma once

#include <algorithm>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/coupled.hpp"
#include "permea/models/darcy.hpp"

namespace permea::detail {

PERMEA_SETUP PERMEA_INLINE void require_names(const CoupledNames& names, int width) {
  require(count(names.unknowns) == width && count(names.quantities) == width, "The model has ", width,
          " equations, but names for ", names.unknowns.size(), " unknowns and ", names.quantities.size(),
          " quantities.");
  for (const std::vector<std::string>* list : {&names.unknowns, &names.quantities}) {
    for (const std::string& name : *list)
      require(std::ranges::count(*list, name) == 1, "Two equations have the name ", quote(name), ".");
  }
}

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> flux_names(const CoupledNames& names) {
  std::vector<std::string> all = names.quantities;
  for (std::string& name : all) name += "_flux";
  return all;
}

PERMEA_SETUP PERMEA_INLINE CoupledBase::CoupledBase(AnyMesh mesh, CoupledNames names, int width,
                                                    std::span<const FluxKind> fluxes)
    : FlowModel(std::move(mesh)), names_(std::move(names)), fluxes_(fluxes.begin(), fluxes.end()) {
  require_names(names_, width);
  for (int j = 0; j < width; ++j)
    outputs_.push_back({names_.unknowns[j], "", [j](const Problem::Sample& at) { return at.values[j]; }});
  for (int j = 0; j < width; ++j)
    outputs_.push_back({names_.quantities[j], "", [place = width + j](const Problem::Sample& at) {
                          return at.porosity * at.values[place];
                        }});
}

PERMEA_SETUP PERMEA_INLINE void CoupledBase::add_material(const Cells& cells,
                                                          std::shared_ptr<const AnyLaw> law,
                                                          CoupledMaterial material) {
  const int needed = std::ranges::max(fluxes_, {}, &FluxKind::tensor).tensor + 1;
  require(count(material.tensors) == needed, "The fluxes of this model have ", needed,
          needed == 1 ? " tensor" : " tensors", ", but the material gives ", material.tensors.size(), ".");
  const bool disperses =
      std::ranges::any_of(fluxes_, [](const FluxKind& flux) { return flux.dispersed_by >= 0; });
  for (const Field* length : {&material.longitudinal_dispersivity, &material.transverse_dispersivity})
    require(disperses || (length->is_constant() && (*length)({}) == 0),
            "The material has a dispersivity, but no flux of the model is dispersed_by another.");
  in_context("Material", [&] { validate_rock(material.porosity, material.tensors[0]); });
  materials_.push_back({assign_material(cells), std::move(law), std::move(material)});
}

PERMEA_SETUP PERMEA_INLINE void CoupledBase::check(const Row& row) const {
  for (int e = 0; e < count(row); ++e) {
    if (row[e].role != Role::carried) continue;
    const auto open = [&](const FluxKind& flux) {
      return flux.equation == e && flux.follows >= 0 &&
             row[fluxes_[flux.follows].equation].role != Role::closed &&
             row[fluxes_[flux.follows].equation].role != Role::carried;
    };
    require(std::ranges::any_of(fluxes_, open), "Nothing can carry ", quote(names_.quantities[e]),
            " here. That needs a flux which follows another, whose equation is held or has an inflow.");
  }
}

PERMEA_SETUP PERMEA_INLINE void CoupledBase::add_boundary(Faces faces, Row row) {
  check(row);
  const bool held =
      std::ranges::all_of(row, [](const EquationCondition& one) { return one.role == Role::held; });
  FlowModel::set_boundary(std::move(faces), held ? BoundaryCondition(Pressure{0}) : Inflow{0});
  rows_[0].push_back(std::move(row));
}

PERMEA_SETUP PERMEA_INLINE void CoupledBase::add_attached(Well well, Row row) {
  check(row);
  const Rate* const control = std::get_if<Rate>(&well.control);
  require(control != nullptr && control->value.is_constant() && control->value({}) == 0 && !well.limit &&
              well.open.is_constant() && well.open({}) != 0 && well.one_way == OneWay::off,
          "The well of a Coupled model takes conditions in place of a control.");
  FlowModel::add_well(std::move(well));
  rows_[1].push_back(std::move(row));
}

PERMEA_SETUP PERMEA_INLINE void CoupledBase::add_cells(Cells cells, Row row) {
  check(row);
  for (const EquationCondition& one : row) require_fit(mesh(), one.value);
  FlowModel::add_source(std::move(cells), 0);
  rows_[2].push_back(std::move(row));
}

PERMEA_SETUP PERMEA_INLINE Index CoupledBase::first_material() const {
  require(!initial_.empty(), "The model has no initial state.");
  for (const Field& field : initial_) require_fit(mesh(), field);
  require(material_of(0) != no_index, "Some cells have no material, such as ", mesh().describe_cell(0), ".");
  return material_of(0);
}

PERMEA_SETUP PERMEA_INLINE GeneralProblem
CoupledBase::general_problem(const std::vector<double>& densities) const {
  std::vector<Problem::Material> grounds;
  grounds.reserve(materials_.size());
  for (const Material& material : materials_)
    grounds.push_back({material.name, DarcyPhysics{1}, material.ground.porosity, material.ground.tensors[0]});
  const Problem front = flow_problem("", std::move(grounds));
  GeneralProblem problem = ground_of(front, names_.quantities);
  for (Index number = 0; number < count(materials_); ++number) {
    const CoupledMaterial& given = materials_[number].ground;
    GeneralProblem::Material& material = problem.materials[number];
    const auto applies = [&](Index cell) { return front.cell_materials[cell] == number; };
    for (const auto& tensor : given.tensors) require_property(mesh(), applies, tensor, "tensor");
    for (const Field& length : {given.longitudinal_dispersivity, given.transverse_dispersivity})
      require_property(mesh(), applies, length, "dispersivity");
    material.law = materials_[number].law;
    material.tensors.insert(material.tensors.end(), given.tensors.begin() + 1, given.tensors.end());
    material.longitudinal_dispersivity = given.longitudinal_dispersivity;
    material.transverse_dispersivity = given.transverse_dispersivity;
  }
  for (int f = 0; f < count(fluxes_); ++f) {
    const double density = fluxes_[f].buoyant ? 1 : densities[f];
    if (mesh().team().min(density) != mesh().team().max(density)) refuse_density(f);
    problem.fluxes.push_back({fluxes_[f], density * gravity()});
    require(problem.fluxes[f].has_tensor() || density == 0, "Flux ", f,
            " has no tensor of its own, so it cannot have a density.");
  }
  problem.conditions = conditions_of(front, problem.width());
  auto condition = problem.conditions.begin();
  for (const std::vector<Row>& kind : rows_) {
    for (const Row& row : kind) {
      condition->rates.clear();
      for (std::size_t e = 0; e < row.size(); ++e) {
        if (row[e].role == Role::rate) condition->rates.push_back(static_cast<int>(e));
        condition->roles[e] = row[e].role;
        condition->data[e] = row[e].value;
        if (row[e].own) condition->carries_own.push_back(static_cast<int>(e));
        condition->may_idle =
            condition->may_idle || (row[e].role == Role::rate && !row[e].value.is_constant());
      }
      condition->responds = condition->responds_in_time = condition->own_nodes =
          condition->has(Role::dependent);
      ++condition;
    }
  }
  std::set<std::string> names{"material"};
  for (const Problem::Output& output : outputs_)
    require(!output.name.empty() && names.insert(output.name).second,
            "Each unknown, quantity and field needs a name of its own, but one is ", quote(output.name), ".");
  problem.outputs = outputs_;
  problem.attached_output = names_.unknowns[0];
  problem.velocities = flux_names(names_);
  problem.initial = [fields = initial_](const GeneralProblem::InitialSite& site, double* u) {
    for (int j = 0; j < count(fields); ++j) {
      const double value = site.mean(fields[j]);
      require(std::isfinite(value), "it is ", value, ", not a finite number.");
      u[j] = site.law.unknown(j, value, site.node);
    }
  };
  problem.constant_densities = densities;
  problem.commensurate = problem.fractions = false;
  problem.has_hidden_flows = true;
  return problem;
}

}  // namespace permea::detail
