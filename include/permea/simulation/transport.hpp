#pragma once

#include <memory>

#include "permea/models/transport.hpp"
#include "permea/schemes/transport_operator.hpp"
#include "permea/simulation/simulation.hpp"
#include "permea/simulation/steady.hpp"

// What lets a Simulation take Transport: on its own, in a steady flow, or carried by a transient one.
namespace permea {
namespace detail {

struct Carrier;
class WaterTransfer;

struct CarriedTransport {
  TransportProblem problem;
  std::shared_ptr<const Carrier> carrier;  // if it is empty, the problem's own velocity holds
};

Opaque<TimeLoop> start_solute(const CarriedTransport& model, const TransportSchemeRef& scheme,
                              SolverOptions&& options);

/// A template, or the compiler would guess that every Feed is a solute's, and compile that into programs
/// without one.
template <class Transfer = WaterTransfer>
void attach_solute(TimeLoop& flow, const Transport& solute, const TransportSchemeRef& scheme);

Opaque<TimeLoop> start(ForSolute /*tag*/, const CarriedTransport& model, const TransportScheme auto& scheme,
                       SolverOptions&& options) {
  return start_solute(model, TransportSchemeRef(scheme), std::move(options));
}

Opaque<TimeLoop> start(ForSolute /*tag*/, const Transport& model, const TransportScheme auto& scheme,
                       SolverOptions&& options) {
  return start_solute({model.problem(), nullptr}, TransportSchemeRef(scheme), std::move(options));
}

template <TransportScheme S>
void attach(ForSolute /*tag*/, TimeLoop& flow, const Transport& solute, const S& scheme) {
  attach_solute(flow, solute, TransportSchemeRef(scheme));
}

}  // namespace detail

/// A solute in a steady flow, for a Simulation. The water content is its materials' porosity.
///
///     Simulation simulation(carried_by(solve_steady(darcy, Hmm(mesh)), solute), CombinedCell(mesh));
detail::CarriedTransport carried_by(const SteadyState& flow, const Transport& solute);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/transport_impl.hpp"
#endif
