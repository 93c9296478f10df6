#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/models/conditions.hpp"
#include "permea/models/problem.hpp"
#include "permea/models/selection.hpp"

namespace permea::detail {

inline void validate(const Roots& roots) {
  const Feddes& law = roots.stress;
  require(law.too_wet > law.wettest_optimal && law.wettest_optimal >= law.driest_optimal &&
              law.driest_optimal > law.wilting && std::isfinite(law.too_wet - law.wilting),
          "The four heads of Feddes's function must descend, but are ", law.too_wet, ", ",
          law.wettest_optimal, ", ", law.driest_optimal, " and ", law.wilting, " m.");
  require(roots.critical_stress > 0 && roots.critical_stress <= 1,
          "The critical_stress must lie in (0, 1], but is ", roots.critical_stress, ".");
  if (!roots.s_shaped) return;
  const auto [half_head, exponent] = *roots.s_shaped;
  require(half_head < 0 && exponent >= 1 && std::isfinite(half_head * exponent),
          "An S-shaped stress needs a negative half_head and an exponent of at least 1, but has ", half_head,
          " m and ", exponent, ".");
}

/// The share of their potential uptake that roots take at a pressure head.
inline Dual<> uptake_share(const Feddes& law, const std::optional<SShapedStress>& s_shaped,
                           const Dual<>& head) {
  if (s_shaped) return head < 0.0 ? 1 / (1 + pow(head / s_shaped->half_head, s_shaped->exponent)) : 1.0;
  const Dual<> wet = (law.too_wet - head) / (law.too_wet - law.wettest_optimal);
  const Dual<> dry = (head - law.wilting) / (law.driest_optimal - law.wilting);
  return max(min(wet < dry ? wet : dry, 1.0), 0.0);
}

/// Shares the transpiration out over a source's cells. `weight` is the pressure of a metre of head.
inline void make_roots(Problem::Source& source, const Roots& roots, const Problem& problem, const Point& up,
                       double weight) {
  const AnyMesh& mesh = problem.mesh;
  const auto applies = [&](Index cell) {
    return std::binary_search(source.cells.begin(), source.cells.end(), cell);
  };
  require_fit(mesh, roots.density);
  require_fit(mesh, roots.transpiration);
  std::vector<double> shares(mesh.cell_count());
  double total = 0;
  double ground = 0;
  for (const Index cell : source.cells) {
    shares[cell] = roots.density.in_cell(cell, mesh.cell_centre(cell));
    if (!(shares[cell] >= 0 && std::isfinite(shares[cell])))
      throw InputError(
          text("In ", mesh.describe_cell(cell), ", the density of the roots cannot be ", shares[cell], "."));
    if (!mesh.owns(cell)) continue;
    total += shares[cell] * problem.aperture(cell) * mesh.cell_measure(cell);
    if (problem.axisymmetric && mesh.dimension() == 1) {  // a ring of unit height
      ground += problem.aperture(cell) * mesh.cell_measure(cell);
      continue;
    }
    for (const Index face : mesh.cell_faces(cell)) {
      const auto sides = mesh.face_cells(face);
      const auto rooted = [&](Index other) { return other != cell && applies(other); };
      const FaceGeometry side = mesh.face_geometry(face, cell);
      if (std::none_of(sides.begin(), sides.end(), rooted))
        ground += face_width(mesh, face, problem.aperture(cell), problem.axisymmetric) * side.measure *
                  std::max(side.normal.dot(up), 0.0);
    }
  }
  total = mesh.team().sum(total);
  ground = mesh.team().sum(ground);
  const bool grows = roots.density.depends_on_time();
  require((total > 0 || grows) && ground > 0, "The roots ", quote(source.name),
          " have no density, or no ground above them.");
  source.response = [law = roots.stress, s_shaped = roots.s_shaped, weight](const NodeLaw::State& state,
                                                                            Index /*cell*/) {
    return uptake_share(law, s_shaped, state.potential / weight);
  };
  if (grows || roots.critical_stress < 1) {
    source.rate = roots.transpiration;
    source.sharing = {roots.density, ground, roots.critical_stress};
    return;
  }
  source.rate = Field::per_cell([share = Field::per_cell(std::move(shares)), scale = ground / total,
                                 demand = roots.transpiration](Index cell, const Point& x, double time) {
                  return -scale * share.in_cell(cell, x) * demand.in_cell(cell, x, time);
                }).timed_as(roots.transpiration);
}

}  // namespace permea::detail
