#pragma once

#include <vector>

#include "permea/core/polymorphic.hpp"
#include "permea/simulation/assembly.hpp"

namespace permea {

/// The residual and Jacobian of a model on a scheme, for one implicit Euler step. Per node and per second:
///
///     residual = pore volume (storage - previous storage) / step + net outflow - inflow,
///
/// with each flux's mobility as Problem::Mobility says. A held node has the residual 0 and the row and column
/// of the identity. For a solver of your own:
///
///     Assembler assembler(model, scheme);
///     assembler.begin_step(now + step, step);
///     assembler.assemble();            // then change unknowns(), and repeat until residual() is small
///     assembler.end_step();
///
/// With TwoPhase each node has the wetting and then the non-wetting equation, and two unknowns: one that
/// rises with the wetting saturation, and the non-wetting or the global pressure.
class Assembler {
 public:
  Assembler(const TransientModel auto& model, const FlowScheme auto& scheme)
      : equations_(detail::make_assembly(model, scheme)) {}

  /// Starts a step from the state of the last end_step(), with the boundary data and the sources of `time`.
  void begin_step(double time, double step) { equations_->begin_step(time, step); }

  /// Evaluates the residual and the Jacobian at unknowns().
  void assemble() { equations_->assemble(); }

  /// Takes the state of the last assemble() as the step's result, and books it in the balance.
  void end_step() { equations_->end_step(); }

  /// For BdmVelocity, at the state of the last assemble(). See Simulation::vertex_fluxes.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const { return equations_->vertex_fluxes(); }

  [[nodiscard]] Index size() const { return equations_->size(); }
  [[nodiscard]] Vector& unknowns() { return equations_->unknowns; }
  [[nodiscard]] const Vector& unknowns() const { return equations_->unknowns; }
  [[nodiscard]] const Vector& residual() const { return equations_->residual; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return equations_->jacobian; }
  /// That of the first phase, and those of all.
  [[nodiscard]] const Balance& balance() const { return balances()[0]; }
  [[nodiscard]] const std::vector<Balance>& balances() const { return equations_->balances; }

 private:
  detail::Polymorphic<detail::Equations> equations_;
};

}  // namespace permea
