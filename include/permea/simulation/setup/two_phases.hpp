#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "permea/assembly/attachments/two_phase_wells.hpp"
#include "permea/assembly/fluxes/limited_flux.hpp"
#include "permea/simulation/setup/common.hpp"
#include "permea/stepping/aids/closed_parts.hpp"
#include "permea/stepping/aids/phase_fronts.hpp"
#include "permea/stepping/aids/updates.hpp"

namespace permea::detail {

/// Measures how far the saturations leave their bounds, and warns of a wetting pressure that is given where
/// that phase is dry.
class PhaseInspection final : public Inspection {
 public:
  PhaseInspection(SecondPhase second, std::shared_ptr<const bool> starts_dry)
      : second_(std::move(second)), starts_dry_(std::move(starts_dry)) {}

  void after_step(DiscreteEquations& e, double /*time*/, Findings& findings,
                  const WarningHandler& warn) const override {
    for (Index i = 0; i < e.size(); ++i) {
      const Index node = i / 2;
      if (e.storage[i] >= 0 || !e.domain.owns(node) || e.domain.pore_volume[node] == 0) continue;
      const double saturation = e.sample(node, &e.unknowns[2 * node]).state.storage;
      findings.bounds_violation = std::max({findings.bounds_violation, -saturation, saturation - 1});
    }
    findings.bounds_violation = e.domain.team().max(findings.bounds_violation);
    if (!std::exchange(findings.started, true)) check_given_pressures(e, warn);
  }

  PERMEA_SETUP void after_run(const DiscreteEquations& /*e*/, Findings& findings,
                              const SolverOptions& options) const override {
    constexpr double margin = 10;  // times the solver's tolerance
    if (!(findings.bounds_violation > margin * options.tolerance)) return;
    options.warn(text("Saturations have left [0, 1] by up to ", rounded(findings.bounds_violation, 3),
                      ". Phase pressures with upstream weighting keep them in bounds on every scheme."));
  }

 private:
  /// The label of the first such boundary, if there is one.
  [[nodiscard]] PERMEA_SETUP std::string find_dry_pressure(const DiscreteEquations& e) const {
    for (std::size_t number = 0; number < second_.boundaries.size(); ++number) {
      const Condition& condition = e.conditions.all()[number];
      for (std::size_t i = 0; i < condition.terms.size() && condition.given->has(Role::held); ++i) {
        const Index node = condition.terms[i].node;
        if (e.domain.owns(node) &&
            second_.laws(e.domain.site(node))
                .misplaces({condition.values(i)[0], condition.values(i)[1]}, second_.boundaries[number]))
          return condition.label;
      }
    }
    return {};
  }

  /// An initial pressure is forgotten at once, unless something is compressible.
  PERMEA_SETUP void check_given_pressures(const DiscreteEquations& e, const WarningHandler& warn) const {
    std::string label = e.domain.team().first(find_dry_pressure(e));
    if (e.domain.team().any(*starts_dry_) && label.empty() && std::isfinite(e.domain.problem.least_potential))
      label = "The initial state";
    if (label.empty()) return;
    warn(label +
         " gives the wetting pressure where that phase is at its residual saturation. The capillary pressure "
         "has no bound there, so the other phase's pressure is far higher than you may mean. Give "
         "nonwetting_pressure instead.");
  }

  SecondPhase second_;
  std::shared_ptr<const bool> starts_dry_;
};

/// See general_form for `starts_dry`.
template <std::same_as<TwoPhaseProblem> P>
PERMEA_SETUP auto equations_of(DiscreteFlow<P>&& flow, const SolverOptions& /*options*/,
                               const std::shared_ptr<bool>& starts_dry = std::make_shared<bool>()) {
  auto problem = general_form(flow.problem, starts_dry);
  const auto responses = std::move(problem.responses);
  auto e = bare_equations(std::move(problem), flow.scheme, flow.multipoint,
                          {.add_limited_links = add_limited_links});
  if (e.domain.limited_links) e.template add_kernel<LimitedFlux<2>>();
  require(flow.problem.second.capillary || !e.domain.centred(),
          "Centred weighting needs a capillary pressure, and so a retention law, in every material.");
  if (!e.domain.problem.attached.empty()) e.template attach<TwoPhaseWells>(flow.problem.second.laws);
  attach_responses(e, responses);
  e.start();
  return e;
}

template <std::same_as<TwoPhaseProblem> P>
PERMEA_SETUP Setup set_up(DiscreteFlow<P>&& flow, const SolverOptions& options) {
  require(!options.freeze_mobility, "Two-phase flow needs the derivatives of its mobilities.");
  const SecondPhase second = flow.problem.second;
  const auto starts_dry = std::make_shared<bool>();
  Setup setup{{}, std::make_shared<const PhaseInspection>(second, starts_dry)};
  auto& system = make_system(setup, equations_of(std::move(flow), options, starts_dry), options);
  system.relaxes = options.relax_fronts;
  system.template add_aid<PhaseFronts>(second.laws, options.tolerance);
  system.template add_aid<PhaseGuards>(system.iterate.e.domain, second.laws);
  system.template add_aid<PressureLevel<2>>();
  system.template add_aid<FirstJump<2>>();
  return setup;
}

}  // namespace permea::detail
