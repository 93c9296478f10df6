#pragma once

#include <utility>
#include <vector>

#include "permea/simulation/assembler.hpp"
#include "permea/simulation/setup/one_unknown.hpp"
#include "permea/simulation/setup/two_phases.hpp"

namespace permea {

namespace detail {

template <class P>
Polymorphic<DiscreteEquations> assembly_of(DiscreteFlow<P>&& flow) {
  return Polymorphic<DiscreteEquations>::make<Equations<DiscreteFlow<P>::width>>(
      equations_of(std::move(flow), {.linear_solver = nullptr}));
}

}  // namespace detail

PERMEA_INLINE void Assembler::begin_step(double time, double step) { equations_->begin_step(time, {step}); }

PERMEA_INLINE void Assembler::assemble() {
  equations_->choose_regimes();
  equations_->assemble();
}

PERMEA_INLINE void Assembler::end_step() { equations_->end_step(); }

PERMEA_INLINE std::vector<VertexFlux> Assembler::vertex_fluxes() const { return equations_->vertex_fluxes(); }

PERMEA_INLINE Index Assembler::size() const { return equations_->size(); }

PERMEA_INLINE Vector& Assembler::unknowns() { return equations_->unknowns; }

PERMEA_INLINE const Vector& Assembler::unknowns() const { return equations_->unknowns; }

PERMEA_INLINE const Vector& Assembler::residual() const { return equations_->residual; }

PERMEA_INLINE const SparseMatrix& Assembler::jacobian() const { return equations_->jacobian; }

PERMEA_INLINE const Balance& Assembler::balance() const { return balances()[0]; }

PERMEA_INLINE const std::vector<Balance>& Assembler::balances() const { return equations_->balances; }

#ifdef PERMEA_COMPILED
template detail::Polymorphic<detail::DiscreteEquations> detail::assembly_of(DiscreteFlow<Problem>&&);
template detail::Polymorphic<detail::DiscreteEquations> detail::assembly_of(DiscreteFlow<TwoPhaseProblem>&&);
#endif

}  // namespace permea
