#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/linear/sparse_matrix.hpp"

// Coarsening by repeated pairing, with the quality measure of Notay (2012), SIAM J. Sci. Comput. 34, A2288.
namespace permea::detail {

/// The unknowns of one coarse level.
struct Aggregates {
  std::vector<Index> of;  // per fine unknown; no_index if the smoother alone takes care of it
  Index count = 0;

  static constexpr int largest = 4;

  [[nodiscard]] bool sound() const {
    if (count < 0 || count > detail::count(of)) return false;
    std::vector<char> sizes(count);
    return std::ranges::all_of(of, [&](Index one) {
      return one == no_index || (one >= 0 && one < count && ++sizes[one] <= largest);
    });
  }
};

/// Sums a matrix over aggregates. `entries(fine_row, add)` calls `add(fine_column, value)`, and each coarse
/// row is passed to `visit(row, its fine rows, its ascending columns, the sums by column)`.
template <class Entries, class Visit>
void for_each_coarse_row(const Aggregates& aggregates, const Entries& entries, const Visit& visit) {
  const auto members = group(aggregates.count, [&](const auto& add) {
    for (Index i = 0; i < count(aggregates.of); ++i) {
      if (aggregates.of[i] != no_index) add(aggregates.of[i], i);
    }
  });
  std::vector<Index> seen_in(aggregates.count, no_index);
  std::vector<double> sums(aggregates.count);
  std::vector<Index> columns;
  for (Index row = 0; row < aggregates.count; ++row) {
    columns.clear();
    for (const Index member : members[row]) {
      entries(member, [&](Index fine_column, double value) {
        const Index column = aggregates.of[fine_column];
        if (column == no_index) return;
        if (seen_in[column] != row) {
          seen_in[column] = row;
          sums[column] = 0;
          columns.push_back(column);
        }
        sums[column] += value;
      });
    }
    std::sort(columns.begin(), columns.end());
    visit(row, members[row], columns, sums);
  }
}

/// The symmetric part of a matrix as a weighted graph.
class CouplingGraph {
 public:
  /// Of A diag(mode), or of A if `mode` is null. An unknown that is 0 in the mode is left to the smoother.
  CouplingGraph(const SparseMatrix& a, const Vector* mode) {
    for (auto* v : {&diagonal_, &excess_}) assign(*v, a.size());
    const SparsityPattern& pattern = *a.pattern();
    const auto entry = [&](Index k) {
      return a.values()[k] * (mode == nullptr ? 1 : (*mode)[pattern.columns[k]]);
    };
    std::vector<Index> cursor(pattern.start.begin(),
                              pattern.start.end() - 1);  // per row: the transposed entry
    edges_.reserve(a.size(), a.values().size() - a.size());
    for (Index row = 0; row < a.size(); ++row) {
      excess_[row] = diagonal_[row] = entry(pattern.diagonal[row]);
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
        const Index column = pattern.columns[k];
        if (column == row || (mode != nullptr && ((*mode)[row] == 0 || (*mode)[column] == 0))) continue;
        Index& back = cursor[column];
        while (back + 1 < pattern.start[column + 1] && pattern.columns[back] < row) ++back;
        const double coupling = -(entry(k) + (pattern.columns[back] == row ? entry(back) : 0)) / 2;
        excess_[row] -= coupling;
        if (coupling != 0) edges_.items.push_back({column, coupling});
      }
      edges_.close_row();
    }
  }

  /// The graph between aggregates. Their diagonals are summed as they are, since the smoother sees those.
  CouplingGraph(const CouplingGraph& fine, const Aggregates& aggregates) {
    for (auto* v : {&diagonal_, &excess_}) assign(*v, aggregates.count);
    edges_.reserve(aggregates.count, fine.edges_.items.size());
    const auto entries = [&](Index row, const auto& add) {
      for (const Edge& edge : fine.edges_[row]) add(edge.to, edge.coupling);
    };
    for_each_coarse_row(aggregates, entries,
                        [&](Index row, auto members, const auto& columns, const auto& sums) {
                          for (const Index member : members) {
                            diagonal_[row] += fine.diagonal_[member];
                            excess_[row] += fine.excess_[member];
                          }
                          for (const Index column : columns) {
                            if (column != row) edges_.items.push_back({column, sums[column]});
                          }
                          edges_.close_row();
                        });
  }

  /// Joins each vertex to the free neighbour with the lowest quality measure, if that is under `bound`. The
  /// measure bounds the condition number of the two-grid method.
  [[nodiscard]] Aggregates pair_up(double bound, bool skip_dominant) const {
    constexpr Index unvisited = -2;
    Aggregates pairs{std::vector<Index>(edges_.size(), unvisited)};
    for (Index i = 0; i < edges_.size() && skip_dominant; ++i) {
      double couplings = 0;
      for (const Edge& edge : edges_[i]) couplings += std::abs(edge.coupling);
      if (!(std::abs(diagonal_[i]) < dominance * couplings)) pairs.of[i] = no_index;
    }
    for (Index i = 0; i < edges_.size(); ++i) {
      if (pairs.of[i] != unvisited) continue;
      Index partner = i;
      double best = bound;
      for (const Edge& edge : edges_[i]) {
        if (pairs.of[edge.to] != unvisited || edge.coupling <= 0) continue;
        const double measure = 2 * series(diagonal_[i], diagonal_[edge.to]) /
                               (edge.coupling + series(excess_[i], excess_[edge.to]));
        if (measure < best) {
          best = 0.9 * measure;  // near ties go to the first, which keeps the aggregates of a grid regular
          partner = edge.to;
        }
      }
      pairs.of[i] = pairs.of[partner] = pairs.count++;
    }
    return pairs;
  }

 private:
  struct [[gnu::packed]] Edge {
    Index to;
    double coupling;  // minus the entry
  };

  static constexpr double dominance = 2;

  static double series(double a, double b) { return a > 0 && b > 0 ? a / (a + b) * b : 0; }

  JaggedArray<Edge> edges_;
  std::vector<double> diagonal_;
  std::vector<double> excess_;  // the row sum
};

/// Aggregates of about four unknowns. The bound on their quality is relaxed until the level shrinks by half.
inline Aggregates aggregate(const SparseMatrix& a, const Vector* mode) {
  const CouplingGraph graph(a, mode);
  Aggregates result;
  double bound = std::max(10.0, 1.5 * static_cast<double>(a.values().size()) / a.size());
  for (int attempt = 0; attempt < 6; ++attempt, bound *= 3) {
    result = graph.pair_up(bound, true);
    const Aggregates second = CouplingGraph(graph, result).pair_up(bound, false);
    for (Index& aggregate : result.of) {
      if (aggregate != no_index) aggregate = second.of[aggregate];
    }
    result.count = second.count;
    if (result.count <= a.size() / 2) break;
  }
  return result;
}

}  // namespace permea::detail
