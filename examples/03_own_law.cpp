// A retention law of your own needs no derivative and no inverse, and a time loop of your own is a plain
// loop.
#include <iostream>
#include <numbers>
#include <permea/permea.hpp>

/// Kosugi (1996): pore radii with a log-normal distribution. Here with a cubic relative permeability.
struct Lognormal {
  double median_suction;  // Pa
  double sigma;

  [[nodiscard]] auto saturation(auto suction) const {
    return erfc(log(suction / median_suction) / (sigma * std::numbers::sqrt2)) / 2;
  }
  [[nodiscard]] static auto relative_permeability(auto se) { return se * se * se; }
};

int main() {
  using namespace permea;
  const auto column = box_mesh<1>({.upper = {1}, .cells = {200}});

  Richards model(column);
  model.set_soil(
      {.porosity = 0.4, .permeability = 1e-12, .retention = Lognormal{.median_suction = 4000, .sigma = 0.9}});
  model.set_initial(PressureHead{-20.0});
  model.set_boundary("xmax", PressureHead{0.02});

  Simulation simulation(model, Tpfa(column));
  while (simulation.probe("saturation", {0.5}) < 0.5) simulation.step(10 * units::second);
  write_vtu("own_law.vtu", column, simulation.fields());
  std::cout << "The front passes half a metre after " << simulation.time() / units::minute << " minutes.\n";
}
