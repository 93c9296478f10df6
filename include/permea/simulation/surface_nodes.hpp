#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "permea/core/archive.hpp"
#include "permea/simulation/domain.hpp"

namespace permea::detail {

/// The nodes of boundaries with Problem::Limits. Each is free and gets its given inflow, or is held at a
/// limit.
class SurfaceNodes {
 public:
  enum class Regime : std::uint8_t {
    free,
    flooded,  ///< held at the highest potential: what it does not take runs off
    drying,   ///< held at the lowest: it delivers a part of the demand
    parched   ///< free and under the lowest, so it delivers nothing
  };

  struct Node {
    Index node;
    double area = 0;
    double lowest = -HUGE_VAL;  // its limits
    double highest = HUGE_VAL;
    double pond_capacity = 0;  // per unit of potential above 0
    double demand = 0;         // per second; it is a part of the given inflow
    double pond = 0;           // at the start of the step
    Regime regime = Regime::free;

    [[nodiscard]] bool held() const { return regime == Regime::flooded || regime == Regime::drying; }
    [[nodiscard]] double limit() const { return regime == Regime::flooded ? highest : lowest; }
  };

  void add(Index node, double area, const Problem::Limits& limits, Index node_count) {
    places_.resize(node_count, no_index);
    if (places_[node] == no_index) {
      places_[node] = count(nodes);
      nodes.push_back({node});
    }
    Node& own = nodes[places_[node]];
    own = {node, own.area + area, std::max(own.lowest, limits.lowest), std::min(own.highest, limits.highest),
           own.pond_capacity + area * limits.pond};
  }

  [[nodiscard]] const Node* find(Index node) const {
    return places_.empty() || places_[node] == no_index ? nullptr : &nodes[places_[node]];
  }
  Node& at(Index node) { return nodes[places_[node]]; }

  /// What a node gets besides its given inflow, at a potential without gravity.
  [[nodiscard]] Dual<> inflow(const Node& own, const Dual<>& potential) const {
    return (own.regime == Regime::parched ? own.demand : 0) -
           (own.pond_capacity * max(potential, 0.0) - own.pond) * inverse_step;
  }

  /// Gives the ghosts the regimes of their owners. Returns whether any has changed.
  bool exchange(const Domain& domain) {
    if (!domain.halo || !exists) return false;
    std::vector<Regime> regimes(domain.size());
    for (const Node& own : nodes) regimes[own.node] = own.regime;
    domain.halo.exchange(regimes);
    bool changed = false;
    for (Node& own : nodes)
      changed = std::exchange(own.regime, regimes[own.node]) != regimes[own.node] || changed;
    return changed;
  }

  PERMEA_SETUP void archive(const Domain& domain, const Archive& archive) {
    std::vector<double> keys(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i) keys[i] = domain.node_key(nodes[i].node);
    archive.over("surface", keys).walk("regimes", [&](const auto& visit) {
      for (Node& own : nodes) {
        auto regime = static_cast<int>(own.regime);
        visit(regime);
        own.regime = static_cast<Regime>(regime & 3);
      }
    });
    if (archive.loads()) exchange(domain);
  }

  std::vector<Node> nodes;
  bool exists = false;  // on any rank
  double inverse_step = 0;

 private:
  std::vector<Index> places_;
};

}  // namespace permea::detail
