#pragma once

#include <utility>
#include <vector>

#include "permea/core/balance.hpp"
#include "permea/core/containers/polymorphic.hpp"
#include "permea/simulation/discrete_flow.hpp"

namespace permea {
namespace detail {

class DiscreteEquations;

template <class P>
Polymorphic<DiscreteEquations> assembly_of(DiscreteFlow<P>&& flow);

}  // namespace detail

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
/// rises with the wetting saturation, and the non-wetting or the global pressure. With Coupled it has those
/// of the Physics. The Jacobian is exact.
class Assembler {
 public:
  Assembler(const TransientModel auto& model, const FlowScheme auto& scheme)
      : equations_(assembly_of(detail::discrete_flow(model, detail::as_scheme(scheme)))) {}

  /// @private
  explicit Assembler(detail::Polymorphic<detail::DiscreteEquations> equations)
      : equations_(std::move(equations)) {}

  /// Starts a step from the state of the last end_step(), with the boundary data and the sources of `time`.
  void begin_step(double time, double step);

  /// Evaluates the residual and the Jacobian at unknowns(). First it decides which nodes of a seepage face or
  /// under the atmosphere are held, and moves their unknowns to their limits or towards their own solutions.
  void assemble();

  /// Takes the state of the last assemble() as the step's result, and books it in the balance.
  void end_step();

  /// For BdmVelocity, at the state of the last assemble(). See Simulation::vertex_fluxes.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const;

  [[nodiscard]] Index size() const;
  [[nodiscard]] Vector& unknowns();
  [[nodiscard]] const Vector& unknowns() const;
  [[nodiscard]] const Vector& residual() const;
  [[nodiscard]] const SparseMatrix& jacobian() const;
  /// That of the first equation, and those of all.
  [[nodiscard]] const Balance& balance() const;
  [[nodiscard]] const std::vector<Balance>& balances() const;

 private:
  detail::Polymorphic<detail::DiscreteEquations> equations_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/assembler_impl.hpp"
#endif
