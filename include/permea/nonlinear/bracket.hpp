#pragma once

#include <cmath>

namespace permea::detail {

/// The interval that is known to hold the root of a rising function. Newton's method is safe inside it.
struct Bracket {
  double low = -HUGE_VAL;
  double high = HUGE_VAL;

  /// Takes in the function's value at x.
  void narrow(double x, double value) { (value < 0 ? low : high) = x; }
  [[nodiscard]] bool contains(double x) const { return x > low && x < high; }
  /// Of positive ends it is the geometric mean, since they may be many orders of magnitude apart.
  [[nodiscard]] double middle() const {
    return low > 0 ? std::sqrt(low) * std::sqrt(high) : (low + high) / 2;
  }
};

}  // namespace permea::detail
