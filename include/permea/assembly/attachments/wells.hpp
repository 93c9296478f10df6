#pragma once

#include <cmath>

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
  double potential = e.domain.halo.agreed(node, e.state(node).potential.value);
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

/// Wells in one fluid whose mobility may vanish.
class Wells final : public Perforations<1> {
 public:
  /// See solve_by_bisection.
  explicit Wells(double tolerance) : tolerance_(tolerance) {}

  /// What a well injects has the mobility of the perforated rock, at the well's pressure at that depth. In an
  /// aquifer the mean of that and the cell's gives Dupuit's formula, whichever way the water goes.
  [[nodiscard]] PerforationFlux<1> flux(const Equations<1>& e, Index rock, Index well) const override {
    const Dual<>& bore = e.drive(well).potential;
    const Dual<double, 2> drop = widened(e.drive(rock).potential, 0) - widened(bore, 1);
    Dual<double, 2> mobility = widened(e.drive(rock).mobility, 0);
    const bool dupuit = e.domain.problem.fluxes[0].mean == Mean::dupuit;
    if (drop < 0.0 || dupuit) {
      const double u = e.law(rock).unknown(0, bore.value - e.gravity_part(rock), rock);
      const NodeState<Dual<>> local = e.state_at(rock, &u);
      const auto at_well = widened(
          bore.chain(local.mobility.value, local.mobility.derivative[0] / local.potential.derivative[0]), 1);
      mobility = dupuit ? (mobility + at_well) / 2 : at_well;
    }
    return {{mobility * drop}, mobility.value};
  }

  void solve(Equations<1>& e) override {
    e.evaluate();
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well)
      solve_by_bisection(e, well, tolerance_);
  }

 private:
  double tolerance_;
};

}  // namespace permea::detail
