#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "permea/assembly/attachments/responses.hpp"
#include "permea/assembly/attachments/root_shares.hpp"
#include "permea/assembly/attachments/sections.hpp"
#include "permea/assembly/attachments/surface.hpp"
#include "permea/assembly/attachments/well_controls.hpp"
#include "permea/simulation/discrete_flow.hpp"
#include "permea/simulation/watch.hpp"
#include "permea/stepping/step_system.hpp"

// Each file of this folder chooses, for one kind of model, the kernels, attachments and aids that it needs.
namespace permea::detail {

/// All that a TimeLoop is made from.
struct Setup {
  Polymorphic<AnyStepSystem> system{};
  Inspections inspections{};
  bool starts_in_equilibrium = false;  // see CoupledProblem
};

/// With the kernels of the scheme. Those of the model, and its attachments, are yet to be added.
template <int N>
PERMEA_SETUP Equations<N> bare_equations(GeneralProblem&& problem, const SchemeRef& scheme,
                                         const Multipoint<N>& multipoint,
                                         Domain::Extensions extensions = {}) {
  extensions.to_stencils = multipoint.to_stencils;
  Equations<N> e(std::make_shared<const Domain>(std::move(problem), scheme, extensions));
  if (multipoint.add_kernels != nullptr) multipoint.add_kernels(e);
  return e;
}

template <int N>
bool any_condition(const Equations<N>& e, const auto& test) {
  return std::ranges::any_of(e.domain.problem.conditions, [&](const GivenCondition& given) {
    return static_cast<bool>(std::invoke(test, given));
  });
}

template <int N>
void attach_responses(Equations<N>& e, const std::vector<Response<N>>& responses) {
  if (any_condition(e, &GivenCondition::responds)) e.template attach<Responses<N>>(e, responses);
  if (any_condition(e, &GivenCondition::sharing)) e.template attach<RootShares<N>>(e, responses);
}

template <int N>
void attach_controls(Equations<N>& e) {
  if (!e.domain.problem.attached.empty()) e.template attach<WellControls<N>>(e);
}

/// Adds what every model may have, as its last part.
template <int N>
void start_equations(Equations<N>& e) {
  if (!e.domain.problem.sections.empty()) e.template attach<Sections<N>>(e);
  e.start();
}

template <int N>
void attach_surface(Equations<N>& e) {
  if (any_condition(e, &GivenCondition::limits)) e.template attach<Surface<N>>(e);
}

/// A system without aids, and a reference to it that lasts as long as the set-up or what is moved from it.
template <int N>
StepSystem<N>& make_system(Setup& setup, Equations<N>&& e, const SolverOptions& options) {
  setup.system = Polymorphic<AnyStepSystem>::make<StepSystem<N>>(std::move(e), options);
  return static_cast<StepSystem<N>&>(*setup.system);
}

}  // namespace permea::detail
