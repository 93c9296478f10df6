// A user's program with a pumped aquifer beside a river, and a crop on a clay.
#include <numbers>
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

namespace {

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};

void pumped_aquifer() {
  const AnyMesh mesh = box_mesh({.upper = {100, 100}, .cells = {5, 5}});
  Aquifer model(mesh);
  model.set_layer({.top = 20, .conductivity = 1e-4, .specific_yield = 0.1, .porosity = 0.3});
  model.set_boundary("xmin", Leakage{.leakance = 1e-5, .head = 10, .bed = 2});
  model.add_source({.name = "drain"}, Leakage{1e-8, 15, 15});
  model.add_well({.name = "pump",
                  .at = {70, 50},
                  .radius = 0.1,
                  .control = Rate{-1},
                  .limit = Head{6},
                  .open = 1,
                  .one_way = OneWay::production});
  static_assert(OneWay::off != OneWay::injection);
  model.add_section({.name = "bank", .where = [](const Point& x) { return x.x() < 40; }});
  Simulation flow = steady_simulation(model, Tpfa(mesh), quiet);
  check_near(flow.well_pressures().at("pump"), 6);
  check(flow.balance().sections.size() == 1);
  check_near(flow.balance().section("bank").rate, -flow.balance().inflow("pump").rate, 1e-6);

  Transport solute(mesh);
  solute.set_material({.diffusion = 1e-9, .millington_quirk = true});
  solute.set_initial({1});
  solute.set_whole_thickness();
  solute.set_evaporating("pump");
  flow.carry(solute, CombinedCell(mesh));
  flow.step(1e3);
  check_near(flow.balances()[1].change, 0, 1e-6);
}

void crop_in_a_pot() {
  const AirEntryVanGenuchten clay{.alpha = 0.8, .n = 1.09, .entry_head = 0.02, .connectivity = 0.5};
  const AnyMesh mesh = box_mesh({.cells = {3, 3}});
  Richards model(mesh);
  model.set_axisymmetric();
  model.set_soil({.porosity = 0.4, .permeability = 1e-14, .retention = clay});
  model.set_initial(WaterContent{0.39});
  model.set_boundary("ymax", Atmosphere{.rain = 3e-8, .per = RateArea::horizontal});
  static_assert(RateArea::surface != RateArea::horizontal);
  model.add_roots(Cells{}, {.transpiration = 1e-8,
                            .s_shaped = SShapedStress{.half_head = -8, .exponent = 3},
                            .critical_stress = 0.5});
  Simulation pot(model, Tpfa(mesh), quiet);
  pot.step(100);
  check_near(pot.balance().initial, 0.39 * std::numbers::pi);
  check_near(pot.balance().change, 2e-6 * std::numbers::pi, 1e-5);
}

}  // namespace

int main() {
  pumped_aquifer();
  crop_in_a_pot();
}
