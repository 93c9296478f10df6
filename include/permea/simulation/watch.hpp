#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/simulation/diagnosis.hpp"

namespace permea::detail {

/// What has been seen of a run so far.
struct Findings {
  double bounds_violation = 0;
  bool overdrawn = false;  // whether a withdrawal has pulled the pressure under its least value
  bool stalling = false;   // these three say which warnings have been given
  bool started = false;
  bool undershot = false;
  double highest = 0;  // concentration

  /// What integral weighting would have changed; see SoilInspection.
  struct Shift {
    double time = 0;  // up to which
    std::int64_t steps = 0;
    std::int64_t looked = 0;  // the step at which it was last estimated
    double difference = 0;    // between the two weightings at the boundary, since then
    bool reported = false;
    Vector drift;                // of each node's storage
    std::vector<double> totals;  // per account
  };
  Shift shift;
};

/// What a Watch looks for in one kind of model.
class Inspection {
 public:
  virtual ~Inspection() = default;
  virtual void after_step(DiscreteEquations& e, double time, Findings& findings,
                          const WarningHandler& warn) const = 0;
  virtual void after_run(const DiscreteEquations& /*e*/, Findings& /*findings*/,
                         const SolverOptions& /*options*/) const {}
};

/// Looks at each accepted state for reasons to doubt it, and warns of each kind once.
class Watch {
 public:
  /// The inspection is optional.
  Watch(const DiscreteEquations& e, std::shared_ptr<const Inspection> inspection)
      : inspection_(std::move(inspection)),
        least_pressure_(std::min({e.domain.problem.least_potential, 2 * lowest_pressure(e).second, 0.0})) {}

  PERMEA_SETUP void after_step(DiscreteEquations& e, double time, const WarningHandler& warn) {
    constexpr double least_ratio = 1e-6;  // of two mobilities
    if (inspection_) inspection_->after_step(e, time, findings, warn);
    if (!findings.overdrawn && std::isfinite(least_pressure_)) check_pressure(e, time, warn);
    if (findings.stalling || !e.domain.centred()) return;
    findings.stalling = mobility_ratio(e) < least_ratio;
    if (findings.stalling) {
      warn(text("Centred weighting needs a mobility that is bounded from below, but at t = ", duration(time),
                " it all but vanishes somewhere. Fronts may stall there. Use upstream weighting."));
    }
  }

  PERMEA_SETUP void after_settling(const DiscreteEquations& e, const SolverOptions& options) {
    if (inspection_ && e.domain.soil()) inspection_->after_run(e, findings, options);
  }

  PERMEA_SETUP void after_run(const DiscreteEquations& e, const SolverOptions& options) {
    if (e.lagged.fallback.steps_taken > 0 && e.domain.has_stencils && !e.domain.centred() &&
        !e.domain.sharing_pores().empty()) {
      options.warn(text("Newton failed with this scheme's own fluxes, so ", e.lagged.fallback.steps_taken,
                        " steps took two-point ones where the mobility is uneven. Flat and obtuse cells are "
                        "the usual cause."));
    }
    if (inspection_) inspection_->after_run(e, findings, options);
  }

  PERMEA_SETUP void archive(const DiscreteEquations& e, double time, const Archive& archive,
                            const Archive& nodes) {
    archive.numbers("watch", findings.bounds_violation, findings.overdrawn, findings.stalling,
                    findings.started, findings.undershot);
    if (archive.loads()) findings.highest = 0;
    if (!archive.loads() || archive.has("highest")) archive.numbers("highest", findings.highest);
    Findings::Shift& shift = findings.shift;
    if (archive.loads()) shift = {.time = time, .drift{}, .totals{}};
    if (archive.loads() && !archive.has("shift")) return;
    archive.numbers("shift", shift.time, shift.steps, shift.looked, shift.difference, shift.reported);
    archive.list("shifted totals", shift.totals);
    archive.check(shift.totals.size() <= e.conditions.names().size(), "shifted totals");
    nodes.array("drift", shift.drift, e.size());
  }

  Findings findings;

 private:
  /// The least mobility of a flux over its greatest.
  static double mobility_ratio(const DiscreteEquations& e) {
    const Domain& domain = e.domain;
    double ratio = 1;
    for (int f = 0; f < domain.flux_count; ++f) {
      if (!domain.problem.fluxes[f].has_tensor() || !domain.problem.fluxes[f].fades) continue;
      double least = HUGE_VAL;
      double most = 0;
      for (Index node = 0; node < domain.first_attached; ++node) {
        if (!domain.owns(node)) continue;
        const double mobility = e.values(node, f).mobility;
        if (domain.pore_volume[node] > 0) least = std::min(least, mobility);
        most = std::max(most, mobility);
      }
      most = domain.team().max(most);
      if (most > 0) ratio = std::min(ratio, domain.team().min(least) / most);
    }
    return ratio;
  }

  void check_pressure(const DiscreteEquations& e, double time, const WarningHandler& warn) {
    const auto [node, pressure] = lowest_pressure(e);
    if (!(pressure < least_pressure_) || e.conditions.describe_flows(e.domain, -1).empty()) return;
    findings.overdrawn = true;
    const std::string place = describe_state(e, node);
    warn(text("At t = ", duration(time), " the state is not physical in ", place, ". ", overdraft(e)));
  }

  std::shared_ptr<const Inspection> inspection_;
  double least_pressure_;
};

}  // namespace permea::detail
