#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "permea/gradient/gradient_scheme.hpp"
#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/models/problem.hpp"
#include "permea/schemes/construction/network_well_fit.hpp"

// Well indices for the steady solvers; see fit_wells.
namespace permea::detail {

/// The mean of Pi_D in each cell that a line passes.
PERMEA_SETUP inline std::vector<double> solve_tubes(const WellTubes& tubes,
                                                    const AnyDiscretization& discretization) {
  const AnyMesh& mesh = tubes.mesh;
  DiffusionProblem problem{mesh, [&](Index cell, const Point& /*x*/) { return tubes.tensor(cell); }};
  problem.holds_inside = true;
  DiffusionProblem::Boundary far{.value = [&](const Point& x) { return tubes.potential(x - mesh.origin()); }};
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (tubes.outside(mesh.face_geometry(face).centre)) {
      far.faces.push_back(face);
    } else if (mesh.on_boundary(face)) {
      problem.boundaries.push_back({{}, {face}, false, tubes.inflow(face) / mesh.face_measure(face)});
    }
  }
  problem.boundaries.resize(mesh.team().max(count(problem.boundaries)));  // all ranks must have as many
  problem.boundaries.push_back(std::move(far));
  const std::vector<Index> islands =
      DiffusionData(problem, mesh).floating_parts(DisjointSets(mesh.cell_count())).items;
  std::vector<Index>& faces = problem.boundaries.emplace_back().faces;
  for (const Index cell : islands)
    faces.insert(faces.end(), mesh.cell_faces(cell).begin(), mesh.cell_faces(cell).end());
  std::vector<double> values = tubes.sources();
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (values[cell] != 0)
      problem.sources.push_back({{}, {cell}, std::exchange(values[cell], 0) / mesh.cell_measure(cell)});
  }
  problem.sources.resize(mesh.team().max(count(problem.sources)));
  const SteadySolution solution =
      solve(problem, discretization, {.warn = [](const std::string& /*message*/) {}});
  for (const DiffusionProblem::Source& source : problem.sources) {
    if (source.cells.empty()) continue;
    const Index cell = source.cells[0];
    solution.sample(cell, [&](const Point& /*x*/, double weight, const Shape& u) {
      values[cell] += weight / mesh.cell_measure(cell) * u.value;
    });
  }
  for (const Index cell : islands) values[cell] = NAN;
  return values;
}

PERMEA_SETUP inline void fit_steady_wells_by(DiffusionProblem& steady, const Problem& problem,
                                             bool everywhere,
                                             FunctionRef<std::vector<double>(const WellTubes&)> solve,
                                             const WarningHandler& warn) {
  std::vector<FittedWell> wells;
  wells.reserve(steady.wells.size());
  for (std::size_t i = 0; i < steady.wells.size(); ++i)
    wells.push_back({steady.wells[i].name, problem.wells[i].bore, steady.wells[i].perforations});
  const auto tensor = [&](Index cell) {
    return steady.tensor(cell, steady.mesh.cell_centre(cell)) * steady.aperture(cell);
  };
  std::vector<std::string> warnings;
  fit_wells(steady.mesh, wells, tensor, everywhere, solve, warnings);
  for (const std::string& warning : warnings) only_if(steady.mesh.team().leads(), warn)(warning);
}

}  // namespace permea::detail
