#pragma once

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
  problem.guess = [](Index /*material*/, const Point& /*x*/) { return 0.0; };
  return problem;
}

PERMEA_SETUP PERMEA_INLINE void Darcy::set_permeability(Varying<Tensor> permeability) {
  set_permeability(Cells{}, std::move(permeability));
}

}  // namespace permea
