#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "permea/models/phases/two_phase_problem.hpp"

namespace permea::detail {

/// Turns the two values of a condition into the rates of both phases and a withdrawal, or into unknowns. For
/// a well whose pressure is given, the first is the wetting share of what it injects.
inline void share_out(const PhaseLaw& law, const PhaseData& data, bool held, bool well, bool metered,
                      std::span<double> values) {
  const double first = values[0];
  const double second = values[1];
  if (data.kind == PhaseData::Kind::nonwetting_rate) {
    if (!well || (first >= 0 && second >= 0)) return;
    require(
        metered,
        "a producer with a rate for each phase gives one of them, leaves the other at 0, and needs a limit.");
    std::ranges::copy(std::array{0.0, 0.0, -first - second}, values.begin());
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

/// What enters is the wetting phase, and what leaves has the fractional flow.
PERMEA_SETUP inline Response<2> leaking(const Problem::Leak& leak, GivenCondition& condition,
                                        const PhaseLaws& laws) {
  make_leaky(condition, leak);
  return [laws, leak](const ResponseInput<2>& at, std::span<const double> values) {
    const PhaseValues u{at.unknowns[0], at.unknowns[1]};
    const auto [outer, inner] = leaky_heads(leak, laws(at.site).variables(u)[0], at.context.position, values);
    const PhaseLaw::Scalar rate = values.back() * (outer - inner);
    const PhaseLaw::Scalar share = rate < 0.0 ? laws(at.site).contact(u).wetting_share() : 1.0;
    return Duals<2>{share * rate, (1 - share) * rate};
  };
}

/// A producer with the rate of one phase takes the other by their ratio in its mixture.
inline Duals<2> metered_rates(int phase, double rate, double mixture) {
  constexpr double least_share = 1e-9;
  const PhaseLaw::Scalar wetting = PhaseLaw::Scalar::variable(mixture);
  const PhaseLaw::Scalar share = phase == 0 ? wetting : 1 - wetting;
  Duals<2> rates{-rate, -rate};
  rates[1 - phase] *= (1 - share) / max(share, least_share);
  return rates;
}

/// `limited` says whether it is a well with a limit.
PERMEA_SETUP inline Response<2> complete_phases(GivenCondition& condition, const PhaseData& data,
                                                const PhaseLaws& laws, bool limited) {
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
  const auto none = [&](int phase) {
    return condition.data[phase].is_constant() && condition.data[phase]({}) == 0;
  };
  const int metered = condition.metered =
      by_phase && limited && none(0) != none(1) ? (none(0) ? 1 : 0) : no_index;
  const bool only_enters =
      !held && !by_phase && condition.data[0].is_constant() && condition.data[0]({}) >= 0;
  condition.convert = [=](const Site& site, double /*time*/, std::span<double> values) {
    require(!(only_enters && values[0] < 0) && (metered == no_index || values[1 - metered] == 0),
            "this rate needs another kind of control than it has. Change the model, and update() the "
            "simulation.");
    share_out(laws(site), data, held, well, metered != no_index, values);
  };
  if (metered != no_index) {
    condition.withdraws = true;
    return [metered](const ResponseInput<2>& at, std::span<const double> values) {
      return metered_rates(metered, values.back(), at.unknowns[0]);
    };
  }
  condition.withdraws = !held && !by_phase && !only_enters;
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
  const auto add = [&](const PhaseData& data, const std::optional<Problem::Leak>& leak, bool limited) {
    Response<2> response =
        leak ? leaking(*leak, *next, second->laws) : complete_phases(*next, data, second->laws, limited);
    problem.has_hidden_flows = problem.has_hidden_flows || next->own_nodes;
    problem.add(std::move(*next++), std::move(response));
  };
  for (std::size_t i = 0; i < second->boundaries.size(); ++i)
    add(second->boundaries[i], given.flow.boundaries[i].leak, false);
  for (std::size_t i = 0; i < second->wells.size(); ++i)
    add(second->wells[i], std::nullopt, given.flow.wells[i].limit.has_value());
  for (std::size_t i = 0; i < second->sources.size(); ++i)
    add(second->sources[i], given.flow.sources[i].leak, false);
  problem.initial = [second, starts_dry](const GeneralProblem::InitialSite& site, double* unknowns) {
    const PhaseLaw& law = second->laws(site);
    const PhaseData& start = second->start;
    const auto at = [&](const Field& field) {
      return field.is_per_cell() ? site.mean(field) : field(site.position);
    };
    const double composition =
        start.kind == PhaseData::Kind::saturation ? site.mean(start.value) : at(start.value);
    require(std::isfinite(composition), "it is not finite.");
    PhaseValues u = law.unknowns_for(at(second->initial_pressure), composition, start);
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
  // The non-wetting pressure, since the wetting one means nothing in dry rock.
  problem.variable = [](const Problem::Sample& at, int which) {
    return which == 0 ? at.state.storage : at.state.potential + at.capillary_pressure;
  };
  problem.velocities = {"wetting_velocity", "nonwetting_velocity"};
  problem.attached_have_laws = false;
  problem.elliptic = 1;
  return problem;
}

}  // namespace permea::detail
