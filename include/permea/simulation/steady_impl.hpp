#pragma once

#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/simulation/steady.hpp"

namespace permea {

PERMEA_INLINE SteadyState::SteadyState(Problem problem, SteadySolution solution)
    : SteadySolution(std::move(solution)), problem_(std::move(problem)), balance_(SteadySolution::balance()) {
  balance_.quantity = problem_.quantity;
}

PERMEA_INLINE double SteadyState::value(const std::string& name, Index cell) const {
  return convert(problem_.output(name), cell, point(cell), value(cell));
}

PERMEA_INLINE double SteadyState::probe(const std::string& name, const Point& at) const {
  return detail::from_owner(mesh(), locate(mesh(), at), [&](Index cell) { return value(name, cell); });
}

PERMEA_INLINE std::vector<double> SteadyState::field(const std::string& name) const {
  const Problem::Output& output = problem_.output(name);
  std::vector<double> values(mesh().cell_count());
  for (Index cell = 0; cell < mesh().cell_count(); ++cell)
    values[cell] = convert(output, cell, point(cell), value(cell));
  return values;
}

PERMEA_INLINE std::vector<CellField> SteadyState::fields() const {
  std::vector<CellField> all = problem_.fields([&](const std::string& name) { return field(name); });
  all.push_back({"velocity", {}, 3});
  for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
    for (int axis = 0; axis < 3; ++axis) all.back().values.push_back(velocity(cell)[axis]);
  }
  return all;
}

PERMEA_INLINE double SteadyState::l2_error(const std::string& name, const Field& exact) const {
  const Problem::Output& output = problem_.output(name);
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
  const NodeLaw::State state = material.law.state(material.law.unknown(potential));
  return output.value({{state.storage.value, potential, state.mobility.value},
                       x,
                       material.porosity.in_cell(cell, x),
                       potential});
}

PERMEA_INLINE DiffusionProblem diffusion_problem(const Problem& problem) {
  problem.validate();
  detail::require(problem.mobility == Problem::Mobility::constant,
                  "A steady solve takes a linear model, such as Darcy. The others have steady_simulation().");
  std::vector<std::pair<Varying<Tensor>, double>> rocks;
  rocks.reserve(problem.materials.size());
  for (const auto& material : problem.materials)
    rocks.emplace_back(material.permeability, material.law.state(0).mobility.value);
  const auto tensor = [rocks, materials = std::make_shared<const std::vector<Index>>(problem.cell_materials)](
                          Index cell, const Point& x) {
    const auto& [permeability, mobility] = rocks[(*materials)[cell]];
    return permeability.in_cell(cell, x) * mobility;
  };
  DiffusionProblem steady{problem.mesh, tensor, problem.weight};
  steady.apertures = problem.apertures;
  for (const auto& given : problem.boundaries)
    steady.boundaries.push_back({given.name, given.faces, given.held, given.value, given.transfer});
  for (const auto& given : problem.sources) steady.sources.push_back({given.name, given.cells, given.rate});
  for (auto well : problem.wells) {
    for (auto& [cell, index] : well.perforations) index *= rocks[problem.cell_materials[cell]].second;
    steady.wells.push_back(
        {well.name, well.datum, std::move(well.perforations), well.held, well.value(well.datum), well.leads});
  }
  return steady;
}

}  // namespace permea
