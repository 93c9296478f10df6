#pragma once

#include <utility>

#include "permea/models/coupled.hpp"
#include "permea/models/density_driven.hpp"
#include "permea/simulation/setup/any_unknowns.hpp"
#include "permea/simulation/simulation.hpp"

// What lets a Simulation and an Assembler take Coupled, and what density_driven() returns. The compiled
// library has the assembler for up to three unknowns, and a program with more compiles its own.
namespace permea::detail {

template <int N>
Opaque<TimeLoop> start_coupled(CoupledProblem<N>&& problem, const SchemeRef& scheme,
                               SolverOptions&& options) {
  Setup setup = coupled_setup(std::move(problem), scheme, options);
  return start_loop(std::move(setup), std::move(options));
}

template <int N>
Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<N>&& problem, const SchemeRef& scheme) {
  return Polymorphic<DiscreteEquations>::make<Equations<N>>(
      coupled_equations(std::move(problem), scheme, {}));
}

#ifdef PERMEA_COMPILED
extern template Opaque<TimeLoop> start_coupled(CoupledProblem<1>&&, const SchemeRef&, SolverOptions&&);
extern template Opaque<TimeLoop> start_coupled(CoupledProblem<2>&&, const SchemeRef&, SolverOptions&&);
extern template Opaque<TimeLoop> start_coupled(CoupledProblem<3>&&, const SchemeRef&, SolverOptions&&);
extern template Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<1>&&, const SchemeRef&);
extern template Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<2>&&, const SchemeRef&);
extern template Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<3>&&, const SchemeRef&);
#endif

template <int N>
Opaque<TimeLoop> start(CoupledFlow<N>&& flow, SolverOptions&& options = {}) {
  return start_coupled(std::move(flow.problem), flow.scheme, std::move(options));
}

template <int N>
Polymorphic<DiscreteEquations> assembly_of(CoupledFlow<N>&& flow) {
  return assemble_coupled(std::move(flow.problem), flow.scheme);
}

}  // namespace permea::detail
