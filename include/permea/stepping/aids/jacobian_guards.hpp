#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Gives a row without any derivative in its own node a diagonal, and tells the linear solver what the model
/// knows. It also sees whether a saturated zone grows: a sudden suction throws a whole one just under
/// saturation, and it fills again by about one layer of nodes per iteration. A shorter step would make that
/// no faster.
template <int N>
class RowGuards final : public NewtonAid<N> {
 public:
  RowGuards(Iterate<N>& iterate, bool symmetric)
      : symmetric_(symmetric), elliptic_(N, no_index), carriers_(N, no_index) {
    const Equations<N>& e = iterate.e;
    assign(iterate.mode, e.size(), 1);
    const std::vector<int> phases = e.domain.sharing_pores();
    drivers_.fill(no_index);
    for (int f = e.domain.flux_count - 1; f >= 0; --f) {
      const Domain::Flux& flux = e.domain.problem.fluxes[f];
      if (flux.follows >= 0) continue;
      const bool shares = phases.size() > 1 && std::ranges::count(phases, flux.equation) > 0;
      elliptic_[flux.equation] = shares ? e.domain.problem.elliptic : flux.equation;
      drivers_[flux.equation] = shares ? no_index : f;
    }
    for (const Domain::Flux& flux : e.domain.problem.fluxes) {
      if (flux.follows >= 0)
        carriers_[flux.equation] = elliptic_[e.domain.problem.fluxes[flux.follows].equation];
    }
  }

  void guard_rows(Iterate<N>& iterate, std::span<const Index> nodes) override {
    for (const Index node : nodes) guard_node(iterate, node);
  }

  void guard(Iterate<N>& iterate) override {
    const Equations<N>& e = iterate.e;
    const double full = e.domain.team().sum(Partition(e.node_count()).sum([&](Index begin, Index end) {
      return guard_range(iterate, begin, end);
    }));
    e.domain.halo.exchange(iterate.mode);
    iterate.advancing = full > std::exchange(full_nodes_, full);
  }

  void add_hints(const Iterate<N>& iterate, LinearGoal& goal) const override {
    goal.symmetric = symmetric_;
    goal.localized = iterate.e.changes.tracks();
    // With stencils, or with nodes that store nothing, modified factors cost Newton further iterations.
    goal.keeps_column_sums =
        N == 1 && iterate.e.domain.network.cell_centred && !iterate.e.domain.has_stencils;
    if (N == 1) return;
    goal.elliptic_of_equation = elliptic_;
    goal.carrier_of_equation = carriers_;
  }

  void archive(Iterate<N>& /*iterate*/, const Archive& archive, const Archive& /*nodes*/) override {
    archive.numbers("progress", full_nodes_);
  }

 private:
  static constexpr double least_slope = 1e-200;

  void guard_node(Iterate<N>& iterate, Index node) {
    Equations<N>& e = iterate.e;
    for (int j = 0; j < N; ++j) {
      if (drivers_[j] != no_index) {
        const double slope = e.drive(node, drivers_[j]).potential.derivative[j];
        iterate.mode[N * node + j] = slope > 0 ? 1 / slope : 1;
      }
      const double least = e.domain.cell_pore_volume[node] * e.inverse_step;
      if constexpr (N == 1) {
        if (std::abs(e.diagonal(node)) < least_slope)
          e.diagonal(node) = least;  // a node may be too dry for any derivative
      } else {
        guard_block(iterate, node, j, least);
      }
    }
  }

  /// An unknown has no say at a node that stores nothing, while the flux that carries it stands still. It
  /// then gets a faint storage.
  void guard_block(Iterate<N>& iterate, Index node, int j, double least) const {
    constexpr double faint_share = 1e-12;  // of the storage of its cell
    Equations<N>& e = iterate.e;
    if (e.held[N * node + j] != 0) return;
    double largest = 0;
    for (int equation = 0; equation < N; ++equation)
      largest = std::max(largest, std::abs(e.diagonal(node, equation, j)));
    const bool alone = elliptic_[j] == no_index || drivers_[j] != no_index;  // and not one of several phases
    if (!alone && largest >= least_slope) return;
    const double faint = faint_share * least * std::abs(e.amounts[N * node + j].derivative[j]);
    if (e.domain.pore_volume[node] == 0 && std::abs(e.diagonal(node, j, j)) < faint)
      e.diagonal(node, j, j) = faint;
    if (std::abs(e.diagonal(node, j, j)) < least_slope) e.diagonal(node, j, j) = least;
  }

  /// Returns how many of this rank's nodes are full.
  [[gnu::flatten]] double guard_range(Iterate<N>& iterate, Index begin, Index end) {
    Index full = 0;
    for (Index node = begin; node < end; ++node) {
      guard_node(iterate, node);
      for (int j = 0; j < N; ++j)
        full += iterate.e.amounts[N * node + j].derivative[j] == 0 && iterate.e.domain.owns(node) ? 1 : 0;
    }
    return full;
  }

  bool symmetric_;
  std::vector<int> elliptic_;  // see LinearGoal for both
  std::vector<int> carriers_;
  std::array<int, N> drivers_{};  // per unknown, the flux whose potential it raises; or no_index
  double full_nodes_ = 0;
};

/// With mobilities in series, a node far below a neighbour draws more as it rises, and Newton would run away
/// from the solution. Its mobility's derivative is cut until the inflow falls instead. See SlopeGuards.
inline void damp_mobilities(Equations<1>& e) {
  constexpr double most_share = 0.7;  // of what a rise of the potential takes from the inflow
  parallel_for(e.node_count(), [&](Index node) {
    Drive<1>& own = e.drives[node];
    double rise = 0;
    for (const Index other : e.neighbours(node))
      rise = std::max(rise, e.drives[other].potential.value - own.potential.value);
    const double most = most_share * own.mobility.value * own.potential.derivative[0];
    if (rise * own.mobility.derivative[0] > most) own.mobility.derivative[0] = most / rise;
  });
}

}  // namespace permea::detail
