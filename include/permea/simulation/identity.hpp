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
    // Release 1 had other links between vertices, no further fans, and other volumes within cells.
    const bool fans = domain.team().any(!domain.network.further_fans.empty());
    if (fans) changed_ = {1, 3};
    // In an aquifer it had the bottoms of the cells alone, and a solute in the whole thickness.
    if (domain.problem.flow && domain.problem.flow->aquifer()) changed_.push_back(5);
    if (std::ranges::count(e.balances[0].exchanges, unsaturated_account, &Exchange::name) > 0)
      changed_.insert(changed_.end(), {5, 6});
    if (!fans && domain.network.cell_centred) return;
    changed_.push_back(4);
    for (int equation = 0; equation < e.width; ++equation) changed_.push_back(5 + 2 * equation);
  }

  /// Throws InputError if what is loaded is of another one.
  PERMEA_SETUP void archive(const Archive& archive, bool with_solute) const {
    std::vector<double> saved = numbers_;
    archive.list("identity", saved);
    if (Domain::is_of_release_1(archive) && saved.size() == numbers_.size()) {
      for (const int i : changed_) saved[i] = numbers_[i];
    }
    require(std::ranges::equal(saved, numbers_,
                               [](double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(b); }) &&
                (!archive.loads() || archive.has("solute/identity") == with_solute),
            "The checkpoint is of another simulation: its model, mesh, scheme or initial state differs.");
  }

 private:
  std::vector<double> numbers_;
  std::vector<int> changed_;  // those of them that may differ in a checkpoint of release 1
};

}  // namespace permea::detail
