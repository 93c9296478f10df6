#pragma once

#include "permea/simulation/coupled.hpp"

// The coupled models that the compiled library has. They are a translation unit of their own.
namespace permea::detail {

#ifdef PERMEA_COMPILED
template Opaque<TimeLoop> start_coupled(CoupledProblem<1>&&, const SchemeRef&, SolverOptions&&);
template Opaque<TimeLoop> start_coupled(CoupledProblem<2>&&, const SchemeRef&, SolverOptions&&);
template Opaque<TimeLoop> start_coupled(CoupledProblem<3>&&, const SchemeRef&, SolverOptions&&);
template Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<1>&&, const SchemeRef&);
template Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<2>&&, const SchemeRef&);
template Polymorphic<DiscreteEquations> assemble_coupled(CoupledProblem<3>&&, const SchemeRef&);
#endif

}  // namespace permea::detail
