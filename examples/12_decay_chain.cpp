// Three unknowns: water carries a solute that decays into a second one, which decays too.
#include <iostream>
#include <permea/permea.hpp>

using namespace permea;

/// The unknowns are the pressure, and the concentrations of the parent and of the daughter.
struct DecayChain {
  static constexpr int unknowns = 3;
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 2, .follows = 0}};
  double porosity = 0.25;
  double first_rate = 2e-7;  // 1/s
  double second_rate = 1e-7;

  template <class S>
  [[nodiscard]] Terms<S, 3, 3> terms(const std::array<S, 3>& u) const {
    const auto [p, parent, daughter] = u;
    const S born = porosity * first_rate * parent;
    return {.storage = {1.0, parent, daughter},
            .fluxes = {{{p, 1 / 1e-3}, {.mobility = parent}, {.mobility = daughter}}},
            .reaction = {0.0, born, porosity * second_rate * daughter - born}};
  }
};

int main() {
  const auto mesh = box_mesh<2>({.upper = {100, 10}, .cells = {200, 4}});
  const DecayChain chain;
  Coupled<DecayChain> model(mesh, {{"pressure", "parent", "daughter"}, {"water", "first", "second"}});
  model.set_material(chain, {.porosity = chain.porosity, .tensors = {1e-11}});
  model.set_boundary("xmin", {Inflow{2.5e-6}, Carried{1}, Carried{0}});
  model.set_boundary("xmax", {Held{0}, Outflow{}, Outflow{}});
  model.set_initial({0, 0, 0});

  const Simulation plume = steady_simulation(model, Mfmfe(mesh));
  write_vtu("decay_chain.vtu", mesh, plume.fields());

  // Bateman's solution, for the time that the water has taken.
  const double x = 50.25, age = x * chain.porosity / 2.5e-6, a = chain.first_rate, b = chain.second_rate;
  const double exact = a / (a - b) * (std::exp(-b * age) - std::exp(-a * age));
  const double found = plume.probe("daughter", {x, 4});
  std::cout << "At x = " << x << " m the daughter is at " << found << ", and exactly at " << exact << ".\n";
  return std::abs(found - exact) < 0.005 ? 0 : 1;
}
