#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "permea/stepping/newton_aid.hpp"

// A part of the network in which no pressure is given floats while none of its nodes can store more. Its
// Jacobian is then singular. These are two remedies.
namespace permea::detail {

/// For a pressure that may leave that state, as when a saturated soil drains: a little storage in the
/// Jacobian alone lets Newton move on.
template <int N>
class FloatingAnchor final : public NewtonAid<N> {
 public:
  /// They would shift the level.
  [[nodiscard]] bool allows_local_iterations(const Iterate<N>& iterate, bool /*first*/) const override {
    for (Index part = 0; part < iterate.closed_parts.size(); ++part) {
      if (floats(iterate, part)) return false;
    }
    return true;
  }

  void guard(Iterate<N>& iterate) override {
    constexpr double anchor = 1e-10;  // of the diagonal
    const int j = iterate.e.domain.problem.elliptic;
    for (Index part = 0; part < iterate.closed_parts.size(); ++part) {
      if (!floats(iterate, part)) continue;
      for (const Index node : iterate.closed_parts[part]) iterate.e.diagonal(node, j, j) *= 1 + anchor;
    }
  }

  /// Nothing fixes the level of a part that is full, so an extrapolation would carry it off.
  void adjust_trend(Iterate<N>& iterate, const Vector& /*previous*/, bool /*first*/) const override {
    const Equations<N>& e = iterate.e;
    const int j = e.domain.problem.elliptic;
    const auto changed = [&](Index node) {
      const Index i = N * node + j;
      return std::abs(e.storage[i] - e.previous_storage[i]) >
             iterate.convergence.tolerance * std::abs(e.previous_storage[i]);
    };
    for (Index part = 0; part < iterate.closed_parts.size(); ++part) {
      if (iterate.anywhere_in(part, changed)) continue;
      for (const Index node : iterate.closed_parts[part]) iterate.trend[N * node + j] = 0;
    }
  }

 private:
  static bool floats(const Iterate<N>& iterate, Index part) {
    const Equations<N>& e = iterate.e;
    const int j = e.domain.problem.elliptic;
    return !iterate.anywhere_in(part, [&](Index node) {
      return e.held[N * node + j] != 0 ||
             e.domain.pore_volume[node] * e.amounts[N * node + j].derivative[j] > 0;
    });
  }
};

/// For a pressure whose level means nothing: its mean stays as it is. But if the rates of several phases do
/// not balance, it moves until a well reaches its limit.
template <int N>
class PressureLevel final : public NewtonAid<N> {
 public:
  /// The residuals of a part that floats sum to zero, so a leak at one node stays dry and only fixes the
  /// level.
  void guard(Iterate<N>& iterate) override {
    Equations<N>& e = iterate.e;
    const int j = e.domain.problem.elliptic;
    surpluses_.assign(iterate.closed_parts.size(), 0);
    for (Index part = 0; part < iterate.closed_parts.size(); ++part) {
      if (!floats(iterate, part)) continue;
      if (e.domain.problem.commensurate && !e.domain.problem.attached.empty())
        surpluses_[part] = surplus_of(iterate, part);
      std::pair<double, Index> best{-HUGE_VAL, no_index};
      for (const Index node : iterate.closed_parts[part]) {
        double conductance = 0;
        for (int equation = 0; equation < N; ++equation) conductance += e.diagonal(node, equation, j);
        if (e.domain.owns(node) && conductance > best.first) best = {conductance, node};
      }
      if (!e.domain.team().has_least(-best.first) || best.second == no_index) continue;
      for (int equation = 0; equation < N; ++equation) e.diagonal(best.second, equation, j) *= 2;
    }
  }

  void begin_step(const Iterate<N>& iterate) override {
    levels_.resize(iterate.closed_parts.size());
    for (Index part = 0; part < count(levels_); ++part) levels_[part] = mean_pressure(iterate, part);
  }

  bool after_move(Iterate<N>& iterate) override {
    bool any = false;
    for (Index part = 0; part < count(levels_); ++part) {
      if (!floats(iterate, part)) {
        levels_[part] = mean_pressure(iterate, part);
        continue;
      }
      const double surplus = part < count(surpluses_) ? surpluses_[part] : 0;
      const double room = surplus == 0 ? HUGE_VAL : room_in(iterate, part, surplus);
      const double shift =
          std::isfinite(room) ? std::copysign(room, surplus) : levels_[part] - mean_pressure(iterate, part);
      for (const Index node : iterate.closed_parts[part])
        iterate.e.unknowns[N * node + iterate.e.domain.problem.elliptic] += shift;
      if (std::isfinite(room)) levels_[part] = mean_pressure(iterate, part);
      any = true;
    }
    surpluses_.clear();
    return any;
  }

 private:
  static bool floats(const Iterate<N>& iterate, Index part) {
    const Equations<N>& e = iterate.e;
    const int j = e.domain.problem.elliptic;
    return !iterate.anywhere_in(part, [&](Index node) {
      if (e.held[N * node + j] != 0) return true;  // as a well at its limit
      double capacity = 0;
      for (Index i = N * node; i < N * (node + 1); ++i) {
        if (!e.reactions.empty() && e.reactions[i].derivative[j] != 0) return true;
        capacity += e.amounts[i].derivative[j];
      }
      return e.domain.pore_volume[node] * capacity > 0;
    });
  }

  /// What enters a part more than leaves it; or 0 if that is within the tolerance.
  static double surplus_of(const Iterate<N>& iterate, Index part) {
    const Equations<N>& e = iterate.e;
    Pair sums;
    for (const Index node : iterate.closed_parts[part]) {
      for (Index i = N * node; i < N * (node + 1) && e.domain.owns(node); ++i)
        sums += {-e.residual[i],
                 e.round_off[i] +
                     (node >= e.domain.first_attached ? iterate.convergence.tolerance * e.traffic[i] : 0)};
    }
    sums = e.domain.team().sum(sums);
    return std::abs(sums.first) > sums.second ? sums.first : 0;
  }

  /// To just beyond the first limit.
  static double room_in(const Iterate<N>& iterate, Index part, double sign) {
    constexpr double margin = 1e-9;  // of the pressure
    const Equations<N>& e = iterate.e;
    double least = HUGE_VAL;
    for (const Index node : iterate.closed_parts[part]) {
      if (node < e.domain.first_attached) continue;
      const double beyond = margin * std::abs(e.unknowns[N * node + e.domain.problem.elliptic]);
      for (const auto& attachment : e.attachments)
        least = std::min(least, attachment->room(e, node, std::copysign(1.0, sign)) + beyond);
    }
    return e.domain.team().min(least);
  }

  static double mean_pressure(const Iterate<N>& iterate, Index part) {
    const Equations<N>& e = iterate.e;
    Pair sums;
    for (const Index node : iterate.closed_parts[part]) {
      if (e.domain.owns(node))
        sums += {e.domain.pore_volume[node] * e.unknowns[N * node + e.domain.problem.elliptic],
                 e.domain.pore_volume[node]};
    }
    sums = e.domain.team().sum(sums);
    return sums.second > 0 ? sums.first / sums.second : 0;
  }

  std::vector<double> surpluses_;  // per part, at the last guard()
  std::vector<double> levels_;     // per part, at the start of the step, or since it has floated
};

}  // namespace permea::detail
