#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "permea/simulation/diagnosis.hpp"

namespace permea::detail {

/// Looks at each accepted state for reasons to doubt it, and warns of each kind once.
class Watch {
 public:
  explicit Watch(const Equations& e)
      : least_pressure_(std::min({e.domain.problem.least_potential, 2 * e.lowest_pressure().second, 0.0})) {}

  PERMEA_SETUP void after_step(const Equations& e, double time, const WarningHandler& warn) {
    if (e.phases == 2) measure_bounds(e);
    if (e.phases == 2 && !std::exchange(started_, true)) check_given_pressures(e, warn);
    if (e.most_negative_links > 0 && !std::exchange(started_, true)) {
      warn(
          "The scheme has negative transmissibilities, from an obtuse mesh or from dispersion across it, so "
          "the maximum principle need not hold.");
    }
    if (e.undershoot > 1e-3 && !std::exchange(undershot_, true))
      warn(text("At t = ", duration(time), " a concentration is under 0, by ", rounded(100 * e.undershoot, 2),
                "% of the highest. Refine the mesh."));
    if (!overdrawn) check_pressure(e, time, warn);
    if (stalling_ || !e.domain.centred() || e.domain.second.one_potential) return;
    stalling_ = e.mobility_ratio() < 1e-6;
    if (stalling_) {
      warn(text("Centred weighting needs a mobility that is bounded from below, but at t = ", duration(time),
                " it all but vanishes somewhere. Fronts may stall there. Use upstream weighting."));
    }
  }

  PERMEA_SETUP void after_run(const Equations& e, const SolverOptions& options) const {
    if (e.caution.steps_taken > 0 && e.has_stencils && !e.domain.centred()) {
      options.warn(text("Newton failed with this scheme's own fluxes, so ", e.caution.steps_taken,
                        " steps took two-point ones where the mobility is uneven. Flat and obtuse cells are "
                        "the usual cause."));
    }
    if (!(bounds_violation > 10 * options.tolerance)) return;
    options.warn(text("Saturations have left [0, 1] by up to ", rounded(bounds_violation, 3),
                      ". Phase pressures with upstream weighting keep them in bounds on every scheme."));
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    archive.numbers("watch", bounds_violation, overdrawn, stalling_, started_, undershot_);
  }

  double bounds_violation = 0;
  bool overdrawn = false;  // whether a withdrawal has pulled the pressure under its least value

 private:
  void measure_bounds(const Equations& e) {
    for (Index i = 0; i < e.size(); ++i) {
      const Index node = e.node_of(i);
      if (e.storage[i] >= 0 || !e.domain.owns(node) || e.domain.pore_volume[node] == 0) continue;
      const double saturation =
          e.domain.phase_law(node).sample(e.domain.unknowns_at(node, e.unknowns)).state.storage;
      bounds_violation = std::max({bounds_violation, -saturation, saturation - 1});
    }
    bounds_violation = e.domain.team().max(bounds_violation);
  }

  /// An initial pressure is forgotten at once, unless something is compressible.
  PERMEA_SETUP static void check_given_pressures(const Equations& e, const WarningHandler& warn) {
    std::string label = e.domain.team().first(e.forcing.find_dry_pressure(e.domain));
    if (label.empty() && e.starts_dry && std::isfinite(e.domain.problem.least_potential))
      label = "The initial state";
    if (label.empty()) return;
    warn(label +
         " gives the wetting pressure where that phase is at its residual saturation. The capillary pressure "
         "has no bound there, so the other phase's pressure is far higher than you may mean. Give "
         "nonwetting_pressure instead.");
  }

  void check_pressure(const Equations& e, double time, const WarningHandler& warn) {
    const auto [node, pressure] = e.lowest_pressure();
    if (!(pressure < least_pressure_) || e.forcing.describe_flows(e.domain, -1).empty()) return;
    overdrawn = true;
    const std::string place = describe_state(e, node);
    warn(text("At t = ", duration(time), " the state is not physical in ", place, ". ", overdraft(e)));
  }

  double least_pressure_;
  bool stalling_ = false;
  bool started_ = false;
  bool undershot_ = false;
};

}  // namespace permea::detail
