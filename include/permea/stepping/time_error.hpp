#pragma once

#include <algorithm>
#include <cmath>

#include "permea/assembly/discrete_equations.hpp"

namespace permea::detail {

/// Implicit Euler's local error is half the step times the change in the rate of storage. Both it and the
/// change since the start are integrated over the domain, so that ground at rest does not dilute them.
class TimeError {
 public:
  /// From the present state on.
  explicit TimeError(const DiscreteEquations& e)
      : initial_storage_(e.storage),
        rate_(filled(e.size(), 0)),
        pores_(e.domain.sum([&](Index node) { return e.domain.pore_volume[node]; })) {}

  /// Of a step that has been solved to a `tolerance`, in a run of length `span`: the largest of any group of
  /// equations.
  [[nodiscard]] double operator()(const DiscreteEquations& e, double step, double span,
                                  double tolerance) const {
    constexpr double least_share = 1e-3;  // of what may change, and of the solver's tolerance
    const auto volume = [&](Index node, Index i) { return e.held[i] != 0 ? 0 : e.domain.pore_volume[node]; };
    double largest = 0;
    for (const EquationGroup group : e.groups()) {
      const Pair sums = e.sum(group, [&](Index node, Index i) {
        return Pair{volume(node, i) * std::abs(e.storage[i] - e.previous_storage[i] - step * rate_[i]),
                    volume(node, i) * std::abs(e.storage[i] - initial_storage_[i])};
      });
      // While next to nothing has changed, a share of what may change stands in: of full pores, or of what
      // the present rate would bring over the run. What the solver's tolerance leaves open is no error of the
      // step.
      const Pair scales = e.sum(group, [&](Index node, Index i) {
        return Pair{volume(node, i) * std::abs(e.storage[i] - e.previous_storage[i]),
                    e.round_off[i] + least_share * tolerance * e.traffic[i]};
      });
      const double full = e.storage_scale(group.first);
      const double prospect = std::min(scales.first * span / step, full > 0 ? full * pores_ : HUGE_VAL);
      const double error = sums.first / 2 - step * scales.second;
      if (error > 0) largest = std::max(largest, error / std::max(sums.second, least_share * prospect));
    }
    return largest;
  }

  /// Before a step is ended.
  void accept(const DiscreteEquations& e) {
    for (Index i = 0; i < e.size(); ++i) rate_[i] = (e.storage[i] - e.previous_storage[i]) * e.inverse_step;
  }

  void archive(const Archive& nodes) {
    nodes.array("initial storage", initial_storage_);
    nodes.array("storage rate", rate_);
  }

 private:
  Vector initial_storage_;
  Vector rate_;  // of storage, during the last step
  double pores_;
};

}  // namespace permea::detail
