#pragma once

#include "permea/linear/iterative_solver.hpp"
#include "permea/nonlinear/newton.hpp"

namespace permea {

/// How each step is solved. The defaults are meant to need no change.
struct SolverOptions {
  /// A step has converged when every node's residual is under this share of its cell's pore volume per step
  /// plus the flow through it. If no cell's storage and flow reach 1% of its pore volume per step, the first
  /// term shrinks in proportion, so that slow processes are solved as accurately as fast ones. Where the
  /// mobility is bounded, storage has no natural scale, and the mean flow through a node takes that term's
  /// place.
  double tolerance = 1e-6;
  /// The bound on Balance::error() over a whole run, whatever its length. Each step may use a hundredth of
  /// what is left of it.
  double balance_tolerance = 1e-7;
  /// Whether Newton starts from the last two states, extrapolated, rather than from the last one.
  bool predict = true;
  /// Whether nodes that a front is reaching solve their own equation before each Newton iteration, and the
  /// few that are furthest from convergence iterate by themselves.
  bool relax_fronts = true;
  /// Whether the Jacobian leaves out the derivatives of the mobility. For slightly compressible flow without
  /// gravity that is the inexact Newton method of Arraras and Portero, whose matrix is symmetric and positive
  /// definite.
  bool freeze_mobility = false;
  NewtonOptions newton{};
  AnyLinearSolver linear_solver = detail::default_linear_solver();  ///< an IterativeSolver
  WarningHandler warn = print_warning;
  /// Whether it seeks the steady state that it is asked for. A Study needs only the equations of most
  /// simulations that it makes.
  /// @private
  bool solves = true;
};

}  // namespace permea
