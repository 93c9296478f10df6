#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "permea/models/density_driven.hpp"
#include "permea/models/setup/brine_physics.hpp"

namespace permea::detail {

/// A Response of one unknown, as that of one of two equations.
PERMEA_SETUP inline Response<2> on_equation(int equation, const Response<1>& response) {
  if (!response) return nullptr;
  return [equation, response](const ResponseInput<2>& at, std::span<const double> values) {
    const auto alone = [](const Dual<double, 2>& x) {
      return Dual<>::variable(0).chain(x.value, x.derivative[0]);
    };
    const Dual<> own = Dual<>::variable(at.unknowns[equation]);
    const NodeState<Dual<>> state =
        equation == 0
            ? NodeState<Dual<>>{alone(at.first.storage), alone(at.first.potential), alone(at.first.mobility)}
            : NodeState<Dual<>>{own, own, 1.0};
    const std::array kept{values[equation], values[2], values.back()};  // there are one or two parameters
    const Dual<> rate = response({at.site, at.unknowns + equation, at.context, state},
                                 std::span(kept).first(values.size() - 1))[0];
    Duals<2> rates{0.0, 0.0};
    rates[equation] = Dual<double, 2>::variable(0, equation).chain(rate.value, rate.derivative[0]);
    return rates;
  };
}

/// Likewise a condition.
PERMEA_SETUP inline GivenCondition on_equation(int equation, GivenCondition condition) {
  condition.roles.insert(condition.roles.begin() + 1 - equation, Role::closed);
  condition.data.insert(condition.data.begin() + 1 - equation, Field());
  for (int& which : condition.rates) which += which > 0 ? 1 : equation;
  return condition;
}

PERMEA_SETUP inline void add_solute_conditions(CoupledProblem<2>& problem, const TransportProblem& solute) {
  const CoupledProblem<1> own = general_form(solute.problem);
  for (std::size_t i = 0; i < own.conditions.size(); ++i) {
    GivenCondition condition = on_equation(1, own.conditions[i]);
    const SoluteCondition* const kind = i < solute.conditions.size() ? &solute.conditions[i] : nullptr;
    if (const auto* const robin = std::get_if<InflowConcentration>(kind)) {
      condition.roles[1] = Role::carried;
      condition.data[1] = robin->value;
      condition.rates.clear();
      condition.leaves_behind = robin->evaporates;
    } else if (std::get_if<Outflow>(kind) != nullptr) {
      condition.roles[1] = Role::carried;
      condition.carries_own = {1};
    }
    problem.add(std::move(condition), on_equation(1, own.responses[i]));
  }
}

/// Their water carries the solute, wherever that has no condition of its own.
PERMEA_SETUP inline void add_water_conditions(CoupledProblem<2>& problem, const CoupledProblem<1>& water,
                                              const TransportProblem& solute) {
  std::vector<bool> taken(problem.mesh.face_count());
  for (const Problem::Boundary& boundary : solute.problem.boundaries) {
    for (const Index face : boundary.faces) taken[face] = true;
  }
  std::vector<std::string> names;
  for (std::size_t i = 0; i < water.conditions.size(); ++i) {
    GivenCondition condition = on_equation(0, water.conditions[i]);
    require(!condition.limits || condition.limits->pond == 0, condition.label(),
            " may pond, which a solute that drives the flow cannot. Set its maximum_ponding to 0.");
    names.push_back(condition.name);
    const Field entering =
        solute.entering.contains(condition.name) ? solute.entering.at(condition.name) : Field();
    if (condition.place == GivenCondition::Place::faces) {
      GivenCondition carried{
          condition.name, condition.place, condition.items, {Role::closed, Role::carried}, {0, entering, 0}};
      carried.leaves_behind = solute.evaporating.contains(condition.name);
      std::erase_if(carried.items, [&](Index face) { return taken[face]; });
      problem.add(std::move(carried));
    } else {
      condition.roles[1] = Role::carried;
      condition.data[1] = entering;
      condition.leaves_behind = solute.evaporating.contains(condition.name);
    }
    problem.add(std::move(condition), on_equation(0, water.responses[i]));
  }
  for (const auto& [name, concentration] : solute.entering)
    require(std::ranges::count(names, name) > 0, "The flow has no boundary, source or well ", quote(name),
            ". ", alternatives(name, names));
}

PERMEA_SETUP inline std::shared_ptr<const BrineGround> brine_ground(const Problem& flow,
                                                                    const TransportProblem& solute,
                                                                    double density_slope) {
  auto ground = std::make_shared<BrineGround>(BrineGround{SoluteGround(solute, {}),
                                                          {},
                                                          flow.density,
                                                          density_slope,
                                                          flow.quantity_per_volume,
                                                          flow.variable_is_unknown});
  for (Index cell = 0; cell < flow.mesh.cell_count(); ++cell) {
    const Problem::Material& material = flow.materials[flow.cell_materials[cell]];
    const Point x = flow.mesh.cell_centre(cell);
    const double porosity = flow.mobility == Problem::Mobility::constant ? solute.porosity(cell)
                                                                         : material.porosity.in_cell(cell, x);
    const double elasticity = material.elasticity.in_cell(cell, x);
    if (!(elasticity >= 0 && std::isfinite(elasticity)))
      throw InputError(text("In ", flow.mesh.describe_cell(cell),
                            ", the specific storage must be finite and not negative."));
    if (porosity == 0 && (ground->solute.sorption(cell) > 0 || ground->solute.is_curved(cell)))
      throw InputError(text("In ", flow.mesh.describe_cell(cell),
                            ", a solute that drives the flow needs pores to be stored in."));
    ground->cells.push_back(
        {porosity, porosity > 0 ? elasticity / porosity : 0, material.elastic_above.in_cell(cell, x)});
  }
  return ground;
}

template <bool disperses>
PERMEA_SETUP void set_brine_laws(CoupledProblem<2>& problem, const Problem& flow,
                                 const std::shared_ptr<const TransportProblem>& solute,
                                 double density_slope) {
  using Brine = BrinePhysics<disperses>;
  const auto ground = brine_ground(flow, *solute, density_slope);
  const auto of_solute = [&]<class Value>(Varying<Value> SoluteMaterial::*member) {
    return Varying<Value>::per_cell([solute, member](Index cell, const Point& x) {
      return (solute->material(cell).*member).in_cell(cell, x);
    });
  };
  const std::vector<NodeLaw> laws = laws_by_cell(flow);
  for (std::size_t number = 0; number < laws.size(); ++number) {
    const Brine brine{ground, laws[number].law()};
    require(brine.flow->history_size == 0,
            "A law with a history cannot be driven by a solute. Write both as one Physics.");
    std::function<Brine(Index)> of_cell;
    if (brine.flow->varies) of_cell = [brine](Index cell) { return Brine{brine.ground, brine.flow, cell}; };
    GeneralProblem::Material& material = problem.materials[number];
    material = {
        material.name,
        make_law(brine, of_cell),
        Field::per_cell([ground](Index cell, const Point& /*x*/) { return ground->cells[cell].porosity; }),
        {material.tensors[0], of_solute(&SoluteMaterial::diffusion)},
        0,
        0,
        of_solute(&SoluteMaterial::longitudinal_dispersivity),
        of_solute(&SoluteMaterial::transverse_dispersivity)};
  }
  for (const FluxKind& kind : Brine::fluxes) problem.fluxes.push_back({kind});
  problem.concentration_flux = Brine::diffusive_flux;
  problem.reaction_account = flow.mesh.team().any(ground->solute.reacts()) ? "decay" : "";
  problem.sample = [laws](const Site& site, const double* u, const NodeContext& context) {
    Problem::Sample at = first_sample<1>(
        {site.cell, site.cell, site.material, no_index, site.attached, *laws[site.material].law()}, u,
        Brine::for_flow(context));
    at.values = {u[1]};
    return at;
  };
}

PERMEA_SETUP PERMEA_INLINE CoupledProblem<2> density_driven_problem(const Problem& flow,
                                                                    const Transport& solute,
                                                                    double density_slope) {
  require(solute.mesh().same_cells(flow.mesh), "The solute and the flow were made for different meshes.");
  require(std::isfinite(density_slope), "The density_slope is not finite.");
  require(!flow.aquifer(),
          "An aquifer has no vertical flow for a solute to drive. Use Darcy's or Richards' model.");
  require(flow.weight != Point() && flow.density > 0,
          "A solute can only drive a flow that has a fluid and gravity.");
  const auto given = std::make_shared<const TransportProblem>(solute.problem());
  require(!given->velocity && given->water_sources.empty(),
          "The solute has a velocity or water sources of its own, so it cannot drive a computed flow.");
  const CoupledProblem<1> water = general_form(flow);
  for (const Problem::Well& well : flow.wells)
    require(well.one_way == 0, "Well ", quote(well.name),
            " cannot be one-way in a flow that a solute drives.");
  CoupledProblem<2> problem{ground_of(flow, {flow.quantity, "solute"})};
  problem.sections = given->sections_in(flow);
  if (flow.soil && !flow.wells.empty())
    problem.warnings.emplace_back(
        "Where a solute drives the flow, a well counts as full of water. Above its level it then sucks on "
        "the soil.");
  const auto has_length = [](const SoluteMaterial& material) {
    const auto given_length = [](const Field& length) { return !length.is_constant() || length({}) != 0; };
    return given_length(material.longitudinal_dispersivity) || given_length(material.transverse_dispersivity);
  };
  (std::ranges::any_of(given->materials, has_length)
       ? set_brine_laws<true>
       : set_brine_laws<false>)(problem, flow, given, density_slope);
  problem.fluxes[0].mean = water.fluxes[0].mean;
  problem.fluxes[0].weight = flow.weight / flow.density;
  add_water_conditions(problem, water, *given);
  add_solute_conditions(problem, *given);
  problem.outputs.push_back(
      {"concentration", "kg/m3", [](const Problem::Sample& at) { return at.values[0]; }});
  problem.starts_in_equilibrium = !water.initial && flow.mobility == Problem::Mobility::constant;
  require(water.initial || problem.starts_in_equilibrium, "The model has no initial state.");
  problem.initial = [start = water.initial, given](const GeneralProblem::InitialSite& site, double* u) {
    if (start) start(site, u);
    u[1] = site.mean(given->initial);
  };
  problem.switches = flow.mobility == Problem::Mobility::degenerate;
  problem.commensurate = problem.fractions = false;
  problem.has_hidden_flows = problem.has_one_fluid = true;
  return problem;
}

}  // namespace permea::detail
