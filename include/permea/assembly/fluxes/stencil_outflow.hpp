#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/fluxes/link_flux.hpp"
#include "permea/models/law.hpp"
#include "permea/schemes/flux_stencil.hpp"

namespace permea::detail {

/// A node of a stencil.
struct StencilMember {
  double mobility;
  double by_mobility = 0;  // the outflow's derivatives
  double by_potential = 0;
  double by_density = 0;
  bool dead_end = false;  // see DiscreteEquations
};

/// The outflow's derivatives in a member's unknowns.
template <int N>
std::array<double, N> slopes_of(const StencilMember& member, const Drive<N>& drive) {
  std::array<double, N> all{};
  for (int j = 0; j < N; ++j)
    all[j] = member.by_potential * drive.potential.derivative[j] +
             member.by_mobility * drive.mobility.derivative[j];
  return all;
}

/// What one stencil takes from one of its nodes, as a function of its nodes' mobilities and of the drops
/// along its edges. A kernel keeps one for each thread.
class StencilOutflow {
 public:
  using Edge = FluxStencils::Edge;

  /// Along `only`, or if that is null along all edges. Then fill in the members and the drops.
  void start(const FluxStencils& stencils, Index stencil, Index node, const Edge* only) {
    edges = stencils.edges[stencil];
    matrix = stencils.matrices[stencil];
    carriers_ = stencils.carriers(stencil);
    node_ = node;
    only_ = only;
    outflow = gross = cancelled = 0;
    members.resize(stencils.nodes[stencil].size());
    drops.resize(edges.size());
    by_drop.assign(edges.size(), 0);
  }

  /// 1 if an edge leads out of the node, -1 if into it, and 0 if it does not count.
  [[nodiscard]] double sign(const Edge& edge) const {
    if (only_ != nullptr && &edge != only_) return 0;
    return edge.from == node_ ? 1 : edge.to == node_ ? -1 : 0;
  }

  /// The flux of a row of the matrices, at a mobility of 1.
  [[nodiscard]] double drive(std::size_t row) const {
    double sum = 0;
    for (std::size_t k = 0; k < edges.size(); ++k) sum += matrix[row * edges.size() + k] * drops[k];
    return sum;
  }

  /// Adds a rate whose derivatives in the drops are `factor` times a row.
  void add_rate(double rate, std::size_t row, double factor) {
    outflow += rate;
    gross += std::abs(rate);
    for (std::size_t k = 0; k < edges.size(); ++k) by_drop[k] += factor * matrix[row * edges.size() + k];
  }

  /// The mean of the mobilities at the ends of the edges, each weighted by its entry on the diagonal of the
  /// matrix.
  [[nodiscard]] double mean_mobility() const {
    double sum = 0;
    for (std::size_t k = 0; k < edges.size(); ++k)
      sum += diagonal(k) * (members[edges[k].from].mobility + members[edges[k].to].mobility);
    return sum / (2 * trace());
  }

  /// Adds a derivative in that.
  void add_by_mean_mobility(double slope) {
    slope /= 2 * trace();
    for (std::size_t k = 0; k < edges.size(); ++k) {
      for (const Index end : {edges[k].from, edges[k].to}) members[end].by_mobility += slope * diagonal(k);
    }
  }

  /// Replaces the row of a limited flux by the one that gives it, and its derivatives, at these drops. See
  /// SlopeGuards for the `slack`.
  void limit(const FluxStencils::Limit& given, double slack) {
    const LimitedRate flux(matrix, given, [&](Index k) { return drops[k]; });
    row_.resize(matrix.size());
    for (Index k = 0; k < count(matrix); ++k)
      row_[k] = std::lerp(flux.slope(k, drops[k]), k < given.rooms[0] ? 1.0 : 0.0, slack) * matrix[k];
    matrix = row_;
  }

  /// Adds to the derivatives alone a multiple of those at a mobility of 1; or for a limited flux, of its
  /// two-point part.
  void damp(const FluxStencils& stencils, Index stencil, double factor) {
    const std::size_t terms = stencils.limits.empty() ? edges.size() : 1;
    for_each_flux([&](const Edge& /*edge*/, std::size_t row, double sign) {
      for (std::size_t k = 0; k < terms; ++k)
        by_drop[k] += sign * factor * stencils.matrices[stencil][row * terms + k];
    });
  }

  /// Each flux has the mobility 1.
  void plain() {
    for_each_flux(
        [&](const Edge& /*edge*/, std::size_t row, double sign) { add_rate(sign * drive(row), row, sign); });
  }

  /// Each matrix has its owner's mobility.
  void centred(std::span<const Index> owners) {
    for (std::size_t i = 0; i < owners.size(); ++i) {
      for_each_flux([&](const Edge& /*edge*/, std::size_t row, double sign) {
        row += i * edges.size();
        add_flux(drive(row), members[owners[i]], row, sign);
      });
    }
  }

  /// Each flux has the harmonic mean of its two ends' mobilities.
  void series() {
    for_each_flux([&](const Edge& edge, std::size_t row, double sign) {
      const LinkFlux flux =
          series_flux(sign, drive(row), members[edge.from].mobility, members[edge.to].mobility, 0.5);
      members[edge.from].by_mobility += flux.by_near;
      members[edge.to].by_mobility += flux.by_far;
      add_rate(flux.rate, row, flux.conductance);
    });
  }

  /// Each flux has the mobility of the node that it leaves. A stencil of one edge is a negative
  /// transmissibility, and takes the lesser of the two. With the greater it could outweigh the positive ones
  /// around it, and make a state of rest unstable.
  void upstream() {
    for_each_flux([&](const Edge& edge, std::size_t row, double sign) {
      const double flux = drive(row);
      const bool first = edges.size() == 1
                             ? std::abs(members[edge.from].mobility) < std::abs(members[edge.to].mobility)
                             : members[edge.to].dead_end || (flux > 0 && !members[edge.from].dead_end);
      add_flux(flux, members[first ? edge.from : edge.to], row, sign);
    });
  }

  std::span<const Edge> edges;
  std::span<const double> matrix;
  std::vector<StencilMember> members;
  std::vector<double> drops;
  std::vector<double> by_drop;
  double outflow = 0;
  double gross = 0;
  double cancelled = 0;  // the size of terms that have left only their round-off in the outflow

 private:
  [[nodiscard]] double diagonal(std::size_t k) const { return std::abs(matrix[k * (edges.size() + 1)]); }
  [[nodiscard]] double trace() const {
    double sum = 0;
    for (std::size_t k = 0; k < edges.size(); ++k) sum += diagonal(k);
    return sum;
  }

  template <class Visit>
  void for_each_flux(const Visit& visit) const {
    for (std::size_t row = 0; row < carriers_.size(); ++row) {
      if (const double own = sign(carriers_[row]); own != 0) visit(carriers_[row], row, own);
    }
  }

  void add_flux(double flux, StencilMember& carrier, std::size_t row, double sign) {
    carrier.by_mobility += sign * flux;
    add_rate(sign * flux * carrier.mobility, row, sign * carrier.mobility);
  }

  std::span<const Edge> carriers_;
  Index node_ = 0;
  const Edge* only_ = nullptr;
  std::vector<double> row_;
};

}  // namespace permea::detail
