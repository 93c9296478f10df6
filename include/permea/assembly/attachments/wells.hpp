#pragma once

#include <cmath>
#include <vector>

#include "permea/assembly/attachments/bore_levels.hpp"
#include "permea/assembly/attachments/perforations.hpp"
#include "permea/nonlinear/bracket.hpp"

namespace permea::detail {

/// A node that stores nothing has no shorter step to help Newton across the many orders of magnitude of its
/// mobility in dry soil. But its residual rises with its own potential, and bisection finds the root, to this
/// share of its traffic. For a shared node, all ranks must call it.
inline void solve_by_bisection(Equations<1>& e, Index node, double tolerance) {
  constexpr int most_iterations = 200;
  constexpr double first_stride = 1e-3;  // of the potential; it doubles until the root is bracketed
  const double start = e.unknowns[node];
  const bool by_unknown = e.domain.problem.flow && e.domain.problem.flow->variable_is_unknown;
  double potential = e.domain.halo.agreed(node, by_unknown ? start : e.state(node).potential.value);
  Bracket bracket;
  for (int iteration = 0; iteration < most_iterations && e.held[node] == 0; ++iteration) {
    const Row<1> row = e.domain.halo.whole(node, e.row(node));
    if (!std::isfinite(row.residual)) e.move(node, start);
    if (!(std::abs(row.residual) > tolerance * row.traffic)) break;
    bracket.narrow(potential, row.residual);
    const double stride = std::ldexp(first_stride * std::abs(potential) + 1, iteration);
    potential = std::isinf(bracket.high)  ? bracket.low + stride
                : std::isinf(bracket.low) ? bracket.high - stride
                                          : (bracket.low + bracket.high) / 2;
    if (!bracket.contains(potential)) break;
    e.move(node, e.law(node).unknown(0, potential, node));
  }
}

/// Wells in one fluid whose mobility may vanish, or that are one-way.
class Wells final : public Perforations<1> {
 public:
  /// See solve_by_bisection.
  PERMEA_SETUP Wells(const Equations<1>& e, double tolerance) : tolerance_(tolerance) {
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well) {
      for (const Index node : e.neighbours(well))
        levels_.push_back(node != well && holds_air(e.domain, well) ? levels_of(e.domain, well, node)
                                                                    : LevelRange{});
    }
  }

  [[nodiscard]] PerforationFlux<1> flux(const Equations<1>& e, Index rock, Index well) const override {
    const LevelRange& range = levels_[link_number(e, rock, well)];
    const PerforationFlux<1> open =
        range.low < range.high ? partly_filled(e, rock, well, range) : filled(e, rock, well);
    return one_way(e, well) * open.rates[0].value > 0 ? PerforationFlux<1>{{0.0}, 0} : open;
  }

  void solve(Equations<1>& e) override {
    e.evaluate();
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well)
      solve_by_bisection(e, well, tolerance_);
  }

 private:
  using Wide = Dual<double, 2>;

  /// What a well injects has the mobility of the perforated rock, at the well's pressure at that depth. In an
  /// aquifer the mean of that and the cell's gives Dupuit's formula, whichever way the water goes.
  static PerforationFlux<1> filled(const Equations<1>& e, Index rock, Index well) {
    const Dual<>& bore = e.drive(well).potential;
    const Wide drop = widened(e.drive(rock).potential, 0) - widened(bore, 1);
    Wide mobility = widened(e.drive(rock).mobility, 0);
    const bool dupuit = e.domain.problem.fluxes[0].mean == Mean::dupuit;
    if ((drop < 0.0 && e.domain.upstream()) || dupuit) {
      const double u = e.law(rock).unknown(0, bore.value - e.gravity_part(rock), rock);
      const NodeState<Dual<>> local = e.state_at(rock, &u);
      const auto at_well = widened(
          bore.chain(local.mobility.value, local.mobility.derivative[0] / local.potential.derivative[0]), 1);
      mobility = dupuit ? (mobility + at_well) / 2 : at_well;
    }
    return {{mobility * drop}, mobility.value};
  }

  /// The mean over the height of a perforation, with the pressure in the soil taken as hydrostatic. Under the
  /// well's level water goes either way. Above it water leaves where the soil's pressure is positive, as from
  /// a seepage face. With the level under the water table that is Dupuit's formula, and so Charny's exact
  /// yield.
  static PerforationFlux<1> partly_filled(const Equations<1>& e, Index rock, Index well,
                                          const LevelRange& range) {
    const Wide soil = widened(e.drive(rock).potential, 0);
    const Wide bore = widened(e.drive(well).potential, 1);
    const Wide level = min(max(bore, range.low), range.high);
    const Wide seeping = min(max(soil, level), range.high);  // the top of the seepage face
    const Wide drop =
        ((level - range.low) * (soil - bore) + (seeping - level) * (soil - (seeping + level) / 2)) /
        (range.high - range.low);
    Wide mobility = widened(e.drive(rock).mobility, 0);
    if (drop < 0.0) {
      const double saturated = e.law(rock).unknown(0, 0, rock);
      mobility = e.state_at(rock, &saturated).mobility.value;
    }
    return {{mobility * drop}, mobility.value * (seeping.value - range.low) / (range.high - range.low)};
  }

  double tolerance_;
  std::vector<LevelRange> levels_;  // per link_number; empty where the well is always full
};

}  // namespace permea::detail
