#pragma once

#include <algorithm>
#include <cmath>

#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// Implicit Euler's local error is half the step times the change in the rate of storage. Both it and the
/// change since the start are integrated over the domain, so that ground at rest does not dilute them.
class TimeError {
 public:
  /// From the present state on.
  explicit TimeError(const Equations& e)
      : initial_storage_(e.storage),
        rate_(filled(e.size(), 0)),
        most_change_(e.domain.upstream()
                         ? e.domain.sum([&](Index node) { return e.domain.pore_volume[node]; })
                         : HUGE_VAL) {}

  /// Of a step that has been solved to a `tolerance`, in a run of length `span`.
  [[nodiscard]] double operator()(const Equations& e, double step, double span, double tolerance) const {
    const auto volume = [&](Index i) {
      return e.held[e.node_of(i)] != 0 ? 0 : e.domain.pore_volume[e.node_of(i)];
    };
    const Pair sums = e.sum([&](Index i) {
      return Pair{volume(i) * std::abs(e.storage[i] - e.previous_storage[i] - step * rate_[i]),
                  volume(i) * std::abs(e.storage[i] - initial_storage_[i])};
    });
    // While next to nothing has changed, a thousandth of what may change stands in: of the pore volume, or of
    // what the present rate would bring over the run. What the solver's tolerance leaves open is no error of
    // the step.
    const Pair scales = e.sum([&](Index i) {
      return Pair{volume(i) * std::abs(e.storage[i] - e.previous_storage[i]),
                  e.round_off[i] + 1e-3 * tolerance * e.traffic[i]};
    });
    const double prospect = std::min(scales.first * span / step, most_change_);
    const double error = sums.first / 2 - step * scales.second;
    return error > 0 ? error / std::max(sums.second, 1e-3 * prospect) : 0;
  }

  /// Before a step is ended.
  void accept(const Equations& e) {
    for (Index i = 0; i < e.size(); ++i) rate_[i] = (e.storage[i] - e.previous_storage[i]) * e.inverse_step;
  }

  void archive(const Archive& nodes) {
    nodes.array("initial storage", initial_storage_);
    nodes.array("storage rate", rate_);
  }

 private:
  Vector initial_storage_;
  Vector rate_;  // of storage, during the last step
  double most_change_;
};

}  // namespace permea::detail
