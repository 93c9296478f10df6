#pragma once

#include <functional>
#include <utility>

#include "permea/adaptivity/fronts.hpp"
#include "permea/adaptivity/fronts/front_control.hpp"

namespace permea {

PERMEA_INLINE Simulation
follow_fronts(const AnyMesh& base, std::function<Simulation(const AdaptiveMesh&, const SolverOptions&)> make,
              const FrontOptions& options) {
  detail::FrontControl control(base, std::move(make), options);
  Simulation simulation = control.start();
  simulation.editable_loop().meshes =
      detail::Polymorphic<detail::MeshControl>::make<detail::FrontControl>(std::move(control));
  return simulation;
}

}  // namespace permea
