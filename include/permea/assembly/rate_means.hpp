#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/nonlinear/time_formula.hpp"
#include "permea/nonlinear/time_mean.hpp"

namespace permea::detail {

/// The means over a step of one given rate, at each of its places, and those over the last step. From these
/// follow the values that make a TimeFormula bring exactly the rate's integral.
class RateMeans {
 public:
  using Signal = FunctionRef<double(std::size_t, double)>;  // of a place and a time

  /// Returns the most memory with which no value has the wrong sign: rain that stops must not turn negative.
  /// A `stepwise` signal is constant during the step.
  double integrate(std::size_t places, Signal signal, bool stepwise, double end, double step) {
    means_.resize(places);
    last_.resize(places);
    double largest = 0;
    for (std::size_t i = 0; i < places; ++i) {
      means_[i] = stepwise ? signal(i, end)
                           : time_mean([&](double time) { return signal(i, time); }, end - step, end);
      largest = std::max(largest, std::abs(last_[i]));
    }
    constexpr double most_memory = 0.5;  // of any formula
    double most = 1;
    keeps_sign_.assign(places, false);
    for (std::size_t i = 0; i < places; ++i) {
      const double own = TimeFormula::keeping_sign(means_[i], last_[i]);
      keeps_sign_[i] = own < most_memory && std::copysign(1.0, last_[i]) * signal(i, end) >= 0;
      if (keeps_sign_[i] && std::abs(last_[i]) > negligible * largest) most = std::min(most, own);
    }
    return most;
  }

  [[nodiscard]] double value(std::size_t place, const TimeFormula& formula) const {
    const double at_end = formula.at_end(means_[place], last_[place]);
    return keeps_sign_[place] && std::signbit(at_end) != std::signbit(last_[place]) ? 0 : at_end;
  }

  void commit() { last_ = means_; }

 private:
  static constexpr double negligible = 1e-9;  // of the largest

  std::vector<double> means_;
  std::vector<double> last_;
  std::vector<bool> keeps_sign_;  // whether the rate falls steeply, and does not pass through 0
};

}  // namespace permea::detail
