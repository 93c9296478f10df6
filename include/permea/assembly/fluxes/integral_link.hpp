#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "permea/assembly/domain.hpp"
#include "permea/assembly/fluxes/mobility_curve.hpp"
#include "permea/nonlinear/bracket.hpp"

// The flux of Weighting::integral along one link.
namespace permea::detail {

/// The mobilities of a domain's soils, node by node.
class SoilCurves {
 public:
  /// Each table has at most 2^bits knots in an octave, and fewer if there are very many soils.
  PERMEA_SETUP SoilCurves(const Domain& domain, int bits) : domain_(domain) {
    constexpr int least_bits = 2;
    constexpr Index most_knots = 1 << 14;  // in an octave of all tables, which is 30 MB in all
    const auto& materials = domain.problem.materials;
    while (bits > least_bits && count(materials) > most_knots >> bits) --bits;
    tables_.resize(materials.size());
    for (Index number = 0; number < count(materials); ++number) {
      const auto nodes = domain.nodes_by_material[number];
      if (materials[number].law->varies) {
        saturating_.resize(domain.size());
        for (const Index node : nodes) saturating_[node] = saturating_at(node);
      } else if (!nodes.empty()) {
        tables_[number].emplace(sampled(nodes[0], saturating_at(nodes[0])), bits);
      }
    }
  }

  /// In the soil of a node, from a pressure down.
  [[nodiscard]] MobilityStretch under(Index node, double pressure, double length) const {
    const std::optional<MobilityTable>& table = tables_[domain_.material_number(node)];
    return table ? table->under(pressure, length) : sampled(node, saturating_[node]).under(pressure, length);
  }

 private:
  [[nodiscard]] double saturating_at(Index node) const {
    return domain_.problem.materials[domain_.material_number(node)].elastic_above.in_cell(
        domain_.network.nodes[node].cell, domain_.position(node));
  }
  [[nodiscard]] SampledMobility sampled(Index node, double saturating) const {
    return {static_cast<const Law<1>&>(domain_.law(node)), node, saturating};
  }

  const Domain& domain_;
  std::vector<std::optional<MobilityTable>> tables_;  // per material, unless its law varies
  std::vector<double> saturating_;                    // per node of those that do
};

/// The state of a link, from its upper end to its lower one.
struct SoilLink {
  double upper;  // the pressures
  double lower;
  double weight;  // of the water between them; 0 if the link is level
  double drop;    // in potential
  /// Optional: the law's own mobility at the upper end, as a function of the pressure.
  std::optional<Dual<>> mobility{};
};

/// Downward and per transmissibility, with its derivatives in the two pressures.
struct SoilFlux {
  double rate;
  double by_upper;
  double by_lower;
};

/// With the mobility m, its integral F, the pressures p1 above and p2 below, the weight g and q = p1 + g:
///
///     flux = m(p1) g / (F(q) - F(p1)) * (F(q) - F(p2)).
///
/// The steady flux is F(p1) - F(p2) + g times a mobility that lies between those of the ends. Upward flow
/// from saturated soil would break that bound, and then would not fall as p1 rises. There the bound is the
/// flux.
inline SoilFlux integral_flux(const SoilCurves& curves, Index node, const SoilLink& link) {
  const double at_rest = link.upper + link.weight;
  const bool down = link.drop >= 0;
  const MobilityStretch drive = curves.under(node, down ? at_rest : link.lower, std::abs(link.drop));
  const double dry = drive.wet * drive.ratio;
  const double resting = down ? drive.wet : dry;
  const double lower = down ? dry : drive.wet;
  const double kirchhoff = std::copysign(drive.wet * drive.integral, link.drop);
  if (link.weight == 0) return {kirchhoff, resting, -lower};
  const MobilityStretch column = curves.under(node, at_rest, link.weight);
  const double upper = resting * column.ratio;
  const double inverse = 1 / column.integral;
  const double factor = link.weight * column.ratio * inverse;
  const double log_slope = column.dry_slope + (column.ratio - 1) * inverse;
  const SoilFlux flux{factor * kirchhoff, factor * (resting + kirchhoff * log_slope), -factor * lower};
  if (!down) {
    const double bound = kirchhoff + (link.weight * lower - resting * column.integral);
    return flux.rate > bound ? SoilFlux{bound, upper, lower * (link.weight * drive.wet_slope - 1)} : flux;
  }
  if (!link.mobility || !(upper > MobilityTable::least_mobility)) return flux;
  // With the law's value in place of the table's, drainage at a unit gradient is exact.
  const double exact = link.mobility->value / upper;
  return {exact * flux.rate,
          exact * (flux.by_upper - flux.rate * column.dry_slope) +
              flux.rate / upper * link.mobility->derivative[0],
          exact * flux.by_lower};
}

/// How a link between two soils is shared: the upper one's part of the resistance, and of the weight.
struct SoilContact {
  double resistance_share = 0.5;
  double weight_share = 0.5;
};

/// Between the soils of two nodes. The pressure on the face is that at which the flux is the same in both.
inline SoilFlux integral_flux(const SoilCurves& curves, Index upper, Index lower, const SoilLink& link,
                              const SoilContact& contact) {
  constexpr int most_iterations = 100;
  constexpr int patience = 8;         // iterations, after which every second one bisects
  constexpr double tolerance = 1e-7;  // of the flux. Its error is then the square of this
  const double weight = contact.weight_share * link.weight;
  const double share = contact.resistance_share;
  // The unknown is the part of the drop that lies on the side of the higher potential, where the flux comes
  // from.
  const double whole = std::abs(link.drop);
  const double sign = std::copysign(1.0, link.drop);
  Bracket bracket{0, whole};
  double part = whole * (sign > 0 ? share : 1 - share);
  for (int iteration = 1;; ++iteration) {
    const double face = sign > 0 ? link.upper + weight - part : link.lower - (link.weight - weight) - part;
    const double above = sign > 0 ? part : part - whole;
    const double below = sign > 0 ? whole - part : -part;
    const SoilFlux a = integral_flux(curves, upper, {link.upper, face, weight, above, link.mobility});
    const SoilFlux b = integral_flux(curves, lower, {face, link.lower, link.weight - weight, below});
    const double excess = a.rate / share - b.rate / (1 - share);
    const double a_slope = std::max(-a.by_lower, 0.0) / share;
    const double b_slope = std::max(b.by_upper, 0.0) / (1 - share);
    bracket.narrow(part, excess);
    double next = part - excess / (a_slope + b_slope);
    const bool solved = next == part || !(std::abs(excess) > tolerance * std::abs(a.rate / share));
    if (!bracket.contains(next) || (iteration > patience && iteration % 2 == 0))
      next = bracket.low > 0 ? bracket.middle() : bracket.high / 16;
    if (solved || iteration == most_iterations || !bracket.contains(next)) {
      const double of_a = a_slope + b_slope > 0 ? b_slope / (a_slope + b_slope) / share : 0.5 / share;
      const double of_b =
          a_slope + b_slope > 0 ? a_slope / (a_slope + b_slope) / (1 - share) : 0.5 / (1 - share);
      return {of_a * a.rate + of_b * b.rate, of_a * a.by_upper, of_b * b.by_lower};
    }
    part = next;
  }
}

}  // namespace permea::detail
