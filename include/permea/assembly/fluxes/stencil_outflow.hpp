#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "permea/assembly/fluxes/link_flux.hpp"
#include "permea/schemes/flux_stencil.hpp"

namespace permea::detail {

/// How a stencil's fluxes fade into two-point ones as its mobilities grow apart.
struct Fade {
  static constexpr double contrast = 10;  // at the start of a step, from which they fade
  static constexpr double sudden_contrast = 1000;

  static double ratio_of(double least, double most, double allowed) {
    return most > 0 ? allowed * least / most : 0;
  }
  /// Of the scheme's own fluxes.
  static double weight_at(double ratio) { return ratio < 1 ? ratio * (2 - ratio) : 1; }
};

/// A node of a stencil.
struct StencilMember {
  double potential;
  double mobility;
  double density = 0;       // these two only if the flux is buoyant
  double height = 0;        // -gravity . x
  double by_potential = 0;  // the outflow's derivatives
  double by_mobility = 0;
  double by_density = 0;
};

/// What one stencil takes from one of its nodes. With `by_edge` that is along `only` alone, and may be
/// buoyant.
template <bool by_edge>
struct StencilOutflow {
  using Edge = FluxStencils::Edge;

  std::span<StencilMember> members;
  std::span<const Edge> edges;
  Index node;
  const Edge* only;
  double outflow = 0;
  double gross = 0;

  [[nodiscard]] double sign(const Edge& edge) const {
    if (by_edge && &edge != only) return 0;
    return edge.from == node ? 1 : edge.to == node ? -1 : 0;
  }
  [[nodiscard]] double drop(const Edge& edge) const {
    const StencilMember& from = members[edge.from];
    const StencilMember& to = members[edge.to];
    if (!by_edge) return from.potential - to.potential;
    return (from.potential - to.potential) + (from.density + to.density) / 2 * (from.height - to.height);
  }
  [[nodiscard]] double drive(const double* coefficients) const {
    double sum = 0;
    for (const Edge& edge : edges) sum += *coefficients++ * drop(edge);
    return sum;
  }

  void add_conductance(const Edge& edge, double conductance) const {
    members[edge.from].by_potential += conductance;
    members[edge.to].by_potential -= conductance;
    if (!by_edge) return;
    const double by_density = conductance * (members[edge.from].height - members[edge.to].height) / 2;
    members[edge.from].by_density += by_density;
    members[edge.to].by_density += by_density;
  }

  /// Adds a rate whose derivatives in the drops are `factor` times the coefficients.
  void add_rate(double rate, const double* coefficients, double factor) {
    outflow += rate;
    gross += std::abs(rate);
    for (const Edge& edge : edges) add_conductance(edge, factor * *coefficients++);
  }

  /// Adds `drive` times a member's mobility, where `share` of the drive comes from the coefficients.
  void add_flux(double drive, StencilMember& carrier, const double* coefficients, double share) {
    carrier.by_mobility += drive;
    add_rate(drive * carrier.mobility, coefficients, share * carrier.mobility);
  }

  void centred(const double* coefficients, std::span<const Index> owners) {
    for (const Index owner : owners) {
      for (const Edge& edge : edges) {
        if (sign(edge) != 0)
          add_flux(sign(edge) * drive(coefficients), members[owner], coefficients, sign(edge));
        coefficients += edges.size();
      }
    }
  }

  /// Each flux has the harmonic mean of its two ends' mobilities.
  void series(const double* coefficients) {
    for (const Edge& edge : edges) {
      if (sign(edge) != 0) {
        const LinkFlux flux = series_flux(sign(edge), drive(coefficients), members[edge.from].mobility,
                                          members[edge.to].mobility, 0.5);
        members[edge.from].by_mobility += flux.by_near;
        members[edge.to].by_mobility += flux.by_far;
        add_rate(flux.rate, coefficients, flux.conductance);
      }
      coefficients += edges.size();
    }
  }

  /// A stencil of one edge is a negative transmissibility. With the greater of its two mobilities it could
  /// outweigh the positive ones around it, and make a state of rest unstable.
  [[nodiscard]] StencilMember& less_mobile() const {
    StencilMember& from = members[edges[0].from];
    StencilMember& to = members[edges[0].to];
    return std::abs(from.mobility) < std::abs(to.mobility) ? from : to;
  }

  /// Returns the outflow's derivative in the weight.
  double upstream(const double* matrix, const double* two_point, double weight) {
    double by_weight = 0;
    for (std::size_t i = 0; i < edges.size(); ++i) {
      const Edge& edge = edges[i];
      if (sign(edge) == 0) continue;
      const double* const coefficients = matrix + i * edges.size();
      const double full = drive(coefficients);
      const double simple = two_point[i] * drop(edge);
      const double blend = weight * full + (1 - weight) * simple;
      StencilMember& carrier = edges.size() == 1 ? less_mobile() : members[blend > 0 ? edge.from : edge.to];
      add_flux(sign(edge) * blend, carrier, coefficients, sign(edge) * weight);
      add_conductance(edge, sign(edge) * (1 - weight) * carrier.mobility * two_point[i]);
      by_weight += sign(edge) * carrier.mobility * (full - simple);
    }
    return by_weight;
  }

  /// The same with a weight that also falls at a sudden contrast.
  void guarded(const double* matrix, const double* two_point, double weight) {
    const auto [least, most] = std::ranges::minmax_element(members, {}, &StencilMember::mobility);
    const double ratio = Fade::ratio_of(least->mobility, most->mobility, Fade::sudden_contrast);
    const double by_weight = weight * upstream(matrix, two_point, weight * Fade::weight_at(ratio));
    if (!(ratio > 0 && ratio < 1)) return;
    const double by_ratio = by_weight / most->mobility * 2 * (1 - ratio);
    least->by_mobility += by_ratio * Fade::sudden_contrast;
    most->by_mobility -= by_ratio * ratio;
  }
};

}  // namespace permea::detail
