#pragma once

#include <string>
#include <utility>
#include <variant>

#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/models/transport.hpp"

namespace permea {

namespace detail {

[[noreturn]] PERMEA_SETUP inline void refuse_property(const Problem& problem, Index cell, const char* name,
                                                      const char* rule, double value) {
  throw InputError(text("In ", problem.mesh.describe_cell(cell), ", material ",
                        quote(problem.materials[problem.cell_materials[cell]].name), ", the ", name, " must ",
                        rule, ", but is ", value, "."));
}

PERMEA_INLINE double TransportProblem::property(Index cell, Field SoluteMaterial::*member,
                                                const char* name) const {
  const double value = (material(cell).*member).in_cell(cell, problem.mesh.cell_centre(cell));
  if (!(value >= 0 && std::isfinite(value)))
    refuse_property(problem, cell, name, "be finite and not negative", value);
  return value;
}

PERMEA_INLINE double TransportProblem::porosity(Index cell) const {
  const double value = property(cell, &SoluteMaterial::porosity, "porosity");
  const double most = most_porosity(problem.mesh, cell);
  if (value > most || (value == 0 && !material(cell).storage))
    refuse_property(problem, cell, "porosity", text("lie in (0, ", most, "]").c_str(), value);
  return value;
}

PERMEA_SETUP PERMEA_INLINE std::vector<Problem::Section> TransportProblem::sections_in(
    const Problem& flow) const {
  std::vector<Problem::Section> all = flow.sections;
  for (const Problem::Section& own : problem.sections) {
    require(std::ranges::count(flow.sections, own.name, &Problem::Section::name) == 0,
            "The flow has the section ", quote(own.name), " already, and its solute shares that.");
    all.push_back(own);
  }
  return all;
}

PERMEA_SETUP PERMEA_INLINE void TransportProblem::follow(const Problem& flow) {
  require(flow.axisymmetric || !problem.axisymmetric, "The solute is axisymmetric, but its flow is not.");
  require(flow.aquifer() || !whole_thickness, "Only in an aquifer can a solute take the whole thickness.");
  problem.apertures = flow.apertures;
  problem.axisymmetric = flow.axisymmetric;
  problem.sections = sections_in(flow);
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE Transport::Transport(AnyMesh mesh) : FlowModel(std::move(mesh)) {
  hold_only_outside();
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_material(const Cells& cells, SoluteMaterial material) {
  names_.push_back({assign_material(cells), detail::DarcyPhysics{1}});
  materials_.push_back(std::move(material));
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_boundary(Faces faces, SoluteCondition condition) {
  const Concentration* const held = std::get_if<Concentration>(&condition);
  const Inflow* const inflow = std::get_if<Inflow>(&condition);
  FlowModel::set_boundary(std::move(faces), held != nullptr     ? BoundaryCondition(Pressure{held->value})
                                            : inflow != nullptr ? *inflow
                                                                : Inflow{0});
  conditions_.push_back(std::move(condition));
}

PERMEA_SETUP PERMEA_INLINE void Transport::hold(Cells cells, Concentration concentration) {
  held_.push_back(source_count());
  add_source(std::move(cells), std::move(concentration.value));
}

PERMEA_SETUP PERMEA_INLINE void Transport::add_water_source(Cells cells, Field rate, Concentration entering) {
  if (cells.name.empty()) cells.name = detail::text("water source ", water_sources_.size() + 1);
  water_sources_.push_back({cells.name, detail::selected(mesh(), cells), std::move(rate)});
  set_entering(cells.name, std::move(entering));
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_entering(const std::string& name,
                                                        Concentration concentration) {
  entering_[name] = std::move(concentration.value);
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_evaporating(const std::string& name) {
  evaporating_.insert(name);
  entering_.try_emplace(name);
}

PERMEA_SETUP PERMEA_INLINE detail::TransportProblem Transport::problem() const {
  Problem problem = flow_problem("solute", names_);
  for (Index number = 0; number < detail::count(materials_); ++number) {
    const SoluteMaterial& material = materials_[number];
    const auto check = [&](const auto& field, const char* name) {
      detail::require_property(
          mesh(), [&](Index cell) { return problem.cell_materials[cell] == number; }, field, name);
    };
    check(material.porosity, "porosity");
    check(material.longitudinal_dispersivity, "dispersivity");
    check(material.transverse_dispersivity, "dispersivity");
    check(material.diffusion, "diffusion");
    check(material.bulk_density, "bulk density");
    check(material.decay, "decay");
  }
  detail::require_fit(mesh(), initial_);
  for (const auto& source : water_sources_) detail::require_fit(mesh(), source.rate);
  for (const auto& [name, concentration] : entering_) detail::require_fit(mesh(), concentration);
  for (const std::size_t source : held_) problem.sources[source].held = true;
  problem.mobility = Problem::Mobility::bounded;
  problem.initial = [](Index /*material*/, const Point& /*x*/) { return 0.0; };
  problem.outputs = {
      {"concentration", "kg/m3", [](const Problem::Sample& at) { return at.state.potential; }}};
  return {std::move(problem), materials_, conditions_,  water_sources_,  entering_,
          velocity_,          initial_,   evaporating_, whole_thickness_};
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_velocity(Varying<Point> velocity) {
  velocity_ = std::move(velocity);
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_material(SoluteMaterial material) {
  set_material(Cells{}, std::move(material));
}

PERMEA_SETUP PERMEA_INLINE void Transport::set_initial(Concentration initial) {
  initial_ = std::move(initial.value);
}

}  // namespace permea
