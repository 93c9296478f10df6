#pragma once

#include <array>
#include <memory>
#include <vector>

#include "permea/models/solute_physics.hpp"

namespace permea::detail {

/// What a BrinePhysics needs of each cell.
struct BrineGround {
  struct Cell {
    double porosity;
    double elasticity;  // per pore volume; see Problem::Material
    double elastic_above;
  };

  SoluteGround solute;
  std::vector<Cell> cells;
  double density;
  double density_slope;
  double quantity_per_volume;
  bool variable_is_unknown;
};

/// The law of a flow with one unknown, and a solute that adds to its weight. The second unknown is the
/// concentration. The fluxes are the water's, and the solute's by convection, diffusion and perhaps
/// dispersion.
template <bool disperses>
struct BrinePhysics {
  static constexpr int unknowns = 2;
  static constexpr int flux_count = disperses ? 4 : 3;
  static constexpr int diffusive_flux = 2;
  static constexpr std::array<FluxKind, flux_count> fluxes = [] {
    std::array<FluxKind, flux_count> all{{{.buoyant = true},
                                          {.equation = 1, .follows = 0},
                                          {.equation = 1, .tensor = 1, .mean = Mean::series}}};
    if (disperses) all.back() = {.equation = 1, .dispersed_by = 0};
    return all;
  }();

  using Scalar = Dual<double, 2>;

  [[nodiscard]] Terms<Scalar, 2, flux_count> terms(const Duals<2>& u, const NodeContext& context) const {
    const auto of = [](const Scalar& x, const Dual<>& f) { return x.chain(f.value, f.derivative[0]); };
    const Scalar& c = u[1];
    const NodeState<Dual<>> water = flow->state(0, &u[0].value, for_flow(context));
    const BrineGround::Cell& own = ground->cells[context.cell];
    const Scalar pressure = of(u[0], water.potential);
    const Scalar stored = of(u[0], water.storage) + own.elasticity * max(pressure - own.elastic_above, 0.0);
    const Scalar per_quantity = c / ground->quantity_per_volume;
    const SoluteTerms curved = ground->solute.curved(context.cell, c.value);
    const Scalar linear = own.porosity * stored * per_quantity + ground->solute.sorption(context.cell) * c;
    Terms<Scalar, 2, flux_count> all{
        .storage = {stored, own.porosity > 0 ? (linear + of(c, curved.stored)) / own.porosity
                                             : stored * per_quantity},
        .fluxes = {{{pressure, of(u[0], water.mobility), ground->density + ground->density_slope * c},
                    {.mobility = per_quantity},
                    {c, 1.0}}},
        .reaction = {0.0, ground->solute.decay(context.cell) * linear + of(c, curved.lost)}};
    if (ground->solute.material(context.cell).millington_quirk)
      all.fluxes[diffusive_flux].mobility =
          millington_quirk(own.porosity * stored / ground->quantity_per_volume, own.porosity);
    if (disperses) all.fluxes.back() = {c, 1 / ground->quantity_per_volume};
    return all;
  }

  [[nodiscard]] Dual<> variable_in(int which, const Dual<>& u, const NodeContext& context) const {
    return which == 1 || ground->variable_is_unknown ? u : flow->variable(0, u.value, for_flow(context));
  }
  [[nodiscard]] double unknown(int which, double value) const {
    return which == 0 ? flow->unknown(0, value, cell) : value;
  }
  [[nodiscard]] double limit(int which, double from, double to) const {
    return which == 0 ? flow->limit(0, from, to, cell) : to;
  }

  static NodeContext for_flow(NodeContext context) {
    context.node = context.cell;
    return context;
  }

  std::shared_ptr<const BrineGround> ground;
  std::shared_ptr<const Law<1>> flow;  // if it varies, it has been placed on the cells
  Index cell = 0;
};

}  // namespace permea::detail
