#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "permea/core/build_mode.hpp"
#include "permea/core/containers/function_ref.hpp"

namespace permea::detail {

/// A point of a function.
struct Trial {
  double x;
  double value;
};

/// Where a monotone function first comes within a `tolerance` of the `goal`, between a point that falls short
/// of it and one that does not. The Illinois method takes turns with bisection.
PERMEA_SETUP inline Trial first_reaching(FunctionRef<double(double)> f, double goal, double tolerance,
                                         Trial near, Trial far) {
  constexpr int most_iterations = 300;
  constexpr int bisection_interval = 4;
  constexpr double nudge = 1e-9;  // of the interval, by which a root is told from a plateau
  const bool rises = near.value < goal;
  double near_weight = 1;
  double far_weight = 1;
  bool plateau = false;
  for (int iteration = 1; iteration <= most_iterations && std::abs(near.value - goal) > tolerance;
       ++iteration) {
    const double short_by = near_weight * (goal - near.value);
    const bool exact = far.value == goal;
    const double share = plateau || (!exact && iteration % bisection_interval == 0) ? 0.5
                         : exact                                                    ? 1 - nudge
                                 : short_by / (short_by + far_weight * (far.value - goal));
    double x = std::lerp(near.x, far.x, share);
    if (x == far.x) x = std::nextafter(x, near.x);
    if (x == near.x) x = std::nextafter(x, far.x);
    if (x == far.x) break;
    const Trial next{x, f(x)};
    const bool reached = rises ? next.value >= goal : next.value <= goal;
    if (exact && !plateau && !reached) break;
    plateau = plateau || exact;
    (reached ? far : near) = next;
    (reached ? far_weight : near_weight) = 1;
    (reached ? near_weight : far_weight) /= 2;
  }
  return std::abs(near.value - goal) < std::max(std::abs(far.value - goal), tolerance) ? near : far;
}

/// The point nearest to `start` at which a monotone function comes as near to the `goal` as it can, or within
/// a `tolerance` at the start. The search goes from one point towards another as far as `limit(from, to)`
/// says.
PERMEA_SETUP inline Trial solve_monotone(FunctionRef<double(double)> f, double goal, double start,
                                         double tolerance, FunctionRef<double(double, double)> limit) {
  constexpr int most_strides = 400;
  constexpr int most_level_strides = 30;
  constexpr double growth = 4;
  const Trial first{start, f(start)};
  if (!(std::abs(first.value - goal) > tolerance)) return first;
  const double sign = first.value < goal ? 1 : -1;
  for (const double direction : {sign, -sign}) {
    Trial best = first;
    Trial before = first;
    double x = start;
    double stride = direction * (start == 0 ? 1e-6 : 1e-3 * std::abs(start));
    for (int i = 0, level = 0; i < most_strides && level < most_level_strides; ++i, stride *= growth) {
      x = limit(x, x + stride);
      const Trial next{x, std::isfinite(x) ? f(x) : x - x};
      const double progress = sign * (next.value - best.value);
      if (!std::isfinite(progress) || progress < -tolerance) break;
      if (sign * (next.value - goal) >= 0) return first_reaching(f, goal, tolerance / 4, best, next);
      level = progress > 0 ? 0 : level + 1;
      if (progress > 0) before = std::exchange(best, next);
    }
    if (std::abs(best.value - first.value) > tolerance) return first_reaching(f, best.value, 0, before, best);
  }
  return first;
}

}  // namespace permea::detail
