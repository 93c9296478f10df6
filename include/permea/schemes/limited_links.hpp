#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/matrix3.hpp"
#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// The differences along links from which convection of second order takes its values on the faces.
///
/// A link has the difference b between its ends, and the difference a over the same way behind its upstream
/// end. If they have one sign, the limited difference is their weighted harmonic mean 4 a b / (3 a + b), and
/// else 0. Half of it, added to the upstream value, gives a value between those of the ends. The difference
/// behind is a combination of those to the neighbours with positive weights, so no node gets a new extreme.
class LimitedLinks {
 public:
  /// The pattern has the links, both ways.
  PERMEA_SETUP LimitedLinks(std::shared_ptr<const SparsityPattern> links,
                            FunctionRef<Point(Index)> position_of)
      : links_(std::move(links)), behind_(links_->columns.size()) {
    std::vector<Point> ways;
    for (Index node = 0; node < count(links_->diagonal); ++node) {
      const Index first = links_->start[node];
      ways.clear();
      for (Index k = first; k < links_->start[node + 1]; ++k)
        ways.push_back(position_of(node) - position_of(links_->columns[k]));
      for (Index k = first; k < links_->start[node + 1]; ++k) {
        behind_[k] = combine(ways, -ways[k - first]);
        for (Term& term : behind_[k]) term.node = links_->columns[first + term.node];
      }
    }
  }

  [[nodiscard]] const SparsityPattern& links() const { return *links_; }

  /// Calls `add(row, column)` for each node on which the fluxes of another depend, and for the transpose.
  void for_each_coupling(FunctionRef<void(Index, Index)> add) const {
    for (Index node = 0; node < count(links_->diagonal); ++node) {
      for (Index k = links_->start[node]; k < links_->start[node + 1]; ++k) {
        add(node, links_->columns[k]);
        for (const Term& term : behind_[k]) {
          if (term.weight == 0) continue;
          add(links_->columns[k], term.node);
          add(term.node, links_->columns[k]);
        }
      }
    }
  }

  /// Of `value(node)`, downstream along the link between two nodes. It calls `slope(node, derivative)` for
  /// each value that it depends on.
  template <class Value, class Slope>
  double difference(Index from, Index to, const Value& value, const Slope& slope) const {
    const Terms& terms = behind_[position(*links_, from, to)];
    const double own = value(from);
    const double ahead = value(to) - own;
    double behind = 0;
    for (const Term& term : terms) behind += term.weight == 0 ? 0 : term.weight * (own - value(term.node));
    if (!(ahead > 0 ? behind > 0 : ahead < 0 && behind < 0)) return 0;
    const double share = behind / (3 * behind + ahead);
    const double by_ahead = 12 * share * share;
    const double by_behind = 4 * (1 - 3 * share) * (1 - 3 * share);
    double by_own = -by_ahead;
    for (const Term& term : terms) {
      if (term.weight == 0) continue;
      by_own += by_behind * term.weight;
      slope(term.node, -by_behind * term.weight);
    }
    slope(from, by_own);
    slope(to, by_ahead);
    return 4 * share * ahead;
  }

 private:
  struct Term {
    Index node = 0;
    double weight = 0;
  };
  using Terms = std::array<Term, 3>;

  /// A combination of some ways with positive weights that comes near to a goal. Each is the one that points
  /// most nearly along what the others have left. Its nodes are the numbers of the ways.
  static Terms combine(std::span<const Point> ways, const Point& goal) {
    constexpr double least_gain = 1e-6;  // of the goal's length
    constexpr double tie = 1e-9;
    constexpr double most_left = 0.5;  // of it; with more, as at a boundary, the link stays upstream
    Terms best{};
    Matrix3 chosen;  // as rows
    Point left = goal;
    for (int size = 0; size < count(best); ++size) {
      Terms next = best;
      double most = least_gain * goal.norm();
      for (Index i = 0; i < count(ways); ++i) {
        if (!(ways[i].dot(left) > (1 + tie) * most * ways[i].norm())) continue;
        most = ways[i].dot(left) / ways[i].norm();
        next[size].node = i;
        chosen[size] = ways[i] / goal.norm();
      }
      if (chosen[size] == Point()) break;
      Matrix3 normal = chosen * chosen.transposed();
      for (int unused = size + 1; unused < count(best); ++unused) normal[unused][unused] = 1;
      const Point weights = normal.inverse() * (chosen * goal / goal.norm());
      if (!(std::min({weights[0], weights[1], weights[2]}) >= 0)) break;
      for (int i = 0; i <= size; ++i) next[i].weight = weights[i];
      best = next;
      left = goal - goal.norm() * (chosen.transposed() * weights);
    }
    return left.norm() < most_left * goal.norm() ? best : Terms{};
  }

  std::shared_ptr<const SparsityPattern> links_;
  std::vector<Terms> behind_;  // per entry, for a flow from its row to its column
};

}  // namespace permea::detail
