#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/assembly/attachments/two_phase_wells.hpp"
#include "permea/assembly/fluxes/limited_flux.hpp"
#include "permea/simulation/setup/common.hpp"
#include "permea/stepping/aids/closed_parts.hpp"
#include "permea/stepping/aids/phase_fronts.hpp"
#include "permea/stepping/aids/updates.hpp"

namespace permea::detail {

/// Warns of a wetting pressure that is given where that phase is dry, and of a capillary barrier that has no
/// unknowns of its own.
class PhaseInspection final : public Inspection {
 public:
  PERMEA_SETUP PhaseInspection(const Domain& domain, SecondPhase second,
                               std::shared_ptr<const bool> starts_dry)
      : second_(std::move(second)), starts_dry_(std::move(starts_dry)) {
    for (Index node = 0; node < domain.first_attached && domain.network.cell_centred; ++node) {
      for (Index k = domain.graph->start[node]; k < domain.graph->start[node + 1]; ++k) {
        if (domain.owns(node) && is_barrier(domain, node, domain.graph->columns[k]))
          barriers_.emplace_back(node, domain.graph->columns[k]);
      }
    }
  }

  void after_step(DiscreteEquations& e, double /*time*/, Findings& findings,
                  const WarningHandler& warn) const override {
    if (!std::exchange(findings.started, true)) check_given_pressures(e, warn);
    if (!findings.barred) findings.barred = check_barriers(e, warn);
  }

 private:
  /// Whether the second of two cells is of another rock, which is harder for the non-wetting phase to enter.
  [[nodiscard]] PERMEA_SETUP bool is_barrier(const Domain& domain, Index node, Index other) const {
    constexpr double entered = 0.9;  // the saturation at which they are compared
    constexpr double margin = 0.05;
    const auto is_cell = [&](Index one) {
      return domain.network.cell_nodes[domain.network.nodes[one].cell] == one;
    };
    if (other >= domain.first_attached || domain.material_number(node) == domain.material_number(other) ||
        !is_cell(node) || !is_cell(other))
      return false;
    const auto pressure = [&](Index one) {
      const PhaseLaw& law = second_.laws(domain.site(one));
      const double wettest = 1 - domain.problem.materials[domain.material_number(one)].residual_storage[1];
      return law.sample(law.unknowns_for(0, entered * wettest, {})).capillary_pressure;
    };
    return pressure(other) - pressure(node) > margin * std::abs(pressure(other));
  }

  /// Returns whether the non-wetting phase has reached one.
  PERMEA_SETUP bool check_barriers(const DiscreteEquations& e, const WarningHandler& warn) const {
    constexpr double least_saturation = 0.01;  // that is mobile
    const auto reached = std::ranges::find_if(barriers_, [&](const auto& pair) {
      const auto& material = e.domain.problem.materials[e.domain.material_number(pair.first)];
      return e.storage[2 * pair.first + 1] > material.residual_storage[1] + least_saturation;
    });
    if (!e.domain.team().any(reached != barriers_.end())) return false;
    warn(text(
        "The non-wetting phase has reached a capillary barrier, at ",
        e.domain.team().first(reached == barriers_.end()
                                  ? ""
                                  : e.domain.describe(e.domain.network.nodes[reached->second].cell)),
        ". Without unknowns on its faces, what the barrier holds back is off by about a cell's height. Give "
        "interface_cells = 1e-6: under [mesh] in a case file, and among the scheme's options in a program."));
    return true;
  }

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
  std::vector<std::pair<Index, Index>> barriers_;  // a node, and its neighbour that bars it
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
  attach_controls(e);
  if (!e.domain.problem.attached.empty()) e.template attach<TwoPhaseWells>(flow.problem.second.laws);
  attach_responses(e, responses);
  start_equations(e);
  return e;
}

template <std::same_as<TwoPhaseProblem> P>
PERMEA_SETUP Setup set_up(DiscreteFlow<P>&& flow, const SolverOptions& options) {
  require(!options.freeze_mobility, "Two-phase flow needs the derivatives of its mobilities.");
  const SecondPhase second = flow.problem.second;
  const auto starts_dry = std::make_shared<bool>();
  Setup setup;
  auto& system = make_system(setup, equations_of(std::move(flow), options, starts_dry), options);
  setup.inspections = {std::make_shared<const PhaseInspection>(system.iterate.e.domain, second, starts_dry)};
  system.relaxes = options.relax_fronts;
  system.template add_aid<PhaseFronts>(second.laws, options.tolerance);
  system.template add_aid<PhaseGuards>(system.iterate.e.domain, second.laws);
  system.template add_aid<PressureLevel<2>>();
  system.template add_aid<FirstJump<2>>();
  return setup;
}

}  // namespace permea::detail
