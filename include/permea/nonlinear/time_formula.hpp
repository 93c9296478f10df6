#pragma once

namespace permea::detail {

/// Implicit Euler or BDF2 with variable steps, as a rule for the mean of any rate over a step:
///
///     mean = (1 - memory) * its value at the end + memory * its mean over the last step.
///
/// Storage, flows and accounts all follow this one rule, so every memory conserves. The step is one of
/// implicit Euler, with the length (1 - memory) * step, from a start that has been extrapolated. It is
/// L-stable, and stable for any sequence of steps, since the memory stays under 1/2.
struct TimeFormula {
  double step = 0;
  /// 0 is implicit Euler. Any that is less than that of BDF2 is of first order too.
  double memory = 0;
  bool integrates = false;  // whether given rates enter by their integral, or by their value at the end

  /// That of BDF2.
  static double second_order_memory(double step, double last_step) { return step / (last_step + 2 * step); }

  [[nodiscard]] double inverse_step() const { return 1 / ((1 - memory) * step); }
  /// The time for which the last step's mean rates go on.
  [[nodiscard]] double reach() const { return memory * step; }
  /// The factor on the rise of a mean rate by which its value at the end exceeds that mean.
  [[nodiscard]] double lead() const { return memory / (1 - memory); }
  /// What a rate must be at the end, to have this mean.
  [[nodiscard]] double at_end(double mean, double last_mean) const {
    return memory == 0 ? mean : mean + lead() * (mean - last_mean);
  }

  /// The most memory with which that value has the sign that both means have.
  static double keeping_sign(double mean, double last_mean) {
    const double ratio = last_mean == 0 ? 1 : mean / last_mean;
    return ratio >= 0 ? ratio : 1;
  }
};

}  // namespace permea::detail
