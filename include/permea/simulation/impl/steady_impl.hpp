#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/simulation/setup/steady_well_fit.hpp"
#include "permea/simulation/steady.hpp"

namespace permea {

namespace detail {

/// Throws InputError if it depends on the unknown.
inline double constant_mobility(const Problem& problem, const NodeLaw& law, Index cell) {
  const double mobility = law.state(0, cell).mobility.value;
  for (const double u : {1e-3, 1.0, -1.0, 1e3, -1e3, 1e7, -1e7}) {
    if (std::abs(law.state(u, cell).mobility.value - mobility) <= 1e-12 * std::abs(mobility)) continue;
    throw InputError(
        text("Material ", quote(problem.materials[problem.cell_materials[cell]].name),
             " has a mobility that depends on its unknown, so its problem is not linear. Declare "
             "that mobility bounded or degenerate, and use steady_simulation()."));
  }
  return mobility;
}

inline std::vector<double> cell_mobilities(const Problem& problem) {
  const std::vector<NodeLaw> laws = laws_by_cell(problem);
  std::vector<Index> last_cells(laws.size(), no_index);
  std::vector<double> mobilities(problem.mesh.cell_count());
  for (Index cell = 0; cell < count(mobilities); ++cell) {
    const Index material = problem.cell_materials[cell];
    const Index last = std::exchange(last_cells[material], cell);
    const bool known = last != no_index && !laws[material].law()->varies;
    mobilities[cell] = known ? mobilities[last] : constant_mobility(problem, laws[material], cell);
  }
  return mobilities;
}

inline double section_rate(const SteadySolution& flow, const std::vector<Index>& cells) {
  const AnyMesh& mesh = flow.mesh();
  const auto inside = [&](Index cell) { return std::ranges::binary_search(cells, cell); };
  double rate = 0;
  for (const Index cell : cells) {
    for (const Index face : mesh.cell_faces(cell)) {
      if (mesh.owns(cell) && !std::ranges::all_of(mesh.face_cells(face), inside))
        rate += flow.outflow(cell, face);
    }
  }
  return mesh.team().sum(rate);
}

/// A Leakage without a bed is Robin's condition.
inline DiffusionProblem::Boundary steady_boundary(const Problem::Boundary& given) {
  if (!given.leak) return {given.name, given.faces, given.held, given.value, given.transfer};
  return {given.name, given.faces, false,
          [leak = *given.leak, head = given.value](const Point& x) {
            return leak.leakance(x) * (head(x) - leak.up.dot(x));
          },
          [leak = *given.leak](const Point& x) { return leak.leakance(x) / leak.weight; }};
}

PERMEA_INLINE void fit_steady_wells(DiffusionProblem& steady, const Problem& problem, const SchemeRef& scheme,
                                    const WarningHandler& warn) {
  fit_steady_wells_by(
      steady, problem, false, [&](const WellTubes& tubes) { return solve_tubes(tubes, scheme, {}); }, warn);
}

/// One without unknowns on its faces is a two-point scheme.
PERMEA_INLINE void fit_steady_wells(DiffusionProblem& steady, const Problem& problem,
                                    const AnyDiscretization& discretization, const WarningHandler& warn) {
  if (discretization.outflow) return;
  fit_steady_wells_by(
      steady, problem, true, [&](const WellTubes& tubes) { return solve_tubes(tubes, discretization); },
      warn);
}

}  // namespace detail

PERMEA_INLINE SteadyState::SteadyState(Problem problem, SteadySolution solution, detail::SteadySolver solver)
    : SteadySolution(std::move(solution)),
      problem_(std::move(problem)),
      balance_(SteadySolution::balance()),
      solver_(std::move(solver)) {
  balance_.quantity = problem_.quantity;
  laws_ = detail::laws_by_cell(problem_);
  for (const auto& [name, cells] : problem_.sections)
    balance_.sections.push_back({name, detail::section_rate(*this, cells)});
}

PERMEA_INLINE double SteadyState::value(const std::string& name, Index cell) const {
  detail::require(0 <= cell && cell < mesh().cell_count(), "There is no cell ", cell, ".");
  return convert(detail::output_named(problem_.outputs, name), cell, point(cell), value(cell));
}

PERMEA_INLINE double SteadyState::probe(const std::string& name, const Point& at) const {
  return detail::from_owner(mesh(), locate(mesh(), at), [&](Index cell) { return value(name, cell); });
}

PERMEA_INLINE std::vector<double> SteadyState::field(const std::string& name) const {
  const Problem::Output& output = detail::output_named(problem_.outputs, name);
  std::vector<double> values(mesh().cell_count());
  for (Index cell = 0; cell < mesh().cell_count(); ++cell)
    values[cell] = convert(output, cell, point(cell), value(cell));
  return values;
}

PERMEA_INLINE Profile SteadyState::profile(const std::string& name, const Point& from, const Point& to,
                                           Index points) const {
  return detail::profile_of([&](const Point& x) { return probe(name, x); }, from, to, points);
}

PERMEA_INLINE std::vector<CellField> SteadyState::fields() const {
  std::vector<CellField> all = detail::fields_of(problem_.outputs, problem_.cell_materials,
                                                 [&](const std::string& name) { return field(name); });
  all.push_back({"velocity", {}, 3});
  for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
    for (int axis = 0; axis < 3; ++axis) all.back().values.push_back(velocity(cell)[axis]);
  }
  return all;
}

PERMEA_INLINE double SteadyState::l2_error(const std::string& name, const Field& exact) const {
  const Problem::Output& output = detail::output_named(problem_.outputs, name);
  return std::sqrt(std::abs(detail::sum_over_cells(mesh(), [&](Index cell) {
    double sum = 0;
    sample(cell, [&](const Point& x, double weight, const Shape& u) {
      sum += weight * std::pow(convert(output, cell, x, u.value) - exact(x), 2);
    });
    return sum;
  })));
}

PERMEA_INLINE double SteadyState::centre_error(const std::string& name, const Field& exact) const {
  const auto values = field(name);
  return std::sqrt(detail::sum_over_cells(mesh(), [&](Index cell) {
    return mesh().cell_measure(cell) * std::pow(values[cell] - exact(point(cell)), 2);
  }));
}

PERMEA_INLINE double SteadyState::convert(const Problem::Output& output, Index cell, const Point& x,
                                          double potential) const {
  const Problem::Material& material = problem_.materials[problem_.cell_materials[cell]];
  const NodeLaw& law = laws_[problem_.cell_materials[cell]];
  const NodeLaw::State state = law.state(law.unknown(potential, cell), cell);
  return output.value({{state.storage.value, potential, state.mobility.value},
                       x,
                       material.porosity.in_cell(cell, x),
                       potential});
}

PERMEA_INLINE DiffusionProblem diffusion_problem(const Problem& problem) {
  problem.validate();
  detail::require(problem.mobility == Problem::Mobility::constant,
                  "A steady solve takes a linear model, such as Darcy. The others have steady_simulation().");
  detail::require(
      std::ranges::none_of(problem.boundaries, [](const auto& one) { return bool(one.dependent); }) &&
          std::ranges::none_of(problem.sources, [](const auto& one) { return bool(one.dependent); }),
      "A Dependent rate need not be linear. Use steady_simulation().");
  detail::require(problem.has_linear_conditions(),
                  "A steady solve takes no leaky source, no bed, and no well that has a limit, shuts or is "
                  "one-way. Use steady_simulation().");
  detail::require(
      std::ranges::none_of(problem.materials, [](const auto& one) { return one.law.law()->takes_context; }),
      "A steady solve takes no law with a NodeContext. Use steady_simulation().");
  std::vector<Varying<Tensor>> rocks;
  rocks.reserve(problem.materials.size());
  for (const auto& material : problem.materials) rocks.push_back(material.permeability);
  const auto mobilities = std::make_shared<const std::vector<double>>(detail::cell_mobilities(problem));
  const auto tensor = [rocks, mobilities,
                       materials = std::make_shared<const std::vector<Index>>(problem.cell_materials)](
                          Index cell, const Point& x) {
    return rocks[(*materials)[cell]].in_cell(cell, x) * (*mobilities)[cell];
  };
  DiffusionProblem steady{problem.mesh, tensor, problem.weight};
  steady.apertures = problem.apertures;
  steady.axisymmetric = problem.axisymmetric;
  for (const auto& given : problem.boundaries) steady.boundaries.push_back(detail::steady_boundary(given));
  for (const auto& given : problem.sources) steady.sources.push_back({given.name, given.cells, given.rate});
  for (auto well : problem.wells) {
    for (auto& [cell, index] : well.perforations) index *= (*mobilities)[cell];
    steady.wells.push_back(
        {well.name, well.datum, std::move(well.perforations), well.held, well.value(well.datum), well.leads});
  }
  return steady;
}

}  // namespace permea
