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
  bool stalling = false;   // these five say which warnings have been given
  bool started = false;
  bool undershot = false;
  bool barred = false;
  bool smoothed = false;
  std::int64_t parabola_steps = 0;  // see ParabolaInspection
  double highest = 0;               // concentration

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

using Inspections = std::vector<std::shared_ptr<const Inspection>>;

/// Looks at each accepted state for reasons to doubt it, and warns of each kind once.
class Watch {
 public:
  Watch(const DiscreteEquations& e, Inspections inspections)
      : inspections_(std::move(inspections)),
        least_pressure_(std::min({e.domain.problem.least_potential, 2 * lowest_pressure(e).second, 0.0})) {}

  PERMEA_SETUP void after_step(DiscreteEquations& e, double time, const WarningHandler& warn) {
    constexpr double least_ratio = 1e-6;  // of two mobilities
    measure_bounds(e);
    for (const auto& inspection : inspections_) inspection->after_step(e, time, findings, warn);
    if (!findings.overdrawn && std::isfinite(least_pressure_)) check_pressure(e, time, warn);
    if (findings.stalling || !e.domain.centred()) return;
    findings.stalling = mobility_ratio(e) < least_ratio;
    if (findings.stalling) {
      warn(text("Centred weighting needs a mobility that is bounded from below, but at t = ", duration(time),
                " it all but vanishes somewhere. Fronts may stall there. Use upstream weighting."));
    }
  }

  PERMEA_SETUP void after_settling(const DiscreteEquations& e, const SolverOptions& options) {
    if (!e.domain.soil()) return;
    for (const auto& inspection : inspections_) inspection->after_run(e, findings, options);
  }

  PERMEA_SETUP void after_run(const DiscreteEquations& e, const SolverOptions& options) {
    constexpr double margin = 10;  // times the solver's tolerance
    if (findings.bounds_violation > margin * options.tolerance) {
      options.warn(text("Saturations have left [0, 1] by up to ", rounded(findings.bounds_violation, 3),
                        e.width > 1
                            ? ". Phase pressures with upstream weighting keep them in bounds on every scheme."
                            : ". The retention law must keep to that at every pressure."));
    }
    for (int equation = 0; equation < e.width; ++equation) check_balance(e, equation, options);
    for (const auto& inspection : inspections_) inspection->after_run(e, findings, options);
  }

  PERMEA_SETUP void archive(const DiscreteEquations& e, double time, const Archive& archive,
                            const Archive& nodes) {
    archive.numbers("watch", findings.bounds_violation, findings.overdrawn, findings.stalling,
                    findings.started, findings.undershot);
    if (archive.loads()) findings.barred = false;
    if (!archive.loads() || archive.has("barred")) archive.numbers("barred", findings.barred);
    if (archive.loads()) findings.smoothed = false;
    if (!archive.loads() || archive.has("parabola"))
      archive.numbers("parabola", findings.smoothed, findings.parabola_steps);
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
  /// Of a soil or of two phases. What is stored elastically is no saturation.
  void measure_bounds(const DiscreteEquations& e) {
    const Domain& domain = e.domain;
    if (!domain.soil() && !(e.width > 1 && domain.problem.commensurate)) return;
    const double most = e.width == 1 && domain.elasticity.size() == 0 ? 1 : HUGE_VAL;
    for (Index i = 0; i < e.size(); ++i) {
      if (e.storage[i] >= 0 && e.storage[i] <= most) continue;
      const Index node = i / e.width;
      if (!domain.owns(node) || domain.pore_volume[node] == 0) continue;
      const double saturation = e.sample(node, &e.unknowns[e.width * node]).state.storage;
      findings.bounds_violation = std::max({findings.bounds_violation, -saturation, saturation - 1});
    }
    findings.bounds_violation = domain.team().max(findings.bounds_violation);
  }

  /// A step is accepted once its residuals are round-off, and in extreme states that may be much.
  PERMEA_SETUP static void check_balance(const DiscreteEquations& e, int equation,
                                         const SolverOptions& options) {
    constexpr double margin = 100;  // times the tolerance
    const Balance& balance = e.balances[equation];
    const double gross = e.domain.sum([&](Index node) {
      return e.domain.pore_volume[node] * std::abs(e.storage[e.width * node + equation]);
    });
    if (balance.error() > margin * options.balance_tolerance &&
        std::abs(balance.defect()) > margin * options.balance_tolerance * gross)
      options.warn(text("Round-off has left an error of ", rounded(balance.error(), 2), " in the balance of ",
                        balance.quantity, ". Look for extreme pressures, as in a soil that is all but dry."));
  }

  /// The least mobility of a flux over its greatest.
  static double mobility_ratio(const DiscreteEquations& e) {
    const Domain& domain = e.domain;
    double ratio = 1;
    for (int f = 0; f < domain.flux_count; ++f) {
      if (!domain.problem.fluxes[f].has_tensor() || !domain.problem.fluxes[f].may_be_absent) continue;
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

  Inspections inspections_;
  double least_pressure_;
};

}  // namespace permea::detail
