#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/simplex.hpp"
#include "permea/models/general_problem.hpp"

namespace permea::detail {

PERMEA_SETUP PERMEA_INLINE GeneralProblem ground_of(const Problem& front,
                                                    std::vector<std::string> quantities) {
  front.validate();
  GeneralProblem general{.mesh = front.mesh,
                         .quantities = std::move(quantities),
                         .cell_materials = front.cell_materials,
                         .apertures = front.apertures,
                         .attached = front.wells,
                         .outputs = front.outputs,
                         .least_potential = front.least_potential,
                         .axisymmetric = front.axisymmetric,
                         .sections = front.sections,
                         .warnings = front.warnings,
                         .flux_per_velocity = front.flux_per_velocity};
  for (const Problem::Material& material : front.materials) {
    general.materials.push_back({material.name,
                                 material.law.law(),
                                 material.porosity,
                                 {material.permeability},
                                 material.elasticity,
                                 material.elastic_above});
    general.materials.back().residual_storage.assign(material.residual_storage.begin(),
                                                     material.residual_storage.end());
  }
  return general;
}

PERMEA_SETUP PERMEA_INLINE std::vector<GivenCondition> conditions_of(const Problem& front, int width) {
  std::vector<GivenCondition> all;
  const auto add = [&](const std::string& name, GivenCondition::Place place, std::vector<Index> items,
                       bool held, const Field& value) {
    all.push_back(
        {name, place, std::move(items), std::vector(width, Role::closed), std::vector<Field>(width + 1)});
    all.back().roles[0] = held ? Role::held : Role::rate;
    all.back().data[0] = value;
    if (!held) all.back().rates = {0};
    all.back().may_idle = !held && !value.is_constant();
  };
  for (const auto& given : front.boundaries)
    add(given.name, GivenCondition::Place::faces, given.faces, given.held, given.value);
  for (Index number = 0; number < count(front.wells); ++number) {
    const Problem::Well& well = front.wells[number];
    // WellControls holds a pressure that is not always on. The rate then only tells what an injection
    // consists of.
    const bool at_times = well.held && well.switches();
    add(well.name, GivenCondition::Place::attached_node, {number}, well.held && !at_times,
        at_times ? Field(1) : well.value);
    all.back().may_idle = all.back().may_idle && !well.switches();
    if (at_times) all.back().pressure_at_times = well.value;
  }
  for (const auto& given : front.sources)
    add(given.name, GivenCondition::Place::cells, given.cells, given.held, given.rate);
  return all;
}

PERMEA_SETUP PERMEA_INLINE void make_leaky(GivenCondition& condition, const Problem::Leak& leak) {
  constexpr double no_bed = -1e300;
  std::ranges::fill(condition.roles, Role::dependent);
  condition.rates.clear();
  condition.may_idle = false;
  condition.own_nodes = true;
  condition.data.back() = leak.bed.value_or(no_bed);
  condition.data.push_back(leak.leakance);
  condition.convert = [](const Site& /*site*/, double /*time*/, std::span<double> values) {
    require(values.back() >= 0, "the leakance cannot be negative, but is ", values.back(), ".");
  };
}

/// What the weight alone drives out through a face, per area and at a mobility of 1.
inline double drainage(const Problem& problem, Index face) {
  const AnyMesh& mesh = problem.mesh;
  const Index cell = mesh.face_cells(face)[0];
  const Tensor given =
      problem.materials[problem.cell_materials[cell]].permeability.in_cell(cell, mesh.cell_centre(cell));
  return std::max(mesh.face_geometry(face).normal.dot(checked_tensor(mesh, cell, given) * problem.weight),
                  0.0);
}

/// What Robin's condition and a Dependent rate are functions of.
inline Dual<> variable_of(const Problem& problem, const ResponseInput<1>& at) {
  return problem.variable_is_unknown ? Dual<>::variable(*at.unknowns) : at.first.potential;
}

/// A factor multiplies the rate.
PERMEA_SETUP inline Response<1> scaled_by(const Problem::Response& factor, GivenCondition& condition) {
  condition.roles[0] = Role::dependent;
  return [factor](const ResponseInput<1>& at, std::span<const double> values) {
    return Duals<1>{values[0] * factor(at.first, at.context.cell)};
  };
}

/// A withdrawal is delivered as far as the throttle allows.
PERMEA_SETUP inline Response<1> throttled(const Problem::Response& throttle, GivenCondition& condition) {
  condition.withdraws = true;
  condition.convert = [](const Site& /*site*/, double /*time*/, std::span<double> values) {
    values.back() = std::max(-values[0], 0.0);
    values[0] = std::max(values[0], 0.0);
  };
  return [throttle](const ResponseInput<1>& at, std::span<const double> values) {
    const double asked = values.back();
    return Duals<1>{asked > 0 ? -asked * throttle(at.first, at.context.cell) : 0.0};
  };
}

/// The parameter is the coefficient of Robin's condition.
PERMEA_SETUP inline Response<1> of_variable(const std::shared_ptr<const Problem>& problem,
                                            const RateLaw<1>& rate, GivenCondition& condition) {
  require(condition.roles[0] != Role::held, quote(condition.name),
          " is held, so it cannot have a rate that depends on the state too.");
  condition.roles[0] = Role::dependent;
  if (!condition.data.back().is_constant() || condition.data.back()({}) != 0) condition.rates.clear();
  condition.own_nodes = true;
  condition.responds_in_time = static_cast<bool>(rate);
  condition.convert = [](const Site& /*site*/, double /*time*/, std::span<double> values) {
    require(values.back() >= 0, "the coefficient of a Robin condition cannot be negative, but is ",
            values.back(), ".");
  };
  return [problem, rate](const ResponseInput<1>& at, std::span<const double> values) {
    const Dual<> variable = variable_of(*problem, at);
    return Duals<1>{(rate ? rate({variable}, at.context) : 0.0) +
                    problem->quantity_per_volume * (values[0] - values.back() * variable)};
  };
}

/// The boundary of an aquifer is as high as the mean of the saturated thicknesses on its two sides.
PERMEA_SETUP inline Response<1> leaking(const std::shared_ptr<const Problem>& problem,
                                        const Problem::Leak& leak, GivenCondition& condition) {
  make_leaky(condition, leak);
  return [problem, &leak](const ResponseInput<1>& at, std::span<const double> values) {
    const auto [outer, inner] = leaky_heads(leak, variable_of(*problem, at), at.context.position, values);
    Dual<> rate = problem->quantity_per_volume * values.back() * (outer - inner);
    if (problem->aquifer() && at.site.face != no_index) {
      const auto thickness = [&](double head) {
        const double u = at.site.law.unknown(0, head, at.site.node);
        return first_sample<1>(at.site, &u, at.context).state.mobility;
      };
      rate *= (thickness(outer) + max(at.first.mobility, thickness(values[values.size() - 2]))) / 2;
    } else if (problem->throttle && rate < 0.0) {
      rate *= problem->throttle(at.first, at.context.cell);
    }
    return Duals<1>{rate};
  };
}

/// The rate is the transpiration.
PERMEA_SETUP inline Response<1> shared_out(const Problem::Response& stress, const Problem::Sharing& sharing,
                                           GivenCondition& condition) {
  condition.roles[0] = Role::dependent;
  condition.sharing = sharing;
  condition.data.back() = sharing.density;
  condition.convert = [](const Site& /*site*/, double /*time*/, std::span<double> values) {
    require(values.back() >= 0, "the density of the roots cannot be ", values.back(), ".");
  };
  return [stress](const ResponseInput<1>& at, std::span<const double> values) {
    return Duals<1>{-values[0] * values.back() * stress(at.first, at.context.cell)};
  };
}

PERMEA_SETUP inline Response<1> complete_boundary(const std::shared_ptr<const Problem>& problem,
                                                  const Problem::Boundary& given, GivenCondition& condition) {
  if (given.leak) return leaking(problem, *given.leak, condition);
  if (given.limits) {
    condition.limits = given.limits;
    condition.own_nodes = true;
    condition.data.back() = given.limits->demand;
    condition.rates.push_back(count(condition.data) - 1);
    condition.convert = [problem, up = given.projected_along](const Site& site, double time,
                                                              std::span<double> values) {
      require(values[0] >= 0, "the rain cannot be negative, but is ", values[0], " m/s at t = ", time,
              " s. Give a loss as evaporation.");
      values[0] -= values.back();
      if (!up) return;
      const double share = std::max(problem->mesh.face_geometry(site.face).normal.dot(*up), 0.0);
      values[0] *= share;
      values.back() *= share;
    };
  } else if (given.drains) {
    condition.drains = true;
    condition.convert = [problem](const Site& site, double /*time*/, std::span<double> values) {
      values[0] = -drainage(*problem, site.face);
    };
    return scaled_by([](const NodeLaw::State& state, Index /*cell*/) { return state.mobility; }, condition);
  } else if (given.dependent || !given.transfer.is_constant() || given.transfer({}) != 0) {
    condition.data.back() = given.transfer;
    return of_variable(problem, given.dependent, condition);
  }
  return nullptr;
}

PERMEA_SETUP PERMEA_INLINE CoupledProblem<1> general_form(Problem problem) {
  const auto front = std::make_shared<const Problem>(std::move(problem));
  CoupledProblem<1> general{ground_of(*front, {front->quantity})};
  const bool degenerate = front->mobility == Problem::Mobility::degenerate;
  general.fluxes = {{{.mean = front->aquifer() ? Mean::dupuit
                              : degenerate     ? Mean::upstream
                                               : Mean::series},
                     front->weight}};
  general.fractions = degenerate;
  general.flow = front;
  general.sample = first_sample<1>;
  if (front->variable_is_unknown)
    general.variable = [](const Problem::Sample& at, int /*which*/) { return at.unknown; };
  if (front->aquifer()) general.attached_output = "head";
  const Index first_source = count(front->boundaries) + count(front->wells);
  for (GivenCondition& condition : conditions_of(*front, 1)) {
    const Index number = count(general.conditions);
    const Problem::Source* const source =
        number < first_source ? nullptr : &front->sources[number - first_source];
    Response<1> response;
    if (number < count(front->boundaries))
      response = complete_boundary(front, front->boundaries[number], condition);
    if (source != nullptr && source->response)
      response = source->sharing ? shared_out(source->response, *source->sharing, condition)
                                 : scaled_by(source->response, condition);
    if (source != nullptr && source->leak) response = leaking(front, *source->leak, condition);
    if (source != nullptr && source->dependent) response = of_variable(front, source->dependent, condition);
    if (!response && front->throttle && condition.roles[0] == Role::rate)
      response = throttled(front->throttle, condition);
    general.has_hidden_flows = general.has_hidden_flows || (response && condition.own_nodes);
    general.add(std::move(condition), std::move(response));
  }
  if (!front->initial) return general;
  general.initial = [front](const GeneralProblem::InitialSite& site, double* u) {
    *u = front->initial_by_cell.is_per_cell()
             ? front->initial_from(site.material, site.mean(front->initial_by_cell))
             : front->initial(site.material, site.position);
    if (front->initial_potential)
      *u = site.law.unknown(0, front->initial_potential(site.cell, *u), site.node);
  };
  return general;
}

}  // namespace permea::detail
