#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Recombines each node's equations, where several join one elliptic system as phases do. That system's row
/// becomes their sum, which stays conservative. Each of the others becomes the blend in which the node's own
/// elliptic unknown cancels. So no pivot is 0, whichever phase is absent.
class Decoupling {
 public:
  /// See LinearGoal::elliptic_of_equation. The matrix has full blocks of that width.
  void load(const SparseMatrix& a, std::span<const int> elliptic_of_equation) {
    elliptic.assign(elliptic_of_equation.begin(), elliptic_of_equation.end());
    shares_.resize(recombines() ? a.size() : 0);
    parallel_for(count(shares_), [&](Index row) {
      const int own = row % width();
      const int unknown = elliptic[own];
      if (unknown == no_index) return;
      const auto slope = [&](int e) {
        return a.values()[a.pattern()->diagonal[row - own + e] - e + unknown];
      };
      const double total = sum(unknown, slope);
      shares_[row] = total > 0 ? std::clamp(slope(own) / total, 0.0, 1.0) : 0;
    });
  }

  [[nodiscard]] int width() const { return count(elliptic); }

  [[nodiscard]] bool recombines() const {
    for (int e = 0; e < width(); ++e) {
      if (elliptic[e] != e && elliptic[e] != no_index) return true;
    }
    return false;
  }

  /// A new row's value, from `value(e)` for the equations of its node.
  template <class Value>
  [[nodiscard]] double blend(Index row, const Value& value) const {
    const int own = row % width();
    if (shares_.empty() || elliptic[own] == no_index) return value(own);
    const double total = sum(elliptic[own], value);
    return own == elliptic[own] ? total : value(own) - shares_[row] * total;
  }

  std::vector<int> elliptic;

 private:
  template <class Value>
  [[nodiscard]] double sum(int unknown, const Value& value) const {
    double total = 0;
    for (int e = 0; e < width(); ++e) total += elliptic[e] == unknown ? value(e) : 0;
    return total;
  }

  std::vector<double> shares_;  // per row, in its node's conductance
};

}  // namespace permea::detail
