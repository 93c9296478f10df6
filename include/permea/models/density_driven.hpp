#pragma once

#include "permea/models/general_problem.hpp"
#include "permea/models/transport.hpp"

namespace permea {
namespace detail {

CoupledProblem<2> density_driven_problem(const Problem& flow, const Transport& solute, double density_slope);

}

/// A solute that drives its flow, for a Simulation: the fluid's density grows by `density_slope` times the
/// concentration. As in Boussinesq's approximation that changes its weight, and nothing else. Both equations
/// are solved together, with the dispersion, on the flow's scheme. Include simulation/coupled.hpp to run it.
///
///     Simulation simulation(density_driven(darcy, salt, 0.7), Tpfa(mesh));
///
/// The flow is Darcy, Richards, Compressible, or another Model with gravity. Darcy takes the porosity from
/// the solute's materials. Heads are those of the fluid without any solute.
template <Model M>
detail::CoupledProblem<2> density_driven(const M& flow, const Transport& solute, double density_slope) {
  return detail::density_driven_problem(flow.problem(), solute, density_slope);
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/density_driven_impl.hpp"
#endif
