// A user's program with physics of its own.
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

struct Brine {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{
      FluxKind{.equation = 0, .tensor = 0, .mean = Mean::upstream, .buoyant = true},
      FluxKind{.equation = 1, .follows = 0}, FluxKind{.equation = 1, .tensor = 1, .mean = Mean::series},
      FluxKind{.equation = 1, .dispersed_by = 0}};

  template <class S>
  [[nodiscard]] Terms<S, 2, 4> terms(const std::array<S, 2>& u, const NodeContext& node) const {
    check(node.time >= 0 && node.position.x() >= 0 && node.cell >= 0 && node.history.empty());
    const FluxTerm<S> water{.potential = u[0], .mobility = 1.0, .density = 1 + u[1]};
    return {.storage = {1.0, u[1]},
            .fluxes = {{water, {.mobility = u[1]}, {u[1], 1.0}, {u[1], 1.0}}},
            .reaction = {0.0, 0.0}};
  }
};
static_assert(Physics<Brine> && Mean::dupuit != Mean::fractional);

int main() {
  const auto mesh = box_mesh<1>({.cells = {4}});
  Coupled<Brine> model(mesh, CoupledNames{.unknowns = {"p", "c"}, .quantities = {"water", "salt"}});
  model.set_gravity({-1});
  model.set_material(Brine{}, CoupledMaterial{.porosity = 0.5,
                                              .tensors = {1, 0.1},
                                              .longitudinal_dispersivity = 0.1,
                                              .transverse_dispersivity = 0.01});
  const Coupled<Brine>::Condition sea = Held{.value = 0};
  model.set_boundary("xmax", {sea, Carried{.value = 2}});
  model.set_boundary("xmin", Coupled<Brine>::Conditions{sea, Outflow{}});
  const Dependent towards_two{[](const auto& v, const NodeContext&) { return 2 - v[1]; }};
  check_near(towards_two.rate(std::array{0.0, 0.5}, {}), 1.5);
  model.add_source(Cells{}, {Inflow{0}, towards_two});
  model.add_field("twice", [](const auto& v, const NodeContext&) { return 2 * v[1]; });
  model.set_initial({0, 0});
  Simulation column(model, Tpfa(mesh));
  column.run({.end = 100, .step = 5});
  check_near(column.value("twice", 1), 4, 1e-5);
  check_near(column.balances()[0].inflow("xmax").rate, 3, 1e-5);

  Richards soil(mesh);
  soil.set_soil({0.4, 1e-11, Retention::per_cell([](Index cell) {
                   return BrooksCorey{1e3 * (1 + cell), 1};
                 })});
  soil.set_initial(Pressure{-1e4});
  check_near(Simulation(soil, Tpfa(mesh)).value("saturation", 2), 0.3);

  soil.set_initial(Pressure{0});
  soil.set_boundary("xmin", Pressure{0});
  soil.set_boundary("xmax", Pressure{0});
  Transport salt(mesh);
  salt.set_material({});
  salt.set_initial({100});
  salt.set_entering("xmax", {100});
  Simulation brine(density_driven(soil, salt, 0.7), Tpfa(mesh));
  brine.step(100);
  check_near(brine.balance().inflow("xmax").rate, 1e-8 * 1070 * 9.81, 1e-5);
}
