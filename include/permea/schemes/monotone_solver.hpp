#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "permea/gradient/solver/nodal_system.hpp"
#include "permea/schemes/flux_network.hpp"
#include "permea/schemes/stencil_damping.hpp"

namespace permea::detail {

/// Solves the steady equations of the monotone scheme by Newton's method, from the solution of the linear
/// scheme. It is damped by the two-point fluxes.
class MonotoneSolver {
 public:
  /// The system's stiffness is that of the links, with room for the stencils.
  MonotoneSolver(const FluxStencils& stencils, NodalSystem& system, const SteadyOptions& options)
      : stencils_(stencils),
        system_(system),
        tolerance_(options.tolerance),
        solver_(system.start(options)),
        links_(system.stiffness) {
    for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
      for (const Index member : stencils.nodes[stencil]) {
        for (const Index end : stencils.ends(stencil)) entries_.push_back(links_.find(end, member));
      }
    }
  }

  /// Returns the number of linear iterations. Throws SolveError.
  int solve() {
    constexpr int most_iterations = 500;
    constexpr int most_stalls = 4;
    constexpr double margin = 1e-4;  // on the tolerance, so that the bounds hold to round-off
    stencils_.for_each_entry(
        [&](Index row, Index column, double entry) { system_.stiffness.add(row, column, entry); });
    weights_ = NodalSystem::inverse_diagonal(system_.constrained_matrix());
    (void)system_.measure(weights_, residual_);
    system_.move(1, correction(1e-6));
    double least = HUGE_VAL;
    for (int iteration = 0, stalls = 0;; ++iteration) {
      const Measure now = measure();
      stalls = now.error < least / 2 ? 0 : stalls + 1;
      least = stalls == 0 ? now.error : least;
      if (now.error <= (stalls >= most_stalls ? 1 : margin) * tolerance_) return iterations_;
      if (iteration == most_iterations || !std::isfinite(now.error)) {
        throw SolveError(text("Newton's method for the monotone scheme left a relative residual of ",
                              now.error, " after ", iteration, " iterations, where ", tolerance_,
                              " was asked."));
      }
      take_step(now.norm);
    }
  }

  /// A node with a source may be a maximum, and one with a sink a minimum. That gives room in proportion.
  [[nodiscard]] static LimitedRate flux(const FluxStencils& stencils, Index stencil,
                                        const NodalSystem& system) {
    constexpr double per_source = 100;
    const auto nodes = stencils.nodes[stencil];
    const auto drop = [&, edges = stencils.edges[stencil]](Index k) {
      return system.difference(nodes[edges[k].from], nodes[edges[k].to]);
    };
    return {stencils.matrices[stencil],
            stencils.limits[stencil],
            drop,
            {per_source * system.load[nodes[0]], per_source * system.load[nodes[1]]}};
  }

 private:
  struct Measure {
    double error;  // see SteadyOptions::tolerance
    double norm;   // of the weighted residual
  };

  /// From a state that has been measured.
  void take_step(double norm) {
    fill(true);
    Vector step = correction(1e-3);
    norms_.push_back(norm);
    const bool stagnant = makes_no_progress(norms_);
    const auto product = [&](Index i) { return system_.halo().owns(i) ? step[i] * last_step_[i] : 0; };
    damping_ = next_damping(damping_, stagnant,
                            stagnant && system_.halo().team.sum(sum_terms(count(step), product)) < 0);
    system_.move(stagnant ? 0.5 : 1, step);
    last_step_.swap(step);
  }

  /// Sets the stiffness to the matrix that gives the present fluxes, or if `tangent` their derivatives.
  /// Returns the sum of the magnitudes of all their terms.
  double fill(bool tangent) {
    system_.stiffness = links_;
    const auto values = system_.stiffness.values();
    const Index* entry = entries_.data();
    double terms = 0;
    for (Index stencil = 0; stencil < stencils_.size(); ++stencil) {
      const LimitedRate own = flux(stencils_, stencil, system_);
      const auto nodes = stencils_.nodes[stencil];
      const auto edges = stencils_.edges[stencil];
      for (Index k = 0; k < (tangent ? count(edges) : stencils_.limits[stencil].rooms[0]); ++k) {
        const auto [from, to, unused] = edges[k];
        const double factor =
            stencils_.matrices[stencil][k] *
            (tangent || k == 0 ? own.slope(k, system_.difference(nodes[from], nodes[to])) : own.share) *
            (tangent && k == 0 ? 1 + damping_ : 1);
        terms +=
            system_.halo().owns(nodes[0]) ? std::abs(factor * system_.difference(nodes[from], nodes[to])) : 0;
        values[entry[2 * from]] += factor;
        values[entry[2 * to]] -= factor;
        values[entry[2 * from + 1]] -= factor;
        values[entry[2 * to + 1]] += factor;
      }
      entry += 2 * nodes.size();
    }
    return system_.halo().team.sum(terms);
  }

  /// The matrix is rounded anew in each iteration. On flat cells, whose terms all but cancel, that may leave
  /// more than the tolerance in the residuals, so it does not count.
  Measure measure() {
    const double round_off = 2 * std::numeric_limits<double>::epsilon() * fill(false);
    const Pair errors = system_.measure(weights_, residual_);
    Pair sums;
    for (Index i = 0; i < count(residual_); ++i)
      sums += {std::abs(residual_[i]), std::pow(weights_[i] * residual_[i], 2)};
    sums = system_.halo().team.sum(sums);
    const double signal = sums.first <= round_off ? 0 : 1 - round_off / sums.first;
    return {std::max(signal * errors.first, errors.second), std::sqrt(sums.second)};
  }

  /// For the last residual, with the present matrix.
  Vector correction(double tolerance) {
    Vector change;
    iterations_ += solver_(system_.constrained_matrix(), residual_, change,
                           {.tolerance = tolerance, .weights = &weights_});
    return change;
  }

  const FluxStencils& stencils_;
  NodalSystem& system_;
  double tolerance_;
  AnyLinearSolver solver_;
  SparseMatrix links_;
  std::vector<Index> entries_;  // per node of each stencil, in the rows of its two ends
  Vector weights_;
  Vector last_step_;
  std::vector<double> norms_;
  Vector residual_;
  double damping_ = 0;
  int iterations_ = 0;
};

}  // namespace permea::detail
