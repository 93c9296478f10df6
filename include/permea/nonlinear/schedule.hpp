#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/core/error.hpp"

namespace permea {

/// How a run goes from the present time to its end. Times are in seconds.
struct Schedule {
  double end = 0;
  /// A fixed step, only shortened to land on a stop or to retry a failure. 0 lets the accuracy choose.
  double step = 0;
  /// The longest step. 0 sets no bound.
  double max_step = 0;
  /// For adaptive steps. The error of a run, relative to what changes, is some 10 to 100 times this. At the
  /// first order it goes as the square root.
  double tolerance = 1e-4;
  /// Observers see the first and the last state, and those at these intervals and times.
  double output_every = 0;
  std::vector<double> output_times{};
  /// 1 for implicit Euler, and 2 for BDF2. By default it is 1 with a fixed step, and else 2.
  int order = 0;

  /// Throws InputError unless a run from the time `start` can follow it.
  PERMEA_SETUP void validate(double start = 0) const {
    const double round_off = 1e-14 * std::max(std::abs(end), std::abs(start));
    detail::require(end > start && std::isfinite(end), "The end time must be finite and after ", start,
                    " s, but is ", end, ".");
    for (const auto& [interval, name] : {std::pair{step, "The time step"},
                                         {max_step, "The longest time step"},
                                         {output_every, "The output interval"}}) {
      if (interval == 0) continue;
      detail::require_positive(interval, name);
      detail::require(interval > 1e-9 * (end - start), name, ", ", interval,
                      " s, is under a billionth of the run.");
    }
    detail::require(tolerance > 0 && tolerance < 1, "The time tolerance must lie in (0, 1), but is ",
                    tolerance, ".");
    detail::require(order >= 0 && order <= 2, "The order in time must be 1 or 2, but is ", order, ".");
    for (const double time : output_times) {
      detail::require(time >= 0 && time <= end + round_off, "The output time ", time,
                      " s lies outside the run, which ends at ", end, " s.");
    }
  }
};

}  // namespace permea
