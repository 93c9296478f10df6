#pragma once

#include <memory>
#include <vector>

#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// The links of one tensor, with a place for each entry of the nodes' graph.
struct LinkTable {
  std::vector<double> transmissibilities;  // 0 on the diagonal, and where there is no link
  std::vector<double> own_shares;          // of the resistance; empty unless mobilities are taken in series

  /// From a matrix with the links' stiffness.
  LinkTable(const SparseMatrix& stiffness, const FluxNetwork& network, bool series) {
    reserve(transmissibilities, stiffness.values().size());
    for (const double entry : stiffness.values()) transmissibilities.push_back(-entry);
    for (const Index diagonal : stiffness.pattern()->diagonal) transmissibilities[diagonal] = 0;
    if (!series) return;
    own_shares.assign(transmissibilities.size(), 0.5);
    for (const FluxNetwork::Link& link : network.links) {
      own_shares[stiffness.find(link.from, link.to)] = link.first_share;
      own_shares[stiffness.find(link.to, link.from)] = 1.0 - link.first_share;
    }
  }
};

/// Calls `visit(row, column, value)` for each entry.
template <class Visit>
void for_each_entry(const SparseMatrix& matrix, const Visit& visit) {
  const SparsityPattern& pattern = *matrix.pattern();
  for (Index row = 0; row < matrix.size(); ++row) {
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k)
      visit(row, pattern.columns[k], matrix.values()[k]);
  }
}

/// Gives all matrices one pattern, which has the entries of each. Among the first `widened` nodes it also has
/// the neighbours of neighbours.
inline void share_pattern(std::vector<SparseMatrix>& matrices, Index widened) {
  SparseMatrix all(matrices[0].size(), [&](const auto& add) {
    for (const SparseMatrix& one : matrices)
      for_each_entry(one, [&](Index row, Index column, double /*value*/) { add(row, column); });
  });
  if (widened > 0) {
    const SparsityPattern& near = *all.pattern();
    all = SparseMatrix(all.size(), [&](const auto& add) {
      for_each_entry(all, [&](Index row, Index column, double /*value*/) {
        add(row, column);
        for (Index k = near.start[column]; k < near.start[column + 1]; ++k) {
          if (std::max({row, column, near.columns[k]}) < widened) add(row, near.columns[k]);
        }
      });
    });
  }
  for (SparseMatrix& one : matrices) {
    SparseMatrix wide(all.pattern());
    for_each_entry(one, [&](Index row, Index column, double value) { wide.add(row, column, value); });
    one = std::move(wide);
  }
}

}  // namespace permea::detail
