#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/simulation/setup/common.hpp"
#include "permea/simulation/setup/form_inspection.hpp"
#include "permea/simulation/weak.hpp"
#include "permea/stepping/weak/weak_system.hpp"

namespace permea::detail {

/// The law of a node whose unknowns are coefficients: they are its variables, and may take any value.
class CoefficientLaw final : public AnyLaw {
 public:
  [[nodiscard]] Dual<> variable(int /*which*/, double u, const NodeContext& /*context*/) const override {
    return Dual<>::variable(u);
  }
  [[nodiscard]] double unknown(int /*which*/, double value, Index /*node*/) const override { return value; }
  [[nodiscard]] double limit(int /*which*/, double /*from*/, double to, Index /*node*/) const override {
    return to;
  }
  void update(std::span<const Index> /*nodes*/, const Vector& /*correction*/, Vector& /*u*/) const override {}
  void remember(const double* /*u*/, const NodeContext& /*context*/, double* /*history*/) const override {}
  [[nodiscard]] std::shared_ptr<const AnyLaw> placed(const Placement& /*placement*/) const override {
    return nullptr;
  }
};

/// The unknowns of a discretization, as a Scheme without links.
struct WeakNodes {
  const ShapeTable& table;

  [[nodiscard]] const AnyMesh& mesh() const { return table.mesh(); }

  [[nodiscard]] PERMEA_SETUP FluxNetwork network(const Medium& /*medium*/) const {
    const UnknownLayout& layout = table.layout;
    FluxNetwork all;
    for (Index node = 0; node < table.discretization.unknown_count(); ++node) {
      require(!layout.cells_of[node].empty(), "Unknown ", node, " of the discretization belongs to no cell.");
      const Index cell = layout.cells_of[node][0];
      all.nodes.push_back({table.discretization.position ? table.discretization.position(node)
                           : layout.faces_of[node].empty()
                               ? mesh().local_centre(cell)
                               : mesh().face_geometry(layout.faces_of[node][0]).centre,
                           cell});
    }
    const double* volume = table.volumes.data();
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      all.cell_nodes.push_back(layout.of_cell[cell][0]);  // only for messages
      for (const Index node : layout.of_cell[cell]) {
        if (*volume++ > 0) all.shares.push_back({node, cell, volume[-1]});
      }
    }
    for (Index face = 0; face < mesh().face_count(); ++face) {
      for (const Index node : mesh().on_boundary(face) ? layout.of_face[face] : std::span<const Index>())
        all.patches.push_back({node, face, mesh().face_measure(face) / count(layout.of_face[face])});
    }
    return all;
  }
};

PERMEA_SETUP inline GeneralProblem general_form(const WeakProblem& form) {
  const int width = form.width;
  GeneralProblem problem{.mesh = form.mesh,
                         .quantities = form.names.quantities,
                         .materials = {{"weak form", std::make_shared<const CoefficientLaw>(), 1, {1}}},
                         .cell_materials = std::vector<Index>(form.mesh.cell_count()),
                         .commensurate = false,
                         .fractions = false,
                         .has_hidden_flows = true};
  for (const WeakProblem::Boundary& boundary : form.boundaries) {
    GivenCondition& given = problem.conditions.emplace_back(
        GivenCondition{boundary.name, GivenCondition::Place::faces, boundary.faces, {}, {}});
    for (const EquationCondition& one : boundary.row) {
      if (one.role == Role::rate) given.rates.push_back(count(given.roles));
      given.roles.push_back(one.role);
      given.data.push_back(one.value);
    }
    given.own_nodes = given.responds_in_time = given.has(Role::dependent);
  }
  problem.conditions.push_back({"source",
                                GivenCondition::Place::cells,
                                {},
                                std::vector(width, Role::closed),
                                std::vector<Field>(width)});
  for (int j = 0; j < width; ++j) {
    require_fit(form.mesh, form.initial[j]);
    problem.outputs.push_back(
        {form.names.unknowns[j], "", [j](const Problem::Sample& at) { return at.values[j]; }});
  }
  problem.initial = [](const GeneralProblem::InitialSite& /*site*/, double* /*u*/) {
  };  // WeakEquations sets them
  problem.sample = [width](const Site& /*site*/, const double* u, const NodeContext& /*context*/) {
    return Problem::Sample{{0, u[0], 0}, {}, 1, u[0], 0, {u, u + width}};
  };
  problem.velocities = flux_names(form.names);
  return problem;
}

PERMEA_SETUP PERMEA_INLINE Opaque<TimeLoop> start_weak(const WeakProblem& problem,
                                                       const AnyDiscretization& discretization,
                                                       SolverOptions&& options) {
  require(problem.mesh.same_cells(discretization.mesh()),
          "The form and the discretization were made for different meshes.");
  require_whole(problem.mesh, "A weak form");
  require_plain(problem.mesh, "A weak form");
  require(!options.freeze_mobility, "A weak form has no mobility to freeze.");
  const auto table = std::make_shared<const ShapeTable>(problem, discretization);
  const WeakNodes nodes{*table};
  const auto domain = std::make_shared<Domain>(general_form(problem), SchemeRef(nodes), Domain::Extensions{});
  std::vector<Index> numbers(discretization.unknown_count());
  std::iota(numbers.begin(), numbers.end(), 0);
  domain->unit = table->units;
  domain->graph = table->layout.matrix(numbers, discretization.unknown_count()).pattern();
  WeakEquations e(domain, table);
  // Without a storage, only the flows show how a step misses the form's changes in time.
  domain->problem.conditions.back().responds_in_time =
      std::ranges::none_of(e.integrals.survey.equations, &FormSurvey::Equation::stores);
  return start_loop({Polymorphic<AnyStepSystem>::make<WeakSystem>(std::move(e), options),
                     {std::make_shared<const FormInspection>()}},
                    std::move(options));
}

}  // namespace permea::detail
