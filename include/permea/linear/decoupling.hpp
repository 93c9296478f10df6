#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Recombines each node's equations. Where several join one elliptic system, as phases do, that system's row
/// becomes their sum, which stays conservative. Each of the others becomes the blend in which the node's own
/// elliptic unknown cancels. So no pivot is 0, whichever phase is absent.
///
/// The row of a carried quantity is blended with its carrier's in the same way. That gives it the advective
/// form, which does not depend on the quantity's zero, as of a temperature, nor on what that adds by
/// buoyancy.
class Decoupling {
 public:
  /// See LinearGoal for both lists; the second may be empty. The matrix has full blocks of that width.
  void load(const SparseMatrix& a, std::span<const int> elliptic_of_equation,
            std::span<const int> carrier_of_equation) {
    elliptic.assign(elliptic_of_equation.begin(), elliptic_of_equation.end());
    bases_.assign(width(), no_index);
    for (int e = 0; e < width(); ++e) {
      if (!carrier_of_equation.empty() && carrier_of_equation[e] != e) bases_[e] = carrier_of_equation[e];
      if (elliptic[e] != no_index && std::ranges::count(elliptic, elliptic[e]) > 1) bases_[e] = elliptic[e];
    }
    shares_.resize(recombines() ? a.size() : 0);
    parallel_for(count(shares_), [&](Index row) {
      const int own = row % width();
      const int unknown = bases_[own];
      if (unknown == no_index) return;
      const auto slope = [&](int e) {
        return a.values()[a.pattern()->diagonal[row - own + e] - e + unknown];
      };
      const double total = sum(unknown, slope);
      const double share = total > 0 ? slope(own) / total : 0;
      shares_[row] = unknown == elliptic[own] ? std::clamp(share, 0.0, 1.0) : share;
    });
  }

  [[nodiscard]] int width() const { return count(elliptic); }

  [[nodiscard]] bool recombines() const { return std::ranges::count(bases_, no_index) < width(); }

  /// A new row's value, from `value(e)` for the equations of its node.
  template <class Value>
  [[nodiscard]] double blend(Index row, const Value& value) const {
    const int own = row % width();
    if (bases_[own] == no_index) return value(own);
    const double total = sum(bases_[own], value);
    return own == bases_[own] ? total : value(own) - shares_[row] * total;
  }

  std::vector<int> elliptic;

 private:
  template <class Value>
  [[nodiscard]] double sum(int unknown, const Value& value) const {
    double total = 0;
    for (int e = 0; e < width(); ++e) total += elliptic[e] == unknown ? value(e) : 0;
    return total;
  }

  std::vector<int> bases_;      // per equation, the elliptic system with which it is blended; or no_index
  std::vector<double> shares_;  // per row, of that system's sum
};

}  // namespace permea::detail
