#pragma once

#include <algorithm>
#include <utility>

#include "permea/assembly/attachments/carried_inflow.hpp"
#include "permea/assembly/fluxes/coupled_flux.hpp"
#include "permea/assembly/fluxes/multipoint_flux.hpp"
#include "permea/assembly/further_tensors.hpp"
#include "permea/simulation/setup/one_unknown.hpp"
#include "permea/simulation/setup/solute_inspection.hpp"

namespace permea::detail {

template <int N>
PERMEA_SETUP Equations<N> coupled_equations(CoupledProblem<N>&& problem, const SchemeRef& scheme,
                                            const SolverOptions& options) {
  const std::vector<Response<N>> responses = std::move(problem.responses);
  const auto any_flux = [fluxes = problem.fluxes](const auto& test) {
    return std::ranges::any_of(fluxes, test);
  };
  const bool several = problem.materials[0].tensors.size() > 1 ||
                       any_flux([](const FluxKind& flux) { return flux.dispersed_by >= 0; });
  Equations<N> e = bare_equations<N>(std::move(problem), scheme, {to_stencils, add_multipoint_kernels<N>},
                                     {.add_tensors = several ? add_further_tensors : nullptr});
  if (any_flux([](const Domain::Flux& flux) { return !flux.simple(); }))
    e.template add_kernel<CoupledFlux<N>>(e);
  if (e.domain.problem.has_one_fluid) attach_controls(e);
  if constexpr (N == 1) attach_wells(e, options);
  attach_surface(e);
  attach_responses(e, responses);
  if (any_condition(e, [](const GivenCondition& given) { return given.has(Role::carried); }))
    e.template attach<CarriedInflow<N>>(e, responses);
  start_equations(e);
  return e;
}

template <int N>
PERMEA_SETUP Setup coupled_setup(CoupledProblem<N>&& problem, const SchemeRef& scheme,
                                 const SolverOptions& options) {
  Setup setup{.starts_in_equilibrium = problem.starts_in_equilibrium};
  if (problem.concentration_flux != no_index)
    setup.inspections = {std::make_shared<const SoluteInspection>(problem.concentration_flux)};
  const bool switches = problem.switches;
  StepSystem<N>& system = make_system(setup, coupled_equations(std::move(problem), scheme, options), options);
  if constexpr (N == 1) {
    add_scalar_aids(system, options, switches);
  } else {
    require(!options.freeze_mobility, "A model of several unknowns needs the derivatives of its mobilities.");
    Equations<N>& e = system.iterate.e;
    system.relaxes = options.relax_fronts && e.local();
    system.template add_aid<RowGuards<N>>(system.iterate, false);
    system.template add_aid<LawUpdates<N>>(e, switches);
    system.template add_aid<FirstJump<N>>();
    if (switches) {
      system.template add_aid<FloatingAnchor<N>>();
    } else {
      system.template add_aid<PressureLevel<N>>();
    }
  }
  return setup;
}

}  // namespace permea::detail
