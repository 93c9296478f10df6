#pragma once

#include <vector>

namespace permea {

/// A bound on the error of a steady solution in the energy norm: the root of the integral of e . tensor e,
/// where e is the exact gradient less the scheme's. It has no unknown constant, and holds on any mesh as far
/// as a quadrature sees the data.
struct ErrorEstimate {
  double bound = 0;
  double norm = 0;      ///< that of the solution
  double relative = 0;  ///< the bound over that; or 0, if the bound is round-off

  /// Three parts, whose sum is no less than the bound.
  double discretization = 0;
  double data = 0;    ///< of sources and boundary values that vary within a cell or a face
  double solver = 0;  ///< of what the linear solver has left

  /// Per cell. Their squares sum to that of the bound, but for what the solver and the scheme's quadrature
  /// have left out of balance.
  std::vector<double> indicators{};
};

/// The exact value of a result lies between `lower` and `upper`. The scheme's own `value` need not.
struct ResultBounds {
  double value = 0;
  double lower = 0;
  double upper = 0;
  bool is_inflow = false;  ///< or else it is a pressure
};

}  // namespace permea
