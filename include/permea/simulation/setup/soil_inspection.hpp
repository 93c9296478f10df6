#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "permea/assembly/fluxes/integral_link.hpp"
#include "permea/simulation/watch.hpp"
#include "permea/stepping/time_error.hpp"

namespace permea::detail {

/// Estimates how much more water upstream mobilities move than those of Weighting::integral would, and warns
/// if that matters to the balance.
///
/// A flux that is too large between two nodes reaches the boundary in part. The adjoint problem says in which,
/// and its solution is much like the saturation, scaled to the range from 0 to 1. A boundary whose flow is
/// given passes none of it.
class SoilInspection final : public Inspection {
 public:
  explicit SoilInspection(const Domain& domain) : curves_(domain, table_bits) {}

  /// Of a long run, only some steps are looked at. Each stands for those that were left out.
  void after_step(DiscreteEquations& e, double /*time*/, Findings& findings,
                  const WarningHandler& /*warn*/) const override {
    constexpr std::int64_t longest_stride = 7;
    constexpr std::int64_t steps_per_stride = 8;
    constexpr std::int64_t nodes_per_stride = 2000;
    if (e.time == 0) return;  // the steps towards a steady state
    const std::int64_t stride = std::min(longest_stride, 1 + findings.steps / steps_per_stride + e.domain.global_size() / nodes_per_stride);
    if (++findings.steps % stride == 0) findings.excess += static_cast<double>(stride) * e.formula.step * excess_rate(e);
  }

  PERMEA_SETUP void after_run(const DiscreteEquations& e, Findings& findings, const SolverOptions& options) const override {
    constexpr double least_error = 0.05;
    constexpr double least_account = 0.1;  // of the gross flow
    const Balance& balance = e.balances[0];
    const bool steady = balance.least_flow > 0;
    const double gross = std::max({balance.gross_inflow, balance.gross_outflow, balance.least_flow});
    double least = gross;
    for (const Exchange& account : balance.exchanges) {
      const double flow = std::abs(steady ? account.rate : account.total);
      if (flow > least_account * gross) least = std::min(least, flow);
    }
    const double excess = steady ? excess_rate(e) : findings.excess;
    if (knob("K_EXCESS", 0) > 0) std::fprintf(stderr, "EXCESS %g %g\n", excess, least);
    const double error = excess / std::max(least - excess, least / 2);
    if (!(error > least_error) || std::exchange(findings.too_coarse, true)) return;
    options.warn(text("On these cells, upstream mobilities move the water balance by roughly ", rounded(100 * error, 1),
                      "%. Refine them, or use TPFA with integral weighting: weighting = \"integral\" in a case file, "
                      "and Weighting::integral in a program."));
  }

 private:
  static constexpr int table_bits = 2;

  [[nodiscard]] double excess_rate(const DiscreteEquations& e) const {
    constexpr double least_contrast = 1e-3;  // of two mobilities
    const Domain& domain = e.domain;
    double held = 0;
    for (const HeldEquation& one : e.conditions.held()) {
      if (domain.owns(one.node) && one.node < domain.first_attached)
        held += std::abs(e.uptake(one.node, 0) + e.conditions.inflow()[one.node]);
    }
    if (!((held = domain.team().sum(held)) > 0)) return 0;
    Pair sums;  // of the excess and the flux, each times the difference in saturation
    Bounds range;
    e.for_each_flux([&](Index from, Index to, double rate) {
      const Index owner = domain.gravity_potential[from] > domain.gravity_potential[to] ? from : to;
      if (std::max(from, to) >= domain.first_attached || domain.material_number(from) != domain.material_number(to)) return;
      const double share = (domain.owns(from) ? 0.5 : 0) + (domain.owns(to) ? 0.5 : 0);
      const double contrast = share * std::abs(e.storage[from] - e.storage[to]);
      if (contrast == 0 || rate == 0) return;
      const Index other = from + to - owner;
      const NodeState<double> upper = e.values(owner, 0);
      const NodeState<double> lower = e.values(other, 0);
      const double weight = weight_between(domain, owner, other);
      const double drop = upper.potential + weight - lower.potential;
      const double upstream = drop * (drop > 0 ? upper : lower).mobility;
      range.include(upper.storage);
      range.include(lower.storage);
      sums.second += contrast * std::abs(rate);
      if (upstream == 0 || std::abs(upper.mobility - lower.mobility) < least_contrast * upper.mobility) return;
      const double integral = integral_flux(curves_, owner, {upper.potential, lower.potential, weight, drop}).rate;
      sums.first += contrast * std::abs(rate) * std::max(1 - integral / upstream, -1.0);
    });
    sums = domain.team().sum(sums);
    range = whole_bounds(domain.team(), range);
    if (!(sums.second > 0)) return 0;
    return std::abs(sums.first) * std::min(1 / (range.upper.x() - range.lower.x()), held / sums.second);
  }

  SoilCurves curves_;
};

}  // namespace permea::detail
