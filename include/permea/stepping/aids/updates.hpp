#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Moves each node as far as its law's `limit` allows. Those of Domain::tight move in their variables
/// instead, such as pressures, where that is a small change.
template <int N>
class LawUpdates final : public NewtonAid<N> {
 public:
  /// Without `switches`, the variables are the unknowns.
  LawUpdates(const Equations<N>& e, bool switches) {
    for (Index node = 0; node < count(e.domain.tight) && switches; ++node) {
      if (!e.all_held(node) && e.domain.tight[node] != 0) tight_.push_back(node);
    }
  }

  void move(Iterate<N>& iterate, std::span<const Index> nodes, const Vector& correction) const override {
    Equations<N>& e = iterate.e;
    thread_local std::vector<std::pair<Index, double>> targets;
    targets.clear();
    for (const Index node : tight_.empty() ? std::span<const Index>() : nodes) {
      if (e.domain.tight[node] == 0 || e.all_held(node)) continue;
      for (int j = 0; j < N; ++j) {
        const Dual<> before = variable(e, node, j);
        const double change = -correction[N * node + j] * before.derivative[0];
        // Beside the weight of the water, a pressure next to 0 has lost its digits.
        const bool resolved =
            N > 1 || std::abs(before.value) >= least_pressure * std::abs(e.gravity_part(node));
        if (resolved && std::abs(change) < small_change * std::abs(before.value) &&
            !is_linear(correction[N * node + j], e.unknowns[N * node + j], before))
          targets.emplace_back(N * node + j, e.law(node).unknown(j, before.value + change, node));
      }
    }
    e.law(nodes[0]).update(nodes, correction, e.unknowns);
    for (const auto& [i, unknown] : targets) e.unknowns[i] = unknown;
  }

  /// The variables of tight nodes are extrapolated, unless that is a much larger change.
  void adjust_trend(Iterate<N>& iterate, const Vector& previous, bool /*first*/) const override {
    const Equations<N>& e = iterate.e;
    for (const Index node : tight_) {
      for (int j = 0; j < N; ++j) {
        const Index i = N * node + j;
        const Dual<> now = variable(e, node, j);
        if (is_linear(e.unknowns[i] - previous[i], e.unknowns[i], now)) continue;
        const double change =
            (now.value - e.law(node).variable(j, previous[i], e.context(node)).value) / now.derivative[0];
        if (std::abs(change) < 2 * std::abs(e.unknowns[i] - previous[i]))
          iterate.trend[i] = change * (1 / e.formula.step);
      }
    }
  }

 private:
  static constexpr double small_change = 0.2;     // of the variable
  static constexpr double least_pressure = 1e-5;  // of what gravity adds to it

  /// Whether a change of an unknown is so small that its variable follows it linearly, to round-off.
  static bool is_linear(double change, double unknown, const Dual<>& variable) {
    constexpr double share = 1e-8;
    return std::abs(change) <= share * std::abs(unknown) &&
           std::abs(change * variable.derivative[0]) <= share * std::abs(variable.value);
  }

  /// That of a Problem is its potential, which has been evaluated already.
  static Dual<> variable(const Equations<N>& e, Index node, int j) {
    if constexpr (N == 1) {
      if (e.domain.problem.flow) return e.state(node).potential;
    }
    return e.law(node).variable(j, e.unknowns[N * node + j], e.context(node));
  }

  std::vector<Index> tight_;  // those that are not held
};

/// The pressure, and all that stores nothing, jumps in the first step. That says nothing of the next.
template <int N>
class FirstJump final : public NewtonAid<N> {
 public:
  /// At the start of a step the pressure is off everywhere.
  [[nodiscard]] bool allows_local_iterations(const Iterate<N>& /*iterate*/, bool first) const override {
    return !first;
  }

  void adjust_trend(Iterate<N>& iterate, const Vector& /*previous*/, bool first) const override {
    const Domain& domain = iterate.e.domain;
    for (Index node = 0; node < domain.size() && first; ++node) {
      for (int j = 0; j < N; ++j) {
        if (j == domain.problem.elliptic || domain.pore_volume[node] == 0) iterate.trend[N * node + j] = 0;
      }
    }
  }
};

}  // namespace permea::detail
