#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/reach.hpp"

namespace permea::detail {

// Derivatives of the explicit parts of a step, by central differences of fourth order. No solver lies in
// between, so they have some eleven digits.

/// How large rounding alone may make the difference of two such numbers.
inline double round_off_in(double value) {
  return 4 * std::numeric_limits<double>::epsilon() * std::abs(value);
}

/// The best of some central differences with ever shorter steps. A shorter one gets past a kink nearby, and
/// follows a sharp bend. At a kink itself the first one stays, which is the mean of both sides.
class Difference {
 public:
  static constexpr int most_rounds = 4;
  static constexpr double shrink = 64;
  static constexpr std::array<double, 4> offsets{1, -1, 2, -2};  // in steps

  /// A power of 2, so that it is added without rounding.
  static double first_step(double scale) {
    constexpr int halvings = 15;
    return std::ldexp(1.0, std::ilogb(scale) - halvings);
  }

  /// From the changes of a function at the offsets, whose round-off is `noise`. Returns whether a shorter
  /// step would be of no use.
  bool take(const std::array<double, 4>& changes, double noise, double step) {
    constexpr double accuracy = 1e-10;
    const double near = (changes[0] - changes[1]) / 2;
    const double far = (changes[2] - changes[3]) / 4;
    const double near_bend = changes[0] + changes[1];
    const double far_bend = changes[2] + changes[3];
    if (!std::isfinite(near_bend + far_bend)) return false;
    const double unevenness = std::abs(far_bend - 4 * near_bend);
    const double gap = std::abs(far - near);
    const double error = std::max(
        std::max(unevenness, gap < std::abs(near) ? gap * (gap / std::abs(near)) : gap) - 2 * noise, 0.0);
    if ((error + noise) / step < doubt_ / 2) {
      const bool at_kink = error > 0 && std::abs(far_bend - 2 * near_bend) < unevenness;
      slope = (near + (near - far) / (at_kink ? 1 : 3)) / step;
      doubt_ = (error + noise) / step;
    }
    return error <= accuracy * std::abs(near) || noise * shrink / step >= doubt_ / 2;
  }

  double slope = NAN;

 private:
  double doubt_ = HUGE_VAL;
};

/// A number that a function depends on, near a node.
struct Variable {
  double* value;
  double scale;  // positive
  Index node;
  int kind = 0;  // which it shares with those of the same unit
};

/// Takes a node, a term of a sum that belongs to it, and that term's round-off.
using TermSink = FunctionRef<void(Index, double, double)>;

/// Gives the same nodes their terms, whatever the variables are.
using NodalSum = FunctionRef<void(TermSink)>;

/// The gradient of a sum whose terms each depend on the variables near their node. Variables that reach no
/// term in common are varied together (Curtis, Powell and Reid 1974), so the cost does not grow with their
/// number.
class ColouredGradient {
 public:
  /// It widens the reach if it sees that this is too short.
  static Vector of(NodalSum sum, std::span<const Variable> variables, Reach& reach) {
    for (;; reach.widen()) {
      ColouredGradient own(sum, variables, reach);
      if (own.find()) return own.slopes();
    }
  }

 private:
  struct Trial {
    Index variable;
    double step;
    int rounds = 0;
  };

  ColouredGradient(NodalSum sum, std::span<const Variable> variables, const Reach& reach)
      : sum_(sum), variables_(variables), slots_(reach.size(), no_index) {
    std::vector<Index> nodes;
    sum([&](Index node, double term, double noise) {
      if (slots_[node] == no_index) {
        slots_[node] = count(nodes);
        nodes.push_back(node);
        base_.emplace_back();
      }
      base_[slots_[node]] += {term, noise};
    });
    const JaggedArray<Index> around = reach.around(nodes);
    reached_ = group(reach.size(), [&](const auto& add) {
      for (Index slot = 0; slot < around.size(); ++slot) {
        for (const Index node : around[slot]) add(node, slot);
      }
    });
    for (Index i = 0; i < count(variables); ++i) {
      if (!reached_[variables[i].node].empty())
        trials_.push_back({i, Difference::first_step(variables[i].scale)});
    }
    differences_.resize(trials_.size());
  }

  /// Returns false if a term has changed that no variable should have reached.
  bool find() {
    std::vector<Index> open(trials_.size());
    std::iota(open.begin(), open.end(), 0);
    while (!open.empty()) {
      std::vector<bool> taken(base_.size());
      const std::vector<Index> colour = take_colour(
          open, [&](Index trial) { return slots_of(trial); }, taken);
      std::array<std::vector<double>, Difference::offsets.size()> all;
      for (std::size_t k = 0; k < all.size(); ++k) all[k] = changes(colour, Difference::offsets[k]);
      if (strays(all[0], taken)) return false;
      for (const Index number : colour) {
        Trial& trial = trials_[number];
        std::array<double, Difference::offsets.size()> sums{};
        double noise = 0;
        for (const Index slot : slots_of(number)) {
          for (std::size_t k = 0; k < all.size(); ++k) sums[k] += all[k][slot];
          noise += base_[slot].second;
        }
        if (differences_[number].take(sums, noise, trial.step) || ++trial.rounds == Difference::most_rounds)
          continue;
        trial.step /= Difference::shrink;
        open.push_back(number);
      }
    }
    return true;
  }

  [[nodiscard]] std::span<const Index> slots_of(Index trial) const {
    return reached_[variables_[trials_[trial].variable].node];
  }

  std::vector<double> changes(const std::vector<Index>& colour, double offset) {
    std::vector<double> kept;
    kept.reserve(colour.size());
    for (const Index trial : colour) {
      double& value = *variables_[trials_[trial].variable].value;
      kept.push_back(std::exchange(value, value + offset * trials_[trial].step));
    }
    std::vector<double> terms(base_.size());
    sum_([&](Index node, double term, double /*noise*/) { terms[slots_[node]] += term; });
    for (std::size_t slot = 0; slot < terms.size(); ++slot) terms[slot] -= base_[slot].first;
    for (std::size_t i = 0; i < colour.size(); ++i) *variables_[trials_[colour[i]].variable].value = kept[i];
    return terms;
  }

  [[nodiscard]] bool strays(const std::vector<double>& changes, const std::vector<bool>& taken) const {
    StrayTest test;
    for (std::size_t slot = 0; slot < changes.size(); ++slot)
      test.add(changes[slot], base_[slot].second, taken[slot]);
    return test.fails();
  }

  [[nodiscard]] Vector slopes() const {
    Vector all = filled(count(variables_), 0);
    for (std::size_t i = 0; i < trials_.size(); ++i) all[trials_[i].variable] = differences_[i].slope;
    return all;
  }

  NodalSum sum_;
  std::span<const Variable> variables_;
  std::vector<Index> slots_;    // per node, its number among those that have terms
  std::vector<Pair> base_;      // per slot, the terms and their round-off
  JaggedArray<Index> reached_;  // per node, the slots that it reaches
  std::vector<Trial> trials_;
  std::vector<Difference> differences_;  // per trial
};

/// The derivatives of many numbers in one direction. `evaluate(values, noise)` gives them, with their
/// round-off.
inline std::vector<double> along(std::span<const Variable> variables, std::span<const double> direction,
                                 FunctionRef<void(std::vector<double>&, std::vector<double>&)> evaluate) {
  constexpr double least_scale = 1e-280;
  double steepest = least_scale;
  std::vector<double> kept(variables.size());
  for (std::size_t i = 0; i < variables.size(); ++i) {
    steepest = std::max(steepest, std::abs(direction[i]) / variables[i].scale);
    kept[i] = *variables[i].value;
  }
  std::vector<double> noise;
  const auto at = [&](double step) {
    for (std::size_t i = 0; i < variables.size(); ++i) *variables[i].value = kept[i] + step * direction[i];
    std::vector<double> values;
    noise.clear();
    evaluate(values, noise);
    for (std::size_t i = 0; i < variables.size(); ++i) *variables[i].value = kept[i];
    return values;
  };
  std::vector<double> slopes = at(0);
  const std::vector<double> base = slopes;
  const std::vector<double> base_noise = noise;
  std::vector<Difference> differences(base.size());
  std::vector<bool> settled(base.size());
  double step = Difference::first_step(1 / steepest);
  for (int round = 0; round < Difference::most_rounds && std::ranges::count(settled, false) > 0; ++round) {
    std::array<std::vector<double>, Difference::offsets.size()> all;
    for (std::size_t k = 0; k < all.size(); ++k) all[k] = at(Difference::offsets[k] * step);
    for (std::size_t i = 0; i < base.size(); ++i) {
      if (!settled[i])
        settled[i] = differences[i].take(
            {all[0][i] - base[i], all[1][i] - base[i], all[2][i] - base[i], all[3][i] - base[i]},
            base_noise[i], step);
      slopes[i] = differences[i].slope;
    }
    step /= Difference::shrink;
  }
  return slopes;
}

}  // namespace permea::detail
