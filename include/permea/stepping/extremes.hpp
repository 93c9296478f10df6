#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"

namespace permea::detail {

/// The maximum principle, for steps that start from an extrapolated state. A node may rise above all that
/// there was, as by a source, but then its equation says that it rises. If that says that it falls, the
/// extrapolation has overshot. This needs no knowledge of a model's bounds.
///
/// It watches the potential that drives each equation, or the saturations of several phases.
class Extremes {
 public:
  PERMEA_SETUP explicit Extremes(const DiscreteEquations& e)
      : last_(e.width), next_(e.width), driven_(e.node_count()), watched_(watched_nodes(e)) {
    for (const Condition& condition : e.conditions.all()) {
      const auto smooth = [&](int which) { return !condition.given->data[which].is_stepwise(); };
      if (std::ranges::none_of(condition.given->rates, smooth)) continue;
      for (const ConditionTerm& term : condition.terms) driven_[term.node] = 1;
    }
  }

  /// Of a step that has been solved to a tolerance.
  [[nodiscard]] bool overshoots(const DiscreteEquations& e, const StorageChanges& changes, double tolerance) {
    constexpr double round_off = 1e-13;
    bool found = false;
    for (int equation = 0; equation < e.width; ++equation) {
      Survey survey = Partition(e.node_count()).sum([&](Index begin, Index end) {
        return look(e, changes, equation, begin, end);
      });
      survey = e.domain.team().sum(survey);
      next_[equation] = survey.all;
      if (e.formula.memory == 0 || last_[equation].low > last_[equation].high) continue;
      const Range bounds = survey.held += last_[equation];
      const double slack =
          tolerance * (bounds.high - bounds.low) + round_off * std::max(bounds.high, -bounds.low);
      found =
          found || survey.returning.high > bounds.high + slack || survey.returning.low < bounds.low - slack;
    }
    return found;
  }

  /// Once a step has been accepted, whether it was looked at or not.
  void accept() { last_ = std::exchange(next_, std::vector<Range>(next_.size())); }

  PERMEA_SETUP void archive(const Archive& archive) {
    std::ranges::fill(next_, Range{});
    if (archive.loads() && !archive.has("extreme values")) return accept();
    archive.walk("extreme values", [&](const auto& visit) {
      for (Range& range : last_) {
        visit(range.low);
        visit(range.high);
      }
    });
  }

 private:
  struct Range {
    double low = std::numeric_limits<double>::max();
    double high = -std::numeric_limits<double>::max();

    Range& operator+=(const Range& other) {
      return *this = {std::min(low, other.low), std::max(high, other.high)};
    }
  };

  struct Survey {
    Range all;
    Range held;       // or driven
    Range returning;  // the lowest value that rises, and the highest that falls

    Survey& operator+=(const Survey& other) {
      all += other.all;
      held += other.held;
      returning += other.returning;
      return *this;
    }
  };

  /// A linear multipoint scheme has no such principle for a pressure, and so none for what that stores. Only
  /// the limits of a surface are then watched: a saturation cannot leave its bounds in any case. Nor is a
  /// node that holds next to nothing of two phases, since it follows its neighbours at once.
  PERMEA_SETUP static std::vector<char> watched_nodes(const DiscreteEquations& e) {
    const Domain& domain = e.domain;
    const bool phases = e.width > 1 && domain.problem.commensurate;
    const bool by_pressure = domain.soil() || (phases && std::isfinite(domain.problem.least_potential));
    std::vector<char> watched(e.node_count(),
                              by_pressure && domain.has_stencils && !domain.has_limits ? 0 : 1);
    for (Index node = 0; node < count(domain.tight) && phases; ++node) {
      if (domain.tight[node] != 0) watched[node] = 0;
    }
    for (const Condition& condition : e.conditions.all()) {
      for (std::size_t i = 0; i < condition.terms.size() && condition.given->limits; ++i)
        watched[condition.terms[i].node] = 1;
    }
    return watched;
  }

  [[nodiscard]] Survey look(const DiscreteEquations& e, const StorageChanges& changes, int equation,
                            Index begin, Index end) const {
    constexpr double noise_factor = 3;
    const Domain& domain = e.domain;
    const bool phases = e.width > 1 && domain.problem.commensurate;
    const auto drives = [&](const Domain::Flux& flux) {
      return flux.equation == equation && flux.follows < 0;
    };
    const auto flux =
        static_cast<int>(std::ranges::find_if(domain.problem.fluxes, drives) - domain.problem.fluxes.begin());
    Survey survey;
    if (flux == domain.flux_count || domain.problem.fluxes[flux].buoyant) return survey;
    for (Index node = begin; node < (phases ? std::min(end, domain.first_attached) : end); ++node) {
      if (!domain.owns(node)) continue;
      const Index i = e.width * node + equation;
      const double value =
          phases ? e.storage[i]
                 : e.values(node, flux).potential + domain.gravity_potential[domain.flux_count * node + flux];
      survey.all += {value, value};
      if (e.held[i] != 0 || driven_[node] != 0) survey.held += {value, value};
      if (watched_[node] == 0) continue;
      const double gain = e.held[i] != 0 ? 0 : domain.pore_volume[node] * changes.rate[i];
      const double noise = noise_factor * (std::abs(e.residual[i]) + e.round_off[i]);
      if (gain > noise) survey.returning.low = std::min(survey.returning.low, value);
      if (gain < -noise) survey.returning.high = std::max(survey.returning.high, value);
    }
    return survey;
  }

  std::vector<Range> last_;  // per equation; empty if it is not known
  std::vector<Range> next_;
  std::vector<char> driven_;  // per node: whether a given rate varies within steps, so that it may turn there
  std::vector<char> watched_;  // per node
};

}  // namespace permea::detail
