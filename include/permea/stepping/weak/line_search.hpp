#pragma once

#include <algorithm>
#include <cmath>

#include "permea/core/containers/function_ref.hpp"
#include "permea/nonlinear/bracket.hpp"

namespace permea::detail {

/// What a line search sees at some multiple of Newton's update.
struct LinePoint {
  double
      descent;  // the update's product with the residual: how fast an energy falls along it, if there is one
  double norm;  // of the residual
};

/// Goes to about the least energy along the update, which may be any number of decades from its own length.
/// `move(length)` goes there from the start.
inline LinePoint seek_least_energy(FunctionRef<LinePoint(double)> move, const LinePoint& start) {
  constexpr int most_trials = 40;
  constexpr double enough = 0.02;  // of the first descent
  constexpr double margin = 0.05;  // of the bracket, that an interpolation keeps from its ends
  constexpr double wide = 4;       // the ratio of its ends from which it is halved in decades
  Bracket bracket{.low = 0};
  double low_descent = start.descent;
  double high_descent = 0;
  double length = 1;
  double stride = 2;
  LinePoint now = move(length);
  for (int trial = 1; trial < most_trials && !(std::abs(now.descent) <= enough * start.descent); ++trial) {
    bracket.narrow(length, -now.descent);
    (now.descent > 0 ? low_descent : high_descent) = now.descent;
    const double share = low_descent / (low_descent - high_descent);
    if (std::isinf(bracket.high)) {
      length *= stride;
      stride *= stride;
    } else if (bracket.low == 0 && !(share > margin)) {
      length /= stride;
      stride *= stride;
    } else if (bracket.low > 0 && !(bracket.high < wide * bracket.low && std::isfinite(share))) {
      length = bracket.middle();
    } else {
      length = std::lerp(bracket.low, bracket.high, std::clamp(share, margin, 1 - margin));
    }
    now = move(length);
  }
  return now;
}

/// Halves the update until the residual falls. If no length brings that, it ends at the shortest.
inline void backtrack(FunctionRef<LinePoint(double)> move, const LinePoint& start) {
  constexpr int most_halvings = 6;
  constexpr int most_if_not_finite = 40;
  for (int halvings = 0; halvings <= most_if_not_finite; ++halvings) {
    const double norm = move(std::ldexp(1.0, -halvings)).norm;
    if (norm < start.norm || (std::isfinite(norm) && halvings >= most_halvings)) return;
  }
}

}  // namespace permea::detail
