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
  PERMEA_SETUP explicit SoilInspection(const DiscreteEquations& e) : links_(e.domain, table_bits) {
    const std::vector<double> all = two_point_transmissibilities(e.domain);
    std::vector<char> seen(e.node_count());
    for (const Condition& condition : e.conditions.all()) {
      for (std::size_t i = 0; i < condition.terms.size() && WeightingError::responds(*condition.given); ++i) {
        const Index node = condition.terms[i].node;
        if (node >= e.domain.first_attached || !e.domain.owns(node) || std::exchange(seen[node], 1) != 0)
          continue;
        for (Index k = e.graph->start[node]; k < e.graph->start[node + 1]; ++k) {
          if (all[k] != 0 && e.graph->columns[k] < e.domain.first_attached)
            outer_.push_back({node, k, all[k]});
        }
      }
    }
  }

  /// A look costs as much as a few of Newton's iterations. So it is taken every few steps only while the two
  /// weightings differ at the boundary, which is cheap to tell, and else the more rarely the larger the mesh
  /// is.
  PERMEA_SETUP void after_step(DiscreteEquations& e, double time, Findings& findings,
                               const WarningHandler& /*warn*/) const override {
    constexpr std::int64_t busy_stride = 5;  // which is shorter in the first steps on a small mesh
    constexpr std::int64_t most_stride = 200;
    constexpr std::int64_t growth_steps = 8;             // after which a stride is one longer
    constexpr std::int64_t nodes_per_stride = 100;       // likewise
    constexpr double notable = 0.02;                     // of the gross flow so far
    if (e.time == 0 || findings.shift.reported) return;  // time stands still on the way to a steady state
    Findings::Shift& shift = findings.shift;
    shift.difference += e.formula.step * outer_difference(static_cast<const Equations<1>&>(e));
    const Balance& balance = e.balances[0];
    const bool busy = shift.difference > notable * std::max(balance.gross_inflow, balance.gross_outflow);
    const std::int64_t by_size = e.domain.global_size() / nodes_per_stride;
    const std::int64_t by_age = 1 + ++shift.steps / growth_steps;
    const std::int64_t stride = busy ? std::min(by_age + by_size / growth_steps, busy_stride)
                                     : std::min(std::min(by_age, 2 * busy_stride) + by_size, most_stride);
    if (shift.steps >= shift.looked + stride) follow(e, time, shift);
  }

  PERMEA_SETUP void after_run(const DiscreteEquations& e, Findings& findings,
                              const SolverOptions& options) const override {
    constexpr double least_error = 0.05;
    constexpr double margin = 0.8;         // for the estimate of a run in time, which may fall short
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
    findings.shift.reported = worst > (steady ? 1 : margin) * least_error;
    if (!findings.shift.reported) return;
    options.warn(text("On these cells, upstream mobilities put the water that ", what, " off by ",
                      worst < 1 ? text("about ", rounded(100 * worst, 2)) : "more than 100",
                      "%. Refine them, or use integral weighting: weighting = \"integral\" in a case file, "
                      "and Weighting::integral in a program."));
  }

 private:
  static constexpr int table_bits = 4;

  /// A link of a node whose inflow depends on the state.
  struct OuterLink {
    Index node;
    Index entry;
    double transmissibility;
  };

  /// The sum of the magnitudes by which the two fluxes differ on these links.
  [[nodiscard]] double outer_difference(const Equations<1>& e) const {
    double sum = 0;
    for (const auto& [node, k, transmissibility] : outer_)
      sum += std::abs(transmissibility * (upstream_outflow(e, node, k) - links_.outflow(e, node, k).rate));
    return e.domain.team().sum(sum);
  }

  void follow(const DiscreteEquations& e, double time, Findings::Shift& shift) const {
    shift.looked = shift.steps;
    shift.difference = 0;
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
  std::vector<OuterLink> outer_;
};

}  // namespace permea::detail
