#pragma once

#include <algorithm>
#include <span>

// Where the mobilities in a stencil differ much, or its flux is limited, a residual has a flat side and a
// steep one, and Newton's method leaps from the first far into the second. The remedy is to halve the updates
// that follow no progress, and to add a multiple of a linear scheme's matrix to the Jacobian: the damping.
namespace permea::detail {

/// Whether the last of some errors is hardly better than the best of the few before it.
inline bool makes_no_progress(std::span<const double> errors) {
  constexpr int memory = 4;
  constexpr double progress = 0.9;
  return errors.size() > memory &&
         errors.back() > progress * *std::min_element(errors.end() - 1 - memory, errors.end() - 1);
}

/// It rises while a `stagnant` iteration `undoes` the last update, and else dies away.
inline double next_damping(double present, bool stagnant, bool undoes) {
  constexpr double first = 0.1;
  constexpr double most = 4;
  constexpr double least = 1e-3;
  constexpr double rise = 4;
  if (stagnant && undoes) return std::clamp(rise * present, first, most);
  return present < least ? 0 : present * (stagnant ? 0.7 : 0.5);
}

}  // namespace permea::detail
