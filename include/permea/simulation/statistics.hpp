#pragma once

#include <cstdint>

namespace permea {

/// The work of a simulation so far, that of rejected steps included.
struct Statistics {
  std::int64_t steps = 0;  ///< accepted
  std::int64_t rejected_steps = 0;
  std::int64_t newton_iterations = 0;
  std::int64_t linear_iterations = 0;
  int most_newton_iterations = 0;  ///< in one step
};

}  // namespace permea
