#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/simulation/equations.hpp"

namespace permea::detail {

/// The part of a node's row that comes from FluxStencils.
///
/// Centred, each matrix has its owner's mobility. Upstream, each flux has that of the node which it leaves,
/// and so keeps every amount from going negative. But the potential of a node where a phase is all but
/// immobile says nothing of its flow, and dry soil's suction would swamp the fluxes between wet nodes. So
/// where a stencil's mobilities differ more than `contrast`-fold, its fluxes fade into the two-point ones. A
/// smooth solution sees the scheme itself, a sharp front a monotone one, and layered phases stay at rest.
///
/// That weight is fixed at the start of a step: if it followed the unknowns, the equations could have several
/// solutions however short the step. Only a `sudden_contrast` in suction fades a stencil within one.
class StencilAssembly {
 public:
  StencilAssembly() = default;

  StencilAssembly(const FluxStencils& stencils, const SparseMatrix& pattern, int suctions)
      : suctions_(suctions) {
    if (stencils.size() == 0) return;
    seats_ = group<Seat>(pattern.size(), [&](const auto& add) {
      for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
        for (Index local = 0; local < count(stencils.nodes[stencil]); ++local)
          add(stencils.nodes[stencil][local], {stencil, local});
      }
    });
    for (Index node = 0; node < pattern.size(); ++node) {
      for (const Seat& seat : seats_[node]) {
        for (const Index other : stencils.nodes[seat.stencil])
          entries_.items.push_back(pattern.find(node, other));
      }
      entries_.close_row();
    }
  }

  /// The most entries that add_to() gives for a node.
  [[nodiscard]] std::size_t entry_count(Index node) const { return entries_[node].size(); }

  /// Sets how far a term fades, and into what, from its state at the start of a step. On a flat cell no fixed
  /// transmissibility suits both a vertical and a lateral front. So each is the one that gives the scheme's
  /// own flux, as far as that lies between the geometric one and the sum of the flux's coefficients.
  template <class Mobility, class Potential>
  void fix_weights(const FluxStencils& stencils, int term, const Mobility& mobility,
                   const Potential& potential, Caution::Level caution) {
    weights_[term].resize(stencils.size());
    two_point_[term].resize(stencils.edges.items.size());
    parallel_for(stencils.size(), [&](Index stencil) {
      const auto nodes = stencils.nodes[stencil];
      const auto edges = stencils.edges[stencil];
      const auto [least, most] = std::ranges::minmax(nodes, {}, mobility);
      weights_[term][stencil] = weight_at(ratio_of(mobility(least), mobility(most), contrast));
      if (caution == Caution::everywhere ||
          (caution == Caution::where_uneven && mobility(least) < 0.99 * mobility(most)))
        weights_[term][stencil] = 0;
      const auto drop = [&](const FluxStencils::Edge& edge) {
        return potential(nodes[edge.from]) - potential(nodes[edge.to]);
      };
      const double* coefficient = stencils.matrices[stencil].data();
      double* result = &two_point_[term][stencils.edges.start[stencil]];
      for (const FluxStencils::Edge& edge : edges) {
        Pair sums;
        for (const FluxStencils::Edge& other : edges) {
          sums += {*coefficient * drop(other), std::abs(*coefficient)};
          ++coefficient;
        }
        *result++ =
            std::max(edge.two_point, drop(edge) == 0 ? 0 : std::min(sums.first / drop(edge), sums.second));
      }
    });
  }

  /// `state(node)` is the term to be added to `row`. `add(k, derivatives)` takes entry k of the node's graph.
  template <int N, class StateOf, class Add>
  void add_to(Row<N>& row, const FluxStencils& stencils, Index node, int term, const StateOf& state,
              const Add& add) const {
    thread_local std::vector<Member> scratch;
    const Index* entry = entries_[node].data();
    for (const auto [stencil, local] : seats_[node]) {
      const auto nodes = stencils.nodes[stencil];
      const Local part = evaluate(stencils, {stencil, local}, term, state, scratch, nullptr);
      row.residual += part.outflow;
      row.traffic += part.gross;
      for (std::size_t i = 0; i < nodes.size(); ++i, ++entry) {
        const Member& member = part.members[i];
        std::array<double, N> change{};
        for (int j = 0; j < N; ++j) {
          change[j] = member.by_potential * state(nodes[i]).potential.derivative[j] +
                      member.by_mobility * state(nodes[i]).mobility.derivative[j];
          row.diagonal[j] += nodes[i] == node ? change[j] : 0;
        }
        row.conductance += std::abs(member.by_potential) / 2;
        if (nodes[i] != node) add(*entry, change);
      }
    }
  }

  /// Calls `visit(from, to, rate)` for each edge.
  template <class StateOf, class Visit>
  void for_each_flux(const FluxStencils& stencils, int term, const StateOf& state, const Visit& visit) const {
    std::vector<Member> scratch;
    std::vector<double> outflows;
    for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
      const auto nodes = stencils.nodes[stencil];
      const auto edges = stencils.edges[stencil];
      for (Index i = 0; i < count(edges); ++i) {
        if (i == 0 || edges[i].from != edges[i - 1].from) {
          outflows.assign(edges.size(), 0);
          evaluate(stencils, {stencil, edges[i].from}, term, state, scratch, outflows.data());
        }
        visit(nodes[edges[i].from], nodes[edges[i].to], outflows[i]);
      }
    }
  }

 private:
  static constexpr double contrast = 10;
  static constexpr double sudden_contrast = 1000;

  static double ratio_of(double least, double most, double allowed) {
    return most > 0 ? allowed * least / most : 0;
  }
  /// Of the scheme's own fluxes.
  static double weight_at(double ratio) { return ratio < 1 ? ratio * (2 - ratio) : 1; }

  struct Seat {
    Index stencil;
    Index local;
  };

  struct Member {
    double potential;
    double mobility;
    double by_potential = 0;  // the outflow's derivatives
    double by_mobility = 0;
  };

  /// What one stencil takes from one of its nodes.
  struct Local {
    using Edge = FluxStencils::Edge;

    std::span<Member> members;
    std::span<const Edge> edges;
    Index node;
    double* by_edge;  // optional: receives the outflow along each
    double outflow = 0;
    double gross = 0;
    const double* two_point = nullptr;  // per edge

    [[nodiscard]] double sign(const Edge& edge) const {
      return edge.from == node ? 1 : edge.to == node ? -1 : 0;
    }
    [[nodiscard]] double drop(const Edge& edge) const {
      return members[edge.from].potential - members[edge.to].potential;
    }
    [[nodiscard]] double drive(const double* coefficients) const {
      double sum = 0;
      for (const Edge& edge : edges) sum += *coefficients++ * drop(edge);
      return sum;
    }

    void add_conductance(const Edge& edge, double conductance) const {
      members[edge.from].by_potential += conductance;
      members[edge.to].by_potential -= conductance;
    }

    /// Adds `drive` times a member's mobility, where `share` of the drive comes from the coefficients.
    void add_flux(const Edge& along, double drive, Member& carrier, const double* coefficients,
                  double share) {
      if (by_edge != nullptr) by_edge[&along - edges.data()] += drive * carrier.mobility;
      outflow += drive * carrier.mobility;
      gross += std::abs(drive * carrier.mobility);
      carrier.by_mobility += drive;
      for (const Edge& edge : edges) add_conductance(edge, share * carrier.mobility * *coefficients++);
    }

    void centred(const double* coefficients, std::span<const Index> owners) {
      for (const Index owner : owners) {
        for (const Edge& edge : edges) {
          if (sign(edge) != 0)
            add_flux(edge, sign(edge) * drive(coefficients), members[owner], coefficients, sign(edge));
          coefficients += edges.size();
        }
      }
    }

    /// Returns the outflow's derivative in the weight.
    double upstream(const double* matrix, double weight) {
      double by_weight = 0;
      for (std::size_t i = 0; i < edges.size(); ++i) {
        const Edge& edge = edges[i];
        if (sign(edge) == 0) continue;
        const double* const coefficients = matrix + i * edges.size();
        const double full = drive(coefficients);
        const double simple = two_point[i] * drop(edge);
        const double blend = weight * full + (1 - weight) * simple;
        Member& carrier = members[blend > 0 ? edge.from : edge.to];
        add_flux(edge, sign(edge) * blend, carrier, coefficients, sign(edge) * weight);
        add_conductance(edge, sign(edge) * (1 - weight) * carrier.mobility * two_point[i]);
        by_weight += sign(edge) * carrier.mobility * (full - simple);
      }
      return by_weight;
    }

    void guarded(const double* matrix, double weight) {
      const auto [least, most] = std::ranges::minmax_element(members, {}, &Member::mobility);
      const double ratio = ratio_of(least->mobility, most->mobility, sudden_contrast);
      const double by_weight = weight * upstream(matrix, weight * weight_at(ratio));
      if (!(ratio > 0 && ratio < 1)) return;
      const double by_ratio = by_weight / most->mobility * 2 * (1 - ratio);
      least->by_mobility += by_ratio * sudden_contrast;
      most->by_mobility -= by_ratio * ratio;
    }
  };

  template <class StateOf>
  Local evaluate(const FluxStencils& stencils, Seat seat, int term, const StateOf& state,
                 std::vector<Member>& scratch, double* by_edge) const {
    const auto nodes = stencils.nodes[seat.stencil];
    if (scratch.size() < nodes.size()) scratch.resize(nodes.size());
    Local part{std::span(scratch).first(nodes.size()), stencils.edges[seat.stencil], seat.local, by_edge};
    for (std::size_t i = 0; i < nodes.size(); ++i)
      part.members[i] = {state(nodes[i]).potential.value, state(nodes[i]).mobility.value};
    const double* const matrix = stencils.matrices[seat.stencil].data();
    if (!two_point_[term].empty()) part.two_point = &two_point_[term][stencils.edges.start[seat.stencil]];
    if (const auto owners = stencils.owners[seat.stencil]; !owners.empty()) {
      part.centred(matrix, owners);
    } else if (const double weight = weights_[term][seat.stencil]; term < suctions_ && weight > 0) {
      part.guarded(matrix, weight);
    } else {
      part.upstream(matrix, weight);
    }
    return part;
  }

  int suctions_ = 0;  // how many terms, from the first, have a potential that may fall without bound
  std::array<std::vector<double>, 4> weights_;    // per term and stencil
  std::array<std::vector<double>, 4> two_point_;  // per term and edge
  JaggedArray<Seat> seats_;                       // per node
  JaggedArray<Index> entries_;  // per node: for each seat, the entries of the stencil's nodes in its row
};

}  // namespace permea::detail
