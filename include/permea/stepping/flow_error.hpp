#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"

namespace permea::detail {

/// The local error in time of what passes the boundaries. Ground that stores nothing follows data that
/// vary, such as a tide, without any change of storage by which TimeError could see the step. As there, the
/// error is the distance from the trapezoidal rule.
class FlowError {
 public:
  PERMEA_SETUP explicit FlowError(const DiscreteEquations& e) {
    for (const Condition& condition : e.conditions.all()) {
      const GivenCondition& given = *condition.given;
      if (given.responds_in_time || !std::ranges::all_of(given.data, &Field::is_stepwise))
        next_ = last_ = std::vector<Flow>(e.width * e.conditions.names().size());
    }
  }

  /// Whether the data vary between two times without a jump. If they do not, there is nothing to judge.
  [[nodiscard]] bool watches(const DiscreteEquations& e, double first, double second) const {
    return !last_.empty() && e.conditions.vary(e.domain, first, second);
  }

  /// Of a step that has been solved, over all that flows in it. After a `restart` it is not known, and 0.
  [[nodiscard]] double operator()(const DiscreteEquations& e, bool restart) {
    constexpr double noise_factor = 3;
    const std::size_t accounts = e.conditions.names().size();
    double largest = 0;
    for (const EquationGroup group : last_.empty() ? std::vector<EquationGroup>() : e.groups()) {
      const auto first = static_cast<std::size_t>(group.first) * accounts;
      const std::vector<double> rates = rates_of(e, group);
      double gross = 0;
      double error = -noise_factor * e.sum(group, [&](Index /*node*/, Index i) {
                                        return Pair{std::abs(e.residual[i]) + e.round_off[i], 0};
                                      }).first;
      for (std::size_t i = 0; i < rates.size(); ++i) {
        const Flow& last = last_[first + i];
        const Flow& now = next_[first + i] = {rates[i], std::lerp(rates[i], last.mean, e.formula.memory)};
        gross += std::max(std::abs(now.at_end), std::abs(last.at_end));
        error += std::abs(now.mean - (now.at_end + last.at_end) / 2);
      }
      // Where the flows turn they pass through 0, so those of the last steps count too.
      next_[first].gross = std::max(gross, fading * last_[first].gross);
      if (error > 0 && !restart) largest = std::max(largest, error / next_[first].gross);
    }
    return largest > 0 && watches(e, e.time - e.formula.step / 2, e.time) ? largest : 0;
  }

  /// Once the step that was last judged has been accepted.
  void accept() { last_ = next_; }

  PERMEA_SETUP void archive(const Archive& archive) {
    if (archive.loads() && !archive.has("flows")) return;
    archive.walk("flows", [&](const auto& visit) {
      for (Flow& flow : last_) {
        for (double* number : {&flow.at_end, &flow.mean, &flow.gross}) visit(*number);
      }
    });
  }

 private:
  static constexpr double fading = 0.95;  // per step

  struct Flow {
    double at_end = 0;
    double mean = 0;
    double gross = 0;  // of the whole group, in its first account
  };

  /// Per equation and account.
  static std::vector<double> rates_of(const DiscreteEquations& e, EquationGroup group) {
    const std::size_t accounts = e.conditions.names().size();
    std::vector<double> rates(accounts * (group.end - group.first));
    for (int equation = group.first; equation < group.end; ++equation) {
      e.for_each_exchange(equation, [&](const Exchanged& term) {
        if (e.counts(term, equation)) rates[accounts * (equation - group.first) + term.account] += term.rate;
      });
    }
    e.domain.team().add_up(std::span(rates));
    return rates;
  }

  std::vector<Flow> last_;  // per equation and account
  std::vector<Flow> next_;
};

}  // namespace permea::detail
