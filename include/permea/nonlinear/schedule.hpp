#pragma once

#include <vector>

namespace permea {

/// How a run goes from the present time to its end. Times are in seconds.
struct Schedule {
  double end = 0;
  /// A fixed step, only shortened to land on a stop or to retry a failure. 0 lets the accuracy choose.
  double step = 0;
  /// The longest step. 0 sets no bound.
  double max_step = 0;
  /// For adaptive steps: the error that one step may add, relative to all that has changed since the start.
  /// The error of a run goes as its square root.
  double tolerance = 1e-4;
  /// Observers see the first and the last state, and those at these intervals and times.
  double output_every = 0;
  std::vector<double> output_times{};
};

}  // namespace permea
