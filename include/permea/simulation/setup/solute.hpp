#pragma once

#include <memory>
#include <utility>

#include "permea/coupling/given_water.hpp"
#include "permea/coupling/solute_aid.hpp"
#include "permea/simulation/setup/common.hpp"
#include "permea/simulation/setup/solute_inspection.hpp"
#include "permea/stepping/aids/updates.hpp"

namespace permea::detail {

/// The nodes of a TransportScheme, as a Scheme.
struct SoluteNodes {
  AnyMesh cells;
  TransportLayout layout;

  SoluteNodes(const Problem& problem, const TransportSchemeRef& scheme) : cells(scheme.mesh) {
    require(problem.mesh.same_cells(scheme.mesh), "The model and the scheme were made for different meshes.");
    std::vector<bool> held(problem.mesh.face_count());
    for (const auto& boundary : problem.boundaries) {
      for (const Index face : boundary.faces) held[face] = boundary.held || boundary.dependent;
    }
    layout = scheme.lay_out([&](Index face) { return held[face]; });
  }

  [[nodiscard]] const AnyMesh& mesh() const { return cells; }
  [[nodiscard]] FluxNetwork network(const Medium& /*medium*/) const { return layout.network; }
};

inline SolutePhysics solute_physics(const TransportProblem& given, const FluxNetwork& network,
                                    const Carrier& carrier) {
  SoluteGround ground(given, carrier.thicknesses);
  auto curved = group<SolutePhysics::Share>(network.node_count(), [&](const auto& add) {
    for (const auto& [node, cell, volume] : network.shares) {
      if (ground.is_curved(cell)) add(node, {cell, volume});
    }
  });
  return {
      std::make_shared<const SolutePhysics::Data>(SolutePhysics::Data{std::move(ground), std::move(curved)})};
}

inline CoupledProblem<1> solute_problem(const std::shared_ptr<const TransportProblem>& given,
                                        const SolutePhysics& physics, const FluxNetwork& network) {
  constexpr int degree = 7;  // of the quadrature for the initial means
  CoupledProblem<1> problem = general_form(given->problem);
  problem.flow = nullptr;
  problem.has_operator = true;
  problem.velocities.clear();
  problem.reaction_account = problem.mesh.team().any(physics.data->ground.reacts()) ? "decay" : "";
  for (GeneralProblem::Material& material : problem.materials) material.law = make_law(physics);
  // The mean over a cell that is a node's own, and else the value at the node.
  problem.initial = [given, cell_nodes = network.cell_nodes](const GeneralProblem::InitialSite& site,
                                                             double* c) {
    const AnyMesh& mesh = given->problem.mesh;
    *c = cell_nodes[site.cell] != no_index ? cell_mean(mesh, given->initial, site.cell, 0, degree)
                                           : site.mean(given->initial);
    require(std::isfinite(*c), "the initial concentration is not finite.");
  };
  problem.sample = [](const Site& /*site*/, const double* /*u*/,
                      const NodeContext& context) -> Problem::Sample {
    const double c = context.history[SolutePhysics::accepted];
    return {{0, c, 0}, {}, 1, c};
  };
  problem.variable = [](const Problem::Sample& at, int /*which*/) { return at.unknown; };
  problem.assume = [](const double* c, std::span<double> history) {
    history[SolutePhysics::volume] = 0;
    history[SolutePhysics::accepted] = *c;
  };
  return problem;
}

/// The attachment of a solute's equations.
inline SoluteWater& water_of(Equations<1>& e) { return static_cast<SoluteWater&>(*e.attachments[0]); }

/// Without a `computed` flow, the problem's own velocity holds.
inline Setup set_up_solute(TransportProblem transport, const TransportSchemeRef& scheme,
                           const Carrier* computed, const SolverOptions& options) {
  constexpr double tolerance_share = 1e-5;  // a plume is followed over many orders of magnitude
  const auto given = std::make_shared<const TransportProblem>(std::move(transport));
  const SoluteNodes nodes(given->problem, scheme);
  const Carrier carrier = computed != nullptr ? *computed : given_carrier(*given, 0);
  const SolutePhysics physics = solute_physics(*given, nodes.layout.network, carrier);
  CoupledProblem<1> problem = solute_problem(given, physics, nodes.layout.network);
  const std::vector<Response<1>> responses = std::move(problem.responses);
  Equations<1> e = bare_equations<1>(std::move(problem), SchemeRef(nodes), {});
  const bool linear = e.domain.team().all(physics.data->curved.items.empty()) &&
                      !any_condition(e, &GivenCondition::responds) && !nodes.layout.limited;
  e.add_kernel<OperatorFlux>(e.size(), linear, nodes.layout.limited);
  e.attach<SoluteWater>(e, given, physics, nodes.layout.assemble, scheme.average, carrier);
  attach_responses(e, responses);
  start_equations(e);
  Setup setup{{}, {std::make_shared<const SoluteInspection>(0)}};
  StepSystem<1>& system = make_system(setup, std::move(e), options);
  system.iterate.convergence.tolerance *= tolerance_share;
  system.predicts = false;
  system.add_aid<SoluteAid>(linear);
  system.add_aid<LawUpdates<1>>(system.iterate.e, false);
  return setup;
}

}  // namespace permea::detail
