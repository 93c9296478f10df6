// Two unknowns: Henry's wedge of sea water in a coastal aquifer. The salt follows the water, diffuses, and
// adds to its weight. For a solute with sorption and dispersion, density_driven() has these equations ready.
#include <iostream>
#include <permea/permea.hpp>

using namespace permea;

/// The unknowns are the pressure, and the share of sea water.
struct Henry {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0, .buoyant = true},  // Darcy's
                                     FluxKind{.equation = 1, .follows = 0},     // convection
                                     FluxKind{.equation = 1, .tensor = 1}};     // diffusion
  template <class S>
  [[nodiscard]] Terms<S, 2, 3> terms(const std::array<S, 2>& u) const {
    const auto [p, c] = u;
    return {.storage = {1.0, c}, .fluxes = {{{p, 1 / 1e-3, 1000 + 25 * c}, {.mobility = c}, {c, 1.0}}}};
  }
};

int main() {
  const auto mesh = box_mesh<2>({.upper = {2, 1}, .cells = {80, 40}});
  const Field sea = [](const Point& x) { return 1025 * 9.81 * (1 - x.y()); };
  Coupled<Henry> model(mesh, {.unknowns = {"pressure", "salinity"}, .quantities = {"water", "salt"}});
  model.set_gravity({0, -9.81});
  model.set_material(Henry{}, {.porosity = 0.35, .tensors = {1.0232e-9, 6.6e-6}});
  model.set_boundary("xmin", {Inflow{6.6e-5}, Held{0}});
  model.set_boundary("xmax", {Held{sea}, Held{1}});
  model.set_initial({sea, 0});

  Simulation simulation(model, Tpfa(mesh));  // or any other scheme
  simulation.run({.end = units::day}, VtkSeries("henry"));

  // In a spectral solution, the water is half salt at x = 1.373 m on the bottom.
  const double salinity = simulation.probe("salinity", {1.373, 0.001});
  std::cout << "At the toe the salinity is " << salinity << ", and in a spectral solution 0.5.\n";
  return std::abs(salinity - 0.5) < 0.03 ? 0 : 1;
}
