#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "permea/simulation/watch.hpp"
#include "permea/stepping/weighting_error.hpp"

namespace permea::detail {

/// Follows the WeightingError of a run, and warns if that matters to its balance.
class SoilInspection final : public Inspection {
 public:
  explicit SoilInspection(const Domain& domain) : links_(domain, table_bits) {}

  /// A look costs as much as a few of Newton's iterations. So they grow rarer as the steps go on, the more so
  /// on a large mesh.
  void after_step(DiscreteEquations& e, double time, Findings& findings,
                  const WarningHandler& /*warn*/) const override {
    constexpr std::int64_t least_stride = 7;  // that it grows to
    constexpr std::int64_t most_stride = 100;
    constexpr std::int64_t growth_steps = 8;             // after which it is one longer
    constexpr std::int64_t nodes_per_stride = 250;       // likewise
    if (e.time == 0 || findings.shift.reported) return;  // time stands still on the way to a steady state
    Findings::Shift& shift = findings.shift;
    const std::int64_t by_size = std::min(e.domain.global_size() / nodes_per_stride, most_stride);
    if (++shift.steps < shift.due + by_size) return;
    shift.due = shift.steps + std::min(least_stride, 1 + shift.steps / growth_steps);
    follow(e, time, shift);
  }

  PERMEA_SETUP void after_run(const DiscreteEquations& e, Findings& findings,
                              const SolverOptions& options) const override {
    constexpr double least_error = 0.05;
    constexpr double least_account = 0.1;  // of the gross flow
    constexpr double least_flow = 1e-6;    // of what is stored
    constexpr double most_unseen = 0.1;    // of the time
    const Balance& balance = e.balances[0];
    const bool steady = balance.least_flow > 0;
    if (findings.shift.reported) return;
    if (!steady && e.time - findings.shift.time > most_unseen * e.time) follow(e, e.time, findings.shift);
    Vector unused;
    const std::vector<double> shifts = steady ? look(e, unused, 0) : findings.shift.totals;
    const double gross = std::max({balance.gross_inflow, balance.gross_outflow,
                                   steady ? balance.least_flow : least_flow * balance.stored});
    double worst = 0;
    std::string what;
    const auto judge = [&](double shift, double corrected, const std::string& name) {
      const double error = std::abs(shift) / std::max(std::abs(corrected), least_account * gross);
      if (!(error > worst)) return;
      worst = error;
      what = name;
    };
    for (std::size_t i = 0; i < shifts.size(); ++i) {
      const Exchange& account = balance.exchanges[i];
      const double lost = account.evaporation + account.runoff;
      judge(shifts[i], (steady ? account.rate : account.total) + shifts[i], "passes " + quote(account.name));
      if (lost > 0) judge(shifts[i], lost - shifts[i], "evaporates or runs off from " + quote(account.name));
    }
    findings.shift.reported = worst > least_error;
    if (!findings.shift.reported) return;
    options.warn(
        text("On these cells, upstream mobilities put the water that ", what, " off by ",
             worst < 1 ? text("about ", rounded(100 * worst, 2)) : "more than 100",
             "%. Refine them, or use TPFA with integral weighting: weighting = \"integral\" in a case file, "
             "and Weighting::integral in a program."));
  }

 private:
  static constexpr int table_bits = 4;

  void follow(const DiscreteEquations& e, double time, Findings::Shift& shift) const {
    const double step = time - std::exchange(shift.time, time);
    const std::vector<double> rates = look(e, shift.drift, 1 / step);
    shift.totals.resize(std::max(rates.size(), shift.totals.size()));
    for (std::size_t i = 0; i < rates.size(); ++i) shift.totals[i] += step * rates[i];
  }

  /// Takes a step of the drift, and returns the change in each account's rate. A state whose linear equations
  /// have no solution, as when a closed soil is full, says nothing of the error.
  [[nodiscard]] PERMEA_SETUP std::vector<double> look(const DiscreteEquations& e, Vector& drift,
                                                      double inverse_step) const {
    if (drift.size() == 0) assign(drift, e.size());
    try {
      const WeightingError error(static_cast<const Equations<1>&>(e), links_, drift, inverse_step);
      for (Index node = 0; node < e.size(); ++node) drift[node] = error.drift(node);
      return error.inflows();
    } catch (const SolveError&) {
      return {};
    }
  }

  SoilLinks links_;
};

}  // namespace permea::detail
