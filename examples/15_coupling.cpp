// Coupling to an outside code: a lake, whose level is its own, leaks into a soil that permea keeps.
#include <iostream>
#include <permea/permea.hpp>

struct Lake {
  double level = 0.3;  // m
  void advance(double rain, double leakage) { level += rain - leakage; }
};

int main() {
  using namespace permea;
  const auto mesh = box_mesh<1>({.lower = {-3}, .upper = {0}, .cells = {150}});
  Richards model(mesh);
  model.set_soil(soil_catalogue("silt loam"));
  model.set_initial(WaterTable{-3.0});
  model.set_boundary("xmax", Pressure{0});
  Simulation soil(model, Tpfa(mesh, {.weighting = Weighting::integral}));

  Lake lake;
  VtkSeries frames("lake");
  for (int hour = 1; hour <= 24; ++hour) {
    const double before = soil.balance().inflow("xmax").total;
    soil.set_held("xmax", 9810 * lake.level);       // Pa
    soil.run({.end = hour * units::hour}, frames);  // in as many steps as the accuracy needs
    lake.advance(0.002, soil.balance().inflow("xmax").total - before);
  }
  std::cout << "The lake is at " << lake.level << " m, and leaks " << -soil.velocity_field().back().x()
            << " m/s\n";
  return std::abs(lake.level + soil.balance().change - (0.3 + 24 * 0.002)) < 1e-6 ? 0 : 1;
}
