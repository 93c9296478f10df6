// Rain on the cracks of a dry clay (Gerke and van Genuchten 1993, Water Resources Research 29, 305): each
// obeys Richards' equation, and they exchange water. Newton switches both variables as in the built-in model.
#include <iostream>
#include <permea/permea.hpp>

using namespace permea;

struct CrackedClay {
  static constexpr int unknowns = 2;  // of the cracks, and of the matrix
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1, .tensor = 1}};
  static constexpr VanGenuchten crack{.alpha = 10, .n = 2}, clay{.alpha = 0.5, .n = 1.5};
  Retention matrix = clay;
  std::array<VariableSwitch<Retention>, 2> soils{VariableSwitch(Retention(crack)), VariableSwitch(matrix)};
  std::array<RelativePermeability, 2> kr{crack.permeability_law(), clay.permeability_law()};
  double transfer = 1.2 / units::day / 9810;  // 1/(Pa s), between saturated domains

  template <class S>
  [[nodiscard]] Terms<S, 2, 2> terms(const std::array<S, 2>& u) const {
    const auto [p0, s0] = soils[0].point(u[0]);
    const auto [p1, s1] = soils[1].point(u[1]);
    const S exchange = transfer * (kr[1](s1) + kr[1](matrix.saturation(p0))) / 2 * (p0 - p1);
    return {.storage = {0.05 * s0, 0.95 * (0.21 + 0.79 * s1)},
            .fluxes = {{{p0, kr[0](s0) / 1e-3, 1000.0}, {p1, kr[1](s1) / 1e-3, 1000.0}}},
            .reaction = {exchange, -exchange}};
  }
  [[nodiscard]] auto variable(int i, auto u) const { return soils[i].point(u).pressure; }
  [[nodiscard]] double unknown(int i, double pressure) const { return soils[i].unknown(pressure); }
  [[nodiscard]] double limit(int i, double from, double to) const { return soils[i].limit(from, to); }
};

int main() {
  const auto mesh = box_mesh<1>({.upper = {0.4}, .cells = {200}});
  const double k = Fluid{}.permeability(1 / units::day);
  Coupled<CrackedClay> model(mesh, {{"crack_pressure", "matrix_pressure"}, {"crack_water", "matrix_water"}});
  model.set_gravity({-9.81});
  model.set_material(CrackedClay{}, {.porosity = 0.5, .tensors = {k, k / 100}});
  model.set_boundary("xmax", {Inflow{0.5 / units::day}, Inflow{0}});
  model.set_initial({-98100, -98100});
  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 0.02 * units::day}, VtkSeries("cracks"));

  const auto water = simulation.balances();
  std::cout << "Of 0.01 m of rain, the matrix has taken " << water[1].change << " m.\n";
  return std::abs(water[0].change + water[1].change - 0.01) < 1e-8 && water[1].change > 0 ? 0 : 1;
}
