// An ensemble Kalman filter (Evensen 1994): one tensiometer corrects 30 guesses at a soil column.
#include <iostream>
#include <permea/permea.hpp>
#include <random>

int main() {
  using namespace permea;
  const auto mesh = box_mesh<1>({.lower = {-1}, .upper = {0}, .cells = {40}});
  const auto column = [&](double water_table) {
    Richards model(mesh);
    model.set_soil(soil_catalogue("loam"));
    model.set_initial(WaterTable{water_table});
    model.set_boundary("xmax", Inflow{2e-8});
    return Simulation(model, Tpfa(mesh, {.weighting = Weighting::integral}));
  };
  auto noise = [engine = std::mt19937(1)]() mutable { return std::normal_distribution<>()(engine); };
  Simulation truth = column(-1.4);
  std::vector<Simulation> members;
  while (members.size() < 30) members.push_back(column(-2 + 0.3 * noise()));

  for (int day = 1; day <= 4; ++day) {
    truth.run({.end = day * units::day});
    for (Simulation& member : members) member.run({.end = truth.time()});
    const double measured = truth.value("head", 25) + 0.01 * noise();  // m, in cell 25
    Eigen::MatrixXd heads(40, 30);
    for (int m = 0; m < 30; ++m) heads.col(m) = Vector::Map(members[m].field("head").data(), 40);
    const Eigen::MatrixXd spread = heads.colwise() - heads.rowwise().mean();
    const Vector gain = spread * spread.row(25).transpose() / (spread.row(25).squaredNorm() + 29 * 1e-4);
    for (int m = 0; m < 30; ++m) {
      const Vector corrected = heads.col(m) + gain * (measured + 0.01 * noise() - heads(25, m));
      members[m].set_field("head", Field::per_cell(std::vector(corrected.begin(), corrected.end())));
    }
  }
  std::vector<CellField> all{{"truth", truth.field("head")}};
  for (const Simulation& member : members) all.push_back({std::to_string(all.size()), member.field("head")});
  write_vtu("ensemble.vtu", mesh, all);
  std::cout << "The filter has added " << members[0].balance().adjustment << " m of water to the first\n";
  return std::abs(members[0].balance().stored - truth.balance().stored) < 0.01 ? 0 : 1;
}
