#pragma once

#include <array>
#include <cmath>
#include <limits>

#include "permea/core/dual.hpp"
#include "permea/core/types.hpp"

namespace permea::detail {

/// Of the sizes that an equation's round-off is proportional to.
inline constexpr double round_off_share = 8 * std::numeric_limits<double>::epsilon();

/// One equation at a node that has N unknowns, and the sizes by which to judge it.
template <int N>
struct Row {
  double residual = 0;
  std::array<double, N> diagonal{};  // its derivatives in the node's own unknowns
  double traffic = 0;                // the sum of the magnitudes of its terms
  double conductance = 0;            // the sum of transmissibility times mobility
  double sensitivity = 0;            // to a relative change of the other nodes' unknowns

  /// Adds a loss that depends on the node's own unknowns.
  void add(const Dual<double, N>& term) {
    residual += term.value;
    traffic += std::abs(term.value);
    for (int j = 0; j < N; ++j) diagonal[j] += term.derivative[j];
  }

  Row& operator+=(const Row& other) {
    residual += other.residual;
    for (int j = 0; j < N; ++j) diagonal[j] += other.diagonal[j];
    traffic += other.traffic;
    conductance += other.conductance;
    sensitivity += other.sensitivity;
    return *this;
  }
};

/// A Row that is being summed, with the place for its derivatives in other nodes' unknowns.
template <int N>
struct OpenRow : Row<N> {
  Index node;
  int equation;
  Index first;      // of the node's entries in the graph
  double* entries;  // N for each of these; or null, if they are not wanted
  const Index* columns;
  const double* unknowns;

  /// Adds derivatives in the unknowns of entry k of the graph.
  void add_entry(Index k, const std::array<double, N>& slopes) {
    if (columns[k] == node) {
      for (int j = 0; j < N; ++j) this->diagonal[j] += slopes[j];
    } else if (entries != nullptr) {
      for (int j = 0; j < N; ++j) {
        entries[N * (k - first) + j] += slopes[j];
        this->sensitivity += std::abs(slopes[j] * unknowns[N * columns[k] + j]);
      }
    }
  }
};

template <std::size_t N>
std::array<double, N> scaled(std::array<double, N> slopes, double factor) {
  for (double& slope : slopes) slope *= factor;
  return slopes;
}

}  // namespace permea::detail
