#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"

namespace permea::detail {

/// Some numbers by which to know a simulation again, on any number of ranks.
class Identity {
 public:
  PERMEA_SETUP explicit Identity(const DiscreteEquations& e) {
    const Domain& domain = e.domain;
    const Pair sums = domain.sum([&](Index node) {
      return Pair{domain.pore_volume[node],
                  (1 + std::fmod(domain.node_key(node), 7)) * domain.position(node).norm()};
    });
    numbers_ = {static_cast<double>(domain.problem.mesh.global_cell_count()),
                static_cast<double>(e.width * domain.global_size()), sums.first, sums.second,
                domain.sum([&](Index node) {
                  return node < domain.first_attached && !domain.problem.has_operator
                             ? 1.0 * count(e.neighbours(node))
                             : 0;
                })};
    for (const Balance& balance : e.balances)
      numbers_.insert(numbers_.end(), {balance.initial, 1.0 * count(balance.exchanges)});
  }

  /// Throws InputError if what is loaded is of another one.
  PERMEA_SETUP void archive(const Archive& archive, bool with_solute) const {
    std::vector<double> saved = numbers_;
    archive.list("identity", saved);
    require(std::ranges::equal(saved, numbers_,
                               [](double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(b); }) &&
                (!archive.loads() || archive.has("solute/identity") == with_solute),
            "The checkpoint is of another simulation: its model, mesh, scheme or initial state differs.");
  }

 private:
  std::vector<double> numbers_;
};

}  // namespace permea::detail
