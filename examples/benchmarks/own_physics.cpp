// What a user's own model costs: Richards' equation written as a Physics, against the built-in one.
//
//     own_physics_benchmark [CELLS PER SIDE [REPEATS]]
#include <iostream>
#include <permea/permea.hpp>

#include "clock.hpp"

using namespace permea;

namespace {

/// As a user would write it first: without `vectorized`, and without `reacts`.
struct OwnRichards {
  static constexpr int unknowns = 1;
  static constexpr std::array fluxes{FluxKind{}};

  template <class S>
  [[nodiscard]] Terms<S, 1, 1> terms(const std::array<S, 1>& u) const {
    const auto [pressure, se] = soil.point(u[0]);
    return {.storage = {0.2 + 0.8 * se}, .fluxes = {{{pressure, permeability(se) / 1e-3, 1000.0}}}};
  }
  [[nodiscard]] auto variable(int /*which*/, auto u) const { return soil.point(u).pressure; }
  [[nodiscard]] double unknown(int /*which*/, double pressure) const { return soil.unknown(pressure); }
  [[nodiscard]] double limit(int /*which*/, double from, double to) const { return soil.limit(from, to); }

  VariableSwitch<Retention> soil;
  RelativePermeability permeability;
};

struct VectorizedRichards : OwnRichards {
  static constexpr bool vectorized = true;
};

constexpr VanGenuchten loam{.alpha = 3.6, .n = 1.56};
constexpr double permeability = 3e-13;
constexpr double rain = 2e-6;
constexpr double dry = -1e5;

Faces strip() {
  return {.on = "ymax", .where = [](const Point& x) { return x.x() < 0.5; }};
}

template <class Own>
Simulation own(const AnyMesh& mesh) {
  Coupled<Own> model(mesh, {{"pressure"}, {"water"}});
  model.set_gravity({0, -9.81});
  model.set_material(Own{OwnRichards{VariableSwitch<Retention>(loam), loam.permeability_law()}},
                     {0.4, {permeability}});
  model.set_boundary(strip(), {Inflow{rain}});
  model.set_initial({dry});
  return {model, Tpfa(mesh)};
}

Simulation built_in(const AnyMesh& mesh) {
  Richards model(mesh);
  model.set_soil({0.4, permeability, loam, 0.2});
  model.set_boundary(strip(), Inflow{rain});
  model.set_initial(Pressure{dry});
  return {model, Tpfa(mesh)};
}

}  // namespace

int main(int argc, char** argv) {
  const Index cells = argc > 1 ? std::stoi(argv[1]) : 150;
  const AnyMesh mesh = box_mesh<2>({.cells = {cells, cells}});
  const std::array makers{built_in, own<OwnRichards>, own<VectorizedRichards>};
  const std::array names{"built in", "own", "own, vectorized"};
  std::array seconds{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  std::array<double, 3> pressures{};
  std::array<std::int64_t, 3> iterations{};
  for (int repeat = 0; repeat < (argc > 2 ? std::stoi(argv[2]) : 7); ++repeat) {
    for (std::size_t i = 0; i < makers.size(); ++i) {
      const double start = benchmark::now();
      Simulation simulation = makers[i](mesh);
      simulation.run({.end = units::day, .step = 1000});
      pressures[i] = simulation.probe("pressure", {0.26, 0.91});
      iterations[i] = simulation.statistics().newton_iterations;
      seconds[i] = std::min(seconds[i], benchmark::now() - start);
    }
  }
  for (std::size_t i = 0; i < makers.size(); ++i)
    std::cout << names[i] << ": " << seconds[i] << " s, ratio " << seconds[i] / seconds[0] << ", "
              << iterations[i] << " Newton iterations\n";
  return std::ranges::all_of(pressures, [&](double p) { return std::abs(p / pressures[0] - 1) < 1e-4; }) ? 0
                                                                                                         : 1;
}
