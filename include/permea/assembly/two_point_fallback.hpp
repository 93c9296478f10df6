#pragma once

#include <algorithm>
#include <cstdint>

namespace permea::detail {

/// Upstream mobilities on fluxes that are not monotone may leave a saturated node without a solution, however
/// short the step. After two failures in a row, multipoint fluxes therefore give way to two-point ones for
/// some steps.
struct TwoPointFallback {
  enum Level : std::uint8_t { none, where_uneven, everywhere };

  [[nodiscard]] Level level() const {
    return failures >= failures_for_everywhere ? everywhere : steps_left > 0 ? where_uneven : none;
  }

  void after_failure() {
    if (++failures == failures_for_uneven) steps_left = span = std::min(2 * span, longest_span);
  }

  void after_step() {
    steps_taken += steps_left > 0 ? 1 : 0;
    steps_left = std::max(steps_left - 1, 0);
    failures = 0;
  }

  static constexpr int failures_for_uneven = 2;
  static constexpr int failures_for_everywhere = 5;
  static constexpr int longest_span = 256;  // in steps

  int failures = 0;
  int span = 4;
  int steps_left = 0;
  int steps_taken = 0;
};

}  // namespace permea::detail
