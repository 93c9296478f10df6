#pragma once

#include <utility>

#include "permea/assembly/attachments/wells.hpp"
#include "permea/assembly/fluxes/integral_flux.hpp"
#include "permea/simulation/setup/common.hpp"
#include "permea/simulation/setup/parabola_inspection.hpp"
#include "permea/simulation/setup/soil_inspection.hpp"
#include "permea/stepping/aids/balance_shift.hpp"
#include "permea/stepping/aids/closed_parts.hpp"
#include "permea/stepping/aids/dry_updates.hpp"
#include "permea/stepping/aids/front_relaxation.hpp"
#include "permea/stepping/aids/jacobian_guards.hpp"
#include "permea/stepping/aids/kirchhoff_updates.hpp"
#include "permea/stepping/aids/plateaus.hpp"
#include "permea/stepping/aids/updates.hpp"
#include "permea/stepping/aids/wet_updates.hpp"

namespace permea::detail {

inline constexpr double local_tolerance_share = 0.1;  // of Newton's tolerance, for a node that solves itself

/// Whether the residual of a node rises with its own unknown alone, as far as the form of the equation tells.
inline bool has_one_simple_flux(const Domain& domain) {
  return domain.flux_count == 1 && domain.problem.fluxes[0].simple();
}

PERMEA_SETUP inline void attach_wells(Equations<1>& e, const SolverOptions& options) {
  const auto needs = [&](const Problem::Well& well) { return e.domain.upstream() || well.one_way != 0; };
  if (std::ranges::any_of(e.domain.problem.attached, needs) && has_one_simple_flux(e.domain))
    e.attach<Wells>(e, local_tolerance_share * options.tolerance);
}

/// With `switches`, the unknown is not the variable.
PERMEA_SETUP inline void add_scalar_aids(StepSystem<1>& system, const SolverOptions& options, bool switches) {
  // The inflow of a dry node is level in its head, which Newton cannot use.
  constexpr double least_dupuit_slope = 0.05;
  Equations<1>& e = system.iterate.e;
  const Domain& domain = e.domain;
  const bool simple = has_one_simple_flux(domain);
  const bool fronts = simple && domain.upstream();
  e.guards = {options.freeze_mobility, least_dupuit_slope,
              simple && !fronts && !options.freeze_mobility ? damp_mobilities : nullptr};
  if (fronts) e.changes = Changes(e.size());
  system.relaxes = options.relax_fronts && fronts;
  const bool symmetric = options.freeze_mobility && simple && !fronts && domain.network.blocks.symmetric &&
                         domain.problem.fluxes[0].weight == Point() && !domain.problem.has_hidden_flows;
  system.add_aid<RowGuards<1>>(system.iterate, symmetric);
  system.add_aid<FloatingAnchor<1>>();
  system.add_aid<LawUpdates<1>>(e, switches);
  if (domain.integral() && domain.has_stencils) system.add_aid<KirchhoffUpdates>(domain);
  if (fronts && domain.soil() && domain.has_stencils) system.add_aid<DryUpdates>();
  if (fronts) {
    system.add_aid<Plateaus>(e, local_tolerance_share * options.tolerance);
    system.add_aid<FrontRelaxation>(options.tolerance);
  }
  const auto hides_columns = [](const GivenCondition& given) { return given.responds || given.limits; };
  if (domain.network.blocks.size() == 0 && !any_condition(e, hides_columns)) system.add_aid<BalanceShift>(e);
  if (fronts && WetUpdates::applies(domain)) system.add_aid<WetUpdates>();
}

template <std::same_as<Problem> P>
PERMEA_SETUP Equations<1> equations_of(DiscreteFlow<P>&& flow, const SolverOptions& options) {
  CoupledProblem<1> problem = general_form(std::move(flow.problem));
  const std::vector<Response<1>> responses = std::move(problem.responses);
  Equations<1> e = bare_equations(std::move(problem), flow.scheme, flow.multipoint);
  if (e.domain.integral()) e.add_kernel<IntegralFlux>(e.domain);
  attach_controls(e);
  attach_wells(e, options);
  attach_surface(e);
  attach_responses(e, responses);
  start_equations(e);
  return e;
}

template <std::same_as<Problem> P>
PERMEA_SETUP Setup set_up(DiscreteFlow<P>&& flow, const SolverOptions& options) {
  Setup setup;
  add_scalar_aids(make_system(setup, equations_of(std::move(flow), options), options), options, true);
  const Domain& domain = setup.system->equations().domain;
  try {
    if (domain.soil() && !domain.integral() && !domain.centred() &&
        std::ranges::any_of(domain.problem.conditions, WeightingError::responds))
      setup.inspections = {std::make_shared<const SoilInspection>(setup.system->equations())};
  } catch (const InputError&) {
    // The primary variable does not reach all pressures, as SaturationOnly does not.
    setup.inspections = {};
  }
  if (ParabolaInspection::applies(domain))
    setup.inspections.push_back(std::make_shared<const ParabolaInspection>());
  return setup;
}

}  // namespace permea::detail
