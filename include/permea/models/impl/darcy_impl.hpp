#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/models/darcy.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE Darcy::Darcy(AnyMesh mesh) : FlowModel(std::move(mesh)) {}

PERMEA_SETUP PERMEA_INLINE void Darcy::set_permeability(const Cells& cells, Varying<Tensor> permeability) {
  detail::in_context("Rock", [&] { validate_rock(1, permeability); });
  rocks_.emplace_back(assign_material(cells), std::move(permeability));
}

PERMEA_SETUP PERMEA_INLINE Problem Darcy::problem() const {
  if (has_apertures() && rocks_.empty()) {
    Darcy open = *this;
    open.set_permeability(0);
    return open.problem();
  }
  std::vector<Problem::Material> materials;
  materials.reserve(rocks_.size());
  for (const auto& [name, permeability] : rocks_)
    materials.push_back({name, detail::DarcyPhysics{fluid().viscosity}, 1, permeability});
  Problem problem = flow_problem("water", std::move(materials));
  problem.mobility = Problem::Mobility::constant;
  // Under its bed a leakage fixes no level, so the search starts above all of them.
  double highest = -HUGE_VAL;
  const auto include = [&](const std::optional<Problem::Leak>& leak, Index cell, const Point& x) {
    if (leak && leak->bed) highest = std::max(highest, leak->bed->in_cell(cell, x) + 1);
  };
  for (const Problem::Boundary& boundary : problem.boundaries) {
    for (const Index face : boundary.faces) include(boundary.leak, 0, mesh().face_centre(face));
  }
  for (const Problem::Source& source : problem.sources) {
    for (const Index cell : source.cells) include(source.leak, cell, mesh().cell_centre(cell));
  }
  highest = mesh().team().max(highest);
  problem.guess = [start = std::isfinite(highest) ? pressure(Head{highest}) : Field(0)](
                      Index /*material*/, const Point& x) { return start(x); };
  return problem;
}

PERMEA_SETUP PERMEA_INLINE void Darcy::set_permeability(Varying<Tensor> permeability) {
  set_permeability(Cells{}, std::move(permeability));
}

}  // namespace permea
