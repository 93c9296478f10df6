#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "permea/models/phases/two_phase_problem.hpp"

namespace permea::detail {

/// Turns the two values of a condition into the rates of both phases and a withdrawal, or into unknowns. For
/// a well whose pressure is given, the first is the wetting share of what it injects.
inline void share_out(const PhaseLaw& law, const PhaseData& data, bool held, bool well,
                      std::span<double> values) {
  const double first = values[0];
  const double second = values[1];
  if (data.kind == PhaseData::Kind::nonwetting_rate) {
    require(
        !well || (first >= 0 && second >= 0),
        "rates for each phase can only inject. A producer takes the rate of both together, or a pressure.");
  } else if (held && !well) {
    std::ranges::copy(law.unknowns_for(first, second, data), values.begin());
  } else {
    const double share = law.fractional_flow(second);
    const double injected = std::max(first, 0.0);
    std::ranges::copy(held ? std::array{share, first, 0.0}
                           : std::array{share * injected, (1 - share) * injected, injected - first},
                      values.begin());
  }
}

PERMEA_SETUP inline Response<2> complete_phases(GivenCondition& condition, const PhaseData& data,
                                                const PhaseLaws& laws) {
  if (data.dependent[0]) {
    condition.roles = {Role::dependent, Role::dependent};
    condition.own_nodes = condition.responds_in_time = true;
    return [laws, rates = data.dependent](const ResponseInput<2>& at, std::span<const double> /*values*/) {
      const Duals<2> variables = laws(at.site).variables({at.unknowns[0], at.unknowns[1]});
      return Duals<2>{rates[0](variables, at.context), rates[1](variables, at.context)};
    };
  }
  const bool held = condition.roles[0] == Role::held;
  const bool well = condition.place == GivenCondition::Place::attached_node;
  const bool by_phase = data.kind == PhaseData::Kind::nonwetting_rate;
  condition.roles[1] = condition.roles[0];
  if (held && well) condition.roles[0] = Role::fed;
  condition.data[1] = data.value;
  if (by_phase) condition.rates.push_back(1);
  condition.may_idle = condition.may_idle || (by_phase && !data.value.is_constant());
  condition.convert = [=](const Site& site, double /*time*/, std::span<double> values) {
    share_out(laws(site), data, held, well, values);
  };
  condition.withdraws =
      !held && !by_phase && !(condition.data[0].is_constant() && condition.data[0]({}) >= 0);
  if (!condition.withdraws) return nullptr;
  // Each phase leaves by its fractional flow, or from a well by its share in the mixture.
  return [laws](const ResponseInput<2>& at, std::span<const double> values) {
    if (values.back() == 0) return Duals<2>{0.0, 0.0};
    const PhaseLaw::Scalar share =
        at.site.attached ? PhaseLaw::Scalar::variable(at.unknowns[0])
                         : laws(at.site).contact({at.unknowns[0], at.unknowns[1]}).wetting_share();
    return Duals<2>{-values.back() * share, -values.back() * (1 - share)};
  };
}

PERMEA_SETUP PERMEA_INLINE CoupledProblem<2> general_form(const TwoPhaseProblem& given,
                                                          const std::shared_ptr<bool>& starts_dry) {
  const auto second = std::make_shared<const SecondPhase>(given.second);
  for (const Problem::Boundary& boundary : given.flow.boundaries) {
    require(boundary.transfer.is_constant() && boundary.transfer({}) == 0 && !boundary.dependent, "Boundary ",
            quote(boundary.name),
            ": with two phases, an inflow that depends on the state needs a Dependent rate for each.");
  }
  for (const Problem::Source& source : given.flow.sources)
    require(!source.dependent, "Source ", quote(source.name),
            ": with two phases, it needs a Dependent rate for each.");
  CoupledProblem<2> problem{ground_of(given.flow, {given.flow.quantity, "nonwetting"})};
  for (std::size_t number = 0; number < problem.materials.size(); ++number)
    problem.materials[number].law = second->physics[number];
  for (const FluxKind& kind : second->fluxes) {
    problem.fluxes.push_back(
        {kind, kind.equation == 0 ? given.flow.weight : second->weight, !second->one_potential});
  }
  std::vector<GivenCondition> conditions = conditions_of(given.flow, 2);
  auto next = conditions.begin();
  for (const auto* all : {&second->boundaries, &second->wells, &second->sources}) {
    for (const PhaseData& data : *all) {
      Response<2> response = complete_phases(*next, data, second->laws);
      problem.has_hidden_flows = problem.has_hidden_flows || next->own_nodes;
      problem.add(std::move(*next++), std::move(response));
    }
  }
  problem.initial = [second, starts_dry](const GeneralProblem::InitialSite& site, double* unknowns) {
    const PhaseLaw& law = second->laws(site);
    const PhaseData& start = second->start;
    const double composition =
        start.kind == PhaseData::Kind::saturation ? site.mean(start.value) : start.value(site.position);
    require(std::isfinite(composition), "it is not finite.");
    PhaseValues u = law.unknowns_for(second->initial_pressure(site.position), composition, start);
    *starts_dry = *starts_dry || law.misplaces(u, start);
    if (!site.centred) u = law.confined(u);
    unknowns[0] = site.attached ? law.contact(u).wetting_share().value : u[0];
    unknowns[1] = u[1];
  };
  // A well has a pressure alone.
  problem.sample = [second](const Site& site, const double* u, const NodeContext& /*context*/) {
    return site.attached ? Problem::Sample{{u[0], u[1], 0}, {}, 0, u[1]}
                         : second->laws(site).sample({u[0], u[1]});
  };
  problem.flow = std::make_shared<const Problem>(given.flow);
  problem.attached_have_laws = false;
  problem.elliptic = 1;
  return problem;
}

}  // namespace permea::detail
