// Heat carried by water: a warm front moves along a column, and its far end loses heat to the air.
#include <iostream>
#include <permea/permea.hpp>

using namespace permea;

/// The unknowns are the pressure and the temperature. Warm water is thinner, which the flow feels.
struct WarmWater {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 1, .tensor = 1, .mean = Mean::series}};
  static constexpr double porosity = 0.15;

  template <class S>
  [[nodiscard]] Terms<S, 2, 3> terms(const std::array<S, 2>& u) const {
    const auto [p, t] = u;
    const S viscosity = 2.414e-5 * exp(570.6 / (t - 140));
    return {.storage = {1.0, 2e6 / porosity * t},  // the ground holds 2e6 J/(m3 K), and water 4.184e6
            .fluxes = {{{p, 1 / viscosity}, {.mobility = 4.184e6 * t}, {t, 1.0}}}};
  }
};

int main() {
  const auto mesh = box_mesh<1>({.upper = {50}, .cells = {1000}});
  Coupled<WarmWater> model(mesh, {.unknowns = {"pressure", "temperature"}, .quantities = {"water", "heat"}});
  model.set_material(WarmWater{}, {.porosity = WarmWater::porosity, .tensors = {1e-12, 2.2}});
  model.set_boundary("xmin", {Inflow{7.1702e-7}, Held{330}});
  model.set_boundary("xmax", {Held{0}, Outflow{}});
  const auto to_the_air = [](const auto& v, const NodeContext&) { return 10 * (300 - v[1]); };  // W/m3
  model.add_source({.name = "air", .where = [](const Point& x) { return x.x() > 49; }},
                   {Inflow{0}, Dependent{to_the_air}});
  model.set_initial({0, 300});

  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 100 * units::day, .tolerance = 1e-5}, VtkSeries("heat"));

  // Ogata and Banks's solution, for a diffusivity d and a front of speed v.
  const double x = 14.025, t = simulation.time(), d = 1.1e-6, v = 1.5e-6, width = 2 * std::sqrt(d * t);
  const double exact =
      300 + 15 * (std::erfc((x - v * t) / width) + std::exp(v * x / d) * std::erfc((x + v * t) / width));
  const double found = simulation.probe("temperature", {x});
  std::cout << "At x = " << x << " m the temperature is " << found << " K, and exactly " << exact << " K.\n";
  return std::abs(found - exact) < 0.3 ? 0 : 1;
}
