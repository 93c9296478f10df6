#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/nonlinear/schedule.hpp"

namespace permea::detail {

/// How much each storage has fluctuated of late under a record: a long series of rates, such as daily rain. A
/// record has only the mean of each row, and does not tell when in the day it rained. So the answer to each
/// of its jumps need not be resolved as finely as that to a single one, and a step gets some leeway.
///
/// An error within the leeway only shifts water in time, provided that the ground responds about linearly
/// and takes the rates as they are given. Each node has its own leeway, so that a weak signal elsewhere, or
/// later, is not hidden.
class Fluctuation {
 public:
  PERMEA_SETUP explicit Fluctuation(const DiscreteEquations& e) {
    for (const Condition& condition : e.conditions.all()) row_ = std::min(row_, row_of(*condition.given));
    if (std::isinf(row_)) return;
    at_jump_ = e.storage;
    assign(sum_, e.size());
  }

  /// Whether any node has a leeway.
  [[nodiscard]] bool counts() const { return jumps_ > 1; }

  /// The error that one storage may have in a step. `full` is its DiscreteEquations::storage_scale.
  [[nodiscard]] double leeway(const DiscreteEquations& e, Index i, double full, double tolerance) const {
    constexpr double usual_share = 0.1;   // of the fluctuation, and of the range of linear response
    constexpr double many_jumps = 8;      // from which they count fully
    constexpr double per_withheld = 300;  // the leeway falls to a quarter if 1% of the rates does not pass
    const double linear = std::min(full, e.linear_range(i / e.width, i % e.width));
    const double recent = fading(age_) * std::min((jumps_ - 1) / many_jumps, 1.0) * sum_[i];
    // The errors of such steps add up to the root of that of each, so a tighter tolerance enters squared.
    const double looser = tolerance / Schedule{}.tolerance;
    const double share = usual_share * looser * std::min(looser, 1.0);
    return share * std::min(linear, recent) / (1 + (withheld_ > 0 ? per_withheld * withheld_ / given_ : 0));
  }

  /// Once a step has been accepted, and before it is ended.
  PERMEA_SETUP void accept(const DiscreteEquations& e) {
    if (sum_.size() == 0) return;
    Pair rates;  // all of the records', and what the state has changed of these
    for (int equation = 0; equation < e.width; ++equation) {
      e.for_each_exchange(equation, [&](const Exchanged& term) {
        const Condition& condition = e.conditions.all()[term.number.condition];
        if (!e.counts(term, equation) || std::isinf(row_of(*condition.given))) return;
        const double given = term.measure * condition.values(term.number.term)[equation];
        rates += {std::max(std::abs(given), std::abs(term.rate)), std::abs(term.rate - given)};
      });
    }
    rates = e.domain.team().sum(rates);
    const double step = e.formula.step;
    given_ += step * rates.first;
    withheld_ += step * rates.second;
    age_ += step;
  }

  /// At a jump of the data.
  PERMEA_SETUP void jump(const DiscreteEquations& e) {
    if (age_ == 0) return;
    const double kept = fading(std::exchange(age_, 0));
    jumps_ = kept * (jumps_ + 1);
    for (Index i = 0; i < e.size(); ++i)
      sum_[i] = kept * (sum_[i] + std::abs(e.previous_storage[i] - at_jump_[i]));
    at_jump_ = e.previous_storage;
  }

  /// After the equations.
  PERMEA_SETUP void archive(const DiscreteEquations& e, const Archive& archive, const Archive& nodes) {
    if (archive.loads()) *this = Fluctuation(e);
    if (sum_.size() == 0 || (archive.loads() && !archive.has("record"))) return;
    archive.numbers("record", age_, jumps_, given_, withheld_);
    nodes.array("storage at jump", at_jump_);
    nodes.array("fluctuation", sum_);
  }

 private:
  /// The mean length of a row in a condition's finest record. It is infinite if there is none.
  static double row_of(const GivenCondition& given) {
    constexpr std::size_t least_rows = 30;
    double row = HUGE_VAL;
    for (const int which : given.rates) {
      const auto times = given.data[which].jumps();
      if (times.size() >= least_rows)
        row = std::min(row, (times.back() - times.front()) / static_cast<double>(times.size() - 1));
    }
    return row;
  }

  [[nodiscard]] double fading(double time) const {
    constexpr double remembered = 30;  // rows
    return std::exp(-time / (remembered * row_));
  }

  double row_ = HUGE_VAL;
  double age_ = 0;       // the time since the last jump
  double jumps_ = 0;     // how many there have been of late
  double given_ = 0;     // the amount that the records have asked for so far
  double withheld_ = 0;  // the part of it that has run off, or that roots or a dry surface have not delivered
  Vector at_jump_;       // the storage at the last jump
  Vector sum_;           // of its recent changes from jump to jump; empty if there is no record
};

}  // namespace permea::detail
