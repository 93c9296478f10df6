// A model of your own: Stefan's problem of melting, d(enthalpy)/dt = div grad temperature. A plate that is 1
// under its melting point is held at 1 above it on one side. The physics is three functions of a node's
// unknown.
#include <iostream>
#include <permea/permea.hpp>

using namespace permea;

/// The unknown is the enthalpy. The temperature stays at 0 while the latent heat goes in.
struct Stefan {
  double latent_heat = 2;

  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& enthalpy) const {
    return {.storage = enthalpy,
            .potential = min(enthalpy, 0.0) + max(enthalpy - latent_heat, 0.0),
            .mobility = 1.0};
  }
  [[nodiscard]] double unknown(double temperature) const {
    return temperature + (temperature > 0 ? latent_heat : 0);
  }
};

int main() {
  const auto mesh = simplex_mesh<2>({.upper = {2, 0.1}, .cells = {100, 5}});
  const Stefan ice;
  const auto warm_side = mesh.boundary("xmin");
  const Problem melting{
      .mesh = mesh,
      .quantity = "heat",
      .materials = {{"ice", ice}},
      .cell_materials = std::vector<Index>(mesh.cell_count(), 0),
      .boundaries =
          {{.name = "warm", .faces = {warm_side.begin(), warm_side.end()}, .held = true, .value = 1}},
      .initial = [&](Index /*material*/, const Point& /*x*/) { return ice.unknown(-1); },
      .outputs = {{"temperature", "", [](const Problem::Sample& at) { return at.state.potential; }},
                  {"liquid", "", [&](const Problem::Sample& at) {
                     return (at.state.storage - at.state.potential) / ice.latent_heat;
                   }}}};

  Simulation simulation(melting, Vag(mesh));  // or Tpfa(mesh), or any other
  simulation.run({.end = 0.2, .step = 0.002, .output_every = 0.05}, VtkSeries("melting"));

  // Neumann's solution has the front at 2 c sqrt(t), where 1 / erf(c) - 1 / erfc(c) = latent heat sqrt(pi) c
  // exp(c^2).
  const double exact = 2 * 0.32462 * std::sqrt(simulation.time());
  const auto liquid = simulation.field("liquid");
  const double front = 2 * std::accumulate(liquid.begin(), liquid.end(), 0.0) / mesh.cell_count();
  std::cout << "The front is at " << front << ", and in Neumann's solution at " << exact << ".\n";
  return std::abs(front - exact) < 0.01 ? 0 : 1;
}
