#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/assembly/fluxes/soil_links.hpp"
#include "permea/linear/iterative_solver.hpp"

namespace permea::detail {

/// Per entry of the graph. A multipoint scheme counts by the two-point fluxes that are nearest to its own.
PERMEA_SETUP inline std::vector<double> two_point_transmissibilities(const Domain& domain) {
  std::vector<double> all = domain.links[0].transmissibilities;
  const FluxStencils& stencils = domain.network.stencils;
  for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
    const auto nodes = stencils.nodes[stencil];
    for (const auto& [from, to, two_point] : stencils.edges[stencil]) {
      all[position(*domain.graph, nodes[from], nodes[to])] += two_point;
      all[position(*domain.graph, nodes[to], nodes[from])] += two_point;
    }
  }
  return all;
}

/// Per transmissibility, the outflow along entry k of a node's row.
inline double upstream_outflow(const Equations<1>& e, Index node, Index k) {
  const Index other = e.graph->columns[k];
  const double drop = e.drives[node].potential.value - e.drives[other].potential.value;
  return drop * e.drives[drop > 0 ? node : other].mobility.value;
}

/// How a run of Richards' equation with upstream mobilities would differ with Weighting::integral. That is
/// one implicit step of the equations with integral weighting, linearized about the run's own state. Its
/// source is the difference between the two fluxes. Its unknown is the change in Kirchhoff's potential, in
/// which the fluxes are nearly linear, so it holds for large differences too.
class WeightingError {
 public:
  /// `drift` is the difference in each node's storage at the start of the step. Throws SolveError if there is
  /// no solution to be found.
  PERMEA_SETUP WeightingError(const Equations<1>& e, const SoilLinks& links, const Vector& drift,
                              double inverse_step)
      : e_(e), matrix_(e.graph), source_(filled(e.size(), 0)), drain_(source_), held_(e.held) {
    assemble(links, drift, inverse_step);
    Vector given = filled(e.size(), 0);
    std::fill(held_.begin() + e.domain.first_attached, held_.end(), 1);
    solve(given);
    if (hold_surfaces(links.curves, given)) solve(given);
  }

  /// At the end of the step.
  [[nodiscard]] double drift(Index node) const { return capacity(node) * change_[node]; }

  /// Per account of the conditions, how much more would enter each second.
  [[nodiscard]] PERMEA_SETUP std::vector<double> inflows() const {
    std::vector<double> sums(e_.conditions.names().size());
    std::vector<char> booked(e_.size());
    for (const Condition& condition : e_.conditions.all()) {
      if (!responds(*condition.given)) continue;
      for (const ConditionTerm& term : condition.terms) {
        const Index node = term.node;
        if (node >= e_.domain.first_attached || !e_.domain.owns(node) || std::exchange(booked[node], 1) != 0)
          continue;
        sums[condition.account] -= held_[node] != 0 ? source_[node] : drain_[node] * change_[node];
        for (Index k = e_.graph->start[node]; k < e_.graph->start[node + 1] && held_[node] != 0; ++k)
          sums[condition.account] += matrix_.values()[k] * change_[e_.graph->columns[k]];
      }
    }
    e_.domain.team().add_up(std::span(sums));
    return sums;
  }

  /// Whether a condition's flow depends on the state.
  static bool responds(const GivenCondition& given) {
    return given.has(Role::held) || given.responds || given.limits;
  }

 private:
  /// The change in pressure for one in Kirchhoff's potential.
  [[nodiscard]] double resistance(Index node) const {
    constexpr double least_mobility = 1e-100;
    return 1 / std::max(e_.drives[node].mobility.value, least_mobility);
  }
  /// The same for the unknown, and for the storage.
  [[nodiscard]] double scale(Index node) const {
    return e_.held[node] != 0 ? 0 : resistance(node) / e_.drives[node].potential.derivative[0];
  }
  [[nodiscard]] double capacity(Index node) const { return e_.amounts[node].derivative[0] * scale(node); }

  void assemble(const SoilLinks& links, const Vector& drift, double inverse_step) {
    const std::vector<double> all = two_point_transmissibilities(e_.domain);
    const auto entries = matrix_.values();
    parallel_for(e_.domain.first_attached, [&](Index node) {
      OpenRow<1> attached = e_.open_row(node, 0, nullptr);
      e_.add_attachments(attached);
      drain_[node] = std::max(attached.diagonal[0], 0.0) * scale(node);
      const double rate = e_.domain.pore_volume[node] * inverse_step;
      double diagonal = drain_[node] + rate * capacity(node);
      source_[node] = rate * drift[node];
      for (Index k = e_.graph->start[node]; k < e_.links_end(node); ++k) {
        if (all[k] == 0) continue;
        const Index other = e_.graph->columns[k];
        const SoilLinks::Outflow flux = links.outflow(e_, node, k);
        source_[node] += all[k] * (upstream_outflow(e_, node, k) - flux.rate);
        diagonal += all[k] * flux.by_own * resistance(node);
        entries[k] = all[k] * flux.by_other * resistance(other);
      }
      entries[e_.graph->diagonal[node]] = diagonal;
    });
  }

  /// The nodes that are held get the `given` changes.
  PERMEA_SETUP void solve(const Vector& given) {
    constexpr double tolerance = 1e-3;
    SparseMatrix matrix = matrix_;
    Vector source = source_;
    for (Index node = 0; node < e_.size(); ++node) {
      double& diagonal = matrix.values()[e_.graph->diagonal[node]];
      const bool held = held_[node] != 0 || !(diagonal > 0);
      for (Index k = e_.graph->start[node]; k < e_.graph->start[node + 1]; ++k) {
        if (!held && held_[e_.graph->columns[k]] == 0) continue;
        source[node] -= std::exchange(matrix.values()[k], 0) * given[e_.graph->columns[k]];
      }
      if (held) diagonal = 1;
      if (held) source[node] = 0;
    }
    solver_for(e_.domain.halo, solver_for_width<1>({}))(matrix, source, change_, {.tolerance = tolerance});
    for (Index node = 0; node < e_.size(); ++node) change_[node] += given[node];
    e_.domain.halo.exchange(change_);
  }

  /// A surface that delivers all that is asked might not with the other flux. Returns whether any is now held
  /// at a limit, with the change that takes it there.
  PERMEA_SETUP bool hold_surfaces(const SoilCurves& curves, Vector& given) {
    bool any = false;
    for (const Condition& condition : e_.conditions.all()) {
      for (const ConditionTerm& term :
           condition.given->limits ? condition.terms : std::vector<ConditionTerm>()) {
        const double pressure = e_.values(term.node, 0).potential;
        const bool dries = change_[term.node] < 0;
        const double limit = dries ? condition.given->limits->lowest : condition.given->limits->highest;
        if (held_[term.node] != 0 || dries != (limit < pressure) || std::isinf(limit)) continue;
        const MobilityStretch way =
            curves.under(term.node, std::max(pressure, limit), std::abs(pressure - limit));
        const double room = way.wet * way.integral;
        if (std::abs(change_[term.node]) <= room) continue;
        given[term.node] = dries ? -room : room;
        held_[term.node] = 1;
        any = true;
      }
    }
    return e_.domain.team().any(any);
  }

  const Equations<1>& e_;
  SparseMatrix matrix_;
  Vector source_;
  Vector drain_;  // per node, the part of the diagonal that is its conditions'
  std::vector<char> held_;
  Vector change_;
};

}  // namespace permea::detail
