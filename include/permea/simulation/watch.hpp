#pragma once

#include <algorithm>
#include <cmath>

#include "permea/simulation/step_error.hpp"

namespace permea::detail {

/// Looks at each accepted state for reasons to doubt it, and warns of each kind once.
class Watch {
 public:
  explicit Watch(const Equations& e)
      : least_pressure_(std::min({e.domain.problem.least_potential, 2 * e.lowest_pressure().second, 0.0})) {}

  void after_step(const Equations& e, double time, const WarningHandler& warn) {
    if (e.phases == 2) measure_bounds(e);
    if (!overdrawn) check_pressure(e, time, warn);
    if (stalling_ || !e.domain.centred() || e.domain.second.one_potential) return;
    stalling_ = e.mobility_ratio() < 1e-6;
    if (stalling_) {
      warn(text("Centred weighting needs a mobility that is bounded from below, but at t = ", duration(time),
                " it all but vanishes somewhere. Fronts may stall there. Use upstream weighting."));
    }
  }

  void after_run(const SolverOptions& options) const {
    if (!(bounds_violation > 10 * options.tolerance)) return;
    options.warn(text("Saturations have left [0, 1] by up to ", rounded(bounds_violation, 3),
                      ". Phase pressures with upstream weighting keep them in bounds on every scheme."));
  }

  double bounds_violation = 0;
  bool overdrawn = false;  // whether a withdrawal has pulled the pressure under its least value

 private:
  void measure_bounds(const Equations& e) {
    for (Index i = 0; i < e.size(); ++i) {
      const Index node = e.node_of(i);
      if (e.storage[i] >= 0 || e.domain.pore_volume[node] == 0) continue;
      const double saturation =
          e.domain.phase_law(node).sample(e.domain.unknowns_at(node, e.unknowns)).state.storage;
      bounds_violation = std::max({bounds_violation, -saturation, saturation - 1});
    }
  }

  void check_pressure(const Equations& e, double time, const WarningHandler& warn) {
    const auto [node, pressure] = e.lowest_pressure();
    if (!(pressure < least_pressure_) || e.forcing.describe_flows(-1).empty()) return;
    overdrawn = true;
    warn(text("At t = ", duration(time), " the state is not physical in ",
              describe_state(e.domain, node, e.domain.unknowns_at(node, e.unknowns)), ". ",
              overdraft(e.forcing)));
  }

  double least_pressure_;
  bool stalling_ = false;
};

}  // namespace permea::detail
